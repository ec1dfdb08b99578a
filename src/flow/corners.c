#include "flow/corners.h"

#include "flow/trace.h"
#include "flow/track.h"

#include <string.h>

/* A landing may miss by this share of a step times the root of the step tolerance, since the error goes as the square
 * of the miss. An event, or a stiff transient, is too abrupt for that, and may miss by the tolerance only. */
static const double landing_share = 0.03;
static const double output_landing_share =
    1e-3; /* of the tolerance: a state that a jump sets off is judged by its own size */
static const double widest_landing =
    1e-3;                            /* where rounding blurs a root more than this, the switch only creeps up to it */
static const double instant = 1e-15; /* of the longest step: a corner this near is crossed at once */
static const double just_crossed = 0.01; /* of a step: a turning point this early belongs to the last corner */

static const double idle_shrinking = 0.2;
static const double time_rounding = 8 * DBL_EPSILON, marginal_time = 256 * DBL_EPSILON; /* of t */

struct osw_corners {
    osw_trace trace;
    double *slopes[2];
    osw_departure departures[OSW_LANES];
};

osw_corners *osw_corners_create(osw_arena *arena, osw_flow *flow, osw_call *values, osw_call *rounding) {
    osw_corners *corners = OSW_NEW(arena, osw_corners, 1);
    corners->trace = osw_trace_create(arena, flow, flow->solver->switches.count, osw_call_fill, values, rounding,
                                      osw_kernel_cost(values->kernel));
    for (int k = 0; k < 2; k++)
        corners->slopes[k] = osw_allocate_rows(arena, flow->rules.states, OSW_LANES);
    return corners;
}

const osw_trace *osw_corners_trace(const osw_corners *corners) {
    return &corners->trace;
}

typedef struct {
    osw_departure first;
    osw_demand demand;
    bool is_borderline;
    osw_departure idle; /* a corner that was let go; its direction is 0 if there is none */
} findings;

/* The first knot that is surely beyond the level, or the number of knots. A start that is already beyond does not
 * count. */
static size_t first_beyond(const osw_curve *curve, const osw_departure *d, double threshold) {
    size_t knot = 1;
    threshold += fmax(0, d->direction * (curve->values[0] - d->level));
    while (knot < curve->count && !(d->direction * (curve->values[knot] - d->level) > threshold))
        knot++;
    return knot;
}

/* Sets `at`, which is infinite if the curve stays on its side, and exactly 0 or 1 if it leaves at an end. */
static void locate(const osw_curve *curve, size_t beyond, double noise, osw_departure *d) {
    size_t knot = osw_min(beyond, curve->count - 1) - 1;
    double room = d->direction * (d->level - curve->values[knot]),
           room_at_end = d->direction * (d->level - curve->values[curve->count - 1]);
    double last_speed = d->direction * osw_curve_slope(curve, 1), window = d->window + noise / last_speed;
    d->at = beyond == curve->count ? INFINITY : room <= noise ? curve->at[knot] : osw_curve_root(curve, knot, d->level);
    d->place = d->at;
    if (d->at > 0 && knot + 2 == curve->count && last_speed > 0 && window < widest_landing) {
        bool lands = fabs(room_at_end) <= window * last_speed;
        d->place = lands || (isinf(d->at) && room_at_end > 0) ? 1 + room_at_end / last_speed : d->at;
        d->at = lands ? 1 : d->at;
    }
    d->slope = osw_curve_slope(curve, fmin(d->at, 1));
}

/* A trigger at the zero of a corner that can be slid along reaches that zero with the corner, and leaves it by itself.
 */
static bool rides_on_corner(const osw_flow *flow, const osw_switch *item, size_t lane, double direction) {
    if (item->orientation == 0)
        return false;
    return (item->only_touches ? 1 : flow->sides[item->surface * OSW_LANES + lane]) * item->orientation * direction <=
           0;
}

static void examine(const osw_corners *corners, const osw_flow *flow, size_t lane, osw_departure d, findings *found) {
    const osw_trace *trace = &corners->trace;
    const osw_switch *item = &flow->solver->switches.items[d.which];
    size_t at = d.which * OSW_LANES + lane;
    double tolerance = osw_flow_row(flow, OSW_FLOW_TOLERANCE)[lane];
    /* A strong drive multiplies an error in the time of a corner, so one that the state has no part in is met exactly.
     */
    if (osw_depends(flow->solver->system->graph, item->of, OSW_ON_STATE))
        d.window = item->role == OSW_TRIGGER || flow->solver->jacobian ? tolerance : landing_share * sqrt(tolerance);
    else if (item->role == OSW_TRIGGER) /* so that one at the very end fires, however the end was rounded */
        d.window = time_rounding * fabs(flow->tracks[lane].origin + flow->end_x[lane]) / d.h;
    /* An output that falls within a miss of a jump would be read from the wrong side. */
    if (item->jumps && item->role == OSW_CORNER &&
        osw_flow_row(flow, OSW_FLOW_NEXT_OUTPUT)[lane] <= flow->end_x[lane] + d.window * d.h)
        d.window = fmin(d.window, output_landing_share * tolerance);
    d.range = trace->high[at] - trace->low[at];
    bool starts_beyond = d.direction * (osw_trace_sample(trace, 0, at) - d.level) > 0;
    /* A trigger that was passed by a hair, or just reached, and then held there by something else. */
    if (item->role == OSW_TRIGGER && item->orientation == 0 && d.range == 0 &&
        (item->fires_at_zero && trace->high[at] == 0 ? d.direction > 0
                                                     : d.direction * trace->high[at] > trace->noise[at]) &&
        flow->h[lane] > 0)
        found->first = d;
    if (!(d.range > 0) || rides_on_corner(flow, item, lane, d.direction) ||
        !(starts_beyond || osw_trace_nears(trace, at, d.level, widest_landing * d.range)))
        return;
    osw_curve curve = osw_trace_curve(trace, at);
    size_t beyond = first_beyond(&curve, &d, osw_trace_threshold(trace, at));
    double clearance = osw_curve_clearance(&curve, beyond + 1, d.level);
    /* What a continuous corner adds goes as the depth of the passage, and one that is too shallow to matter is let go.
     */
    double allowed = fmax(osw_trace_allowed_doubt(trace, at, clearance), item->jumps ? 0 : tolerance * d.range);
    osw_demand_at_least(&found->demand, osw_trace_doubt(trace, at), allowed);
    found->is_borderline |= item->jumps && curve.at[1] > just_crossed && osw_trace_is_borderline(trace, at, clearance);
    locate(&curve, beyond, trace->noise[at], &d);
    bool leaves_from_rest = d.at == 0 && d.direction * (curve.values[0] - d.level) >= 0;
    if (item->jumps && !leaves_from_rest && osw_trace_is_flat(trace, flow, at, &curve, fmin(d.at, 1), d.level))
        osw_demand_at_least(&found->demand, 1, 0);
    /* Where both sides lead across a continuous corner, either will do. */
    bool is_idle = d.at == 0 && !item->jumps && item->role == OSW_CORNER &&
                   flow->tracks[lane].stalls > 2 * flow->solver->switches.count;
    if (is_idle)
        found->idle = d;
    else if (d.place < found->first.place)
        found->first = d;
}

/* A switch around another, as in max(x, 0) > 0, can come to rest exactly on its level, and so never pass it. */
static bool rests_off_side(const osw_corners *corners, const osw_flow *flow, size_t k, size_t lane) {
    const osw_switches *switches = &flow->solver->switches;
    size_t at = k * OSW_LANES + lane;
    double side = flow->sides[at];
    return switches->items[k].can_rest && corners->trace.high[at] == corners->trace.low[at] &&
           flow->tracks[lane].stalls <= 2 * switches->count &&
           corners->trace.high[at] == (switches->items[k].is_floor ? floor(corners->trace.high[at]) : 0) &&
           side != (switches->items[k].is_floor ? corners->trace.high[at] : 0);
}

static findings examine_all(const osw_corners *corners, const osw_flow *flow, size_t lane) {
    const osw_switches *switches = &flow->solver->switches;
    findings found = {.first = {.at = INFINITY, .place = INFINITY}, .demand = OSW_NO_DEMAND};
    for (size_t k = 0; k < switches->count; k++) {
        double side = flow->sides[k * OSW_LANES + lane];
        const osw_switch *item = &switches->items[k];
        bool is_slide = item->role == OSW_SLIDE;
        /* Within rounding of the time at which a slide ended, either side is right. */
        bool is_marginal = item->role == OSW_CORNER && item->partner && flow->tracks[lane].has_just_slid &&
                           flow->h[lane] < marginal_time * fabs(flow->tracks[lane].origin + flow->end_x[lane]);
        if (is_marginal || (is_slide ? side == 0 : osw_is_at_rest(flow, k, lane)))
            continue;
        /* A trigger that has dropped to 0, as a pulse does, fires when it rises again. */
        if (item->role == OSW_TRIGGER && !item->fires_at_zero && side > 0 &&
            corners->trace.high[k * OSW_LANES + lane] == 0 && corners->trace.low[k * OSW_LANES + lane] == 0 &&
            flow->h[lane] > instant * flow->tracks[lane].longest_step &&
            !osw_depends(flow->solver->system->graph, item->of, OSW_ON_STATE))
            side = flow->sides[k * OSW_LANES + lane] = -1;
        if (rests_off_side(corners, flow, k, lane))
            found.first = (osw_departure){.which = k};
        for (int direction = -1; direction <= 1; direction += 2)
            if (item->is_floor || is_slide || side * direction <= 0)
                examine(corners, flow, lane,
                        (osw_departure){k, direction,
                                        is_slide         ? direction > 0
                                        : item->is_floor ? side + (direction > 0)
                                                         : 0,
                                        .h = flow->h[lane]},
                        &found);
    }
    return found;
}

/* A corner such as that of x/(abs(x) + 1e-30) is a jump in all but form. So the side must truly make no difference. */
static bool side_matters(const osw_corners *corners, const osw_flow *flow, size_t lane, const osw_departure *d) {
    double *side = &flow->sides[d->which * OSW_LANES + lane], held = *side, largest = 0;
    memcpy(flow->stepper.x, flow->end_x, OSW_LANES * sizeof(double));
    memcpy(flow->stepper.u, flow->new_fine, flow->rules.states * OSW_LANES * sizeof(double));
    for (int k = 0; k < 2; k++) {
        *side = k ? held : d->direction;
        flow->rules.field(flow->rules.context, corners->slopes[k], flow->lanes);
    }
    for (size_t at = lane; at < flow->rules.states * OSW_LANES; at += OSW_LANES)
        largest = fmax(largest, fabs(corners->slopes[0][at] - corners->slopes[1][at]) / flow->scales[at]);
    return largest * flow->h[lane] > osw_flow_row(flow, OSW_FLOW_TOLERANCE)[lane];
}

osw_corner_lanes osw_corners_find(osw_corners *corners, osw_flow *flow, uint64_t *accepted) {
    osw_corner_lanes lanes = {.departures = corners->departures};
    if (*accepted)
        osw_trace_take(&corners->trace, flow);
    OSW_FOR_BITS(lane, *accepted) {
        osw_track *track = &flow->tracks[lane];
        findings found = examine_all(corners, flow, lane);
        uint64_t bit = (uint64_t)1 << lane;
        double x = osw_flow_row(flow, OSW_FLOW_X)[lane], root = x + found.first.at * flow->h[lane];
        corners->departures[lane] = found.first;
        track->last_step = flow->h[lane];
        if (found.demand.doubt <= found.demand.allowed) {
            osw_flow_relax(flow, lane, OSW_FLOW_FINEST_CORNER);
        } else if (osw_flow_refine(flow, lane, OSW_FLOW_FINEST_CORNER, found.demand.doubt, found.demand.allowed)) {
            *accepted &= ~bit;
            continue;
        }
        if (found.idle.direction != 0 && side_matters(corners, flow, lane, &found.idle)) {
            osw_flow_row(flow, OSW_FLOW_PROPOSAL)[lane] = idle_shrinking * flow->h[lane];
            track->corner_steps++;
            *accepted &= ~bit;
            continue;
        }
        track->job->outcome.is_borderline |= found.is_borderline;
        track->corner_steps += found.first.at <= 1;
        if (found.first.at >= 1 || (found.first.at > 0.5 && root >= flow->end_x[lane])) {
            lanes.at_end |= found.first.at <= 1 ? bit : 0;
            track->stalls = 0;
            track->has_just_slid = false;
            continue;
        }
        *accepted &= ~bit;
        if (root - x > fmax(instant * track->longest_step, DBL_EPSILON * fabs(x)))
            osw_flow_row(flow, OSW_FLOW_CORNER)[lane] = root;
        else
            *(++track->stalls > 4 * flow->solver->switches.count + 4 ? &lanes.chatter : &lanes.at_start) |= bit;
    }
    return lanes;
}
