#include "expr/taylor.h"

#include "expr/calculus.h"

#include <math.h>
#include <string.h>

osw_taylor osw_taylor_start(osw_arena *arena, osw_graph *graph, osw_nodes variables, osw_nodes rates, osw_node h) {
    osw_map empty = {.arena = arena};
    osw_taylor t = {arena, graph, h, empty, empty, .factor_places = empty};
    for (size_t i = 0; i < variables.count; i++)
        osw_map_put(&t.rates, variables.nodes[i], rates.nodes[i]);
    return t;
}

/* The slope of Bernoulli's function is a fit near 0, which holds at a point and not over a step. */
bool osw_taylor_takes(osw_arena *arena, const osw_graph *graph, osw_nodes roots) {
    osw_nodes order = osw_reachable(arena, graph, roots, NULL);
    bool takes = true;
    for (size_t i = 0; i < order.count; i++)
        takes &= osw_vertex_of(graph, order.nodes[i]).operation != OSW_BERNOULLI || !osw_moves(graph, order.nodes[i]);
    osw_release(order.nodes);
    return takes;
}

static osw_node times(osw_taylor *t, double factor, osw_node node) {
    osw_term term = osw_is_constant(t->graph, node) ? (osw_term){osw_vertex_of(t->graph, node).value, OSW_ONE}
                                                    : osw_without_factor(t->graph, node);
    double size = fabs(factor * term.factor);
    if (size == 0 || size == 1)
        return osw_scale(t->graph, factor * term.factor, term.node);
    uint64_t bits;
    memcpy(&bits, &size, sizeof bits);
    if (osw_map_get(&t->factor_places, bits) == OSW_ABSENT) {
        size_t count = t->factors.count;
        osw_map_put(&t->factor_places, bits, (uint32_t)count);
        OSW_PUSH(t->arena, t->factor_values, count, size);
        osw_nodes_add(t->arena, &t->factors, osw_input(t->graph, OSW_ON_OTHER, "factor"));
    }
    osw_node input = t->factors.nodes[osw_map_get(&t->factor_places, bits)];
    return osw_scale(t->graph, copysign(1, factor * term.factor), osw_multiply(t->graph, input, term.node));
}

/* The sum of a_j b_(k-j) from j = `first` on; or of j a_j b_(k-j). */
static osw_node convolution(osw_taylor *t, osw_node a, osw_node b, unsigned first, unsigned k, bool is_weighted) {
    osw_terms sum = {.graph = t->graph};
    for (unsigned j = first; j <= k; j++) {
        osw_node left = osw_taylor_term(t, a, j);
        if (left == OSW_ZERO)
            continue;
        left = times(t, is_weighted ? j : 1, left);
        osw_terms_add_product(&sum, 1, left, times(t, 1, osw_taylor_term(t, b, k - j)));
    }
    return osw_terms_finish(&sum);
}

/* That of a power is written in the power itself, or each term would need a lower one. */
static osw_node slope_of(osw_graph *graph, osw_node node, size_t operand) {
    if (osw_vertex_of(graph, node).operation != OSW_POWER || operand)
        return osw_partial(graph, node, operand);
    osw_node ratio = osw_divide(graph, node, osw_operand(graph, node, 0).node);
    return osw_multiply(graph, osw_operand(graph, node, 1).node, ratio);
}

static osw_node term_of_variable(osw_taylor *t, osw_node node, unsigned k) {
    osw_node rate = osw_map_get(&t->rates, node);
    if (rate == OSW_ABSENT)
        return OSW_ZERO;
    osw_node term = osw_taylor_term(t, rate, k - 1);
    return times(t, 1, osw_multiply(t->graph, times(t, 1. / k, t->h), term));
}

static osw_node term_of_operation(osw_taylor *t, osw_node node, unsigned k) {
    osw_graph *graph = t->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    osw_node a = osw_operand(graph, node, 0).node, b = osw_operand(graph, node, vertex.count - 1).node;
    osw_terms sum = {.graph = graph};
    switch (vertex.operation) {
    case OSW_PRODUCT: return convolution(t, a, b, 0, k, false);
    case OSW_WHEN: return osw_apply2(graph, OSW_WHEN, a, osw_taylor_term(t, b, k));
    case OSW_RECIPROCAL: return osw_multiply(graph, osw_scale(graph, -1, node), convolution(t, a, node, 1, k, false));
    case OSW_SUM:
        for (size_t i = 0; i < vertex.count; i++) {
            osw_term operand = osw_operand(graph, node, i);
            osw_terms_add(&sum, operand.factor, osw_taylor_term(t, operand.node, k));
        }
        return osw_terms_finish(&sum);
    default:
        for (size_t i = 0; i < vertex.count; i++)
            if (osw_moves(graph, i ? b : a))
                osw_terms_add(&sum, 1, convolution(t, i ? b : a, slope_of(graph, node, i), 1, k, true));
        return times(t, 1. / k, osw_terms_finish(&sum));
    }
}

static uint64_t key_of(osw_node node, unsigned k) {
    return (uint64_t)k << 32 | node;
}

void osw_taylor_turn(osw_taylor *t, osw_node cosine, osw_node sine, osw_node angle, unsigned order) {
    osw_node power = OSW_ONE, cycle[] = {cosine, osw_scale(t->graph, -1, sine), osw_scale(t->graph, -1, cosine), sine};
    for (unsigned k = 1; k <= order; k++) {
        power = osw_scale(t->graph, 1. / k, osw_multiply(t->graph, power, angle));
        osw_map_put(&t->terms, key_of(cosine, k), osw_multiply(t->graph, power, cycle[k % 4]));
        osw_map_put(&t->terms, key_of(sine, k), osw_multiply(t->graph, power, cycle[(k + 3) % 4]));
    }
}

osw_node osw_taylor_term(osw_taylor *t, osw_node node, unsigned k) {
    if (!k || !osw_moves(t->graph, node))
        return k ? OSW_ZERO : node;
    uint64_t key = key_of(node, k);
    osw_node term = osw_map_get(&t->terms, key);
    if (term == OSW_ABSENT) {
        term =
            (osw_vertex_of(t->graph, node).operation == OSW_INPUT ? term_of_variable : term_of_operation)(t, node, k);
        osw_map_put(&t->terms, key, term);
    }
    return term;
}
