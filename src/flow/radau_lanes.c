/* The implicit stepper: collocation at seven Radau points, of order 13. The changes z_i up to the stages solve
 *
 *     z_i = h sum a_ij f(x + c_j h, u + z_j),
 *
 * by simplified Newton iteration, which falls apart into one real and three complex systems in the eigenvectors of A.
 * The error is (shift/h - J)^-1 times the collocation polynomial's defect at the start. Source: Hairer and Wanner,
 * Solving Ordinary Differential Equations II, section IV.8. With seven stages that estimate and the polynomial are of
 * the same order as the explicit stepper's, so a flow treats both alike. */
#include "flow/newton.h"
#include "flow/radau_tableau.h"
#include "flow/rows.h"
#include "flow/stepper.h"

#include <float.h>

#define FOR_STAGES(stage) _Pragma("GCC unroll 7") for (size_t stage = 0; (stage) < RADAU_STAGES; (stage)++)

enum { ITERATING, CONVERGED, FAILED, UNDEFINED };
enum { MOST_ITERATIONS = 14, SETTLED_ITERATION = 2 /* the earlier ones may well grow */ };
/* What the iteration may leave, in tolerances. The halves' is small enough for the shadow's to cover it. */
static const double whole_aim = 0.03, half_aim = 3e-4;
static const double least_contraction = 0.05, stagnation = 0.9; /* a first ratio of corrections is often too good */
static const double rounding = 2 * DBL_EPSILON, stagnant_rounding = 64 * DBL_EPSILON;
/* The contraction goes as the step, which therefore grows only while the shadow needs fewer iterations than this. */
static const double aimed_iterations = 10, shrinking_after_failure = 0.4;
static const double longest_turn = 4; /* h times the modulus of one that grows: a step is then right to 2e-6 */

static inline mask is_finite(vector x) {
    return (mask)(magnitude(x) < INFINITY);
}

/* Matrix 0 is real. Matrices 2k - 1 and 2k are the parts of a complex one. */
static inline double *factors_of(const osw_newton *newton, size_t lane, size_t matrix) {
    return newton->factors + (lane * RADAU_STAGES + matrix * WIDTH) * newton->plan->count;
}

static inline double *mode_of(const osw_newton *newton, size_t mode, size_t state) {
    return newton->modes + (mode * newton->plan->states + state) * WIDTH;
}

UNROLLED vector dot(const double *weights, const vector *values) {
    vector sum = {0};
    FOR_STAGES(k) {
        sum = k ? multiply_add(broadcast(weights[k]), values[k], sum) : weights[0] * values[0];
    }
    return sum;
}

UNROLLED void load_stages(vector *values, const double *rows, size_t stride) {
    FOR_STAGES(k) {
        values[k] = load(rows + k * stride);
    }
}

/* An entry that is undefined, as at the foot of a root, is left out. */
static void factor(const osw_newton *newton, osw_step step) {
    const osw_elimination *plan = newton->plan;
    osw_call_fill(newton->jacobian, newton->entries, step.lanes);
    FOR_VECTORS(lane, step.lanes) {
        vector per_step = 1 / load(step.h + lane);
        for (size_t k = 0; k < plan->count; k++) {
            vector entry = k < plan->nodes.count ? load(newton->entries + k * OSW_LANES + lane) : (vector){0};
            vector diagonal = k < plan->states ? per_step : (vector){0};
            entry = choose(is_finite(entry), entry, (vector){0});
            FOR_STAGES(matrix) {
                bool is_imaginary = matrix > 0 && matrix % 2 == 0;
                vector shift = radau_shifts[(matrix + 1) / 2][is_imaginary] * diagonal;
                store(factors_of(newton, lane, matrix) + k * WIDTH, is_imaginary ? shift : shift - entry);
            }
        }
        OSW_PER_ISA(osw_factor)(plan, factors_of(newton, lane, 0), NULL);
        for (size_t re = 1; re < RADAU_STAGES; re += 2)
            OSW_PER_ISA(osw_factor)(plan, factors_of(newton, lane, re), factors_of(newton, lane, re + 1));
    }
}

static void solve_real(const osw_newton *newton, size_t lane) {
    OSW_PER_ISA(osw_solve)(newton->plan, (const double *[]){factors_of(newton, lane, 0), NULL}, newton->modes, NULL);
}

static void place_stage(const osw_stepper *stepper, size_t stage, osw_step step) {
    size_t stride = stepper->states * OSW_LANES;
    const double *changes = stepper->newton->changes + stage * stride;
    FOR_VECTORS(lane, step.lanes) {
        store(stepper->x + lane, multiply_add(broadcast(radau_c[stage]), load(step.h + lane), load(step.x + lane)));
        for (size_t at = lane; at < stride; at += OSW_LANES)
            store(stepper->u + at, load(step.u + at) + load(changes + at));
    }
}

/* The shadow starts from no change, and the halves from its polynomial. */
static void predict(const osw_stepper *stepper, osw_step step) {
    const osw_newton *newton = stepper->newton;
    size_t stride = stepper->states * OSW_LANES;
    FOR_VECTORS(lane, step.lanes) {
        if (step.part == OSW_WHOLE_STEP)
            store(newton->allowed_growth + lane, broadcast(INFINITY));
        mask iterates = (mask)(load(step.h + lane) > DBL_MIN) & (mask)(load(newton->allowed_growth + lane) > 0);
        store(newton->progress + lane, choose(iterates, broadcast(ITERATING), broadcast(CONVERGED)));
        for (size_t at = lane; at < stride; at += OSW_LANES) {
            vector whole[RADAU_STAGES];
            load_stages(whole, newton->whole + at, stride);
            FOR_STAGES(k) {
                store(newton->changes + k * stride + at,
                      step.part == OSW_WHOLE_STEP ? (vector){0}
                                                  : dot(radau_halves[step.part == OSW_SECOND_HALF][k], whole));
            }
        }
    }
}

/* One iteration in the lanes of a vector that need it. Returns the largest correction, over its scale. */
static vector correct(const osw_stepper *stepper, osw_step step, size_t lane, mask iterates) {
    const osw_newton *newton = stepper->newton;
    size_t stride = stepper->states * OSW_LANES;
    vector per_step = 1 / load(step.h + lane), largest = {0};
    for (size_t i = 0, at = lane; at < stride; i++, at += OSW_LANES) {
        vector slopes[RADAU_STAGES], residuals[RADAU_STAGES];
        load_stages(slopes, osw_stage_slopes(stepper, 1) + at, stride);
        FOR_STAGES(k) {
            residuals[k] = multiply_add(-per_step, load(newton->changes + k * stride + at), dot(radau_a[k], slopes));
        }
        FOR_STAGES(k) {
            store(mode_of(newton, k, i), dot(radau_to_modes[k], residuals));
        }
    }
    solve_real(newton, lane);
    for (size_t re = 1; re < RADAU_STAGES; re += 2) {
        const double *factors[] = {factors_of(newton, lane, re), factors_of(newton, lane, re + 1)};
        OSW_PER_ISA(osw_solve)(newton->plan, factors, mode_of(newton, re, 0), mode_of(newton, re + 1, 0));
    }
    for (size_t i = 0, at = lane; at < stride; i++, at += OSW_LANES) {
        vector modes[RADAU_STAGES], size = {0};
        load_stages(modes, mode_of(newton, 0, i), stepper->states * WIDTH);
        FOR_STAGES(k) {
            vector correction = dot(radau_from_modes[k], modes), before = load(newton->changes + k * stride + at);
            store(newton->changes + k * stride + at, choose(iterates, before + correction, before));
            size = larger(size, magnitude(correction));
        }
        largest = larger(largest, size / load(step.scales + at));
    }
    return largest;
}

/* Returns the lanes that go on. */
static uint64_t judge_iteration(const osw_newton *newton, osw_step step, size_t lane, int iteration,
                                vector correction) {
    vector tolerance = load(step.tolerance + lane), progress = load(newton->progress + lane);
    vector contraction = iteration ? correction / load(newton->last_correction + lane) : broadcast(0.5);
    vector assumed = larger(contraction, broadcast(least_contraction));
    vector aim = larger((step.part == OSW_WHOLE_STEP ? whole_aim : half_aim) * tolerance, broadcast(rounding));
    mask gives_up = iteration + 1 == MOST_ITERATIONS ? ~(mask){0}
                    : iteration > SETTLED_ITERATION  ? (mask)(contraction > stagnation)
                                                     : (mask){0};
    mask converges = (mask)(correction * assumed <= aim * (1 - assumed)) | (mask)(correction <= broadcast(rounding)) |
                     (gives_up & (mask)(correction <= larger(whole_aim * tolerance, broadcast(stagnant_rounding))));
    vector now = choose(converges, broadcast(CONVERGED), choose(gives_up, broadcast(FAILED), broadcast(ITERATING)));
    now = choose(is_finite(correction), now, broadcast(iteration ? FAILED : UNDEFINED));
    mask iterated = (mask)(progress == ITERATING);
    vector growth = load(newton->allowed_growth + lane);
    if (step.part == OSW_WHOLE_STEP && iteration > SETTLED_ITERATION)
        growth = choose(iterated, broadcast(aimed_iterations / (iteration + 1)), growth);
    store(newton->allowed_growth + lane, choose(iterated & (mask)(now >= FAILED), (vector){0}, growth));
    store(newton->progress + lane, choose(iterated, now, progress));
    store(newton->last_correction + lane, correction);
    return lanes_where(iterated & (mask)(now == ITERATING));
}

/* A failed step stands still, so that what follows meets no wild numbers. */
static void clear_failures(const osw_stepper *stepper, size_t lanes) {
    const osw_newton *newton = stepper->newton;
    FOR_VECTORS(lane, lanes) {
        mask failed = (mask)(load(newton->progress + lane) == FAILED);
        for (size_t at = lane; lanes_where(failed) && at < RADAU_STAGES * stepper->states * OSW_LANES; at += OSW_LANES)
            store(newton->changes + at, choose(failed, (vector){0}, load(newton->changes + at)));
    }
}

/* Each half takes the Jacobian at its own end. With a stale one that is far too large, a state would seem to have
 * converged without having moved. */
static void take(const osw_stepper *stepper, osw_step step) {
    const osw_newton *newton = stepper->newton;
    predict(stepper, step);
    place_stage(stepper, step.part == OSW_WHOLE_STEP ? 0 : RADAU_STAGES - 1, step);
    factor(newton, step);
    uint64_t goes_on = 1;
    for (int iteration = 0; goes_on; iteration++) {
        if (step.part == OSW_WHOLE_STEP && (iteration <= 1 || iteration == SETTLED_ITERATION + 1)) {
            place_stage(stepper, RADAU_STAGES - 1, step);
            stepper->rescale(stepper->listener);
        }
        for (size_t stage = 0; stage < RADAU_STAGES; stage++) {
            place_stage(stepper, stage, step);
            stepper->field(stepper->context, osw_stage_slopes(stepper, 1 + stage), step.lanes);
            if (stepper->on_stage && iteration == 0) /* how many more there are depends on the other lanes */
                stepper->on_stage(stepper->listener, step.lanes);
        }
        goes_on = 0;
        FOR_VECTORS(lane, step.lanes) {
            mask iterates = (mask)(load(newton->progress + lane) == ITERATING);
            if (lanes_where(iterates))
                goes_on |= judge_iteration(newton, step, lane, iteration, correct(stepper, step, lane, iterates));
        }
    }
    clear_failures(stepper, step.lanes);
    place_stage(stepper, RADAU_STAGES - 1, step);
    if (step.part == OSW_WHOLE_STEP)
        copy_rows(newton->whole, newton->changes, RADAU_STAGES * stepper->states, step.lanes);
}

static void estimate(const osw_stepper *stepper, osw_step step, double *ratio, double *is_rough) {
    const osw_newton *newton = stepper->newton;
    size_t stride = stepper->states * OSW_LANES;
    FOR_VECTORS(lane, step.lanes) {
        vector h = load(step.h + lane), largest = {0};
        for (size_t i = 0, at = lane; at < stride; i++, at += OSW_LANES) {
            vector changes[RADAU_STAGES];
            load_stages(changes, newton->changes + at, stride);
            store(mode_of(newton, 0, i), load(stepper->slopes + at) - dot(radau_first_slope, changes) / h);
        }
        solve_real(newton, lane);
        for (size_t i = 0, at = lane; at < stride; i++, at += OSW_LANES)
            largest = larger(largest, magnitude(load(mode_of(newton, 0, i))) / load(step.scales + at));
        mask has_none = (mask)(load(newton->progress + lane) == FAILED) | (mask)(h <= DBL_MIN);
        store(ratio + lane, choose(has_none, (vector){0}, largest / load(step.tolerance + lane)));
        store(is_rough + lane, (vector){0});
    }
}

static void interpolate(const osw_stepper *stepper, osw_step step, const double *result, double *dense) {
    size_t stride = stepper->states * OSW_LANES;
    FOR_VECTORS(lane, step.lanes) {
        for (size_t at = lane; at < stride; at += OSW_LANES) {
            vector changes[RADAU_STAGES];
            load_stages(changes, stepper->newton->changes + at, stride);
            store(dense + at, load(step.u + at));
            FOR_STAGES(k) {
                store(dense + (1 + k) * stride + at,
                      k ? dot(radau_dense[k], changes) : load(result + at) - load(step.u + at));
            }
        }
    }
}

static void damp(const osw_stepper *stepper, osw_step step, double *rates) {
    const osw_newton *newton = stepper->newton;
    FOR_VECTORS(lane, step.lanes) {
        vector shift = radau_shifts[0][0] / load(step.h + lane);
        for (size_t i = 0; i < stepper->states; i++)
            store(mode_of(newton, 0, i), shift * load(rates + i * OSW_LANES + lane));
        solve_real(newton, lane);
        for (size_t i = 0; i < stepper->states; i++)
            store(rates + i * OSW_LANES + lane, load(mode_of(newton, 0, i)));
    }
}

/* The determinant of the last real matrix is negative only if an eigenvalue lies beyond its shift. */
static mask surely_grows(const osw_newton *newton, size_t lane) {
    mask is_negative = {0};
    for (size_t i = 0; i < newton->plan->states; i++)
        is_negative ^= (mask)(load(factors_of(newton, lane, 0) + i * WIDTH) < 0);
    return is_negative;
}

/* If shift - J, with every entry off the diagonal made negative, has positive pivots, then it is an M-matrix, and no
 * eigenvalue of J lies to the right of the shift. That settles most of kinetics and diffusion. */
static mask cannot_grow(const osw_newton *newton, size_t lane, vector h) {
    const osw_elimination *plan = newton->plan;
    vector shift = newton->harmless_share * longest_turn / h;
    double *matrix = factors_of(newton, lane, 0);
    mask all_positive = ~(mask){0};
    for (size_t k = 0; k < plan->count; k++) {
        vector entry = k < plan->nodes.count ? load(newton->entries + k * OSW_LANES + lane) : (vector){0};
        store(matrix + k * WIDTH, k < plan->states ? shift - entry : -magnitude(entry));
    }
    OSW_PER_ISA(osw_factor)(plan, matrix, NULL);
    for (size_t i = 0; i < plan->states; i++)
        all_positive &= (mask)(load(matrix + i * WIDTH) > 0);
    return all_positive;
}

static void limit(const osw_stepper *stepper, osw_step step, osw_step_limits limits) {
    const osw_newton *newton = stepper->newton;
    FOR_VECTORS(lane, step.lanes) {
        vector h = load(step.h + lane), growth = load(newton->allowed_growth + lane);
        mask failed = (mask)(growth == 0);
        uint64_t urgent = lanes_where(surely_grows(newton, lane));
        uint64_t safe = lanes_where(cannot_grow(newton, lane, h) | (mask)(h <= DBL_MIN));
        for (size_t k = 0; k < WIDTH && lane + k < limits.active; k++) {
            double *stable = limits.stable + lane + k;
            bool is_due = ((size_t)limits.steps[lane + k] + 1) % newton->steps_between_spectra == 0 || urgent >> k & 1;
            if (safe >> k & 1)
                *stable = INFINITY;
            else if (is_due && !failed[k])
                *stable = longest_turn / osw_fastest_growing_mode(newton->spectrum, newton->entries, lane + k);
        }
        vector stable = load(limits.stable + lane);
        vector longest =
            smaller(stable, choose((mask)(h > DBL_MIN), h * choose(failed, broadcast(shrinking_after_failure), growth),
                                   stable));
        store(limits.longest + lane, smaller(load(limits.longest + lane), longest));
        store(limits.is_hasty + lane,
              choose(failed | (mask)(h > 2 * stable), broadcast(1), load(limits.is_hasty + lane)));
    }
}

const osw_step_formula OSW_PER_ISA(osw_radau) = {.stages = RADAU_STAGES + 2,
                                                 .end_stage = RADAU_STAGES + 1,
                                                 .take = take,
                                                 .estimate = estimate,
                                                 .interpolate = interpolate,
                                                 .damp = damp,
                                                 .limit = limit};
