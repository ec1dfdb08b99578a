/* `direct` with the same steps in every lane, for a large sweep under one drive. The drive is then worked out once for
 * all lanes, a whole step is one kernel, and nothing is spent on choosing steps. A shadow measures the error as in a
 * flow, and a job that needs other steps moves on to the adaptive `direct`. */
#ifndef OSW_METHOD_DIRECT_LOCKSTEP_H
#define OSW_METHOD_DIRECT_LOCKSTEP_H

#include "flow/flow.h"
#include "flow/watch_list.h"

/* NULL if the jobs cannot share their steps. It must be given a density before it is used. */
const osw_solver *osw_lockstep_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                      const osw_watch_list *watched);
/* `density` is the least number of the shadow's steps in a period. */
const osw_solver *osw_lockstep_at(osw_arena *arena, const osw_solver *solver, double density);

double osw_lockstep_least_density(const osw_solver *solver);
/* Of one job. */
double osw_lockstep_cost(const osw_solver *solver, const osw_grid *grid, double density);

#endif
