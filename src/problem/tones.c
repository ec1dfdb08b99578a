#include "problem/tones.h"

#include <float.h>
#include <math.h>

enum { HIGHEST_HARMONIC = 64 };

/* offset + slope*t + rest */
typedef struct {
    osw_node offset, slope, rest;
} parted;

typedef struct {
    osw_graph *graph;
    osw_node time;
    osw_map places;
    parted *parts;
    size_t count;
} parter;

static parted parts_of(const parter *p, osw_node node) {
    uint32_t place = osw_map_get(&p->places, node);
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a node with a place has its parts
    return place != OSW_ABSENT         ? p->parts[place]
           : osw_moves(p->graph, node) ? (parted){.rest = node}
                                       : (parted){.offset = node};
}

static parted sum_parts(const parter *p, osw_node node) {
    osw_terms offset = {.graph = p->graph}, slope = offset, rest = offset;
    osw_terms_add(&offset, osw_vertex_of(p->graph, node).value, OSW_ONE);
    for (size_t k = 0; k < osw_vertex_of(p->graph, node).count; k++) {
        osw_term term = osw_operand(p->graph, node, k);
        parted part = parts_of(p, term.node);
        osw_terms_add(&offset, term.factor, part.offset);
        osw_terms_add(&slope, term.factor, part.slope);
        osw_terms_add(&rest, term.factor, part.rest);
    }
    parted sum = {.offset = osw_terms_finish(&offset)};
    sum.slope = osw_terms_finish(&slope);
    sum.rest = osw_terms_finish(&rest);
    return sum;
}

/* So that the chirp (w + a*t)*t has the slope w. */
static parted product_parts(const parter *p, parted a, parted b) {
    osw_graph *graph = p->graph;
    osw_terms slope = {.graph = graph}, rest = slope;
    osw_terms_add_product(&slope, 1, a.offset, b.slope);
    osw_terms_add_product(&slope, 1, a.slope, b.offset);
    osw_node a_moving = osw_add(graph, osw_multiply(graph, a.slope, p->time), a.rest);
    osw_terms_add_product(&rest, 1, a_moving, osw_add(graph, osw_multiply(graph, b.slope, p->time), b.rest));
    osw_terms_add_product(&rest, 1, a.offset, b.rest);
    osw_terms_add_product(&rest, 1, a.rest, b.offset);
    parted product = {.offset = osw_multiply(graph, a.offset, b.offset)};
    product.slope = osw_terms_finish(&slope);
    product.rest = osw_terms_finish(&rest);
    return product;
}

static void part_arguments(parter *p, osw_nodes arguments) {
    osw_nodes order = osw_reachable(p->places.arena, p->graph, arguments, NULL);
    for (size_t i = 0; i < order.count; i++) {
        osw_node node = order.nodes[i];
        osw_operation operation = osw_vertex_of(p->graph, node).operation;
        if (!osw_depends(p->graph, node, OSW_ON_TIME) ||
            (node != p->time && operation != OSW_SUM && operation != OSW_PRODUCT))
            continue;
        parted part = node == p->time        ? (parted){.slope = OSW_ONE}
                      : operation == OSW_SUM ? sum_parts(p, node)
                                             : product_parts(p, parts_of(p, osw_operand(p->graph, node, 0).node),
                                                             parts_of(p, osw_operand(p->graph, node, 1).node));
        osw_map_put(&p->places, node, (uint32_t)p->count);
        OSW_PUSH(p->places.arena, p->parts, p->count, part);
    }
}

osw_tones osw_find_tones(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_node time) {
    osw_nodes order = osw_reachable(arena, graph, roots, NULL), waves = {0}, arguments = {0};
    for (size_t i = 0; i < order.count; i++) {
        osw_vertex vertex = osw_vertex_of(graph, order.nodes[i]);
        if ((vertex.operation == OSW_SIN || vertex.operation == OSW_COS) && vertex.depends & OSW_ON_TIME) {
            osw_nodes_add(arena, &waves, order.nodes[i]);
            osw_nodes_add(arena, &arguments, osw_operand(graph, order.nodes[i], 0).node);
        }
    }
    osw_release(order.nodes);
    parter p = {graph, time, .places.arena = arena};
    osw_map slopes = {.arena = arena};
    osw_tones tones = {0};
    part_arguments(&p, arguments);
    for (size_t i = 0; i < waves.count; i++) {
        parted part = parts_of(&p, arguments.nodes[i]);
        if (part.slope == OSW_ZERO)
            continue;
        if (osw_map_get(&slopes, part.slope) == OSW_ABSENT) {
            osw_map_put(&slopes, part.slope, (uint32_t)tones.slopes.count);
            osw_nodes_add(arena, &tones.slopes, part.slope);
        }
        OSW_PUSH(arena, tones.items, tones.count,
                 ((osw_tone){waves.nodes[i], part.offset, part.rest, osw_map_get(&slopes, part.slope)}));
    }
    return tones;
}

osw_nodes osw_turn_tones(osw_arena *arena, osw_graph *graph, osw_nodes roots, const osw_tones *tones,
                         const osw_node *turned) {
    osw_nodes from = {0}, to = {0};
    for (size_t i = 0; i < tones->count; i++) {
        osw_tone tone = tones->items[i];
        if (turned[tone.slope] == OSW_ABSENT)
            continue;
        /* Inner tones come first. */
        osw_node rest = tone.rest == OSW_ZERO
                            ? OSW_ZERO
                            : osw_substitute(arena, graph, (osw_nodes){&tone.rest, 1}, from, to).nodes[0];
        osw_node angle = osw_sum(graph, 0, (osw_term[]){{1, turned[tone.slope]}, {1, tone.offset}, {1, rest}}, 3);
        osw_nodes_add(arena, &from, tone.node);
        osw_nodes_add(arena, &to, osw_apply(graph, osw_vertex_of(graph, tone.node).operation, angle));
    }
    return from.count ? osw_substitute(arena, graph, roots, from, to) : roots;
}

static osw_term as_multiple(const osw_graph *graph, osw_node node) {
    return osw_is_constant(graph, node) ? (osw_term){osw_vertex_of(graph, node).value, OSW_ONE}
                                        : osw_without_factor(graph, node);
}

double osw_harmonic_of(const osw_graph *graph, osw_node omega, osw_node slope) {
    osw_term parts[] = {as_multiple(graph, slope), as_multiple(graph, omega)};
    double ratio = parts[0].factor / parts[1].factor, whole = round(ratio);
    bool is_whole = fabs(ratio - whole) <= 2 * DBL_EPSILON * fabs(whole) && fabs(whole) <= HIGHEST_HARMONIC;
    return parts[0].node == parts[1].node && is_whole ? whole : 0;
}

osw_node osw_ratio_of(osw_graph *graph, osw_node slope, osw_node omega) {
    osw_term parts[] = {as_multiple(graph, slope), as_multiple(graph, omega)};
    return parts[0].node == parts[1].node ? osw_constant(graph, parts[0].factor / parts[1].factor)
                                          : osw_divide(graph, slope, omega);
}

unsigned osw_find_harmonics(osw_arena *arena, osw_graph *graph, osw_nodes *roots, osw_node time, osw_node omega,
                            osw_node turned) {
    osw_tones tones = osw_find_tones(arena, graph, *roots, time);
    osw_nodes angles = osw_nodes_zeros(arena, tones.slopes.count);
    unsigned highest = 0;
    for (size_t k = 0; k < tones.slopes.count; k++) {
        double harmonic = osw_harmonic_of(graph, omega, tones.slopes.nodes[k]);
        angles.nodes[k] = harmonic == 0 ? OSW_ABSENT : osw_scale(graph, harmonic, turned);
        highest = (unsigned)fmax(highest, fabs(harmonic));
    }
    *roots = osw_turn_tones(arena, graph, *roots, &tones, angles.nodes);
    return highest;
}
