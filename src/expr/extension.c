#include "expr/extension.h"

#include "expr/factors.h"

#include <math.h>

/* An exp of more than this swamps any constant beside it, and its square is still finite. */
static const double saturated = 300;

static osw_node at_least(osw_graph *graph, osw_node node, double least) {
    return !osw_moves(graph, node) || osw_is_never_negative(graph, node)
               ? node
               : osw_apply2(graph, OSW_MAX, node, osw_constant(graph, least));
}

static osw_node capped_argument(osw_graph *graph, osw_node exponential) {
    return osw_apply2(graph, OSW_MIN, osw_operand(graph, exponential, 0).node, osw_constant(graph, saturated));
}

static osw_node with_cap(osw_graph *graph, osw_node node, osw_node exponential) {
    osw_node capped = osw_apply(graph, OSW_EXP, capped_argument(graph, exponential));
    return osw_substitute(graph->arena, graph, (osw_nodes){&node, 1}, (osw_nodes){&exponential, 1},
                          (osw_nodes){&capped, 1})
        .nodes[0];
}

/* A product that stays bounded as an exp in a logistic denominator grows. */
static osw_node bounded_product(osw_graph *graph, osw_node product) {
    osw_factors factors = osw_factors_of(graph, product);
    for (size_t i = 0; i < factors.count; i++) {
        osw_node exponential = factors.powers[i] < 0 ? osw_logistic_exp(graph, factors.nodes[i]) : OSW_ABSENT;
        for (size_t k = 0; k < factors.count; k++)
            if (factors.nodes[k] == exponential && factors.powers[k] > 0 && factors.powers[k] + factors.powers[i] <= 0)
                return with_cap(graph, product, exponential);
    }
    return product;
}

static osw_node logarithm(osw_graph *graph, osw_operation operation, osw_node a) {
    osw_node exponential = osw_logistic_exp(graph, operation == OSW_LOG ? a : osw_add(graph, OSW_ONE, a));
    if (exponential == OSW_ABSENT)
        return osw_apply(graph, operation, operation == OSW_LOG ? osw_apply(graph, OSW_ABS, a) : a);
    osw_node beyond = osw_subtract(graph, osw_operand(graph, exponential, 0).node, capped_argument(graph, exponential));
    return osw_add(graph, osw_apply(graph, operation, with_cap(graph, a, exponential)), beyond);
}

static osw_node extended(void *context, osw_node node, const osw_map *images) {
    osw_graph *graph = context;
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (!vertex.count || !osw_moves(graph, node))
        return node;
    osw_node a = osw_operand_image(graph, node, 0, images),
             b = osw_operand_image(graph, node, vertex.count - 1, images);
    switch (vertex.operation) {
    case OSW_PRODUCT: return bounded_product(graph, osw_multiply(graph, a, b));
    case OSW_SQRT: return osw_apply(graph, OSW_SQRT, at_least(graph, a, 0));
    case OSW_LOG:
    case OSW_LOG1P: return logarithm(graph, vertex.operation, a);
    case OSW_ASIN:
    case OSW_ACOS:
        return osw_apply(graph, vertex.operation, osw_apply2(graph, OSW_MIN, at_least(graph, a, -1), OSW_ONE));
    case OSW_POWER:
        return osw_apply2(
            graph, OSW_POWER,
            osw_choose(graph, osw_moves(graph, b) ? OSW_ONE : osw_is_fraction(graph, b), at_least(graph, a, 0), a), b);
    default: return OSW_ABSENT;
    }
}

osw_nodes osw_extend(osw_arena *arena, osw_graph *graph, osw_nodes roots) {
    return osw_rewrite(arena, graph, roots, extended, graph);
}
