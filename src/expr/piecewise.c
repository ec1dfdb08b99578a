#include "expr/piecewise.h"

osw_piecewise osw_piecewise_create(osw_arena *arena, size_t count, size_t degree) {
    osw_piecewise function = {count, OSW_NEW(arena, double, count + 1), {NULL}, false};
    function.knots[count] = OSW_BEYOND_KNOTS;
    for (size_t power = 0; power <= degree; power++)
        function.coefficients[power] = OSW_NEW(arena, double, count + 1);
    return function;
}

static osw_node entry(osw_graph *graph, const osw_piecewise *function, const double *column, osw_node piece) {
    return osw_apply2(graph, OSW_LOOKUP, piece, osw_column_of(graph, column, function->count + 1));
}

osw_node osw_piecewise_at(osw_graph *graph, const osw_piecewise *function, osw_node x) {
    osw_node piece = OSW_ZERO, value = OSW_ZERO;
    size_t half = 1;
    while (half < function->count)
        half *= 2;
    while (half /= 2) {
        osw_node knot = entry(graph, function, function->knots, osw_sum(graph, (double)half, &(osw_term){1, piece}, 1));
        osw_node side = osw_apply(graph, function->jumps ? OSW_SIGN : OSW_KNOT, osw_subtract(graph, x, knot));
        osw_node is_past = osw_sum(graph, 1, (osw_term[]){{0.5, side}, {-0.5, osw_multiply(graph, side, side)}}, 2);
        piece = osw_sum(graph, 0, (osw_term[]){{1, piece}, {(double)half, is_past}}, 2);
    }
    osw_node distance = osw_subtract(graph, x, entry(graph, function, function->knots, piece));
    for (size_t power = OSW_PIECE_TERMS; power-- > 0;)
        if (function->coefficients[power])
            value = osw_add(graph, entry(graph, function, function->coefficients[power], piece),
                            osw_multiply(graph, distance, value));
    return value;
}
