/* Adaptive integration of a list of jobs, each lane with its own step; a lane that finishes takes the next job.
 *
 * Every step is taken twice: once whole, by the shadow, which also chooses the step; and as two halves, which are
 * delivered. The two solutions drift apart as the equation amplifies their errors, so their difference measures the
 * error of the whole run, not of one step. A field that is itself approximate reports its defect, which pushes the
 * shadow, and so is amplified in the same way. */
#ifndef OSW_FLOW_FLOW_H
#define OSW_FLOW_FLOW_H

#include "flow/batch.h"

osw_flow *osw_flow_create(osw_arena *arena, const osw_solver *solver, const osw_grid *grid,
                          const osw_flow_rules *rules);

/* A call of a kernel whose rows are x, the states, the constants and the sides, at the stepper's point. */
osw_call *osw_flow_call(osw_arena *arena, const osw_flow *flow, osw_kernel *kernel);

/* Of the shadow's step and its two halves, in multiply-adds. The steps are implicit if the solver has a Jacobian. */
double osw_step_cost(const osw_solver *solver, double field_cost, size_t states);
double osw_longest_step(const osw_system *system, osw_nodes watched);

/* A guess for forecasts: a smooth solution with a few turns takes 30 steps of order 8 at a tolerance of 1e-8. */
static inline double osw_typical_steps(const osw_problem *problem) {
    return 30 * pow(1e-8 / problem->method.tolerance, 0.125);
}

/* The error of a run goes as the step tolerance to the power 8/9. This is the inverse. */
#define OSW_TOLERANCE_EXPONENT 1.125

/* Halving a step of order 8 divides its error by 256. Only a part of that is counted on. */
enum { OSW_HALVING_FACTOR = 48 };

#endif
