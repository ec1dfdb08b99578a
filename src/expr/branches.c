#include "expr/branches.h"

#include "expr/factors.h"

enum { MOST_BRANCHES = 16 };                                 /* each is followed on its own */
enum { RISING = 1, FALLING = 2, EITHER = RISING | FALLING }; /* how the root moves as a node rises */

/* Only through what is monotone on the whole line, since a branch goes where the corner would not. */
static unsigned trend_through(const osw_graph *graph, osw_node node, size_t operand, unsigned trend) {
    unsigned reversed = trend == EITHER ? EITHER : trend ^ EITHER;
    switch (osw_vertex_of(graph, node).operation) {
    case OSW_SUM: return osw_operand(graph, node, operand).factor > 0 ? trend : reversed;
    case OSW_PRODUCT: return osw_is_never_negative(graph, osw_operand(graph, node, 1 - operand).node) ? trend : EITHER;
    case OSW_MIN:
    case OSW_MAX:
    case OSW_EXP:
    case OSW_TANH:
    case OSW_ATAN: return trend;
    default: return EITHER;
    }
}

static osw_map trends_of(osw_arena *arena, const osw_graph *graph, osw_node root, osw_nodes order) {
    osw_map trends = {.arena = arena};
    osw_map_put(&trends, root, RISING);
    for (size_t i = order.count; i-- > 0;)
        for (size_t k = 0; k < osw_vertex_of(graph, order.nodes[i]).count; k++) {
            osw_node operand = osw_operand(graph, order.nodes[i], k).node;
            uint32_t so_far = osw_map_get(&trends, operand);
            osw_map_put(&trends, operand,
                        (so_far == OSW_ABSENT ? 0 : so_far) |
                            trend_through(graph, order.nodes[i], k, osw_map_get(&trends, order.nodes[i])));
        }
    return trends;
}

/* abs(g) varies as much as g does, unless what g is made of is there to cancel it, as in g + abs(g). */
static bool may_cancel(osw_arena *arena, const osw_graph *graph, osw_node root, osw_node corner) {
    osw_map seen = {.arena = arena};
    osw_map_put(&seen, corner, 0);
    osw_nodes outside = osw_reachable(arena, graph, (osw_nodes){&root, 1}, &seen),
              inside = osw_reachable(arena, graph, (osw_nodes){&corner, 1}, NULL);
    for (size_t i = 0; i < outside.count; i++)
        osw_map_put(&seen, outside.nodes[i], 0);
    bool shares = false;
    for (size_t i = 0; i < inside.count; i++)
        shares |= osw_vertex_of(graph, inside.nodes[i]).operation == OSW_INPUT && osw_moves(graph, inside.nodes[i]) &&
                  osw_map_get(&seen, inside.nodes[i]) != OSW_ABSENT;
    osw_release(outside.nodes);
    osw_release(inside.nodes);
    osw_release(seen.entries);
    return shares;
}

static bool is_corner(const osw_graph *graph, osw_node node) {
    osw_operation operation = osw_vertex_of(graph, node).operation;
    return (operation == OSW_MIN || operation == OSW_MAX || operation == OSW_ABS) && osw_moves(graph, node);
}

/* With `only_convex`, those that the root is the larger of the two sides of. */
static osw_nodes find_corners(osw_arena *arena, const osw_graph *graph, osw_node root, bool only_convex) {
    osw_nodes order = osw_reachable(arena, graph, (osw_nodes){&root, 1}, NULL), corners = {0};
    osw_map trends = trends_of(arena, graph, root, order);
    for (size_t i = order.count; i-- > 0;) {
        osw_node node = order.nodes[i];
        osw_operation operation = osw_vertex_of(graph, node).operation;
        unsigned trend = osw_map_get(&trends, node), convex = operation == OSW_MIN ? FALLING : RISING;
        if (is_corner(graph, node) && (only_convex ? trend == convex : (trend & convex) != 0) &&
            (operation != OSW_ABS || may_cancel(arena, graph, root, node)))
            osw_nodes_add(arena, &corners, node);
    }
    osw_release(order.nodes);
    osw_release(trends.entries);
    return corners;
}

osw_nodes osw_hiding_corners(osw_arena *arena, const osw_graph *graph, osw_node root) {
    return find_corners(arena, graph, root, false);
}

osw_nodes osw_tips(osw_arena *arena, const osw_graph *graph, osw_node root) {
    osw_nodes order = osw_reachable(arena, graph, (osw_nodes){&root, 1}, NULL), tips = {0};
    osw_map trends = trends_of(arena, graph, root, order);
    for (size_t i = 0; i < order.count; i++) {
        osw_operation operation = osw_vertex_of(graph, order.nodes[i]).operation;
        if (is_corner(graph, order.nodes[i]) &&
            osw_map_get(&trends, order.nodes[i]) & (operation == OSW_MIN ? RISING : FALLING))
            osw_nodes_add(arena, &tips, order.nodes[i]);
    }
    osw_release(order.nodes);
    osw_release(trends.entries);
    return tips;
}

osw_nodes osw_branches(osw_arena *arena, osw_graph *graph, osw_node root) {
    osw_nodes branches = {0};
    osw_nodes_add(arena, &branches, root);
    for (size_t i = 0; i < branches.count && branches.count < MOST_BRANCHES;) {
        osw_node branch = branches.nodes[i];
        osw_nodes corners = find_corners(arena, graph, branch, true);
        if (!corners.count) {
            i++;
            continue;
        }
        osw_node corner = corners.nodes[0], first = osw_operand(graph, corner, 0).node;
        osw_node second =
            osw_vertex_of(graph, corner).count > 1 ? osw_operand(graph, corner, 1).node : osw_scale(graph, -1, first);
        branches.nodes[i] =
            osw_substitute(arena, graph, (osw_nodes){&branch, 1}, (osw_nodes){&corner, 1}, (osw_nodes){&first, 1})
                .nodes[0];
        osw_nodes_append(
            arena, &branches,
            osw_substitute(arena, graph, (osw_nodes){&branch, 1}, (osw_nodes){&corner, 1}, (osw_nodes){&second, 1}));
    }
    return branches;
}
