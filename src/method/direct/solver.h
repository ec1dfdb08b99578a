/* The solver of `direct` with steps of its own for each job. It resolves every period, landing on the waveform's jumps
 * and finding the equation's corners. */
#ifndef OSW_METHOD_DIRECT_SOLVER_H
#define OSW_METHOD_DIRECT_SOLVER_H

#include "flow/flow.h"
#include "flow/watch_list.h"

/* A job that resumes gives up after `most_resumed_periods`. */
const osw_solver *osw_direct_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                    const osw_watch_list *watched, double most_resumed_periods);

/* The same with implicit steps; NULL if its Jacobian is too large. */
const osw_solver *osw_direct_make_implicit(osw_arena *arena, const osw_solver *solver);

/* False if nothing depends on the drive, so that periods do not limit its steps. */
bool osw_direct_is_periodic(const osw_solver *direct);
/* A job's work if its steps are as long as they can be, in multiply-adds. */
double osw_direct_least_cost(const osw_solver *solver, double periods);

/* Of the shadow's step and its two halves. */
double osw_direct_step_cost(const osw_solver *solver);

#endif
