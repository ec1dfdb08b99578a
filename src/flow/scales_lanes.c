#include "flow/scales.h"

#include "flow/flow_vectors.h"
#include "flow/newton.h"

static const double rounding_factor = 16 * DBL_EPSILON; /* the error weights add up to about ten */
/* A state that is fed by others rises from nothing as a power of t, with the same relative error in any step. Such
 * growth is let through while it has not once fallen; or later, if it is steep and the step is short beside the
 * longest. */
static const double rising_growth = 2, steep_growth = 1e3, short_step = 1e-4;

static void add_rounding(osw_flow *flow) {
    osw_call_fill(flow->rate_rounding, flow->rounding, flow->lanes);
    FOR_VECTORS(lane, flow->lanes) {
        vector per_rate = rounding_factor * load(flow->h + lane) / load(KEPT(TOLERANCE));
        FOR_STATES(at) {
            vector scale = load(flow->step_scales + at), extra = per_rate * load(flow->rounding + at);
            if (flow->stepper.newton) /* a stiff state forgets its rounding within the step */
                extra /= 1 + load(flow->h + lane) * larger(-load(flow->stepper.newton->entries + at), (vector){0});
            extra = choose((mask)(scale < OSW_SMALL_SCALE) & (mask)(extra < INFINITY), smaller(extra, broadcast(1)),
                           (vector){0});
            store(flow->step_scales + at, scale + extra);
            store(flow->scales + at, larger(load(flow->scales + at), scale + extra));
        }
    }
}

void OSW_PER_ISA(osw_set_scales)(osw_flow *flow, bool is_final) {
    size_t own_rows = flow->solver->system->states.count * OSW_LANES;
    uint64_t any_small = 0;
    FOR_VECTORS(lane, flow->lanes) {
        vector weight = load(KEPT(SIZE_WEIGHT));
        mask follows = (mask)(load(KEPT(FOLLOWS_SIZE)) > 0),
             is_short = (mask)(load(flow->h + lane) < short_step * load(KEPT(LONGEST)));
        mask is_below = {0}, is_small = {0};
        FOR_STATES(at) {
            vector before = magnitude(load(flow->coarse + at)), after = magnitude(load(flow->stepper.u + at));
            vector size = larger(before, after), plain = load(flow->floors + at) + size;
            vector relative = multiply_add(weight, size, broadcast(OSW_LEAST_SIZE));
            mask rises = ((mask)(load(flow->is_rising + at) > 0) & (mask)(after > rising_growth * before)) |
                         (is_short & (mask)(after > steep_growth * before));
            mask below = at < own_rows ? (mask)(relative < plain) & (mask)(size > 0) : (mask){0};
            vector scale = choose(below & ~rises, relative, plain);
            store(flow->step_scales + at, scale);
            store(flow->scales + at, choose(follows, scale, plain));
            is_below |= below;
            is_small |= (mask)(scale < OSW_SMALL_SCALE);
        }
        store(KEPT(SMALL_STEPS), load(KEPT(SMALL_STEPS)) + choose(is_below, broadcast(is_final), (vector){0}));
        any_small |= lanes_where(is_small);
    }
    if (any_small)
        add_rounding(flow);
}
