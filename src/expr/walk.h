/* Passes over the part of a graph that some roots reach. None of them recurses. */
#ifndef OSW_EXPR_WALK_H
#define OSW_EXPR_WALK_H

#include "expr/graph.h"

typedef struct {
    osw_node *nodes;
    size_t count;
} osw_nodes;

static inline void osw_nodes_add(osw_arena *arena, osw_nodes *list, osw_node node) {
    OSW_PUSH(arena, list->nodes, list->count, node);
}

void osw_nodes_append(osw_arena *arena, osw_nodes *list, osw_nodes more);
osw_nodes osw_nodes_joined(osw_arena *arena, osw_nodes first, osw_nodes second);
osw_nodes osw_nodes_zeros(osw_arena *arena, size_t count);
osw_nodes osw_nodes_inputs(osw_arena *arena, osw_graph *graph, unsigned depends, size_t count);
bool osw_nodes_depend(const osw_graph *graph, osw_nodes list, unsigned on);

/* The nodes reached, operands first. The walk does not go below a node that `leaves` (which may be NULL) holds. */
osw_nodes osw_reachable(osw_arena *arena, const osw_graph *graph, osw_nodes roots, const osw_map *leaves);

/* The roots with each of `from` replaced by its partner in `to`. */
osw_nodes osw_substitute(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_nodes from, osw_nodes to);

/* Rebuilds the roots from the leaves up. The rule gives a node's image, or OSW_ABSENT for the same operation on the
 * images of its operands. */
typedef osw_node osw_rule(void *context, osw_node node, const osw_map *images);
osw_nodes osw_rewrite(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_rule *rule, void *context);

static inline osw_node osw_operand_image(const osw_graph *graph, osw_node node, size_t position,
                                         const osw_map *images) {
    return osw_map_get(images, osw_operand(graph, node, position).node);
}

/* Whether it changes along a trajectory. */
static inline bool osw_moves(const osw_graph *graph, osw_node node) {
    return osw_depends(graph, node, ~(unsigned)OSW_ON_PARAMETER);
}

/* The largest subexpressions that depend on `on` and on nothing outside `on | and_maybe`. */
osw_nodes osw_largest_parts(osw_arena *arena, const osw_graph *graph, osw_nodes roots, unsigned on, unsigned and_maybe);

/* Evaluates a few nodes at one point at a time, for set-up work. Sweeps use kernels. */
typedef struct {
    const osw_graph *graph;
    osw_nodes order;
    double *values; /* by node: set the inputs, evaluate, read the roots */
} osw_evaluator;
osw_evaluator osw_evaluator_create(osw_arena *arena, const osw_graph *graph, osw_nodes roots);
void osw_evaluate(const osw_evaluator *evaluator);

#endif
