#include "flow/events.h"

#include "flow/survey.h"

#include <string.h>

static const double rounding_factor = 16 * DBL_EPSILON;
static const double halted_share = 1e-9; /* of a trigger's speed: what is left of it is rounding */
/* Shares of the longest step, or of the time so far. An event piles up if it comes back within the first, and rebounds
 * or does so ever sooner; or if it comes back within the second at all. Below that, rounding would let the state
 * through. */
static const double short_interval = 1e-6, shortest_interval = 1e-11;
enum { MOST_HASTENINGS = 3 };

/* The kernel gives each trigger's value and speed, the closing values of each summary, and then what each event sets.
 */
enum { VALUE, SPEED, PER_EVENT };

struct osw_events {
    const osw_system *system;
    osw_call *firing, *rounding;
    size_t *triggers;   /* by event: its switch, or OSW_NONE */
    size_t *first_rows; /* by event, of what it sets */
    size_t inner_row;   /* the first of the switches and probes in that */
    double *rows[2];    /* at the solution, and at its shadow */
    double *before;     /* the triggers' rows, ahead of all firings */
    double *bounds;     /* of the switches' rounding */
};

static void find_surface(osw_graph *graph, const osw_switches *switches, osw_switch *trigger) {
    osw_term term = osw_without_factor(graph, trigger->of);
    osw_vertex vertex = osw_vertex_of(graph, term.node);
    trigger->only_touches =
        vertex.operation == OSW_ABS || (vertex.operation == OSW_PRODUCT &&
                                        osw_operand(graph, term.node, 0).node == osw_operand(graph, term.node, 1).node);
    trigger->surface =
        osw_corner_of(graph, switches, trigger->only_touches ? osw_operand(graph, term.node, 0).node : trigger->of,
                      &trigger->orientation);
    if (trigger->surface == OSW_ABSENT || !switches->items[trigger->surface].partner ||
        switches->items[trigger->surface].active != OSW_ONE)
        trigger->orientation = 0;
    else if (trigger->only_touches)
        trigger->orientation = copysign(1, term.factor);
}

void osw_add_triggers(osw_arena *arena, const osw_system *system, osw_switches *switches) {
    for (size_t i = 0; i < system->model->event_count; i++) {
        osw_switch trigger = {.role = OSW_TRIGGER, .partner = i, .of = system->events[i].when, .jumps = true};
        const osw_syntax *when = system->model->events[i].when.syntax;
        /* A smooth expression can rest on the level only by rounding, or by an event, and neither fires. */
        bool can_rest = (osw_depends(system->graph, trigger.of, OSW_ON_DRIVE) &&
                         !osw_depends(system->graph, trigger.of, OSW_ON_STATE)) ||
                        osw_hold(arena, system->graph, switches, (osw_nodes){&trigger.of, 1}).nodes[0] != trigger.of;
        trigger.fires_at_zero = when && when->kind == OSW_SYNTAX_NOT_BELOW && can_rest;
        find_surface(system->graph, switches, &trigger);
        if (when)
            osw_switches_add(arena, system->graph, switches, trigger);
    }
}

static osw_nodes closing_values(osw_arena *arena, const osw_system *system) {
    osw_nodes all = osw_nodes_zeros(arena, OSW_CLOSING_VALUES * system->model->summary_count);
    for (size_t i = 0; i < system->model->summary_count; i++) {
        const osw_summary *summary = &system->model->summaries[i];
        const osw_bound_summary *bound = &system->summaries[i];
        osw_node *values = all.nodes + OSW_CLOSING_VALUES * i;
        if (summary->ended_by != OSW_NONE && summary->kind == OSW_FINAL)
            memcpy(values, (osw_node[]){bound->of.re, bound->of.im}, 2 * sizeof *values);
        for (size_t k = 0; summary->ended_by != OSW_NONE && osw_is_integral(summary->kind) &&
                           k < (summary->kind == OSW_FOURIER ? 2 : 1);
             k++) {
            values[2 * k] = system->states.nodes[bound->parts[k].re];
            values[2 * k + 1] = bound->parts[k].im == OSW_NONE ? OSW_ZERO : system->states.nodes[bound->parts[k].im];
        }
    }
    return all;
}

osw_nodes osw_event_expressions(osw_arena *arena, const osw_system *system, bool only_triggers) {
    osw_nodes all = {0};
    for (size_t i = 0; i < system->model->event_count; i++)
        osw_nodes_add(arena, &all, system->events[i].when);
    if (only_triggers || !all.count)
        return all;
    osw_nodes_append(arena, &all, closing_values(arena, system));
    for (size_t i = 0; i < system->model->event_count; i++)
        osw_nodes_append(arena, &all, system->events[i].values);
    return all;
}

osw_nodes osw_firing_outputs(osw_arena *arena, osw_solver *solver, osw_nodes rates) {
    const osw_system *system = solver->system;
    const osw_switches *switches = &solver->switches;
    size_t count = system->model->event_count;
    osw_nodes all = osw_event_expressions(arena, system, false), outputs = {0};
    if (!count)
        return outputs;
    osw_nodes triggers = osw_hold(arena, system->graph, switches, osw_event_expressions(arena, system, true));
    osw_nodes speeds = osw_system_motion(arena, system, triggers, rates);
    for (size_t i = 0; i < count; i++)
        osw_nodes_append(arena, &outputs, (osw_nodes){(osw_node[]){triggers.nodes[i], speeds.nodes[i]}, PER_EVENT});
    osw_nodes_append(arena, &outputs, (osw_nodes){all.nodes + count, all.count - count});
    osw_nodes values = {0};
    for (size_t i = 0; i < count; i++)
        osw_nodes_append(arena, &values, system->events[i].values);
    solver->set_switches = osw_switches_find(arena, system->graph, values, ~0U);
    osw_probes_add(arena, system->graph, &solver->set_probes, values, ~OSW_PROBE_BIT(EDGE));
    for (size_t k = 0; k < solver->set_switches.count; k++)
        osw_nodes_add(
            arena, &outputs,
            osw_masked(system->graph, solver->set_switches.items[k].of, solver->set_switches.items[k].active));
    osw_nodes_append(arena, &outputs, osw_probe_values(arena, system->graph, &solver->set_probes, &(osw_switches){0}));
    return outputs;
}

osw_events *osw_events_create(osw_arena *arena, const osw_solver *solver, osw_call *firing, osw_call *rounding) {
    const osw_model *model = solver->system->model;
    osw_events *events = OSW_NEW(arena, osw_events, 1);
    *events = (osw_events){solver->system,
                           firing,
                           rounding,
                           OSW_NEW(arena, size_t, model->event_count),
                           OSW_NEW(arena, size_t, model->event_count),
                           .before = osw_allocate_rows(arena, PER_EVENT * model->event_count, OSW_LANES),
                           .bounds = osw_allocate_rows(arena, solver->switches.count + 1, OSW_LANES)};
    size_t rows = PER_EVENT * model->event_count + OSW_CLOSING_VALUES * model->summary_count;
    for (size_t i = 0; i < model->event_count; rows += solver->system->events[i++].values.count) {
        events->triggers[i] = OSW_NONE;
        events->first_rows[i] = rows;
    }
    events->inner_row = rows;
    rows += solver->set_switches.count + solver->set_probes.count;
    for (size_t k = 0; k < solver->switches.count; k++)
        if (solver->switches.items[k].role == OSW_TRIGGER)
            events->triggers[solver->switches.items[k].partner] = k;
    for (int k = 0; k < 2; k++)
        events->rows[k] = osw_allocate_rows(arena, rows, OSW_LANES);
    return events;
}

void osw_events_begin(const osw_system *system, osw_job *job) {
    if (!system->model->event_count)
        return;
    memset(job->checkpoint.windows, 0, system->model->summary_count * sizeof(osw_window));
    memset(job->checkpoint.firings, 0, system->model->event_count * sizeof(osw_firing));
}

void osw_stand_at(const osw_flow *flow, const osw_delays *delays, bool is_shadow) {
    for (size_t lane = 0; lane < flow->lanes; lane++)
        flow->stepper.x[lane] = osw_flow_row(flow, OSW_FLOW_X)[lane] + delays->of[is_shadow][lane];
    memcpy(flow->stepper.u, is_shadow ? flow->coarse : flow->fine, flow->rules.states * OSW_LANES * sizeof(double));
}

/* One lane, at the instant. */
typedef struct {
    const osw_events *events;
    osw_flow *flow;
    size_t lane;
    osw_track *track;
    double times[2];
} instant;

static instant instant_of(const osw_events *events, osw_flow *flow, const osw_delays *delays, size_t lane) {
    double time = flow->tracks[lane].origin + osw_flow_row(flow, OSW_FLOW_X)[lane];
    return (instant){events, flow, lane, &flow->tracks[lane], {time + delays->of[0][lane], time + delays->of[1][lane]}};
}

static double of_trigger(const instant *now, const double *rows, size_t event, size_t which) {
    return rows[(PER_EVENT * event + which) * OSW_LANES + now->lane];
}

static double *side_of(const instant *now, size_t event) {
    return &now->flow->sides[now->events->triggers[event] * OSW_LANES + now->lane];
}

static double noise_of(const instant *now, size_t event) {
    double bound = now->events->bounds[now->events->triggers[event] * OSW_LANES + now->lane];
    return isfinite(bound) ? rounding_factor * bound : 0;
}

/* How well the time of its root is known: to rounding, and, if the state has a part in it, to the error of a step. */
static double slack_of(const instant *now, size_t event) {
    const osw_system *system = now->events->system;
    const osw_request *request = &now->track->job->request;
    double slack = rounding_factor * fabs(now->times[0]);
    if (now->events->triggers[event] == OSW_NONE)
        return slack;
    double blur = noise_of(now, event) / fabs(of_trigger(now, now->events->before, event, SPEED)),
           step_error = request->step_tolerance / request->shadow_factor * now->track->last_step;
    return slack + fmin(blur, fmax(step_error, slack)) +
           osw_depends(system->graph, system->events[event].when, OSW_ON_STATE) * step_error;
}

static bool was_on_level(const instant *now, size_t event) {
    return fabs(of_trigger(now, now->events->before, event, VALUE)) <=
           noise_of(now, event) + slack_of(now, event) * fabs(of_trigger(now, now->events->before, event, SPEED));
}

static void gather(const instant *now) {
    for (size_t i = 0; i < now->events->system->model->event_count; i++)
        if (now->events->triggers[i] != OSW_NONE &&
            now->flow->solver->switches.items[now->events->triggers[i]].orientation == 0 && *side_of(now, i) < 0 &&
            of_trigger(now, now->events->before, i, SPEED) > 0 &&
            (of_trigger(now, now->events->before, i, VALUE) > 0 || was_on_level(now, i))) {
            now->track->due_events |= (uint64_t)1 << i;
            *side_of(now, i) = 1;
        }
}

/* An output at the instant has the values just before, whichever way its time was rounded. */
static void write_outputs(const instant *now, size_t event) {
    osw_flow *flow = now->flow;
    osw_track *track = now->track;
    double *next = osw_flow_row(flow, OSW_FLOW_NEXT_OUTPUT) + now->lane;
    for (; *next <= osw_flow_row(flow, OSW_FLOW_X)[now->lane] + slack_of(now, event);
         *next = osw_flow_position(flow, track)) {
        for (size_t i = 0; i < flow->rules.states; i++) {
            track->values[i * flow->grid->stride + track->output] = flow->fine[i * OSW_LANES + now->lane];
            track->shadow[i * flow->grid->stride + track->output] = flow->coarse[i * OSW_LANES + now->lane];
        }
        track->output++;
    }
}

static void note_gap(const instant *now, double value, double shadow, double floor) {
    osw_job *job = now->track->job;
    job->outcome.error =
        fmax(job->outcome.error, fabs(shadow - value) / (floor + fabs(value)) / job->request.shadow_factor);
}

/* There may be no output near, to show the error of what is reported. */
static void note_errors(const instant *now) {
    const osw_flow *flow = now->flow;
    note_gap(now, now->times[0], now->times[1], fmin(1, OSW_FLOOR_OVER_SIZE * osw_span(now->events->system->problem)));
    for (size_t at = now->lane; at < flow->rules.states * OSW_LANES; at += OSW_LANES)
        note_gap(now, flow->fine[at], flow->coarse[at], flow->floors[at]);
}

static void close_window(const instant *now, size_t summary) {
    const osw_system *system = now->events->system;
    osw_window *window = &now->track->job->checkpoint.windows[summary];
    size_t first = PER_EVENT * system->model->event_count + OSW_CLOSING_VALUES * summary;
    window->is_closed = true;
    for (size_t k = 0; k < OSW_CLOSING_VALUES; k++) {
        for (int is_shadow = 0; is_shadow < 2; is_shadow++)
            window->values[is_shadow][k] = now->events->rows[is_shadow][(first + k) * OSW_LANES + now->lane];
        note_gap(now, window->values[0][k], window->values[1][k], system->problem->method.floor);
    }
    memcpy(window->times, now->times, sizeof window->times);
    note_errors(now);
}

/* A window takes in a firing at its end, and not one at its start. */
static bool is_in_window(const instant *now, size_t event, size_t summary) {
    const osw_system *system = now->events->system;
    const osw_summary *given = &system->model->summaries[summary];
    double time = now->times[0], margin = slack_of(now, event);
    return !now->track->job->checkpoint.windows[summary].is_closed && time <= given->to + margin &&
           ((given->from == system->problem->start && !system->problem->steady.is_wanted) ||
            time > given->from + margin);
}

/* Outputs and windows end before the instant, and so before all of its events. */
static void note_what_came_before(const instant *now) {
    const osw_system *system = now->events->system;
    OSW_FOR_BITS(event, now->track->due_events) {
        /* One that starts on zero, but for rounding, has not passed through it. */
        if (!osw_depends(system->graph, system->events[event].when, OSW_ON_STATE) &&
            !system->problem->steady.is_wanted && now->times[0] - system->problem->start <= slack_of(now, event)) {
            now->track->due_events ^= (uint64_t)1 << event;
            continue;
        }
        write_outputs(now, event);
        for (size_t i = 0; i < system->model->summary_count; i++)
            if (system->model->summaries[i].ended_by == event && is_in_window(now, event, i))
                close_window(now, i);
        if (system->model->events[event].stops)
            break;
    }
}

static bool piles_up(const instant *now, size_t event) {
    osw_firing *last = &now->track->job->checkpoint.firings[event];
    double interval = last->has_fired ? now->times[0] - last->time : INFINITY;
    double scale = fmin(now->track->longest_step, fabs(now->times[0] - now->events->system->problem->start));
    bool is_short = interval <= short_interval * scale;
    last->hastenings = is_short && interval < last->interval ? last->hastenings + 1 : 0;
    bool piles =
        is_short && (last->rebounded || last->hastenings >= MOST_HASTENINGS || interval <= shortest_interval * scale);
    *last = (osw_firing){now->times[0], interval, last->hastenings, .has_fired = true};
    return piles;
}

static void fire(const instant *now, size_t event) {
    const osw_events *events = now->events;
    const osw_bound_event *bound = &events->system->events[event];
    osw_flow *flow = now->flow;
    if (piles_up(now, event)) {
        now->track->verdict = OSW_CHATTERS;
        return;
    }
    if (now->track->job->checkpoint.survey)
        osw_survey_firing(now->track->job->checkpoint.survey, event, events->triggers[event],
                          events->rows[0] + events->inner_row * OSW_LANES + now->lane);
    for (size_t i = 0; i < events->system->model->summary_count; i++)
        now->track->job->checkpoint.windows[i].count +=
            events->system->model->summaries[i].counted == event && is_in_window(now, event, i);
    if (events->system->model->events[event].stops) {
        note_errors(now);
        osw_flow_row(flow, OSW_FLOW_X)[now->lane] = now->times[0] - now->track->origin;
        now->track->verdict = OSW_STOPPED;
        return;
    }
    for (size_t k = 0; k < bound->values.count; k++) {
        size_t at = bound->targets[k] * OSW_LANES + now->lane,
               from = (events->first_rows[event] + k) * OSW_LANES + now->lane;
        flow->sizes[at] = fmax(flow->sizes[at], fabs(events->rows[0][from]));
        flow->fine[at] = events->rows[0][from];
        flow->coarse[at] = events->rows[1][from];
        now->track->verdict = isfinite(flow->fine[at]) ? now->track->verdict : OSW_BLEW_UP;
    }
}

/* What was set fires nothing. But a trigger that is left on its level, and turned back or halted, counts as below it.
 */
static void rearm(const instant *now, size_t event) {
    const double *before = now->events->before, *after = now->events->rows[0];
    double value = of_trigger(now, after, event, VALUE), speed = of_trigger(now, after, event, SPEED);
    double old_value = of_trigger(now, before, event, VALUE), old_speed = of_trigger(now, before, event, SPEED);
    if (now->flow->solver->switches.items[now->events->triggers[event]].fires_at_zero && value == 0 && speed == 0) {
        *side_of(now, event) = 1;
    } else if (!was_on_level(now, event) || fabs(value) > fabs(old_value) + noise_of(now, event)) {
        if (value != old_value)
            *side_of(now, event) = osw_operation_value(OSW_SIGN, fabs(value) > noise_of(now, event) ? value : speed, 0);
    } else if (speed != old_speed && (speed <= halted_share * old_speed || old_speed <= 0)) {
        *side_of(now, event) = -1;
        now->track->job->checkpoint.firings[event].rebounded = true;
    }
}

static void evaluate(const osw_events *events, const osw_flow *flow, const osw_delays *delays) {
    for (int is_shadow = 2; is_shadow-- > 0;) {
        osw_stand_at(flow, delays, is_shadow);
        osw_call_fill(events->firing, events->rows[is_shadow], flow->lanes);
    }
}

void osw_events_fire(osw_events *events, osw_flow *flow, const osw_delays *delays, uint64_t lanes,
                     void (*follow)(void *context, osw_flow *flow, uint64_t lanes), void *context) {
    size_t count = events->system->model->event_count;
    evaluate(events, flow, delays);
    memcpy(events->before, events->rows[0], PER_EVENT * count * OSW_LANES * sizeof(double));
    if (events->rounding)
        osw_call_fill(events->rounding, events->bounds, flow->lanes);
    OSW_FOR_BITS(lane, lanes) {
        instant now = instant_of(events, flow, delays, lane);
        gather(&now);
        note_what_came_before(&now);
    }
    for (size_t event = 0; event < count; event++) {
        uint64_t fired = 0;
        OSW_FOR_BITS(lane, lanes) {
            instant now = instant_of(events, flow, delays, lane);
            if (now.track->due_events >> event & 1 && now.track->verdict == OSW_FINISHED) {
                fire(&now, event);
                fired |= (uint64_t)1 << lane;
            }
        }
        if (fired && events->system->events[event].values.count) {
            follow(context, flow, fired);
            evaluate(events, flow, delays);
        }
    }
    OSW_FOR_BITS(lane, lanes) {
        instant now = instant_of(events, flow, delays, lane);
        now.track->due_events = 0;
        for (size_t event = 0; event < count; event++)
            if (events->triggers[event] != OSW_NONE)
                rearm(&now, event);
    }
}
