/* Polynomials whose variables, called atoms, are graph nodes. Multiplying out finds the like terms and the
 * cancellations that the graph's shallow rules cannot. */
#ifndef OSW_EXPR_POLYNOMIAL_H
#define OSW_EXPR_POLYNOMIAL_H

#include "expr/walk.h"

typedef uint32_t osw_monomial;
enum { OSW_UNIT_MONOMIAL };

typedef struct {
    osw_node atom;
    uint32_t exponent;
} osw_factor;

typedef struct {
    double coefficient;
    osw_monomial monomial;
} osw_summand;

typedef struct {
    const osw_summand *summands;
    size_t count;
} osw_polynomial;

/* Holds the monomials, and counts work: past its limit every result is void. */
typedef struct osw_ring osw_ring;

osw_ring *osw_ring_create(osw_arena *arena, osw_graph *graph, size_t work_limit);
bool osw_ring_gave_up(const osw_ring *ring);

/* The factors are in the order of their atoms, and stay where they are. */
const osw_factor *osw_monomial_factors(const osw_ring *ring, osw_monomial monomial, size_t *count);
/* The monomial with one atom's exponent changed by `change`. */
osw_monomial osw_monomial_times(osw_ring *ring, osw_monomial monomial, osw_node atom, int change);

/* The ring builds one sum at a time: add coefficient * monomial * polynomial as often as needed, then finish. */
void osw_ring_add(osw_ring *ring, double coefficient, osw_monomial monomial, osw_polynomial polynomial);
osw_polynomial osw_ring_finish(osw_ring *ring);

osw_polynomial osw_polynomial_of_atom(osw_ring *ring, osw_node node);
osw_polynomial osw_polynomial_multiply(osw_ring *ring, osw_polynomial a, osw_polynomial b);
/* Multiplies a node out, but for the sums whose opening would swell it or lose digits: those become atoms. */
osw_polynomial osw_polynomial_expand(osw_ring *ring, osw_node node);

/* factor * node * monomial */
typedef struct {
    osw_term weight;
    osw_monomial monomial;
} osw_weighted;

/* The sum of the terms in nested form, with all that depends on parameters alone gathered innermost, where it can be
 * computed once for a trajectory. The terms are used up. */
osw_node osw_nest(osw_ring *ring, osw_weighted *terms, size_t count);

#endif
