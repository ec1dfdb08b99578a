#include "flow/survey.h"

#include "flow/scales.h"

#include <string.h>

/* Times a probe's scale, or a clearance. A parabola that turns back between two samples moves 8 in the next gap. */
static const double allowed_motion = 2;
static const double landing_share = 1e-3; /* of a switch's range: it has passed through its level, and not jumped it */

static const double least_fast_range =
    0.5; /* radians in a stretch; a tone with an eighth of the leader's frequency has more */
static const double same_peak = 1e-9; /* of an expression's range */

osw_survey *osw_survey_create(osw_arena *arena, const osw_solver *solver, const osw_watch_list *watched) {
    osw_survey *survey = OSW_NEW(arena, osw_survey, 1);
    *survey =
        (osw_survey){solver, osw_first_peak(watched), .rounding = OSW_NEW(arena, double, solver->system->states.count)};
    survey->switches = OSW_NEW(arena, osw_approach,
                               solver->switches.count + watched->nodes.count + solver->set_switches.count +
                                   solver->probes.count + solver->set_probes.count);
    survey->levels = survey->switches + solver->switches.count;
    survey->set_switches = survey->levels + watched->nodes.count;
    survey->probes = survey->set_switches + solver->set_switches.count;
    survey->set_probes = survey->probes + solver->probes.count;
    survey->end = survey->set_probes + solver->set_probes.count;
    return survey;
}

void osw_survey_clear(osw_survey *survey) {
    survey->signature = survey->order = 0;
    survey->piece = OSW_NONE;
    survey->steepest = survey->duration = 0;
    for (osw_approach *approach = survey->switches; approach < survey->end; approach++)
        *approach = (osw_approach){INFINITY,
                                   -INFINITY,
                                   INFINITY,
                                   NAN,
                                   .extreme = NAN,
                                   .lobe_clearance = INFINITY,
                                   .highest_turns = {-INFINITY, -INFINITY}};
    memset(survey->rounding, 0, survey->solver->system->states.count * sizeof(double));
}

void osw_survey_copy(osw_survey *to, const osw_survey *from) {
    to->signature = from->signature;
    to->order = from->order;
    to->steepest = from->steepest;
    to->duration = from->duration;
    memcpy(to->switches, from->switches, (size_t)(from->end - from->switches) * sizeof(osw_approach));
    memcpy(to->rounding, from->rounding, from->solver->system->states.count * sizeof(double));
}

static void widen(osw_approach *approach, double low, double high) {
    approach->low = low < approach->low ? low : approach->low;
    approach->high = high > approach->high ? high : approach->high;
}

static double distance_of(double low, double high, double level) {
    return low > level ? low - level : high < level ? level - high : 0;
}

static void note_turn(osw_approach *approach, double value, const double levels[2]) {
    approach->lobe_clearance = fmin(approach->lobe_clearance, fmin(fabs(value - levels[0]), fabs(value - levels[1])));
    approach->highest_turns[1] = fmax(approach->highest_turns[1], fmin(approach->highest_turns[0], value));
    approach->highest_turns[0] = fmax(approach->highest_turns[0], value);
}

/* At a change of side. A value at the level has passed through it, and is no lobe. */
static void note_end_of_swing(osw_approach *approach, double value, const double levels[2]) {
    if (fmin(fabs(value - levels[0]), fabs(value - levels[1])) > landing_share * (approach->high - approach->low))
        note_turn(approach, value, levels);
}

/* A swing ends when the value has come back by more than its doubt, so corners and jumps count as turning points. */
static void follow_curve(osw_approach *approach, const osw_trace *trace, size_t at, const double levels[2]) {
    if (isnan(trace->high[at]))
        return;
    osw_curve curve = osw_trace_curve(trace, at);
    double low = INFINITY, high = -INFINITY, doubt = osw_trace_threshold(trace, at);
    for (size_t knot = 0; knot < curve.count; knot++) {
        low = fmin(low, curve.values[knot]);
        high = fmax(high, curve.values[knot]);
    }
    widen(approach, low, high);
    double distance = fmin(distance_of(low, high, levels[0]), distance_of(low, high, levels[1]));
    approach->clearance = fmin(approach->clearance, distance > trace->noise[at] ? distance : 0);
    if (isnan(approach->extreme)) {
        approach->extreme = curve.values[0];
        approach->direction = 0;
        if (approach->has_crossed)
            note_end_of_swing(approach, curve.values[0], levels);
    }
    for (size_t knot = 0; knot < curve.count; knot++) {
        double change = curve.values[knot] - approach->extreme;
        bool goes_on = change * approach->direction > 0;
        if (!goes_on && !(fabs(change) > doubt))
            continue;
        if (!goes_on && approach->direction != 0)
            note_turn(approach, approach->extreme, levels);
        approach->extreme = curve.values[knot];
        approach->direction = copysign(1, change);
    }
}

static void sign_with(osw_survey *survey, const osw_approach *approach, double side) {
    uint64_t bits;
    side += 0; /* so that -0 is 0 */
    memcpy(&bits, &side, sizeof bits);
    bits = osw_hash_mix(osw_hash_mix(1, (uint64_t)(approach - survey->switches)), bits);
    survey->signature += bits;
    survey->order = osw_hash_mix(survey->order, bits);
}

static void levels_of(const osw_switch *item, double side, double levels[2]) {
    levels[0] = item->is_floor ? side : 0;
    levels[1] = item->is_floor ? side + 1 : item->role == OSW_SLIDE;
}

static void cross(osw_approach *approach, const osw_switch *item) {
    double levels[2];
    levels_of(item, approach->side, levels);
    note_end_of_swing(approach, approach->extreme, levels);
    approach->has_crossed = true;
    approach->extreme = NAN;
}

static void survey_switch(osw_survey *survey, const osw_flow *flow, const osw_trace *trace, size_t k, size_t lane) {
    const osw_switch *item = &flow->solver->switches.items[k];
    osw_approach *approach = &survey->switches[k];
    double side = flow->sides[k * OSW_LANES + lane], levels[2];
    if (side != approach->side && !isnan(side)) {
        if (!isnan(approach->side))
            cross(approach, item);
        sign_with(survey, approach, approach->side = side);
    }
    levels_of(item, side, levels);
    if (item->role == OSW_SLIDE ? side != 0 : !osw_is_at_rest(flow, k, lane))
        follow_curve(approach, trace, k * OSW_LANES + lane, levels);
}

void osw_survey_steps(const osw_flow *flow, const osw_trace *switches, uint64_t accepted) {
    OSW_FOR_BITS(lane, accepted) {
        osw_survey *survey = flow->tracks[lane].job->checkpoint.survey;
        if (!survey)
            continue;
        if (survey->piece != flow->tracks[lane].piece)
            survey->order = osw_hash_mix(survey->order, survey->piece = flow->tracks[lane].piece);
        survey->duration += flow->h[lane];
        for (size_t k = 0; k < flow->solver->switches.count; k++)
            survey_switch(survey, flow, switches, k, lane);
        for (size_t k = 0, at = lane; k < flow->solver->probes.count; k++, at += OSW_LANES) {
            const osw_probe *probe = &flow->solver->probes.items[k];
            widen(&survey->probes[k], flow->probe_low[at], flow->probe_high[at]);
            if (osw_is_narrow(probe) && flow->h[lane] > 0)
                survey->steepest =
                    fmax(survey->steepest, (flow->probe_high[at] - flow->probe_low[at]) /
                                               (flow->h[lane] * osw_probe_scale(probe, flow->probe_distances[at])));
        }
        for (size_t i = 0, at = lane; i < flow->rules.states; i++, at += OSW_LANES)
            if (flow->step_scales[at] < OSW_SMALL_SCALE && isfinite(flow->rounding[at]))
                survey->rounding[i] += DBL_EPSILON * flow->h[lane] * flow->rounding[at];
    }
}

void osw_survey_firing(osw_survey *survey, size_t event, size_t trigger, const double *inner) {
    const osw_solver *solver = survey->solver;
    survey->signature += osw_hash_mix(2, event);
    survey->order = osw_hash_mix(survey->order, event);
    if (trigger != OSW_NONE)
        cross(&survey->switches[trigger], &solver->switches.items[trigger]);
    for (size_t k = 0; k < solver->set_switches.count; k++, inner += OSW_LANES) {
        bool is_floor = solver->set_switches.items[k].is_floor;
        osw_approach *approach = &survey->set_switches[k];
        if (!isnan(*inner))
            sign_with(survey, approach, is_floor ? floor(*inner) : osw_operation_value(OSW_SIGN, *inner, 0));
        approach->clearance = fmin(approach->clearance, fabs(is_floor ? *inner - round(*inner) : *inner));
    }
    for (size_t k = 0; k < solver->set_probes.count; k++, inner += OSW_LANES)
        widen(&survey->set_probes[k], *inner, *inner);
}

void osw_survey_level(osw_survey *survey, size_t row, const osw_trace *trace, size_t lane, double averaged_over) {
    osw_approach *approach = &survey->levels[row];
    size_t at = row * OSW_LANES + lane;
    double level = row < survey->first_peak ? 0 : INFINITY;
    if (averaged_over > 0) {
        widen(approach, trace->low[at], trace->high[at]);
        approach->area += averaged_over * osw_trace_mean(trace, at);
        approach->duration += averaged_over;
        return;
    }
    if (isnan(approach->side) && level == 0)
        sign_with(survey, approach, approach->side = osw_operation_value(OSW_SIGN, osw_trace_sample(trace, 0, at), 0));
    follow_curve(approach, trace, at, (double[]){level, level});
}

double osw_survey_runner_up(const osw_survey *survey, size_t row, double peak) {
    const osw_approach *approach = &survey->levels[row];
    bool is_the_peak = approach->highest_turns[0] >= peak - same_peak * (approach->high - approach->low);
    return fmin(peak, fmax(approach->highest_turns[is_the_peak], approach->low));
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
    return approach->has_crossed || (approach->low < 0 && approach->high > 0 && approach->clearance == 0)
               ? approach->lobe_clearance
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

static double slipping_motion(const osw_survey *first, const osw_survey *second, double apart) {
    const osw_solver *solver = first->solver;
    double motion = 0;
    for (size_t k = 0; k < solver->probes.count; k++) {
        const osw_probe *probe = &solver->probes.items[k];
        double range = first->probes[k].high - first->probes[k].low;
        if (probe->kind != OSW_PROBE_ANGLE || !osw_depends(solver->system->graph, probe->of, OSW_ON_TIME) ||
            !(range > least_fast_range))
            continue;
        double slip =
            probe->width * probe_motion(probe, &first->probes[k], &second->probes[k], apart) / range * first->duration;
        if (first->order != second->order)
            return INFINITY;
        motion = fmax(motion, apart > 1 ? slip * fmax(first->steepest, second->steepest) : 0);
    }
    return motion;
}

double osw_survey_motion(const osw_survey *first, const osw_survey *second, double apart) {
    const osw_probes *probes = &first->solver->probes, *set_probes = &first->solver->set_probes;
    double motion = first->signature == second->signature ? slipping_motion(first, second, apart) : INFINITY;
    for (size_t k = 0; k < (size_t)(first->probes - first->switches); k++) {
        double a = clearance_of(first, &first->switches[k]), b = clearance_of(second, &second->switches[k]);
        if (a != b)
            motion = fmax(motion, apart > 1   ? fabs(a - b) / distance_of(fmin(a, b), fmax(a, b), 0)
                                  : a * b > 0 ? 0
                                              : INFINITY);
    }
    for (size_t k = 0; k < probes->count && apart > 1; k++)
        motion = fmax(motion, probe_motion(&probes->items[k], &first->probes[k], &second->probes[k], apart));
    for (size_t k = 0; k < set_probes->count && apart > 1; k++)
        motion =
            fmax(motion, probe_motion(&set_probes->items[k], &first->set_probes[k], &second->set_probes[k], apart));
    return motion / allowed_motion;
}

bool osw_survey_probes_differ(const osw_survey *first, const osw_survey *second) {
    static const double slight_motion = 0.25;
    for (size_t k = 0; k < first->solver->probes.count; k++) {
        const osw_probe *probe = &first->solver->probes.items[k];
        const osw_approach *a = &first->probes[k], *b = &second->probes[k];
        double room = osw_probe_scale(probe, distance_of(a->low, a->high, 0)) + (a->high - a->low);
        if (probe->kind != OSW_PROBE_EDGE &&
            fmax(fabs(a->low - b->low), fabs(a->high - b->high)) > slight_motion * room)
            return true;
    }
    return false;
}
