/* Taylor's series along the solution of dx/dt = f(x), as a graph. Term k of a node z is z_k = h^k z^(k) / k!, and
 *
 *     x_k = h f_(k-1) / k,     (a b)_k = sum of a_j b_(k-j),     k g(a)_k = sum of j a_j g'(a)_(k-j),
 *
 * so n terms cost about n^2/2 operations for a product, and one call for a function. Source: Jorba and Zou, "A software
 * package for the numerical integration of ODEs by means of high-order Taylor methods", 2005. */
#ifndef OSW_EXPR_TAYLOR_H
#define OSW_EXPR_TAYLOR_H

#include "expr/walk.h"

typedef struct {
    osw_arena *arena;
    osw_graph *graph;
    osw_node h;
    osw_map rates, terms;
    /* Inputs that stand for fixed factors, and their values. The graph would take a constant out of each product, and
     * pay a multiplication for it there. */
    osw_nodes factors;
    double *factor_values;
    osw_map factor_places;
} osw_taylor;

/* Any other input stands still. */
osw_taylor osw_taylor_start(osw_arena *arena, osw_graph *graph, osw_nodes variables, osw_nodes rates, osw_node h);
/* Whether the series of roots that have no switch keep all their digits. */
bool osw_taylor_takes(osw_arena *arena, const osw_graph *graph, osw_nodes roots);
/* It recurses, so ask for the lower terms first, and only of a short graph. */
osw_node osw_taylor_term(osw_taylor *taylor, osw_node node, unsigned k);
/* Gives the terms of two inputs that turn by `angle` in a step. That costs less than their rates would. */
void osw_taylor_turn(osw_taylor *t, osw_node cosine, osw_node sine, osw_node angle, unsigned order);

#endif
