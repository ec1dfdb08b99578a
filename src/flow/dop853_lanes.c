/* The explicit stepper: the Dormand-Prince pair of order 8, u + h sum b_i k_i with k_i = f(x + c_i h, u + h sum a_ij
 * k_j). Its error is e5^2 / sqrt(e5^2 + 0.01 e3^2), from embedded formulas of orders 5 and 3. Source: Hairer, Norsett
 * and Wanner, Solving Ordinary Differential Equations I, section II.10. The loops are unrolled over the tableau's
 * zeros. */
#include "flow/dop853_tableau.h"
#include "flow/rows.h"
#include "flow/stepper.h"

#include <float.h>

/* Where e5 is this large a share of e3, a step spans over two radians of some motion. */
static const double rough_ratio = 0.025;
/* Relative errors this small are rounding, and their ratio means nothing. */
static const double rounding_noise = 1e-13;
/* The formula is stable to h*lambda of about -6. At tight tolerances, a stiff mode holds the steps to a third of that.
 */
static const double stability_edge = 2;

UNROLLED vector weighted_slopes(const double *slopes, size_t stride, const double *weights, size_t stages) {
    vector sum = weights[0] * load(slopes);
#pragma GCC unroll 16
    for (size_t stage = 1; stage < stages; stage++)
        if (weights[stage] != 0)
            sum = multiply_add(broadcast(weights[stage]), load(slopes + stage * stride), sum);
    return sum;
}

/* Puts a stage's point where the field will look. Stage DOP853_STAGES is the result of the step. */
UNROLLED void place_stage(const osw_stepper *stepper, size_t stage, osw_step step) {
    const double *slopes = stepper->slopes;
    double *stage_x = stepper->x, *stage_u = stepper->u;
    size_t stride = stepper->states * OSW_LANES;
    FOR_VECTORS(lane, step.lanes) {
        store(stage_x + lane, multiply_add(broadcast(dop853_c[stage]), load(step.h + lane), load(step.x + lane)));
    }
    /* Row by row, since a large system's stages do not fit the cache. */
    for (size_t row = 0; row < stride; row += OSW_LANES)
        FOR_VECTORS(lane, step.lanes) {
            vector slope = weighted_slopes(slopes + row + lane, stride, dop853_a[stage], stage);
            store(stage_u + row + lane, multiply_add(load(step.h + lane), slope, load(step.u + row + lane)));
        }
}

static void take(const osw_stepper *stepper, osw_step step) {
#pragma GCC unroll 16
    for (size_t stage = 1; stage < DOP853_STAGES; stage++) {
        place_stage(stepper, stage, step);
        stepper->field(stepper->context, osw_stage_slopes(stepper, stage), step.lanes);
        if (stepper->on_stage)
            stepper->on_stage(stepper->listener, step.lanes);
    }
    place_stage(stepper, DOP853_STAGES, step);
}

static void estimate(const osw_stepper *stepper, osw_step step, double *ratio, double *is_rough) {
    size_t stride = stepper->states * OSW_LANES;
    FOR_VECTORS(lane, step.lanes) {
        vector fifth = {0}, third = {0};
        for (size_t at = lane; at < stride; at += OSW_LANES) {
            const double *slopes = stepper->slopes + at;
            vector weight = 1 / load(step.scales + at);
            fifth = larger(fifth, weight * magnitude(weighted_slopes(slopes, stride, dop853_error5, DOP853_STAGES)));
            third = larger(third, weight * magnitude(weighted_slopes(slopes, stride, dop853_error3, DOP853_STAGES)));
        }
        fifth *= load(step.h + lane);
        third *= load(step.h + lane);
        mask rough = (mask)(fifth > multiply_add(broadcast(rough_ratio), third, broadcast(rounding_noise)));
        store(is_rough + lane, choose(rough, broadcast(1), (vector){0}));
        store(ratio + lane,
              fifth * fifth /
                  (load(step.tolerance + lane) * square_root(fifth * fifth + 0.01 * third * third + DBL_MIN)));
    }
}

static void interpolate(const osw_stepper *stepper, osw_step step, const double *result, double *dense) {
    size_t stride = stepper->states * OSW_LANES;
#pragma GCC unroll 4
    for (size_t stage = DOP853_STAGES + 1; stage < DOP853_ALL_STAGES; stage++) {
        place_stage(stepper, stage, step);
        stepper->field(stepper->context, osw_stage_slopes(stepper, stage), step.lanes);
    }
    FOR_VECTORS(lane, step.lanes) {
        vector h = load(step.h + lane);
        for (size_t at = lane; at < stride; at += OSW_LANES) {
            const double *slopes = stepper->slopes + at;
            vector change = load(result + at) - load(step.u + at), bend = h * load(slopes) - change;
            store(dense + at, load(step.u + at));
            store(dense + stride + at, change);
            store(dense + 2 * stride + at, bend);
            store(dense + 3 * stride + at, change - h * load(slopes + DOP853_STAGES * stride) - bend);
#pragma GCC unroll 4
            for (size_t row = 0; row < DOP853_DENSE_ROWS; row++)
                store(dense + (4 + row) * stride + at,
                      h * weighted_slopes(slopes, stride, dop853_dense[row], DOP853_ALL_STAGES));
        }
    }
}

/* The last stage and the result lie at the same x, so their slopes show the step times the field's steepness. */
static bool looks_stiff(const osw_stepper *stepper, size_t lane) {
    size_t stride = stepper->states * OSW_LANES;
    double rise = 0, run = 0;
    for (size_t at = lane; at < stride; at += OSW_LANES) {
        const double *slopes = stepper->slopes + at;
        double apart = 0;
        for (size_t stage = 0; stage < DOP853_STAGES; stage++)
            apart += (dop853_a[DOP853_STAGES][stage] - dop853_a[DOP853_STAGES - 1][stage]) * slopes[stage * stride];
        rise = hypot(rise, slopes[DOP853_STAGES * stride] - slopes[(DOP853_STAGES - 1) * stride]);
        run = hypot(run, apart);
    }
    return 2 * rise > stability_edge * run;
}

const osw_step_formula OSW_PER_ISA(osw_dop853) = {.stages = DOP853_ALL_STAGES,
                                                  .end_stage = DOP853_STAGES,
                                                  .take = take,
                                                  .estimate = estimate,
                                                  .interpolate = interpolate,
                                                  .looks_stiff = looks_stiff};
