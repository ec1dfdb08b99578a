#include "flow/survey.h"

#include "flow/scales.h"

#include <string.h>

/* Times a probe's scale, or a clearance. A parabola that turns back between two samples moves 8 in the next gap. */
static const double allowed_motion = 2;
static const double landing_share = 1e-3; /* of a switch's range: it has passed through its level, and not jumped it */

static size_t approach_count(const osw_survey *survey) {
    return survey->solver->switches.count + survey->level_count + survey->solver->probes.count;
}

osw_survey *osw_survey_create(osw_arena *arena, const osw_solver *solver, const osw_watch_list *watched) {
    osw_survey *survey = OSW_NEW(arena, osw_survey, 1);
    *survey =
        (osw_survey){solver, osw_first_peak(watched), .rounding = OSW_NEW(arena, double, solver->system->states.count)};
    survey->switches = OSW_NEW(arena, osw_approach, approach_count(survey));
    survey->levels = survey->switches + solver->switches.count;
    survey->probes = survey->levels + survey->level_count;
    return survey;
}

void osw_survey_clear(osw_survey *survey) {
    survey->signature = 0;
    for (size_t k = 0; k < approach_count(survey); k++)
        survey->switches[k] = (osw_approach){INFINITY, -INFINITY, INFINITY, .side = NAN};
    memset(survey->rounding, 0, survey->solver->system->states.count * sizeof(double));
}

void osw_survey_copy(osw_survey *to, const osw_survey *from) {
    to->signature = from->signature;
    memcpy(to->switches, from->switches, approach_count(from) * sizeof(osw_approach));
    memcpy(to->rounding, from->rounding, from->solver->system->states.count * sizeof(double));
}

static void widen(osw_approach *approach, double low, double high) {
    approach->low = low < approach->low ? low : approach->low;
    approach->high = high > approach->high ? high : approach->high;
}

static double distance_of(double low, double high, double level) {
    return low > level ? low - level : high < level ? level - high : 0;
}

/* The enclosure rules out most steps; the curve itself is exact. */
static void approach_level(osw_approach *approach, const osw_trace *trace, size_t at, double level) {
    if (isnan(trace->high[at]) || distance_of(trace->low[at], trace->high[at], level) >= approach->clearance)
        return;
    osw_curve curve = osw_trace_curve(trace, at);
    osw_approach exact = {.low = INFINITY, .high = -INFINITY};
    for (size_t knot = 0; knot < curve.count; knot++)
        widen(&exact, curve.values[knot], curve.values[knot]);
    double distance = distance_of(exact.low, exact.high, level);
    approach->clearance = fmin(approach->clearance, distance > trace->noise[at] ? distance : 0);
}

static void take_side(osw_survey *survey, osw_approach *approach, double side) {
    uint64_t bits;
    if (side == approach->side || isnan(side))
        return;
    approach->has_crossed |= !isnan(approach->side);
    approach->side = side + 0;
    memcpy(&bits, &approach->side, sizeof bits);
    survey->signature += osw_hash_mix(osw_hash_mix(1, (uint64_t)(approach - survey->switches)), bits);
}

static void survey_switch(osw_survey *survey, const osw_flow *flow, const osw_trace *trace, size_t k, size_t lane) {
    const osw_switch *item = &flow->solver->switches.items[k];
    osw_approach *approach = &survey->switches[k];
    size_t at = k * OSW_LANES + lane;
    double side = flow->sides[at];
    take_side(survey, approach, side);
    if (item->role == OSW_SLIDE ? side == 0 : osw_is_at_rest(flow, k, lane))
        return;
    widen(approach, trace->low[at], trace->high[at]);
    approach_level(approach, trace, at, item->is_floor ? side : 0);
    if (item->is_floor || item->role == OSW_SLIDE)
        approach_level(approach, trace, at, item->is_floor ? side + 1 : 1);
}

void osw_survey_steps(const osw_flow *flow, const osw_trace *switches, uint64_t accepted) {
    OSW_FOR_BITS(lane, accepted) {
        osw_survey *survey = flow->tracks[lane].job->checkpoint.survey;
        if (!survey)
            continue;
        for (size_t k = 0; k < flow->solver->switches.count; k++)
            survey_switch(survey, flow, switches, k, lane);
        for (size_t k = 0, at = lane; k < flow->solver->probes.count; k++, at += OSW_LANES)
            widen(&survey->probes[k], flow->probe_low[at], flow->probe_high[at]);
        for (size_t i = 0, at = lane; i < flow->rules.states; i++, at += OSW_LANES)
            if (flow->step_scales[at] < OSW_SMALL_SCALE && isfinite(flow->rounding[at]))
                survey->rounding[i] += DBL_EPSILON * flow->h[lane] * flow->rounding[at];
    }
}

void osw_survey_firing(osw_survey *survey, size_t event, size_t trigger) {
    survey->signature += osw_hash_mix(2, event);
    if (trigger != OSW_NONE)
        survey->switches[trigger].has_crossed = true;
}

void osw_survey_level(osw_survey *survey, size_t row, const osw_trace *trace, size_t lane, double averaged_over) {
    osw_approach *approach = &survey->levels[row];
    size_t at = row * OSW_LANES + lane;
    widen(approach, trace->low[at], trace->high[at]);
    if (averaged_over > 0) {
        approach->area += averaged_over * osw_trace_mean(trace, at);
        approach->duration += averaged_over;
        return;
    }
    if (isnan(approach->side))
        take_side(survey, approach, osw_operation_value(OSW_SIGN, osw_trace_sample(trace, 0, at), 0));
    approach_level(approach, trace, at, 0);
}

double osw_survey_mean(const osw_survey *survey, size_t row) {
    const osw_approach *approach = &survey->levels[row];
    double mean = approach->area / approach->duration, tolerance = survey->solver->system->problem->method.tolerance;
    return fabs(mean) > tolerance * fmax(approach->high, -approach->low) ? mean : 0;
}

/* A mean keeps its sign. */
static double clearance_of(const osw_survey *survey, const osw_approach *approach) {
    if (approach->duration > 0)
        return osw_survey_mean(survey, (size_t)(approach - survey->levels));
    return approach->has_crossed && approach->clearance <= landing_share * (approach->high - approach->low)
               ? 0
               : approach->clearance;
}

static double nearest_to_zero(const osw_approach *approach) {
    return approach->low > 0 ? approach->low : fmin(approach->high, 0);
}

/* Whole turns in each stretch are no motion, since only whole stretches are ever taken. */
static double probe_motion(const osw_probe *probe, const osw_approach *first, const osw_approach *second,
                           double apart) {
    if (probe->kind == OSW_PROBE_EDGE || first->low > first->high || second->low > second->high)
        return 0;
    if (probe->kind == OSW_PROBE_ANGLE) {
        double turns = 2 * M_PI * apart * round((second->low - first->low) / (2 * M_PI * apart));
        return fmax(fabs(second->low - first->low - turns), fabs(second->high - first->high - turns)) / probe->width;
    }
    double a = nearest_to_zero(first), b = nearest_to_zero(second);
    return a == b ? 0 : fabs(a - b) / osw_probe_scale(probe, distance_of(fmin(a, b), fmax(a, b), 0));
}

double osw_survey_motion(const osw_survey *first, const osw_survey *second, double apart) {
    const osw_probes *probes = &first->solver->probes;
    double motion = first->signature == second->signature ? 0 : INFINITY;
    for (size_t k = 0; k < approach_count(first) - probes->count; k++) {
        double a = clearance_of(first, &first->switches[k]), b = clearance_of(second, &second->switches[k]);
        if (a != b)
            motion = fmax(motion, apart > 1   ? fabs(a - b) / distance_of(fmin(a, b), fmax(a, b), 0)
                                  : a * b > 0 ? 0
                                              : INFINITY);
    }
    for (size_t k = 0; k < probes->count && apart > 1; k++)
        motion = fmax(motion, probe_motion(&probes->items[k], &first->probes[k], &second->probes[k], apart));
    return motion / allowed_motion;
}
