/* The stages of a step, unrolled over the tableau's zeros. For *_lanes.c files only. */
#ifndef OSW_METHOD_STEPPER_STAGES_H
#define OSW_METHOD_STEPPER_STAGES_H

#include "kernel/vector.h"
#include "method/dop853.h"
#include "method/stepper.h"

#define UNROLLED static inline __attribute__((always_inline))
#define FOR_VECTORS(lane, lanes) for (size_t lane = 0; (lane) < (lanes); (lane) += WIDTH)

static inline double *stage_slopes(const osw_stepper *stepper, size_t stage) {
    return stepper->slopes + stage * stepper->states * OSW_LANES;
}

UNROLLED vector weighted_slopes(const double *slopes, size_t stride, const double *weights, size_t stages) {
    vector sum = weights[0] * load(slopes);
#pragma GCC unroll 16
    for (size_t stage = 1; stage < stages; stage++)
        if (weights[stage] != 0)
            sum = multiply_add(broadcast(weights[stage]), load(slopes + stage * stride), sum);
    return sum;
}

/* Puts a stage's point where the field will look. Stage DOP853_STAGES is the result of the step. */
UNROLLED void place_stage(const osw_stepper *stepper, size_t stage, const double *x, const double *u, const double *h,
                          size_t lanes) {
    const double *slopes = stepper->slopes;
    double *stage_x = stepper->x, *stage_u = stepper->u;
    size_t stride = stepper->states * OSW_LANES;
    FOR_VECTORS(lane, lanes) {
        vector step = load(h + lane);
        store(stage_x + lane, multiply_add(broadcast(dop853_c[stage]), step, load(x + lane)));
        for (size_t at = lane; at < stride; at += OSW_LANES)
            store(stage_u + at,
                  multiply_add(step, weighted_slopes(slopes + at, stride, dop853_a[stage], stage), load(u + at)));
    }
}

static inline void copy_rows(double *to, const double *from, size_t rows, size_t lanes) {
    for (size_t row = 0; row < rows * OSW_LANES; row += OSW_LANES)
        FOR_VECTORS(lane, lanes) {
            store(to + row + lane, load(from + row + lane));
        }
}

static inline void evaluate_start(const osw_stepper *stepper, const double *x, const double *u, size_t lanes) {
    copy_rows(stepper->x, x, 1, lanes);
    copy_rows(stepper->u, u, stepper->states, lanes);
    stepper->field(stepper->context, stepper->slopes, lanes);
}

#endif
