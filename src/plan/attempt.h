/* One try of a solver on some jobs, and the error of each, from the distance to its shadow. */
#ifndef OSW_PLAN_ATTEMPT_H
#define OSW_PLAN_ATTEMPT_H

#include "plan/strategy.h"

/* Below this tolerance, rounding over a run is as large as the error of the steps, and halving them no longer helps. */
#define OSW_ROUNDING_IN_RUN 1e-12

/* Keeps one thread's workspace for each solver that it has run. */
typedef struct osw_runner osw_runner;

osw_runner *osw_runner_create(osw_arena *arena, const osw_strategy *strategy, const osw_grid *grid, size_t capacity);
/* Runs a solver on jobs that are fully set up, and nothing more. */
void osw_run_solver(osw_runner *runner, const osw_solver *solver, osw_job *const *jobs, size_t count);
/* One judged try from the start, at each job's step tolerance. It is repeated if the floors prove too high. */
void osw_attempt(osw_runner *runner, const osw_solver *solver, osw_job *const *jobs, size_t count);

#endif
