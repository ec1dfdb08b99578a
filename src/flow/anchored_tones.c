#include "flow/anchored_tones.h"

#include "problem/tones.h"

static const double many_radians = 200; /* fewer lose under eight bits */

static osw_node add_tone(osw_arena *arena, osw_graph *graph, osw_anchored_tones *tones, osw_node slope, double pieces) {
    size_t count = tones->slopes.count;
    OSW_PUSH(arena, tones->pieces, count, pieces);
    osw_nodes_add(arena, &tones->slopes, slope);
    osw_nodes_add(arena, &tones->anchors, osw_input(graph, OSW_ON_OTHER, "anchor"));
    osw_nodes_add(arena, &tones->turned, osw_input(graph, OSW_ON_DRIVE, "turned"));
    return tones->turned.nodes[count - 1];
}

osw_anchored_tones osw_anchor_tones(osw_arena *arena, const osw_system *system, osw_nodes *roots) {
    osw_graph *graph = system->graph;
    osw_anchored_tones anchored = {0};
    if (!system->problem->oscillator.given)
        return anchored;
    for (size_t k = 0; k < system->clock_count; k++) {
        osw_clock clock = system->clocks[k];
        osw_node turned = add_tone(arena, graph, &anchored, clock.slope, (double)clock.pieces);
        osw_node cycles = osw_sum(graph, 0, (osw_term[]){{1 / (2 * M_PI), turned}, {1, clock.offset}}, 2);
        *roots = osw_substitute(arena, graph, *roots, (osw_nodes){&clock.cycles, 1}, (osw_nodes){&cycles, 1});
    }
    osw_tones tones = osw_find_tones(arena, graph, *roots, system->time);
    osw_nodes turned = osw_nodes_zeros(arena, tones.slopes.count);
    double latest = fmax(fabs(system->problem->start), fabs(system->problem->end));
    for (size_t k = 0; k < turned.count; k++) {
        osw_node slope = tones.slopes.nodes[k];
        bool is_slow = osw_is_constant(graph, slope) && fabs(osw_vertex_of(graph, slope).value) * latest < many_radians;
        turned.nodes[k] = is_slow || anchored.slopes.count >= OSW_MOST_TONES
                              ? OSW_ABSENT
                              : add_tone(arena, graph, &anchored, slope, 1);
    }
    *roots = osw_turn_tones(arena, graph, *roots, &tones, turned.nodes);
    return anchored;
}

osw_nodes osw_tones_since_anchor(osw_arena *arena, osw_graph *graph, const osw_anchored_tones *tones, osw_nodes roots,
                                 osw_node x) {
    osw_nodes angles = osw_nodes_zeros(arena, tones->slopes.count);
    for (size_t k = 0; k < angles.count; k++)
        angles.nodes[k] = osw_add(graph, tones->anchors.nodes[k], osw_multiply(graph, tones->slopes.nodes[k], x));
    return angles.count ? osw_substitute(arena, graph, roots, tones->turned, angles) : roots;
}
