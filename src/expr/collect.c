#include "expr/collect.h"

typedef struct {
    osw_arena *arena;
    osw_graph *graph;
    osw_map uses; /* by node, with a multiple counted as its node */
} collector;

static void count_use(collector *c, osw_node node) {
    node = osw_without_factor(c->graph, node).node;
    uint32_t known = osw_map_get(&c->uses, node);
    osw_map_put(&c->uses, node, known == OSW_ABSENT ? 1 : known + 1);
}

/* The sum of weight * node, for distinct nodes. */
typedef struct {
    osw_map places;
    osw_node *nodes;
    osw_terms *weights;
    size_t count;
} gathering;

static void gather(const collector *c, gathering *g, double factor, osw_node node) {
    osw_graph *graph = c->graph;
    osw_node weight = osw_moves(graph, node) ? OSW_ONE : node, moving = osw_moves(graph, node) ? node : OSW_ONE;
    for (size_t k = 0; moving == node && osw_vertex_of(graph, node).operation == OSW_PRODUCT && k < 2; k++)
        if (!osw_moves(graph, osw_operand(graph, node, k).node)) {
            weight = osw_operand(graph, node, k).node;
            moving = osw_operand(graph, node, 1 - k).node;
        }
    if (osw_map_get(&g->places, moving) == OSW_ABSENT) {
        size_t count = g->count;
        osw_map_put(&g->places, moving, (uint32_t)count);
        OSW_PUSH(g->places.arena, g->nodes, count, moving);
        OSW_PUSH(g->places.arena, g->weights, g->count, ((osw_terms){.graph = graph}));
    }
    osw_terms_add(&g->weights[osw_map_get(&g->places, moving)], factor, weight);
}

static osw_node collect(void *context, osw_node node, const osw_map *images) {
    const collector *c = context;
    osw_graph *graph = c->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (vertex.operation != OSW_SUM || !osw_moves(graph, node) || (vertex.count == 1 && vertex.value == 0))
        return OSW_ABSENT;
    osw_arena *scratch = osw_arena_child(c->arena);
    gathering g = {.places.arena = scratch};
    gather(c, &g, vertex.value, OSW_ONE);
    for (size_t k = 0; k < vertex.count; k++) {
        osw_term term = osw_operand(graph, node, k), image = osw_without_factor(graph, osw_map_get(images, term.node));
        osw_vertex inner = osw_vertex_of(graph, image.node);
        bool opens =
            inner.operation == OSW_SUM && osw_moves(graph, image.node) && osw_map_get(&c->uses, term.node) == 1;
        gather(c, &g, term.factor * image.factor * (opens ? inner.value : 1), opens ? OSW_ONE : image.node);
        for (size_t j = 0; opens && j < inner.count; j++)
            gather(c, &g, term.factor * image.factor * osw_operand(graph, image.node, j).factor,
                   osw_operand(graph, image.node, j).node);
    }
    osw_terms sum = {.graph = graph};
    for (size_t k = 0; k < g.count; k++)
        osw_terms_add_product(&sum, 1, osw_terms_finish(&g.weights[k]), g.nodes[k]);
    osw_arena_destroy(scratch);
    return osw_terms_finish(&sum);
}

osw_nodes osw_collect_terms(osw_arena *arena, osw_graph *graph, osw_nodes roots) {
    collector c = {arena, graph, {.arena = arena}};
    osw_nodes order = osw_reachable(arena, graph, roots, NULL);
    for (size_t i = 0; i < roots.count; i++)
        count_use(&c, roots.nodes[i]);
    for (size_t i = 0; i < order.count; i++)
        for (size_t k = 0; osw_without_factor(graph, order.nodes[i]).node == order.nodes[i] &&
                           k < osw_vertex_of(graph, order.nodes[i]).count;
             k++)
            count_use(&c, osw_operand(graph, order.nodes[i], k).node);
    return osw_rewrite(arena, graph, roots, collect, &c);
}
