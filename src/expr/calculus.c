#include "expr/calculus.h"

#include "expr/bernoulli.h"

#include <math.h>

/* constant + factor * x^2 */
static osw_node with_square(osw_graph *graph, double constant, double factor, osw_node x) {
    return osw_sum(graph, constant, &(osw_term){factor, osw_multiply(graph, x, x)}, 1);
}

static osw_node inverse(osw_graph *graph, osw_node x) {
    return osw_apply(graph, OSW_RECIPROCAL, x);
}

static osw_node partial_of_two(osw_graph *graph, osw_node node, size_t operand) {
    osw_node a = osw_operand(graph, node, 0).node, b = osw_operand(graph, node, 1).node;
    osw_operation operation = osw_vertex_of(graph, node).operation;
    if (operation == OSW_PRODUCT)
        return operand == 0 ? b : a;
    if (operation == OSW_QUOTIENT || operation == OSW_WHEN || operation == OSW_LOOKUP)
        return operation == OSW_WHEN && operand == 1 ? a : OSW_ZERO;
    if (operation == OSW_POWER && operand == 0)
        return osw_multiply(graph, b, osw_apply2(graph, OSW_POWER, a, osw_subtract(graph, b, OSW_ONE)));
    if (operation == OSW_POWER)
        return osw_multiply(graph, node, osw_apply(graph, OSW_LOG, a));
    if (operation == OSW_ATAN2)
        return osw_divide(graph, operand == 0 ? b : osw_scale(graph, -1, a),
                          osw_add(graph, osw_multiply(graph, a, a), osw_multiply(graph, b, b)));
    double towards = (operation == OSW_MAX) == (operand == 0) ? 0.5 : -0.5;
    return osw_sum(graph, 0.5, &(osw_term){towards, osw_apply(graph, OSW_SIGN, osw_subtract(graph, a, b))}, 1);
}

/* The two forms agree to rounding where they meet, and so do their derivatives, nearly. So that is no corner. */
static osw_node bernoulli_slope(osw_graph *graph, osw_node x) {
    osw_node square = osw_multiply(graph, x, x), series = OSW_ZERO;
    for (int k = OSW_BERNOULLI_TERMS; k > 0; k--)
        series =
            osw_sum(graph, 2 * k * osw_bernoulli_series[k - 1], &(osw_term){1, osw_multiply(graph, square, series)}, 1);
    osw_node near = osw_sum(graph, -0.5, &(osw_term){1, osw_multiply(graph, x, series)}, 1);
    osw_node is_near = osw_is_positive(graph, osw_subtract(graph, OSW_ONE, square), false);
    /* Where it is not wanted, this form is moved off its pole: a series multiplies it by 0 there. */
    osw_node moved = osw_sum(graph, 0, (osw_term[]){{1, x}, {3, is_near}}, 2),
             r = inverse(graph, osw_subtract(graph, osw_apply(graph, OSW_EXP, moved), OSW_ONE));
    osw_node far =
        osw_multiply(graph, r, osw_subtract(graph, OSW_ONE, osw_multiply(graph, x, osw_add(graph, OSW_ONE, r))));
    return osw_choose(graph, is_near, near, far);
}

osw_node osw_partial(osw_graph *graph, osw_node node, size_t operand) {
    osw_node x = osw_operand(graph, node, 0).node;
    switch (osw_vertex_of(graph, node).operation) {
    case OSW_RECIPROCAL: return with_square(graph, 0, -1, node);
    case OSW_SQRT: return osw_scale(graph, 0.5, inverse(graph, node));
    case OSW_ABS: return osw_apply(graph, OSW_SIGN, x);
    case OSW_SIGN:
    case OSW_KNOT: return OSW_ZERO;
    case OSW_EXP: return node;
    case OSW_LOG: return inverse(graph, x);
    case OSW_SIN: return osw_apply(graph, OSW_COS, x);
    case OSW_COS: return osw_scale(graph, -1, osw_apply(graph, OSW_SIN, x));
    case OSW_TAN: return with_square(graph, 1, 1, node);
    case OSW_ASIN: return inverse(graph, osw_apply(graph, OSW_SQRT, with_square(graph, 1, -1, x)));
    case OSW_ACOS:
        return osw_scale(graph, -1, inverse(graph, osw_apply(graph, OSW_SQRT, with_square(graph, 1, -1, x))));
    case OSW_ATAN: return inverse(graph, with_square(graph, 1, 1, x));
    case OSW_SINH: return osw_apply(graph, OSW_COSH, x);
    case OSW_COSH: return osw_apply(graph, OSW_SINH, x);
    case OSW_TANH: return with_square(graph, 1, -1, node);
    case OSW_ERF: return osw_scale(graph, M_2_SQRTPI, osw_apply(graph, OSW_EXP, with_square(graph, 0, -1, x)));
    case OSW_EXPM1: return osw_apply(graph, OSW_EXP, x);
    case OSW_LOG1P: return inverse(graph, osw_add(graph, OSW_ONE, x));
    case OSW_ASINH: return inverse(graph, osw_apply(graph, OSW_SQRT, with_square(graph, 1, 1, x)));
    case OSW_BERNOULLI: return bernoulli_slope(graph, x);
    default: return partial_of_two(graph, node, operand);
    }
}

void osw_add_chain_term(osw_terms *sum, osw_node node, size_t operand, osw_node rate) {
    osw_graph *graph = sum->graph;
    osw_operation operation = osw_vertex_of(graph, node).operation;
    if (operation == OSW_SUM)
        osw_terms_add(sum, osw_operand(graph, node, operand).factor, rate);
    else if (operation == OSW_WHEN && operand == 1)
        osw_terms_add(sum, 1, osw_apply2(graph, OSW_WHEN, osw_operand(graph, node, 0).node, rate));
    else if (rate != OSW_ZERO)
        osw_terms_add_product(sum, 1, osw_partial(graph, node, operand), rate);
}

osw_nodes osw_differentiate(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_nodes variables, osw_nodes rates) {
    osw_map rate_of = {.arena = arena};
    for (size_t i = 0; i < variables.count; i++)
        osw_map_put(&rate_of, variables.nodes[i], rates.nodes[i]);
    osw_nodes order = osw_reachable(arena, graph, roots, &rate_of), result = osw_nodes_zeros(arena, roots.count);
    for (size_t i = 0; i < order.count; i++) {
        osw_node node = order.nodes[i];
        if (osw_map_get(&rate_of, node) != OSW_ABSENT)
            continue;
        osw_terms sum = {.graph = graph};
        for (size_t k = 0; k < osw_vertex_of(graph, node).count; k++)
            osw_add_chain_term(&sum, node, k, osw_map_get(&rate_of, osw_operand(graph, node, k).node));
        osw_map_put(&rate_of, node, osw_terms_finish(&sum));
    }
    for (size_t i = 0; i < roots.count; i++)
        result.nodes[i] = osw_map_get(&rate_of, roots.nodes[i]);
    osw_release(order.nodes);
    osw_release(rate_of.entries);
    return result;
}

osw_nodes osw_difference(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_node input, osw_node low,
                         osw_node high) {
    osw_arena *scratch = osw_arena_child(arena);
    osw_nodes order = osw_reachable(scratch, graph, roots, NULL), changes = osw_nodes_zeros(scratch, order.count);
    osw_nodes lows = osw_substitute(scratch, graph, order, (osw_nodes){&input, 1}, (osw_nodes){&low, 1});
    osw_nodes highs = osw_substitute(scratch, graph, order, (osw_nodes){&input, 1}, (osw_nodes){&high, 1});
    osw_map places = {.arena = scratch};
    for (size_t i = 0; i < order.count; i++) {
        osw_node node = order.nodes[i];
        osw_vertex vertex = osw_vertex_of(graph, node);
        osw_terms change = {.graph = graph};
        osw_map_put(&places, node, (uint32_t)i);
        if (lows.nodes[i] == highs.nodes[i])
            continue;
        uint32_t a = vertex.count ? osw_map_get(&places, osw_operand(graph, node, 0).node) : 0;
        uint32_t b = vertex.count ? osw_map_get(&places, osw_operand(graph, node, vertex.count - 1).node) : 0;
        if (vertex.operation == OSW_SUM) {
            for (size_t k = 0; k < vertex.count; k++)
                osw_terms_add(&change, osw_operand(graph, node, k).factor,
                              changes.nodes[osw_map_get(&places, osw_operand(graph, node, k).node)]);
        } else if (vertex.operation == OSW_PRODUCT) {
            osw_terms_add_product(&change, 1, changes.nodes[a], highs.nodes[b]);
            osw_terms_add_product(&change, 1, lows.nodes[a], changes.nodes[b]);
        } else if (vertex.operation == OSW_WHEN && lows.nodes[a] == highs.nodes[a]) {
            osw_terms_add(&change, 1, osw_apply2(graph, OSW_WHEN, lows.nodes[a], changes.nodes[b]));
        } else {
            osw_terms_add(&change, 1, osw_subtract(graph, highs.nodes[i], lows.nodes[i]));
        }
        changes.nodes[i] = osw_terms_finish(&change);
    }
    osw_nodes result = osw_nodes_zeros(arena, roots.count);
    for (size_t i = 0; i < roots.count; i++)
        result.nodes[i] = changes.nodes[osw_map_get(&places, roots.nodes[i])];
    osw_arena_destroy(scratch);
    return result;
}

bool osw_is_affine(osw_arena *arena, const osw_graph *graph, osw_nodes roots, unsigned in) {
    osw_nodes order = osw_reachable(arena, graph, roots, NULL);
    bool affine = true;
    for (size_t i = 0; i < order.count && affine; i++) {
        osw_node node = order.nodes[i];
        osw_operation operation = osw_vertex_of(graph, node).operation;
        if (!osw_depends(graph, node, in) || operation == OSW_INPUT || operation == OSW_SUM)
            continue;
        affine = (operation == OSW_PRODUCT || operation == OSW_WHEN) &&
                 osw_depends(graph, osw_operand(graph, node, 0).node, in) !=
                     osw_depends(graph, osw_operand(graph, node, 1).node, in);
    }
    osw_release(order.nodes);
    return affine;
}

static osw_node rounding_of(void *context, osw_node node, const osw_map *bounds) {
    osw_graph *graph = context;
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (!osw_depends(graph, node, OSW_ON_TIME | OSW_ON_STATE | OSW_ON_DRIVE) || vertex.operation == OSW_SIGN ||
        vertex.operation == OSW_KNOT || vertex.operation == OSW_QUOTIENT || vertex.operation == OSW_LOOKUP)
        return OSW_ZERO;
    if (vertex.operation == OSW_WHEN)
        return osw_apply2(graph, OSW_WHEN, osw_operand(graph, node, 0).node, osw_operand_image(graph, node, 1, bounds));
    osw_terms sum = {.graph = graph};
    osw_terms_add(&sum, 1, osw_apply(graph, OSW_ABS, node));
    /* A waveform near its zero still carries the rounding of its phase. */
    osw_terms_add(&sum, vertex.operation == OSW_INPUT && vertex.depends == OSW_ON_DRIVE, OSW_ONE);
    for (size_t k = 0; k < vertex.count; k++) {
        osw_node bound = osw_operand_image(graph, node, k, bounds);
        if (vertex.operation == OSW_SUM)
            osw_terms_add(&sum, fabs(osw_operand(graph, node, k).factor), bound);
        else if (bound != OSW_ZERO)
            osw_terms_add_product(&sum, 1, osw_apply(graph, OSW_ABS, osw_partial(graph, node, k)), bound);
    }
    return osw_terms_finish(&sum);
}

osw_nodes osw_rounding_bounds(osw_arena *arena, osw_graph *graph, osw_nodes roots) {
    return osw_rewrite(arena, graph, roots, rounding_of, graph);
}
