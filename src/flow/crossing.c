#include "flow/crossing.h"

#include "flow/events.h"
#include "flow/trace.h"

#include <string.h>

static const double rounding_factor = 16 * DBL_EPSILON;

static const double crossing_work =
    8e4; /* of finding and crossing a corner, most of it outside the lanes, as measured */

static const double same_time = 8 * DBL_EPSILON,
                    fastest_clock = 32; /* of t, and of so many longest steps: a clock's rounding */

struct osw_crossing {
    osw_call *call, *rounding;
    osw_delays delays;
    double *values, *earlier_values, *shadow_values, *bounds, *slopes[2];
};

osw_crossing *osw_crossing_create(osw_arena *arena, const osw_flow *flow, osw_call *values, osw_call *rounding) {
    osw_crossing *c = OSW_NEW(arena, osw_crossing, 1);
    double **rows[] = {&c->values, &c->earlier_values, &c->shadow_values, &c->bounds};
    c->call = values;
    c->rounding = rounding;
    for (size_t k = 0; k < OSW_LENGTH(rows); k++)
        *rows[k] = osw_allocate_rows(arena, flow->solver->switches.count + 1, OSW_LANES);
    for (int k = 0; k < 2; k++)
        c->slopes[k] = osw_allocate_rows(arena, flow->rules.states, OSW_LANES);
    return c;
}

static void evaluate(const osw_crossing *c, const osw_flow *flow, bool is_shadow, double *values) {
    osw_stand_at(flow, &c->delays, is_shadow);
    if (c->call)
        osw_call_fill(c->call, values, flow->lanes);
}

static bool is_same(double a, double b) {
    return a == b || (isnan(a) && isnan(b));
}

static void cross_trigger(osw_flow *flow, size_t trigger, size_t lane, double direction) {
    double *side = &flow->sides[trigger * OSW_LANES + lane];
    if (*side < 0 && direction > 0)
        flow->tracks[lane].due_events |= (uint64_t)1 << flow->solver->switches.items[trigger].partner;
    *side = direction;
}

/* To reach zero and stick there counts as passing it. To touch it and go on does not. */
static void cross_triggers_on(osw_flow *flow, const osw_departure *d, size_t lane) {
    for (size_t k = 0; k < flow->solver->switches.count; k++) {
        const osw_switch *item = &flow->solver->switches.items[k];
        if (item->orientation != 0 && item->surface == d->which &&
            (!item->only_touches || osw_is_sliding(flow, d->which, lane)))
            cross_trigger(flow, k, lane, (item->only_touches ? -1 : d->direction) * item->orientation);
    }
}

/* One that has been held on zero since the start is not just starting on it. */
static void arm_triggers_on(osw_flow *flow, size_t corner, size_t lane) {
    for (size_t k = 0, at = lane; k < flow->solver->switches.count; k++, at += OSW_LANES)
        if (flow->solver->switches.items[k].orientation != 0 && flow->solver->switches.items[k].surface == corner &&
            flow->sides[at] == 0)
            flow->sides[at] = -1;
}

static void end_slide(osw_flow *flow, size_t slide, size_t lane, bool upward) {
    size_t corner = flow->solver->switches.items[slide].partner;
    flow->sides[slide * OSW_LANES + lane] = 0;
    flow->sides[corner * OSW_LANES + lane] += upward * (flow->solver->switches.items[corner].is_floor ? 1 : 2);
}

/* For a switch that has jumped to this value. True if that changes a side. */
static bool set_side(osw_flow *flow, size_t which, size_t lane, double value) {
    const osw_switch *item = &flow->solver->switches.items[which];
    double *side = &flow->sides[which * OSW_LANES + lane], before = *side;
    bool was_sliding = osw_is_sliding(flow, which, lane);
    if (item->role == OSW_SLIDE) {
        if (before != 0 && !(value >= 0 && value <= 1))
            end_slide(flow, which, lane, value > 1);
        return *side != before;
    }
    if (was_sliding)
        flow->sides[item->partner * OSW_LANES + lane] = 0;
    *side = isnan(value) && item->active != OSW_ONE ? 0
            : item->is_floor                        ? floor(value)
            : item->fires_at_zero && value == 0     ? 1
                                                    : osw_operation_value(OSW_SIGN, value, 0);
    if (item->role == OSW_TRIGGER && before <= 0 && *side > 0 && flow->tracks[lane].news != OSW_NEW_JOB)
        flow->tracks[lane].due_events |= (uint64_t)1 << item->partner;
    return was_sliding || !is_same(before, *side);
}

/* Not so a trigger at the very zero of a corner, whose sign there is rounding. */
static bool follows_its_value(const osw_flow *flow, size_t trigger, size_t lane) {
    const osw_switch *item = &flow->solver->switches.items[trigger];
    return !osw_is_at_rest(flow, trigger, lane) &&
           (item->orientation == 0 || !item->only_touches || flow->tracks[lane].news != OSW_SETTLED);
}

/* A change of side can make other switches jump. Those that did not move keep theirs, though they may be a hair beyond.
 * Slides end one at a time, since each changes the weights of the others. */
static void follow_jumps(osw_crossing *c, osw_flow *flow, uint64_t lanes, bool with_triggers, uint64_t waiting) {
    const osw_switches *switches = &flow->solver->switches;
    for (size_t round = 0; lanes && round < 2 * switches->count; round++) {
        uint64_t changed = 0;
        evaluate(c, flow, false, c->values);
        OSW_FOR_BITS(lane, lanes) {
            for (size_t k = 0, at = lane; k < switches->count; k++, at += OSW_LANES) {
                osw_switch_role role = switches->items[k].role;
                if (role != OSW_CORNER && changed >> lane & 1)
                    continue;
                /* The waveform may be about to jump too, and then the start of the next segment sees to this one. */
                if (role == OSW_TRIGGER && waiting >> lane & 1 &&
                    osw_depends(flow->solver->system->graph, switches->items[k].of, OSW_ON_DRIVE) &&
                    !osw_is_at_rest(flow, k, lane))
                    continue;
                if (role == OSW_SLIDE || (!is_same(c->values[at], c->earlier_values[at]) &&
                                          (role == OSW_CORNER || (with_triggers && follows_its_value(flow, k, lane)))))
                    changed |= (uint64_t)set_side(flow, k, lane, c->values[at]) << lane;
                c->earlier_values[at] = c->values[at];
            }
        }
        lanes = changed;
    }
}

static void follow_event(void *context, osw_flow *flow, uint64_t lanes) {
    follow_jumps(context, flow, lanes, false, 0);
}

static bool is_at_segment_end(const osw_flow *flow, size_t lane) {
    return osw_flow_row(flow, OSW_FLOW_X)[lane] == osw_flow_row(flow, OSW_FLOW_END)[lane];
}

static double instant_of(const osw_flow *flow, size_t lane) {
    const osw_track *track = &flow->tracks[lane];
    return same_time *
           (fabs(track->origin + osw_flow_row(flow, OSW_FLOW_X)[lane]) + fastest_clock * track->longest_step);
}

/* Jumps in t that differ by rounding alone are taken together, or an event could fire between them. Returns the lanes
 * in which a side changed. */
static uint64_t take_imminent_jumps(osw_crossing *c, osw_flow *flow, uint64_t lanes) {
    const osw_switches *switches = &flow->solver->switches;
    double *x = osw_flow_row(flow, OSW_FLOW_X), now[OSW_LANES];
    uint64_t changed = 0;
    if (!flow->events || !flow->solver->system->clock_count || !lanes)
        return 0;
    memcpy(now, x, sizeof now);
    OSW_FOR_BITS(lane, lanes) {
        x[lane] += instant_of(flow, lane);
    }
    for (size_t round = 0; lanes && round < switches->count; round++) {
        uint64_t again = 0;
        evaluate(c, flow, false, c->values);
        OSW_FOR_BITS(lane, lanes) {
            for (size_t k = 0; k < switches->count; k++)
                if (switches->items[k].role == OSW_CORNER &&
                    !osw_depends(flow->solver->system->graph, switches->items[k].of, OSW_ON_STATE | OSW_ON_DRIVE))
                    again |= (uint64_t)set_side(flow, k, lane, c->values[k * OSW_LANES + lane]) << lane;
        }
        changed |= lanes = again;
    }
    memcpy(x, now, sizeof now);
    /* So that they are not put back. */
    evaluate(c, flow, false, c->values);
    for (size_t k = 0; k < switches->count; k++)
        if (switches->items[k].role == OSW_CORNER &&
            !osw_depends(flow->solver->system->graph, switches->items[k].of, OSW_ON_STATE | OSW_ON_DRIVE))
            memcpy(c->earlier_values + k * OSW_LANES, c->values + k * OSW_LANES, sizeof now);
    return changed;
}

static void fire_events(osw_crossing *c, osw_flow *flow, uint64_t lanes) {
    uint64_t due = 0;
    OSW_FOR_BITS(lane, lanes) {
        /* At the very end there is no next step to find a second root of the same instant. */
        bool is_over = flow->events && flow->tracks[lane].is_last && flow->tracks[lane].news == OSW_SETTLED &&
                       is_at_segment_end(flow, lane);
        due |= (uint64_t)(flow->tracks[lane].due_events != 0 || is_over) << lane;
    }
    if (due)
        osw_events_fire(flow->events, flow, &c->delays, due, follow_event, c);
}

/* At the edge of a piece of the waveform. One that has just fired, or that is slid along, must not be put back by
 * rounding. */
static bool may_have_jumped(const osw_crossing *c, const osw_flow *flow, size_t which, size_t lane, bool with_clock) {
    const osw_switch *item = &flow->solver->switches.items[which];
    size_t at = which * OSW_LANES + lane;
    const osw_graph *graph = flow->solver->system->graph;
    bool follows_clock = with_clock && osw_depends(graph, item->of, OSW_ON_TIME) &&
                         (item->role != OSW_CORNER || osw_depends(graph, item->of, OSW_ON_STATE));
    if (!follows_clock && !osw_depends(graph, item->of, OSW_ON_DRIVE))
        return false;
    if (item->role == OSW_TRIGGER && osw_is_at_rest(flow, which, lane))
        return false;
    return (item->role != OSW_TRIGGER && !osw_is_sliding(flow, which, lane)) ||
           !(fabs(c->earlier_values[at]) <= rounding_factor * c->bounds[at]);
}

void osw_settle_sides(osw_crossing *c, osw_flow *flow) {
    const osw_switches *switches = &flow->solver->switches;
    uint64_t changed = 0, with_news = 0;
    memset(&c->delays, 0, sizeof c->delays);
    uint64_t at_edge = 0;
    for (size_t lane = 0; flow->events && lane < flow->active; lane++)
        at_edge |= (uint64_t)(flow->tracks[lane].news == OSW_NEW_SEGMENT) << lane;
    at_edge = take_imminent_jumps(c, flow, at_edge);
    evaluate(c, flow, false, c->earlier_values);
    if (switches->count && switches->items[switches->count - 1].role != OSW_CORNER)
        osw_call_fill(c->rounding, c->bounds, flow->lanes);
    for (size_t lane = 0; lane < flow->active; lane++) {
        with_news |= (uint64_t)(flow->tracks[lane].news != OSW_SETTLED) << lane;
        for (size_t k = 0; k < switches->count && with_news >> lane & 1; k++)
            if (switches->items[k].role == OSW_SLIDE)
                changed |= (uint64_t)1 << lane;
            else if (flow->tracks[lane].news == OSW_NEW_JOB || may_have_jumped(c, flow, k, lane, at_edge >> lane & 1))
                changed |= (uint64_t)set_side(flow, k, lane, c->earlier_values[k * OSW_LANES + lane]) << lane;
    }
    follow_jumps(c, flow, switches->count > 1 ? changed : 0, true, 0);
    fire_events(c, flow, with_news);
}

/* Moves the solution and its shadow along the slopes, by their delays times `sign`. */
static void shift(const osw_crossing *c, const osw_flow *flow, size_t lane, const double *slopes, double sign) {
    for (size_t at = lane; at < flow->rules.states * OSW_LANES; at += OSW_LANES)
        if (isfinite(slopes[at])) {
            flow->fine[at] += sign * slopes[at] * c->delays.of[0][lane];
            flow->coarse[at] += sign * slopes[at] * c->delays.of[1][lane];
        }
}

static void move_to_roots(osw_crossing *c, const osw_flow *flow, const osw_departure *departures, uint64_t lanes) {
    evaluate(c, flow, true, c->shadow_values);
    evaluate(c, flow, false, c->values);
    flow->rules.field(flow->rules.context, c->slopes[0], flow->lanes);
    OSW_FOR_BITS(lane, lanes) {
        const osw_departure *d = &departures[lane];
        double value = c->values[d->which * OSW_LANES + lane], shadow = c->shadow_values[d->which * OSW_LANES + lane];
        c->delays.of[0][lane] = d->h * osw_trace_delay(d->level - value, d->slope, d->range);
        c->delays.of[1][lane] = c->delays.of[0][lane] + d->h * osw_trace_delay(value - shadow, d->slope, d->range);
        shift(c, flow, lane, c->slopes[0], 1);
    }
}

/* So that a block which sticks has no speed at all. */
static void pin(const osw_crossing *c, const osw_flow *flow, const osw_departure *d, size_t lane) {
    const osw_switch *slide = &flow->solver->switches.items[flow->solver->switches.items[d->which].partner];
    size_t at = slide->pinned * OSW_LANES + lane;
    if (slide->pinned_slope != 0)
        flow->coarse[at] = flow->fine[at] -=
            (c->earlier_values[d->which * OSW_LANES + lane] - d->level) / slide->pinned_slope;
}

static void move_back(osw_crossing *c, const osw_flow *flow, const osw_departure *departures, uint64_t lanes) {
    osw_stand_at(flow, &c->delays, false);
    flow->rules.field(flow->rules.context, c->slopes[1], flow->lanes);
    OSW_FOR_BITS(lane, lanes) {
        double largest = 0, *error = osw_flow_row(flow, OSW_FLOW_LEAST_ERROR) + lane;
        shift(c, flow, lane, c->slopes[1], -1);
        if (osw_is_sliding(flow, departures[lane].which, lane))
            pin(c, flow, &departures[lane], lane);
        for (size_t at = lane; at < flow->rules.states * OSW_LANES; at += OSW_LANES)
            largest =
                fmax(largest, fabs((c->slopes[0][at] - c->slopes[1][at]) * c->delays.of[0][lane]) / flow->scales[at]);
        *error = fmax(*error, isfinite(largest) ? largest * largest : 0);
    }
}

/* Every crossing of a jump that can be slid along starts a slide, which ends at once if its weight says so. */
static void change_side(osw_flow *flow, const osw_departure *d, size_t lane, double value) {
    const osw_switch *item = &flow->solver->switches.items[d->which];
    double *side = &flow->sides[d->which * OSW_LANES + lane];
    if (d->direction == 0) {
        set_side(flow, d->which, lane, value);
    } else if (item->role == OSW_SLIDE) {
        end_slide(flow, d->which, lane, d->direction > 0);
        arm_triggers_on(flow, item->partner, lane);
        flow->tracks[lane].has_just_slid = true;
    } else if (item->role == OSW_CORNER && item->partner) {
        *side = d->level - 1;
        flow->sides[item->partner * OSW_LANES + lane] = 1;
    } else if (item->role == OSW_TRIGGER) {
        cross_trigger(flow, d->which, lane, d->direction);
    } else {
        *side = item->is_floor ? *side + d->direction : d->direction;
    }
}

void osw_cross(osw_crossing *c, osw_flow *flow, const osw_departure *departures, uint64_t lanes) {
    const osw_flow_rules *rules = &flow->rules;
    const osw_switches *switches = &flow->solver->switches;
    uint64_t jumping = 0, waiting = 0, arriving = 0, in_time = 0, at_edge = 0;
    memset(&c->delays, 0, sizeof c->delays);
    OSW_FOR_BITS(lane, lanes) {
        const osw_switch *item = &switches->items[departures[lane].which];
        bool on_state = osw_depends(flow->solver->system->graph, item->of, OSW_ON_STATE);
        /* An event at the very end of a segment takes its turn among those at the start of the next. */
        bool waits = !on_state && !flow->tracks[lane].is_last && is_at_segment_end(flow, lane);
        jumping |= (uint64_t)((on_state || (item->role == OSW_TRIGGER && !waits)) && item->jumps &&
                              departures[lane].direction != 0)
                   << lane;
        waiting |= (uint64_t)waits << lane;
        if (!on_state && item->role == OSW_CORNER && flow->events && flow->solver->system->clock_count) {
            double left = osw_flow_row(flow, OSW_FLOW_END)[lane] - osw_flow_row(flow, OSW_FLOW_X)[lane];
            in_time |= (uint64_t)1 << lane;
            at_edge |= (uint64_t)(!flow->tracks[lane].is_last && left <= instant_of(flow, lane)) << lane;
        }
        flow->tracks[lane].job->outcome.work += crossing_work;
        if (rules->leave)
            rules->leave(rules->context, &flow->tracks[lane], lane);
    }
    if (jumping)
        move_to_roots(c, flow, departures, jumping);
    evaluate(c, flow, false, c->earlier_values);
    OSW_FOR_BITS(lane, lanes) {
        /* Not from rest, nor back into a slide that was left a hair too soon. */
        arriving |= (uint64_t)(flow->sides[departures[lane].which * OSW_LANES + lane] != 0 &&
                               departures[lane].direction != 0 && !flow->tracks[lane].has_just_slid)
                    << lane;
        change_side(flow, &departures[lane], lane, c->earlier_values[departures[lane].which * OSW_LANES + lane]);
        osw_flow_row(flow, OSW_FLOW_CORNER)[lane] = INFINITY;
    }
    take_imminent_jumps(c, flow, in_time);
    follow_jumps(c, flow, switches->count > 1 ? lanes : 0, true, at_edge);
    OSW_FOR_BITS(lane, flow->events ? arriving : 0) {
        cross_triggers_on(flow, &departures[lane], lane);
    }
    fire_events(c, flow, lanes & ~waiting);
    if (jumping)
        move_back(c, flow, departures, jumping);
    OSW_FOR_BITS(lane, rules->enter ? lanes : 0) {
        rules->enter(rules->context, &flow->tracks[lane], lane);
    }
}
