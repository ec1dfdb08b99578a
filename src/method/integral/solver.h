/* The solver of `integral`, `euler` and `milstein`: fixed steps of a truncated word series. */
#ifndef OSW_METHOD_INTEGRAL_SOLVER_H
#define OSW_METHOD_INTEGRAL_SOLVER_H

#include "method/integral/scheme.h"

/* The shadow is a second truncation, or NULL for an estimate from the last terms alone. NULL if it is too large. */
const osw_solver *osw_integral_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                      const double orders[2], const double shadow_orders[2]);
/* The same kernels with a step. Its tables are for this grid only. */
const osw_solver *osw_integral_with_step(osw_arena *arena, const osw_solver *any, double step, const osw_grid *grid);
/* One job's work, in multiply-adds. */
double osw_integral_cost(const osw_solver *solver);
/* Of the tables of several drives, for all the jobs that have those of this one. 0 for one drive. */
double osw_integral_table_cost(const osw_solver *solver, const osw_job *job);

#endif
