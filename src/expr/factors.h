/* Reads a node as a product of powers, to find where it vanishes and where it has poles. */
#ifndef OSW_EXPR_FACTORS_H
#define OSW_EXPR_FACTORS_H

#include "expr/walk.h"

enum { OSW_MOST_FACTORS = 32 };

typedef struct {
    osw_node nodes[OSW_MOST_FACTORS];
    double powers[OSW_MOST_FACTORS];
    size_t count;
} osw_factors;

/* The factors that move, through products, reciprocals, roots and constant powers. A product with too many stays whole.
 */
osw_factors osw_factors_of(const osw_graph *graph, osw_node node);

/* Those with a negative power that can vanish, but for any whose zero the numerator is seen to cancel, as in sin(x)/x
 * or x/(1 - exp(-x)). */
osw_factors osw_poles_of(const osw_graph *graph, osw_node node);

/* If the node is c + k*exp(g) with constants of one sign, that exp; else OSW_ABSENT. */
osw_node osw_logistic_exp(const osw_graph *graph, osw_node node);

/* The roots with quotients that are 0/0 somewhere written as what they are: that of g and abs(g) by sign(g), so that it
 * is seen to jump; and that of g and exp(g) - 1 by the Bernoulli function, so that it is seen to be smooth. */
osw_nodes osw_cancel_zeros(osw_arena *arena, osw_graph *graph, osw_nodes roots);

/* True only if its form shows it. */
bool osw_is_never_negative(const osw_graph *graph, osw_node node);

#endif
