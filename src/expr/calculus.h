#ifndef OSW_EXPR_CALCULUS_H
#define OSW_EXPR_CALCULUS_H

#include "expr/walk.h"

/* The derivative of a product or a function by one of its operands. */
osw_node osw_partial(osw_graph *graph, osw_node node, size_t operand);

/* Adds what the motion of one operand, at `rate`, does to the node. */
void osw_add_chain_term(osw_terms *sum, osw_node node, size_t operand, osw_node rate);

/* The derivative of each root when every node of `variables` moves at its rate, and all other inputs stand still. */
osw_nodes osw_differentiate(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_nodes variables, osw_nodes rates);

/* Each root with `input` at `high`, less itself with it at `low`. Terms that do not change are not in it. */
osw_nodes osw_difference(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_node input, osw_node low,
                         osw_node high);

/* Whether the roots are polynomials of degree at most 1 in the inputs of the given kind. */
bool osw_is_affine(osw_arena *arena, const osw_graph *graph, osw_nodes roots, unsigned in);

/* For each root, a bound on how far rounding makes it jitter along a trajectory, in units of the machine epsilon: a
 * running error analysis. It may be infinite or NaN at a singularity. */
osw_nodes osw_rounding_bounds(osw_arena *arena, osw_graph *graph, osw_nodes roots);

#endif
