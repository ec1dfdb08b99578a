#include "flow/step_control.h"

#include "flow/guard.h"

#include <float.h>

/* Errors are in units of the step tolerance. A step is thrown away only when far over its aim: the shadow will show
 * whether that mattered, and a rejection wastes both halves too. */
static const double aimed_ratio = 0.5, accepted_ratio = 6, most_growth = 5, most_shrinking = 0.2;
/* Of each local error, this share is kept from cancelling; see compare_solutions. */
static const double uncancelled_share = 0.02;
/* Relative to the state: solutions further apart no longer share their steps' errors; and a field with a larger defect
 * over one step is outside its range. */
static const double lost_distance = 0.05, hopeless_defect = 1e-3;
/* Of the growth that the estimate allows, a fifth is taken if it is slight, and most if it is strong. */
static const double slight_growth = 0.2, kept_share = 0.8, strong_growth = 0.6;
static const double cut_short = 0.6; /* of the proposal */
/* If rough steps span a faint motion, both solutions may soon lose it and agree again; so their distance counts at
 * once, and with a small shadow factor. */
static const double rough_shadow_factor = 5, rough_run = 0.7; /* two rough steps in a row pass this */
static const double growth_near_corner = 4;              /* of the limit on a step, for each one that crosses nothing */
static const double aimed_pace = 0.7, accepted_pace = 2; /* step times the guard's pace; see guard.h */
/* The shadow cannot see the error of interpolating within a step, which in a mildly stiff equation is by far the larger
 * one. This share of the interpolant's last coefficient bounds it, as measured on stiff and oscillating equations. */
static const double interpolation_share = 1e-3, aimed_interpolation = 0.4, accepted_interpolation = 0.9;

/* A step may hold a corner only if it is so short that a first-order error is negligible. Until then each try stops
 * just short of where the last one saw the corner. Returns the lanes that must try again. */
static inline mask approach_corner(const osw_flow *flow, size_t lane, mask crossed) {
    vector h = load(flow->h + lane), distance = load(flow->crossing + lane) * h;
    vector harmless =
        smaller(1e-3 * load(KEPT(PROPOSAL)), load(KEPT(TOLERANCE)) / (500 * load(flow->variation + lane)));
    harmless = larger(harmless, 64 * DBL_EPSILON * magnitude(load(flow->end_x + lane)));
    mask again = crossed & (mask)(h > harmless);
    vector limit = smaller(choose((mask)(distance > 0.5 * harmless), 0.99 * distance, 0.9 * harmless), 0.9 * h);
    /* A long try from nearby can misplace the corner again and again, so the limit is only eased until it is crossed.
     */
    vector eased = choose(crossed, broadcast(INFINITY), growth_near_corner * load(KEPT(CORNER_LIMIT)));
    store(KEPT(CORNER_LIMIT), choose(again, limit, eased));
    return again;
}

/* Pushes the shadow by the field's defect, and returns the defect's size over the step. */
static inline vector push_shadow(const osw_flow *flow, size_t lane) {
    vector h = load(flow->h + lane), push = h * load(KEPT(GAIN)), size = {0};
    FOR_STATES(at) {
        vector defect = load(flow->defects + at), unseen = load(flow->defects + flow->rules.states * OSW_LANES + at);
        store(flow->new_coarse + at, multiply_add(push, defect, load(flow->new_coarse + at)));
        size =
            larger(size, (magnitude(defect) + unseen) / (load(flow->floors + at) + magnitude(load(flow->middle + at))));
    }
    return h * size;
}

/* Sets `difference`, and returns its size relative to the state. The shadow's errors may cancel from step to step by
 * luck, where those of the halves do not; so a small share of each is added again, always away from the solution. */
static inline vector compare_solutions(const osw_flow *flow, size_t lane, vector local_error) {
    vector distance = {0};
    FOR_STATES(at) {
        vector fine = load(flow->new_fine + at), size = larger(magnitude(fine), magnitude(load(flow->fine + at)));
        distance = larger(distance, magnitude(load(flow->new_coarse + at) - fine) / (load(flow->floors + at) + size));
    }
    vector widening = 1 + uncancelled_share * local_error / (distance + DBL_MIN);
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
        vector error = choose(interpolates, interpolation_share * last, zero), difference = load(flow->difference + at);
        largest = larger(largest, error / (load(flow->floors + at) + magnitude(load(flow->middle + at))));
        store(flow->difference + at,
              multiply_add(choose((mask)(difference < zero), -shadow_factor, shadow_factor), error, difference));
    }
    return largest / smaller(load(KEPT(TOLERANCE)), broadcast(flow->solver->system->problem->method.tolerance));
}

/* Returns the lanes whose step may have passed over a pulse, and limits the next step. */
static inline mask apply_guard(const osw_flow *flow, size_t lane, vector *longest, vector *defect) {
    vector pace = load(flow->reports + (size_t)OSW_GUARD_PACE * OSW_LANES + lane), h = load(flow->h + lane);
    vector limit = choose((mask)(pace > 0), aimed_pace / pace, *longest);
    limit = larger(limit, larger(1e-9 * *longest, 64 * DBL_EPSILON * magnitude(load(flow->end_x + lane))));
    *longest = smaller(*longest, larger(limit, most_shrinking * h));
    *defect += load(flow->reports + (size_t)OSW_GUARD_ERROR * OSW_LANES + lane);
    return (mask)(h > (accepted_pace / aimed_pace) * limit);
}

osw_verdicts OSW_PER_ISA(osw_judge_steps)(osw_flow *flow) {
    const vector zero = {0};
    osw_verdicts all = {0};
    FOR_VECTORS(lane, flow->lanes) {
        vector h = load(flow->h + lane), ratio = load(flow->ratio + lane), proposal = load(KEPT(PROPOSAL));
        vector defect = flow->rules.defect ? push_shadow(flow, lane) : zero;
        vector distance = compare_solutions(flow, lane, ratio * load(KEPT(TOLERANCE)));
        ratio += 0 * distance; /* not a number if the halves failed */
        mask crossed = (mask)(load(flow->crossing + lane) < no_crossing), again = {0};
        if (flow->rules.switches && flow->rules.crosses_corners)
            again = approach_corner(flow, lane, crossed);
        vector interpolation = add_interpolation_error(flow, lane);
        vector longest = load(KEPT(LONGEST));
        mask hasty = flow->guard ? apply_guard(flow, lane, &longest, &defect) : (mask){0};
        mask good = (mask)(ratio <= accepted_ratio) & (mask)(interpolation <= accepted_interpolation) & ~again & ~hasty;
        mask refused = flow->rules.crosses_corners ? (mask){0} : good & crossed;
        mask diverged = good & ~refused & ~(mask)(defect <= hopeless_defect), accepted = good & ~refused & ~diverged;
        vector excess = larger(ratio * (1 / aimed_ratio), interpolation * (1 / aimed_interpolation));
        vector factor = choose(is_nan(excess), zero, 1 / eighth_root(excess));
        /* The estimate dips wherever one of its terms changes sign. Growing on every dip ends in a rejection. */
        factor =
            choose((mask)(factor > 1), larger(kept_share + slight_growth * factor, strong_growth * factor), factor);
        vector next = h * smaller(larger(factor, broadcast(most_shrinking)), broadcast(most_growth));
        /* A step cut short by a corner or the end of a segment says little about the next. */
        next = choose(again | (good & (mask)(h < cut_short * proposal) & (mask)(factor >= 1)),
                      larger(choose(again, zero, next), proposal), next);
        next = smaller(next, longest);
        store(KEPT(PROPOSAL), next);
        store(flow->ratio + lane, ratio);
        store(KEPT(STEPS), load(KEPT(STEPS)) + 1);
        store(KEPT(STEP_SUM), load(KEPT(STEP_SUM)) + choose(accepted, ratio * load(KEPT(TOLERANCE)), zero));
        store(KEPT(MODEL_SUM), load(KEPT(MODEL_SUM)) + choose(accepted, defect, zero));
        vector rough_error =
            choose((mask)(load(KEPT(ROUGHNESS)) > rough_run), distance * (1 / rough_shadow_factor), zero);
        store(KEPT(LEAST_ERROR), larger(load(KEPT(LEAST_ERROR)), choose(accepted, larger(defect, rough_error), zero)));
        vector shortest =
            larger(load(KEPT(SHORTEST)), 4 * DBL_EPSILON * (magnitude(load(KEPT(X))) + 1e-9 * load(KEPT(LONGEST))));
        all.accepted |= lanes_where(accepted) << lane;
        all.at_corner |= lanes_where(crossed) << lane;
        all.refused |= lanes_where(refused) << lane;
        all.diverged |= lanes_where(diverged) << lane;
        all.collapsed |= lanes_where(~(mask)(next >= shortest)) << lane;
        all.lost |= lanes_where(accepted & ~(mask)(distance <= lost_distance)) << lane;
    }
    return all;
}
