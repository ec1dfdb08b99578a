#include "expr/jacobian.h"

#include "expr/calculus.h"

#include <stdlib.h>

typedef struct {
    uint32_t column, operand;
    osw_node node;
} partial;

/* The gradients of the nodes so far, one after another. */
typedef struct {
    osw_arena *arena;
    osw_graph *graph;
    osw_map places;
    partial *partials, *gathered;
    size_t *starts, count, partial_count;
} gradients;

static int by_column(const void *first, const void *second) {
    const partial *a = first, *b = second;
    return a->column != b->column ? (a->column > b->column) - (a->column < b->column)
                                  : (a->operand > b->operand) - (a->operand < b->operand);
}

static void close_gradient(gradients *g, osw_node node) {
    osw_map_put(&g->places, node, (uint32_t)g->count - 1);
    OSW_PUSH(g->arena, g->starts, g->count, g->partial_count);
}

/* Returns how many terms that took. */
static size_t apply_chain_rule(gradients *g, osw_node node) {
    size_t count = 0;
    for (uint32_t k = 0; k < osw_vertex_of(g->graph, node).count; k++) {
        uint32_t place = osw_map_get(&g->places, osw_operand(g->graph, node, k).node);
        for (size_t at = g->starts[place]; at < g->starts[place + 1]; at++)
            OSW_PUSH(g->arena, g->gathered, count, ((partial){g->partials[at].column, k, g->partials[at].node}));
    }
    if (count > 1)
        qsort(g->gathered, count, sizeof *g->gathered, by_column);
    osw_terms sum = {.graph = g->graph};
    for (size_t at = 0; at < count; at++) {
        partial term = g->gathered[at];
        osw_add_chain_term(&sum, node, term.operand, term.node);
        if (at + 1 < count && g->gathered[at + 1].column == term.column)
            continue;
        term.node = osw_terms_finish(&sum);
        if (term.node != OSW_ZERO)
            OSW_PUSH(g->arena, g->partials, g->partial_count, term);
    }
    close_gradient(g, node);
    return count;
}

osw_jacobian osw_jacobian_of(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_nodes variables, size_t most) {
    osw_arena *scratch = osw_arena_child(arena);
    gradients g = {scratch, graph, .places.arena = scratch};
    g.partials = osw_reserve(scratch, NULL, variables.count + 1, sizeof *g.partials);
    OSW_PUSH(scratch, g.starts, g.count, 0);
    for (uint32_t column = 0; column < variables.count; column++) {
        OSW_PUSH(scratch, g.partials, g.partial_count, ((partial){column, 0, OSW_ONE}));
        close_gradient(&g, variables.nodes[column]);
    }
    osw_nodes order = osw_reachable(scratch, graph, roots, NULL);
    size_t terms = 0;
    for (size_t i = 0; i < order.count && terms <= most; i++)
        if (osw_map_get(&g.places, order.nodes[i]) == OSW_ABSENT)
            terms += apply_chain_rule(&g, order.nodes[i]);
    osw_jacobian jacobian = {.starts = terms <= most ? OSW_NEW(arena, size_t, roots.count + 1) : NULL};
    for (size_t row = 0, count = 0; jacobian.starts && row < roots.count; row++) {
        uint32_t place = osw_map_get(&g.places, roots.nodes[row]);
        for (size_t at = g.starts[place]; at < g.starts[place + 1]; at++) {
            OSW_PUSH(arena, jacobian.columns, count, g.partials[at].column);
            osw_nodes_add(arena, &jacobian.entries, g.partials[at].node);
        }
        jacobian.starts[row + 1] = count;
    }
    osw_arena_destroy(scratch);
    return jacobian;
}
