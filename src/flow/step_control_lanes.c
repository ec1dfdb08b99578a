#include "flow/step_control.h"

#include "flow/guard.h"

#include <float.h>

/* Errors are in units of the step tolerance. A step is thrown away only when far over its aim: the shadow will show
 * whether that mattered, and a rejection wastes both halves too. */
static const double aimed_ratio = 0.5, accepted_ratio = 6, most_growth = 5, most_shrinking = 0.2;
/* Of each local error, this share is kept from cancelling; see compare_solutions. In a rough step halving gains less,
 * and the share makes up for that. */
static const double uncancelled_share = 0.02, rough_share = 0.5;
/* Relative to the state: solutions further apart no longer share their steps' errors; and a field with a larger defect
 * over one step is outside its range. */
static const double lost_distance = 0.05, hopeless_defect = 1e-3;
/* Of the growth that the estimate allows, a fifth is taken if it is slight, and most if it is strong. */
static const double slight_growth = 0.2, kept_share = 0.8, strong_growth = 0.6;
static const double shortest_at_zero = 1e-9; /* of the longest step: stands in for |x| where that is 0 */
static const double cut_short = 0.6;         /* of the proposal */
/* If rough steps span a faint motion, both solutions may lose it and agree again; so their distance counts at once, and
 * with a small shadow factor. But a sharp turn of the solution is rough too, and magnifies a shift in time for a
 * moment. So that is discounted until the roughness has lasted; the halves take far longer than that to lose a motion.
 */
static const double rough_shadow_factor = 5;
static const double rough_run = 0.7; /* two rough steps in a row pass this; and twenty, in the lasting roughness */
static const double aimed_interpolation = 0.4, accepted_interpolation = 0.9; /* in tolerances */

/* The distance, with a shift in time judged beside the longest step, however fast the state moves just now. */
static inline vector distance_in_turn(const osw_flow *flow, size_t lane) {
    vector distance = {0}, steps = load(KEPT(LONGEST)) / (load(flow->h + lane) + DBL_MIN);
    FOR_STATES(at) {
        vector fine = load(flow->new_fine + at), reach = steps * magnitude(fine - load(flow->fine + at));
        distance = larger(distance, magnitude(load(flow->new_coarse + at) - fine) / (load(flow->scales + at) + reach));
    }
    return distance;
}

/* Pushes the shadow by the field's defect, and returns the defect's size over the step. */
static inline vector push_shadow(const osw_flow *flow, size_t lane) {
    vector h = load(flow->h + lane), push = h * load(KEPT(GAIN)), size = {0};
    FOR_STATES(at) {
        vector defect = load(flow->defects + at), unseen = load(flow->defects + flow->rules.states * OSW_LANES + at);
        store(flow->new_coarse + at, multiply_add(push, defect, load(flow->new_coarse + at)));
        size = larger(size, (magnitude(defect) + unseen) / load(flow->scales + at));
    }
    return h * size;
}

/* Sets `difference`, and returns its size relative to the state. The shadow's errors may cancel from step to step by
 * luck, where those of the halves do not; so a small share of each is added again, always away from the solution. */
static inline vector compare_solutions(const osw_flow *flow, size_t lane, vector local_error) {
    vector distance = {0}, in_step_scales = {0};
    FOR_STATES(at) {
        vector gap = magnitude(load(flow->new_coarse + at) - load(flow->new_fine + at));
        distance = larger(distance, gap / load(flow->scales + at));
        in_step_scales = larger(in_step_scales, gap / load(flow->step_scales + at));
    }
    vector share =
        choose((mask)(load(flow->is_rough + lane) > 0), broadcast(rough_share), broadcast(uncancelled_share));
    vector widening = 1 + share * local_error / (in_step_scales + DBL_EPSILON * local_error + DBL_MIN);
    FOR_STATES(at) {
        vector fine = load(flow->new_fine + at), before = load(flow->coarse + at) - load(flow->fine + at);
        vector now = widening * (load(flow->new_coarse + at) - fine);
        store(flow->new_coarse + at, fine + now);
        store(flow->difference + at, choose((mask)(magnitude(now) > magnitude(before)), now, before));
    }
    return distance;
}

/* Widens `difference` by the error of interpolating, in the lanes that will. Returns it relative to the tolerance. */
static inline vector add_interpolation_error(const osw_flow *flow, size_t lane) {
    const vector zero = {0};
    mask interpolates = flow->rules.watch ? ~(mask){0} : (mask)(load(KEPT(NEXT_OUTPUT)) <= output_limit(flow, lane));
    size_t last_row = (OSW_DENSE_ROWS - 1) * flow->rules.states * OSW_LANES;
    vector largest = zero, shadow_factor = 0.5 * load(KEPT(GAIN));
    if (!lanes_where(interpolates))
        return zero;
    FOR_STATES(at) {
        vector last =
            larger(magnitude(load(flow->dense[0] + last_row + at)), magnitude(load(flow->dense[1] + last_row + at)));
        vector error = choose(interpolates, OSW_INTERPOLATION_SHARE * last, zero),
               difference = load(flow->difference + at);
        largest = larger(largest, error / load(flow->scales + at));
        store(flow->difference + at,
              multiply_add(choose((mask)(difference < zero), -shadow_factor, shadow_factor), error, difference));
    }
    return largest / smaller(load(KEPT(TOLERANCE)), broadcast(flow->solver->system->problem->method.tolerance));
}

static inline vector next_step(const osw_flow *flow, size_t lane, vector excess, mask good) {
    vector h = load(flow->h + lane), proposal = load(KEPT(PROPOSAL));
    vector factor = choose(is_nan(excess), (vector){0}, 1 / eighth_root(excess));
    /* The estimate dips wherever one of its terms changes sign. Growing on every dip ends in a rejection. */
    factor = choose((mask)(factor > 1), larger(kept_share + slight_growth * factor, strong_growth * factor), factor);
    vector next = h * smaller(larger(factor * load(KEPT(TREND)), broadcast(most_shrinking)), broadcast(most_growth));
    /* A step cut short by a corner or the end of a segment says little about the next. */
    next = choose(good & (mask)(h < cut_short * proposal) & (mask)(factor >= 1), larger(next, proposal), next);
    return smaller(next, smaller(load(KEPT(LONGEST)), load(flow->step_limit + lane)));
}

/* Adds the guard's error to the model's, and sets the ending of a lane that is out of range. */
static inline vector apply_guard(const osw_flow *flow, size_t lane, vector model_error) {
    vector refusal = load(flow->refusals + lane);
    if (flow->guard) {
        model_error += load(flow->reports + (size_t)OSW_GUARD_ERROR * OSW_LANES + lane);
        refusal = choose((mask)(load(flow->reports + (size_t)OSW_GUARD_CORNER * OSW_LANES + lane) > 0),
                         broadcast(OSW_AT_CORNER), refusal);
    }
    store(flow->refusals + lane,
          choose((mask)(refusal == 0) & ~(mask)(model_error <= hopeless_defect), broadcast(OSW_DIVERGES), refusal));
    return model_error;
}

osw_verdicts OSW_PER_ISA(osw_judge_steps)(osw_flow *flow) {
    const vector zero = {0};
    osw_verdicts all = {0};
    FOR_VECTORS(lane, flow->lanes) {
        vector ratio = load(flow->ratio + lane);
        vector model_error = apply_guard(flow, lane, flow->rules.defect ? push_shadow(flow, lane) : zero);
        vector distance = compare_solutions(flow, lane, ratio * load(KEPT(TOLERANCE)));
        ratio += 0 * distance; /* not a number if the halves failed */
        vector interpolation = add_interpolation_error(flow, lane);
        mask good = (mask)(ratio <= accepted_ratio) & (mask)(interpolation <= accepted_interpolation) &
                    (mask)(load(flow->is_hasty + lane) == 0);
        vector next =
            next_step(flow, lane, larger(ratio * (1 / aimed_ratio), interpolation * (1 / aimed_interpolation)), good);
        store(KEPT(PROPOSAL), next);
        store(flow->ratio + lane, ratio);
        store(KEPT(STEPS), load(KEPT(STEPS)) + 1);
        vector counted = flow->rules.judges_every_step ? 2 / load(KEPT(GAIN)) : zero;
        counted = choose((mask)(load(KEPT(LASTING_ROUGHNESS)) > rough_run),
                         larger(counted, broadcast(1 / rough_shadow_factor)), counted);
        store(flow->model_error + lane, model_error);
        vector least_error = larger(model_error, counted * distance);
        mask turns = (mask)(load(KEPT(ROUGHNESS)) > rough_run);
        if (lanes_where(turns))
            least_error =
                choose(turns, larger(least_error, distance_in_turn(flow, lane) / rough_shadow_factor), least_error);
        store(flow->least_error + lane, least_error);
        vector shortest = larger(
            load(KEPT(SHORTEST)),
            4 * DBL_EPSILON * multiply_add(broadcast(shortest_at_zero), load(KEPT(LONGEST)), magnitude(load(KEPT(X)))));
        all.accurate |= lanes_where(good) << lane;
        all.refused |= lanes_where((mask)(load(flow->refusals + lane) != 0)) << lane;
        all.collapsed |= lanes_where(~(mask)(next >= shortest)) << lane;
        all.lost |= lanes_where(~(mask)(distance <= lost_distance)) << lane;
    }
    return all;
}
