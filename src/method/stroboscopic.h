/* `stroboscopic`: follows the solution from one whole period to the next, along a slow field found by central
 * differences over a few resolved periods (Calvo, Chartier, Murua and Sanz-Serna). It needs no derivatives, and takes
 * any dependence on v. */
#ifndef OSW_METHOD_STROBOSCOPIC_H
#define OSW_METHOD_STROBOSCOPIC_H

#include "method/corners.h"
#include "method/watch.h"

typedef struct {
    unsigned periods; /* resolved to each side; the differences are of twice this order */
    unsigned steps;   /* in a period */
} osw_strobe_level;

enum { OSW_STROBE_MOST_PERIODS = 6, OSW_STROBE_MOST_STEPS = 512, OSW_STROBE_LEAST_RUN = 16 /* periods in the run */ };

/* All levels share their kernels: make one solver, and the others from it. */
const osw_solver *osw_stroboscopic_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                          const osw_corners *corners, const osw_watch_list *watched);
const osw_solver *osw_stroboscopic_at(osw_arena *arena, const osw_solver *any, osw_strobe_level level);

/* A forecast of one job's work, in multiply-adds. */
double osw_stroboscopic_cost(const osw_solver *solver, size_t outputs);

/* For up to OSW_LANES jobs, at their initial states: what more periods, and what more steps, would change over the
 * length of the run, relative to the state. */
void osw_stroboscopic_probe(osw_arena *arena, const osw_solver *solver, osw_job *const *jobs, size_t count,
                            double *by_periods, double *by_steps);

#endif
