/* Whether Euler's step makes grow what the equation does not. A tangent d is taken along a path, d += h J d with J the
 * Jacobian of a, and its growth is compared with the equation's own, which is h (d . J d)/(d . d) in the logarithm. */
#ifndef OSW_METHOD_INTEGRAL_STABILITY_H
#define OSW_METHOD_INTEGRAL_STABILITY_H

#include "flow/solver.h"

osw_kernel *osw_stability_kernel(osw_arena *arena, osw_solver *solver);

typedef struct {
    const osw_system *system;
    osw_call *call;
    double *kept, *variables;
} osw_stability;

/* `states` are the rows that the steps work in. */
osw_stability osw_stability_start(osw_arena *arena, const osw_system *system, osw_kernel *kernel, const double *states);
void osw_stability_begin(const osw_stability *stability, osw_job *const *jobs, size_t count);
/* Before each step. `step` holds its time and its length. */
void osw_stability_step(const osw_stability *stability, const double step[2], size_t lanes);
bool osw_is_unstable(const osw_stability *stability, size_t lane);

#endif
