#include "expr/switches.h"

#include <math.h>

osw_node osw_either(osw_graph *graph, osw_node a, osw_node b) {
    if (a == OSW_ZERO || a == b || b == OSW_ONE)
        return b;
    return a == OSW_ONE ? a : osw_subtract(graph, osw_add(graph, a, b), osw_multiply(graph, a, b));
}

osw_node osw_masked(osw_graph *graph, osw_node node, osw_node active) {
    return osw_multiply(graph, node, osw_divide(graph, active, active));
}

osw_map osw_activity(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_nodes order) {
    osw_map activity = {.arena = arena};
    for (size_t i = 0; i < roots.count; i++)
        osw_map_put(&activity, roots.nodes[i], OSW_ONE);
    for (size_t i = order.count; i-- > 0;) {
        osw_node node = order.nodes[i], active = osw_map_get(&activity, node);
        osw_vertex vertex = osw_vertex_of(graph, node);
        for (size_t k = 0; k < vertex.count; k++) {
            osw_node operand = osw_operand(graph, node, k).node, so_far = osw_map_get(&activity, operand),
                     here = active;
            if (vertex.operation == OSW_WHEN && k == 1)
                here = osw_apply2(graph, OSW_WHEN, active, osw_operand(graph, node, 0).node);
            osw_map_put(&activity, operand, so_far == OSW_ABSENT ? here : osw_either(graph, so_far, here));
        }
    }
    return activity;
}

/* One node for x, -x and 2*x, and for a - b and b - a. The factor is the sign that was taken out. */
static osw_term canonical(osw_graph *graph, osw_node node) {
    osw_term term = osw_without_factor(graph, node);
    osw_vertex vertex = osw_vertex_of(graph, term.node);
    term.factor = copysign(1, term.factor);
    if (vertex.operation != OSW_SUM || osw_operand(graph, term.node, 0).factor > 0)
        return term;
    osw_terms negated = {.graph = graph};
    osw_terms_add(&negated, -vertex.value, OSW_ONE);
    for (size_t k = 0; k < vertex.count; k++)
        osw_terms_add(&negated, -osw_operand(graph, term.node, k).factor, osw_operand(graph, term.node, k).node);
    return (osw_term){-term.factor, osw_terms_finish(&negated)};
}

/* OSW_ZERO for a smooth operation. */
static osw_term switch_of(osw_graph *graph, osw_node node) {
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (vertex.count == 0)
        return (osw_term){1, OSW_ZERO};
    osw_node a = osw_operand(graph, node, 0).node, b = osw_operand(graph, node, vertex.count - 1).node;
    switch (vertex.operation) {
    case OSW_ABS:
    case OSW_SIGN:
    case OSW_KNOT:
    case OSW_ATAN2: return canonical(graph, a);
    case OSW_MIN:
    case OSW_MAX: return canonical(graph, osw_subtract(graph, a, b));
    case OSW_QUOTIENT: return (osw_term){1, osw_divide(graph, a, b)};
    default: return (osw_term){1, OSW_ZERO};
    }
}

static uint64_t key_of(const osw_graph *graph, osw_node corner, osw_node of) {
    return 2 * (uint64_t)of + (osw_vertex_of(graph, corner).operation == OSW_QUOTIENT);
}

/* Whether there are switches inside a switch, other than those that pick the knot which it is measured from. */
static bool has_inner_switch(const osw_graph *graph, osw_node of, osw_node held) {
    size_t count = osw_vertex_of(graph, of).count, same = 0, knots = 0;
    if (of == held || osw_vertex_of(graph, of).operation != OSW_SUM || osw_vertex_of(graph, held).operation != OSW_SUM)
        return of != held;
    for (size_t k = 0; k < count; k++) {
        osw_node term = osw_operand(graph, of, k).node;
        knots += osw_vertex_of(graph, term).operation == OSW_LOOKUP;
        for (size_t j = 0; j < osw_vertex_of(graph, held).count; j++)
            same += osw_operand(graph, held, j).node == term;
    }
    return knots != 1 || same + 1 < count;
}

osw_switches osw_switches_find(osw_arena *arena, osw_graph *graph, osw_nodes roots, unsigned only_on) {
    osw_nodes order = osw_reachable(arena, graph, roots, NULL);
    osw_map activity = osw_activity(arena, graph, roots, order);
    osw_switches found = {.items = osw_reserve(arena, NULL, 1, sizeof(osw_switch)), .places.arena = arena};
    for (size_t i = 0; i < order.count; i++) {
        osw_node node = order.nodes[i], of = switch_of(graph, node).node;
        osw_operation operation = osw_vertex_of(graph, node).operation;
        if (!osw_moves(graph, of) || osw_depends(graph, operation == OSW_ATAN2 ? node : of, ~only_on))
            continue;
        uint32_t place = osw_map_get(&found.places, key_of(graph, node, of));
        if (place == OSW_ABSENT) {
            osw_map_put(&found.places, key_of(graph, node, of), place = (uint32_t)found.count);
            osw_switch fresh = {
                .of = of, .side = osw_input(graph, OSW_ON_OTHER, "side"), .is_floor = operation == OSW_QUOTIENT};
            OSW_PUSH(arena, found.items, found.count, fresh);
        }
        osw_switch *item = &found.items[place];
        osw_node where = operation == OSW_ATAN2
                             ? osw_is_positive(graph, osw_scale(graph, -1, osw_operand(graph, node, 1).node), true)
                             : OSW_ONE;
        /* A branch that hangs on a switch which is not held could be entered unseen. */
        osw_node active = osw_map_get(&activity, node);
        item->active = osw_either(graph, item->active, osw_depends(graph, active, ~only_on) ? OSW_ONE : active);
        item->only_where = osw_either(graph, item->only_where, where);
        item->jumps |= operation == OSW_SIGN || operation == OSW_QUOTIENT || operation == OSW_ATAN2;
    }
    osw_release(order.nodes);
    osw_release(activity.entries);
    osw_nodes plain = osw_nodes_zeros(arena, found.count);
    for (size_t i = 0; i < found.count; i++)
        plain.nodes[i] = found.items[i].of;
    osw_nodes held = osw_hold(arena, graph, &found, plain);
    for (size_t i = 0; i < found.count; i++) {
        found.items[i].is_nested = held.nodes[i] != plain.nodes[i];
        found.items[i].can_rest = has_inner_switch(graph, plain.nodes[i], held.nodes[i]);
    }
    return found;
}

typedef struct {
    osw_graph *graph;
    const osw_switches *switches;
    const bool *chosen; /* NULL for all */
} holder;

/* Beyond its cut the angle goes on past pi, rather than jump. */
static osw_node continued_angle(osw_graph *graph, osw_node y, osw_node x, osw_node side) {
    osw_node angle = osw_apply2(graph, OSW_ATAN2, y, x), along = osw_multiply(graph, side, angle);
    osw_node has_jumped = osw_is_positive(graph, osw_sum(graph, -M_PI_2, &(osw_term){-1, along}, 1), false);
    return osw_add(graph, angle, osw_scale(graph, 2 * M_PI, osw_multiply(graph, side, has_jumped)));
}

static osw_node held_form(void *context, osw_node node, const osw_map *images) {
    const holder *h = context;
    osw_graph *graph = h->graph;
    osw_term of = switch_of(graph, node);
    uint32_t place = of.node == OSW_ZERO ? OSW_ABSENT : osw_map_get(&h->switches->places, key_of(graph, node, of.node));
    if (place == OSW_ABSENT || (h->chosen && !h->chosen[place]))
        return OSW_ABSENT;
    osw_vertex vertex = osw_vertex_of(graph, node);
    osw_node side = osw_scale(graph, of.factor, h->switches->items[place].side);
    osw_node a = osw_operand_image(graph, node, 0, images),
             b = osw_operand_image(graph, node, vertex.count - 1, images);
    switch (vertex.operation) {
    case OSW_ABS: return osw_multiply(graph, side, a);
    case OSW_ATAN2: return continued_angle(graph, a, b, side);
    case OSW_MIN:
    case OSW_MAX:
        return osw_choose(graph, osw_sum(graph, 0.5, &(osw_term){vertex.operation == OSW_MAX ? 0.5 : -0.5, side}, 1), a,
                          b);
    default: return side;
    }
}

osw_nodes osw_hold_some(osw_arena *arena, osw_graph *graph, const osw_switches *switches, const bool *chosen,
                        osw_nodes roots) {
    return switches->count ? osw_rewrite(arena, graph, roots, held_form, &(holder){graph, switches, chosen}) : roots;
}

osw_nodes osw_hold(osw_arena *arena, osw_graph *graph, const osw_switches *switches, osw_nodes roots) {
    return osw_hold_some(arena, graph, switches, NULL, roots);
}

uint32_t osw_corner_of(osw_graph *graph, const osw_switches *switches, osw_node node, double *orientation) {
    osw_term of = canonical(graph, node);
    *orientation = of.factor;
    return switches->count ? osw_map_get(&switches->places, 2 * (uint64_t)of.node) : OSW_ABSENT;
}

size_t osw_switches_add(osw_arena *arena, osw_graph *graph, osw_switches *switches, osw_switch item) {
    item.side = osw_input(graph, OSW_ON_OTHER, "side");
    item.active = OSW_ONE;
    OSW_PUSH(arena, switches->items, switches->count, item);
    return switches->count - 1;
}

osw_nodes osw_switch_sides(osw_arena *arena, const osw_switches *switches) {
    osw_nodes sides = osw_nodes_zeros(arena, switches->count);
    for (size_t i = 0; i < switches->count; i++)
        sides.nodes[i] = switches->items[i].side;
    return sides;
}

osw_nodes osw_switch_values(osw_arena *arena, osw_graph *graph, const osw_switches *switches) {
    osw_nodes values = osw_nodes_zeros(arena, switches->count);
    for (size_t i = 0; i < switches->count; i++)
        if (switches->items[i].role != OSW_SLIDE)
            values.nodes[i] = osw_masked(graph, switches->items[i].of, switches->items[i].active);
    values = osw_hold(arena, graph, switches, values);
    for (size_t i = 0; i < switches->count; i++)
        if (switches->items[i].role == OSW_SLIDE) /* it is held as far as it may be */
            values.nodes[i] = osw_masked(graph, switches->items[i].of, switches->items[i].side);
    return values;
}
