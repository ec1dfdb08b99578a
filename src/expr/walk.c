#include "expr/walk.h"

#include <stdlib.h>

void osw_nodes_append(osw_arena *arena, osw_nodes *list, osw_nodes more) {
    for (size_t i = 0; i < more.count; i++)
        osw_nodes_add(arena, list, more.nodes[i]);
}

osw_nodes osw_nodes_zeros(osw_arena *arena, size_t count) {
    return (osw_nodes){OSW_NEW(arena, osw_node, count), count};
}

osw_nodes osw_nodes_inputs(osw_arena *arena, osw_graph *graph, unsigned depends, size_t count) {
    osw_nodes inputs = osw_nodes_zeros(arena, count);
    for (size_t i = 0; i < count; i++)
        inputs.nodes[i] = osw_input(graph, depends, "input");
    return inputs;
}

bool osw_nodes_depend(const osw_graph *graph, osw_nodes list, unsigned on) {
    for (size_t i = 0; i < list.count; i++)
        if (osw_depends(graph, list.nodes[i], on))
            return true;
    return false;
}

static int ascending(const void *a, const void *b) {
    return (*(const osw_node *)a > *(const osw_node *)b) - (*(const osw_node *)a < *(const osw_node *)b);
}

static void add_once(osw_arena *arena, osw_nodes *list, osw_map *seen, osw_node node) {
    if (osw_map_get(seen, node) != OSW_ABSENT)
        return;
    osw_map_put(seen, node, 0);
    osw_nodes_add(arena, list, node);
}

osw_nodes osw_reachable(osw_arena *arena, const osw_graph *graph, osw_nodes roots, const osw_map *leaves) {
    osw_map seen = {.arena = arena};
    osw_nodes found = osw_nodes_zeros(arena, 0);
    for (size_t i = 0; i < roots.count; i++)
        add_once(arena, &found, &seen, roots.nodes[i]);
    for (size_t i = 0; i < found.count; i++) {
        osw_node node = found.nodes[i];
        if (leaves && osw_map_get(leaves, node) != OSW_ABSENT)
            continue;
        for (size_t k = 0; k < osw_vertex_of(graph, node).count; k++)
            add_once(arena, &found, &seen, osw_operand(graph, node, k).node);
    }
    osw_release(seen.entries);
    qsort(found.nodes, found.count, sizeof *found.nodes, ascending);
    return found;
}

static osw_node rebuilt(osw_graph *graph, osw_node node, const osw_map *images) {
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (vertex.count == 0)
        return node;
    if (vertex.operation == OSW_SUM) {
        osw_terms sum = {.graph = graph};
        osw_terms_add(&sum, vertex.value, OSW_ONE);
        for (size_t k = 0; k < vertex.count; k++) {
            osw_term term = osw_operand(graph, node, k);
            osw_terms_add(&sum, term.factor, osw_map_get(images, term.node));
        }
        return osw_terms_finish(&sum);
    }
    osw_node first = osw_map_get(images, osw_operand(graph, node, 0).node);
    if (vertex.count == 1)
        return osw_apply(graph, vertex.operation, first);
    return osw_apply2(graph, vertex.operation, first, osw_map_get(images, osw_operand(graph, node, 1).node));
}

/* Uses up `images`, which may hold some to start with. */
static osw_nodes rebuild(osw_graph *graph, osw_nodes roots, osw_map images, osw_rule *rule, void *context) {
    osw_nodes order = osw_reachable(images.arena, graph, roots, &images),
              result = osw_nodes_zeros(images.arena, roots.count);
    for (size_t i = 0; i < order.count; i++) {
        if (osw_map_get(&images, order.nodes[i]) != OSW_ABSENT)
            continue;
        osw_node image = rule ? rule(context, order.nodes[i], &images) : OSW_ABSENT;
        osw_map_put(&images, order.nodes[i], image != OSW_ABSENT ? image : rebuilt(graph, order.nodes[i], &images));
    }
    for (size_t i = 0; i < roots.count; i++)
        result.nodes[i] = osw_map_get(&images, roots.nodes[i]);
    osw_release(order.nodes);
    osw_release(images.entries);
    return result;
}

osw_nodes osw_substitute(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_nodes from, osw_nodes to) {
    osw_map images = {.arena = arena};
    for (size_t i = 0; i < from.count; i++)
        osw_map_put(&images, from.nodes[i], to.nodes[i]);
    return rebuild(graph, roots, images, NULL, NULL);
}

osw_nodes osw_rewrite(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_rule *rule, void *context) {
    return rebuild(graph, roots, (osw_map){.arena = arena}, rule, context);
}

osw_nodes osw_nodes_joined(osw_arena *arena, osw_nodes first, osw_nodes second) {
    osw_nodes both = {0};
    osw_nodes_append(arena, &both, first);
    osw_nodes_append(arena, &both, second);
    return both;
}

osw_nodes osw_largest_parts(osw_arena *arena, const osw_graph *graph, osw_nodes roots, unsigned on,
                            unsigned and_maybe) {
    osw_map seen = {.arena = arena};
    osw_nodes pending = {0}, parts = {0};
    for (size_t i = 0; i < roots.count; i++)
        add_once(arena, &pending, &seen, roots.nodes[i]);
    for (size_t i = 0; i < pending.count; i++) {
        osw_node node = pending.nodes[i];
        if (!osw_depends(graph, node, on))
            continue;
        if (!osw_depends(graph, node, ~(on | and_maybe))) {
            osw_nodes_add(arena, &parts, node);
            continue;
        }
        for (size_t k = 0; k < osw_vertex_of(graph, node).count; k++)
            add_once(arena, &pending, &seen, osw_operand(graph, node, k).node);
    }
    osw_release(pending.nodes);
    osw_release(seen.entries);
    return parts;
}

osw_evaluator osw_evaluator_create(osw_arena *arena, const osw_graph *graph, osw_nodes roots) {
    return (osw_evaluator){graph, osw_reachable(arena, graph, roots, NULL), OSW_NEW(arena, double, graph->count)};
}

void osw_evaluate(const osw_evaluator *evaluator) {
    const osw_graph *graph = evaluator->graph;
    double *values = evaluator->values;
    for (size_t i = 0; i < evaluator->order.count; i++) {
        osw_node node = evaluator->order.nodes[i];
        osw_vertex vertex = osw_vertex_of(graph, node);
        if (vertex.operation == OSW_CONSTANT || vertex.operation == OSW_SUM) {
            values[node] = vertex.value;
            for (size_t k = 0; k < vertex.count; k++)
                values[node] += osw_operand(graph, node, k).factor * values[osw_operand(graph, node, k).node];
        } else if (vertex.operation == OSW_LOOKUP) {
            osw_entries column = osw_entries_of(graph, osw_operand(graph, node, 1).node);
            values[node] = osw_entry_at(column.values, column.count, values[osw_operand(graph, node, 0).node]);
        } else if (vertex.operation != OSW_INPUT) {
            values[node] = osw_operation_value(vertex.operation, values[osw_operand(graph, node, 0).node],
                                               values[osw_operand(graph, node, vertex.count - 1).node]);
        }
    }
}
