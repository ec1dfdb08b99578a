/* Sparse Gaussian elimination of shift - J, with one order of pivots for all lanes: down the diagonal, each time where
 * the fill is least (Markowitz, 1957). No rows are exchanged. A poor pivot only slows the Newton iteration that uses
 * the factors, and the shorter step that follows makes the diagonal stronger. */
#ifndef OSW_FLOW_ELIMINATION_H
#define OSW_FLOW_ELIMINATION_H

#include "expr/jacobian.h"
#include "kernel/isa.h"

typedef struct {
    uint32_t row, column;
} osw_nonzero;

typedef struct {
    uint32_t state;
    size_t below, beside;    /* how many entries are left in its column, and in its row */
    const uint32_t *entries; /* those; and then, for each pair of one below and one beside, the entry that it changes */
} osw_pivot;

typedef struct osw_elimination {
    size_t states;
    osw_nonzero *entries; /* the diagonal, the rest of the Jacobian, and then the fill */
    size_t count, products;
    osw_nodes nodes; /* of all but the fill */
    osw_pivot *pivots;
} osw_elimination;

/* NULL if the factors would be too large. */
const osw_elimination *osw_elimination_create(osw_arena *arena, osw_jacobian jacobian, size_t states);

/* These work on one vector of lanes. A matrix is a vector for each entry, and a right-hand side one for each state,
 * with no gaps. The imaginary parts may be NULL. Factoring leaves the pivots' reciprocals on the diagonal. */
typedef void osw_factor_function(const osw_elimination *plan, double *re, double *im);
typedef void osw_solve_function(const osw_elimination *plan, const double *const factors[2], double *re, double *im);
OSW_DECLARE_PER_ISA(osw_factor_function, osw_factor);
OSW_DECLARE_PER_ISA(osw_solve_function, osw_solve);

#endif
