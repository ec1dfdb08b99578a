#include "problem/harmonics.h"

#include "expr/calculus.h"

#include <float.h>
#include <math.h>

enum { HIGHEST_HARMONIC = 64 };

static osw_term as_multiple(const osw_graph *graph, osw_node node) {
    return osw_is_constant(graph, node) ? (osw_term){osw_vertex_of(graph, node).value, OSW_ONE}
                                        : osw_without_factor(graph, node);
}

/* The whole number k for which `slope` is k*omega, to rounding; or 0. */
static double harmonic_of(const osw_graph *graph, osw_node omega, osw_node slope) {
    osw_term parts[] = {as_multiple(graph, slope), as_multiple(graph, omega)};
    double ratio = parts[0].factor / parts[1].factor, whole = round(ratio);
    bool is_whole = fabs(ratio - whole) <= 2 * DBL_EPSILON * fabs(whole) && fabs(whole) <= HIGHEST_HARMONIC;
    return parts[0].node == parts[1].node && is_whole ? whole : 0;
}

unsigned osw_find_harmonics(osw_arena *arena, osw_graph *graph, osw_nodes *roots, osw_node time, osw_node omega,
                            osw_node turned) {
    osw_nodes order = osw_reachable(arena, graph, *roots, NULL), waves = {0}, angles = {0}, from = {0}, to = {0};
    for (size_t i = 0; i < order.count; i++) {
        osw_vertex vertex = osw_vertex_of(graph, order.nodes[i]);
        if ((vertex.operation == OSW_SIN || vertex.operation == OSW_COS) && vertex.depends & OSW_ON_TIME) {
            osw_nodes_add(arena, &waves, order.nodes[i]);
            osw_nodes_add(arena, &angles, osw_operand(graph, order.nodes[i], 0).node);
        }
    }
    osw_node zero = OSW_ZERO, one = OSW_ONE;
    osw_nodes slopes = osw_differentiate(arena, graph, angles, (osw_nodes){&time, 1}, (osw_nodes){&one, 1});
    osw_nodes offsets = osw_substitute(arena, graph, angles, (osw_nodes){&time, 1}, (osw_nodes){&zero, 1});
    unsigned highest = 0;
    for (size_t i = 0; i < waves.count; i++) {
        double harmonic = harmonic_of(graph, omega, slopes.nodes[i]);
        if (harmonic == 0 || !osw_is_affine(arena, graph, (osw_nodes){&angles.nodes[i], 1}, OSW_ON_TIME))
            continue;
        osw_node angle = osw_sum(graph, 0, (osw_term[]){{harmonic, turned}, {1, offsets.nodes[i]}}, 2);
        highest = (unsigned)fmax(highest, fabs(harmonic));
        osw_nodes_add(arena, &from, waves.nodes[i]);
        osw_nodes_add(arena, &to, osw_apply(graph, osw_vertex_of(graph, waves.nodes[i]).operation, angle));
    }
    if (from.count)
        *roots = osw_substitute(arena, graph, *roots, from, to);
    return highest;
}
