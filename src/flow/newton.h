/* What the implicit stepper keeps: the Jacobian, its factors, and the stages under iteration. */
#ifndef OSW_FLOW_NEWTON_H
#define OSW_FLOW_NEWTON_H

#include "flow/solver.h"
#include "flow/spectrum.h"

/* Makes a solver implicit. `rows` and `rates` are those of its field, whose rows begin with x and the states. False if
 * the Jacobian is too large. */
bool osw_solver_add_jacobian(osw_arena *arena, osw_solver *solver, osw_nodes rows, osw_nodes rates);
/* Of the shadow's step and its two halves, in multiply-adds. */
double osw_implicit_step_cost(const osw_solver *solver, double field_cost);

typedef struct osw_newton {
    const osw_elimination *plan;
    osw_call *jacobian;
    osw_spectrum *spectrum;
    size_t steps_between_spectra;
    double
        harmless_share; /* of a bound on a growing eigenvalue's modulus: the bound on its real part that ensures it */
    /* Rows. */
    double *entries;         /* of the Jacobian, with the diagonal first */
    double *changes, *whole; /* by stage and state: from the start of this step, and of the shadow's */
    double *progress;        /* of the iteration */
    double *last_correction; /* over the tolerance */
    double *allowed_growth;  /* of the next step, for the iteration's sake; 0 if it failed */
    /* With no gaps, as elimination.h has them: a matrix for each stage and vector of lanes, and one right-hand side. */
    double *factors, *modes;
} osw_newton;

/* `jacobian` is a call of the solver's, at the stepper's point. */
osw_newton *osw_newton_create(osw_arena *arena, const osw_solver *solver, osw_call *jacobian, double step_cost);

#endif
