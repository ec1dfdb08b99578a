/* The solver of `stroboscopic`, at a given level of accuracy. */
#ifndef OSW_METHOD_STROBOSCOPIC_SOLVER_H
#define OSW_METHOD_STROBOSCOPIC_SOLVER_H

#include "flow/flow.h"
#include "flow/watch_list.h"

typedef struct {
    unsigned periods; /* resolved to each side; the differences are of twice this order */
    unsigned steps;   /* in a period */
} osw_strobe_level;

/* All levels share their kernels: make one solver, and the others from it. */
osw_solver *osw_stroboscopic_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                    const osw_watch_list *watched);
const osw_solver *osw_stroboscopic_at(osw_arena *arena, const osw_solver *any, osw_strobe_level level);

/* A forecast of one job's work, in multiply-adds. */
double osw_stroboscopic_cost(const osw_solver *solver, size_t outputs);

/* For up to OSW_LANES jobs, at their initial states: what more periods, and what more steps, would change over the
 * length of the run, relative to the state. */
void osw_stroboscopic_probe(osw_arena *arena, const osw_solver *solver, osw_job *const *jobs, size_t count,
                            double *by_periods, double *by_steps);

#endif
