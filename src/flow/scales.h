/* What each state's errors are measured against in a step.
 *
 * That is floor + |u|, where the floor follows the largest size that the state reaches. Far below its floor, a state
 * could then be damped away by both solutions alike, and never be missed until it should have grown. So a step must
 * also keep each state's error to a thousandth of its present size: the shadow then shows when more is needed, and the
 * job is solved again with `follows_size`. Neither asks for less than the rounding in the state's rate. */
#ifndef OSW_FLOW_SCALES_H
#define OSW_FLOW_SCALES_H

#include "flow/batch.h"

/* Smaller states are not followed, which keeps them clear of the slow subnormal numbers. */
#define OSW_LEAST_SIZE 1e-280
/* Above this scale, rounding is the equation's business: it is covered by the promise, and not worth a kernel. */
#define OSW_SMALL_SCALE 1e-2

/* A state's present size, times this, is the most that its scale may be. */
static inline double osw_size_weight(const osw_request *request) {
    static const double loosest_relative_error = 1e-3,
                        least_weight = 2; /* as floor + |u| is, for a state near its floor */
    return request->follows_size ? least_weight : fmax(least_weight, loosest_relative_error / request->step_tolerance);
}

/* With the shadow's result at the stepper's point: fills `step_scales`, for the local error, and `scales`, for all
 * others. */
typedef void osw_scales_function(osw_flow *flow, bool is_final);
OSW_DECLARE_PER_ISA(osw_scales_function, osw_set_scales);

#endif
