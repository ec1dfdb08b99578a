#include "method/direct/solver.h"

#include "flow/events.h"
#include "flow/guard.h"
#include "flow/newton.h"
#include "flow/resolved.h"
#include "flow/sliding.h"
#include "flow/watch.h"

/* Steps that a job may take: about a second's worth, and for each period what a sharp diode needs. */
static const double base_allowed_steps = 4e6, allowed_steps_per_piece = 400;
static const double fastest_tone =
    1000; /* over the leader; one beyond may well be a slip, and gets no steps of its own */
/* A longer step could alias the drive. A check takes more, and not a whole number. */
static const double least_steps_per_period = 2, check_steps_per_period = 7.3;
/* With fewer in the run there is no slow motion, and crossings are those of the expression itself. */
static const double least_periods_to_average = 32;
static const double same_position = 1e-14; /* of a period: the rounding of a phase that was typed in radians */

typedef struct {
    osw_solver solver;
    osw_resolved resolved;
    const osw_watch_list *watched;
    osw_constants own_rate;                     /* how fast the equation moves without its drive; only for crossings */
    size_t clock_switches[OSW_MAX_OSCILLATORS]; /* the whole part of each; OSW_NONE if it is not used */
    bool is_periodic;
    double longest_step, most_resumed_periods;
} direct_solver;

typedef struct {
    const direct_solver *direct;
    const osw_problem *problem;
    osw_flow *flow;
    osw_invariant_values invariants;
    osw_call *field;
    osw_watch watch;
} direct_work;

static osw_nodes own_rate_at_start(osw_arena *arena, const osw_system *system) {
    osw_node rate = osw_own_rate(arena, system);
    osw_nodes from = {0}, to = {0};
    osw_nodes_add(arena, &from, system->time);
    osw_nodes_add(arena, &to, osw_constant(system->graph, system->problem->start));
    osw_nodes_append(arena, &from, system->states);
    osw_nodes_append(arena, &to, system->initial);
    return osw_substitute(arena, system->graph, (osw_nodes){&rate, 1}, from, to);
}

static bool averages_crossings(const direct_work *work, const osw_track *track) {
    double omega = track->job->request.drive.omega;
    return work->direct->own_rate.nodes.count && osw_periods(work->problem, omega) >= least_periods_to_average &&
           !(2 * M_PI * *osw_invariants_of(&work->invariants, track->index, work->direct->own_rate) > omega);
}

static osw_drive drive_of(const direct_work *work, const osw_track *track) {
    return osw_resolved_drive(&work->problem->oscillator.wave, track->job->request.drive);
}

static double start_of(const direct_work *work, const osw_job *job) {
    return job->request.resumes ? job->request.start : work->problem->start;
}

/* A track's `period` and `anchor` hold the whole cycles and the position at the segment's start. Positions are taken
 * apart before they are scaled, so that no digits are lost at any frequency. */
static double x_of(const direct_work *work, const osw_track *track, double time) {
    if (!work->direct->is_periodic || !track->is_later)
        return time - start_of(work, track->job);
    osw_drive drive = drive_of(work, track);
    osw_cycles cycles = osw_drive_cycles(&drive, time);
    return (cycles.high - track->period - track->anchor + cycles.low) / drive.frequency.high;
}

static double position(void *context, const osw_track *track, size_t output) {
    const direct_work *work = context;
    const double *times = track->job->request.times; /* they span a few periods, so they lose no digits */
    return times ? times[output] - track->elapsed : x_of(work, track, work->flow->grid->times[output]);
}

/* In the terms of the resolved drive; NaN if it has no phase. */
static double position_of_event(const direct_work *work, size_t index) {
    const osw_event *event = &work->direct->solver.system->model->events[index];
    return event->when.syntax ? NAN
                              : osw_wrap(event->phase / (2 * M_PI) +
                                         osw_resolved_drive(&work->problem->oscillator.wave, (osw_drive){0}).phase);
}

static uint64_t events_at(const direct_work *work, double position) {
    uint64_t events = 0;
    for (size_t i = 0; i < work->direct->solver.system->model->event_count; i++)
        events |= (uint64_t)(fabs(remainder(position_of_event(work, i) - position, 1)) <= same_position) << i;
    return events;
}

/* The whole cycles that a clock loses come off the side of its switch too, so that nothing jumps. */
static void anchor_tones(const direct_work *work, const osw_track *track, size_t lane) {
    const osw_resolved *resolved = &work->direct->resolved;
    const osw_request *request = &track->job->request;
    const double *slopes = osw_invariants_of(&work->invariants, track->index, resolved->slopes);
    double *anchors = work->flow->constants + (OSW_ANCHOR_ROWS + resolved->hoisted.nodes.count) * OSW_LANES + lane;
    osw_drive drive = drive_of(work, track);
    osw_cycles cycles = osw_cycles_add((osw_cycles){track->period, 0}, (osw_cycles){track->anchor - drive.phase, 0});
    osw_cycles time =
        osw_cycles_add((osw_cycles){request->epoch, request->epoch_rounding}, osw_cycles_over(cycles, drive.frequency));
    for (size_t k = 0; k < resolved->slopes.nodes.count; k++) {
        double reached = anchors[k * OSW_LANES] + slopes[k] * track->to;
        anchors[k * OSW_LANES] = osw_tone_anchor(slopes[k], time);
        if (track->is_later && k < work->direct->solver.system->clock_count &&
            work->direct->clock_switches[k] != OSW_NONE)
            work->flow->sides[work->direct->clock_switches[k] * OSW_LANES + lane] -=
                round((reached - anchors[k * OSW_LANES]) / (2 * M_PI));
    }
}

/* A segment is a piece of the waveform, or its part up to the phase of an event. */
static void open_segment(const direct_work *work, osw_track *track, size_t lane) {
    const osw_waveform *wave = &work->problem->oscillator.wave;
    osw_drive drive = drive_of(work, track);
    double to_end = x_of(work, track, track->job->request.resumes ? track->job->request.end : work->problem->end);
    if (work->direct->resolved.slopes.nodes.count)
        anchor_tones(work, track, lane);
    track->until = osw_waveform_piece(wave, drive.duty, track->piece).to;
    for (size_t i = 0; i < work->direct->solver.system->model->event_count; i++) {
        double position = position_of_event(work, i);
        track->until = position > track->anchor + same_position && position < track->until - same_position
                           ? position
                           : track->until;
    }
    double to_edge = (track->until - track->anchor) / drive.frequency.high;
    /* An event at the very end still fires, in a last segment of no length. */
    track->is_last = !work->direct->is_periodic ||
                     to_end <= to_edge - (events_at(work, track->until) ? osw_time_resolution(work->problem) : 0);
    track->from = 0;
    track->to = track->is_last ? fmax(to_end, 0) : to_edge;
    osw_resolved_anchor(wave, &track->job->request.drive, track->piece, track->anchor, track->origin,
                        work->flow->constants, lane);
}

static void begin(void *context, osw_track *track, size_t lane) {
    const direct_work *work = context;
    const direct_solver *direct = work->direct;
    const osw_waveform *wave = &work->problem->oscillator.wave;
    osw_job *job = track->job;
    osw_flow *flow = work->flow;
    size_t states = flow->rules.states;
    const double *state = job->request.resumes
                              ? job->checkpoint.state
                              : osw_invariants_of(&work->invariants, track->index, direct->resolved.initial);
    osw_lane_put(flow->fine, lane, state, states);
    osw_lane_put(flow->coarse, lane, job->request.resumes ? state + states : state, states);
    osw_lane_put(flow->constants + (size_t)OSW_ANCHOR_ROWS * OSW_LANES, lane,
                 osw_invariants_of(&work->invariants, track->index, direct->resolved.hoisted),
                 direct->resolved.hoisted.nodes.count);
    if (!job->request.resumes) {
        osw_watch_begin(direct->watched, job);
        osw_events_begin(direct->solver.system, job);
    }
    osw_drive drive = drive_of(work, track);
    track->origin = job->request.epoch + start_of(work, job);
    track->elapsed = start_of(work, job);
    osw_cycles cycles = osw_drive_cycles(&drive, start_of(work, job));
    track->period = osw_cycles_whole(cycles);
    track->anchor = osw_cycles_fraction(cycles);
    track->piece = osw_waveform_piece_at(wave, drive.duty, track->anchor);
    double periods =
        direct->is_periodic ? osw_periods(work->problem, drive.omega) + (double)work->problem->steady.settle : 0;
    track->longest_step =
        direct->is_periodic
            ? fmin(direct->longest_step,
                   1 / ((work->problem->method.is_check ? check_steps_per_period : least_steps_per_period) *
                        drive.frequency.high))
            : direct->longest_step;
    track->allowed_steps = base_allowed_steps + periods * (allowed_steps_per_piece + 4 * (double)wave->piece_count);
    for (size_t k = 0; k < direct->resolved.slopes.nodes.count; k++)
        track->allowed_steps +=
            (allowed_steps_per_piece + 4 * direct->resolved.tones.pieces[k]) *
            fmin(fastest_tone * periods,
                 osw_periods(work->problem,
                             fabs(osw_invariants_of(&work->invariants, track->index, direct->resolved.slopes)[k])));

    open_segment(work, track, lane);
}

static bool next_segment(void *context, osw_track *track, size_t lane) {
    const direct_work *work = context;
    const osw_waveform *wave = &work->problem->oscillator.wave;
    osw_job *job = track->job;
    osw_drive drive = drive_of(work, track);
    double period_before = track->period;
    track->anchor = track->until;
    while (track->anchor == osw_waveform_piece(wave, drive.duty, track->piece).to) {
        if (++track->piece == wave->piece_count) {
            track->piece = 0;
            track->period++;
        }
        track->anchor = osw_waveform_piece(wave, drive.duty, track->piece).from;
    }
    double start = start_of(work, job);
    osw_cycles first = osw_drive_cycles(&drive, start);
    double elapsed = track->period - first.high + track->anchor - first.low;
    track->elapsed = start + elapsed / drive.frequency.high;
    track->origin = job->request.epoch + track->elapsed;
    track->is_later = true;

    if (elapsed > same_position * (1 + fabs(first.high)))
        track->due_events |= events_at(work, track->anchor);
    if (track->period != period_before && work->direct->watched->crossings)
        osw_watch_end_period(work->direct->watched, work->problem, job, track->origin);
    if (job->request.resumes && elapsed > work->direct->most_resumed_periods) {
        job->outcome.ending = OSW_TOO_MANY_PERIODS;
        return false;
    }
    open_segment(work, track, lane);
    return true;
}

static void field(void *context, double *slopes, size_t lanes) {
    const direct_work *work = context;
    osw_call_bind_outputs(work->field, 0, work->flow->rules.states, slopes, OSW_LANES);
    osw_call_run(work->field, lanes);
}

static uint64_t watch(void *context, osw_flow *flow, uint64_t *accepted, double *fractions) {
    direct_work *work = context;
    work->watch.by_period = 0;
    for (size_t lane = 0; work->direct->watched->crossings && lane < flow->active; lane++)
        work->watch.by_period |= (uint64_t)averages_crossings(work, &flow->tracks[lane]) << lane;
    return osw_watch_step(&work->watch, flow, accepted, fractions);
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity) {
    const direct_solver *direct = (const direct_solver *)solver;
    const osw_resolved *resolved = &direct->resolved;
    size_t states = solver->system->states.count;
    direct_work *work = OSW_NEW(arena, direct_work, 1);
    work->direct = direct;
    work->problem = solver->system->problem;
    work->invariants = osw_invariants_start(arena, &resolved->invariants, solver->system, capacity);
    work->flow = osw_flow_create(
        arena, solver, grid,
        &(osw_flow_rules){.states = states,
                          .constants = OSW_ANCHOR_ROWS + resolved->hoisted.nodes.count + resolved->slopes.nodes.count,
                          .judges_every_step = direct->watched->peaks > 0,
                          .field_cost = osw_kernel_cost(resolved->field),
                          .context = work,
                          .field = field,
                          .begin = begin,
                          .next_segment = next_segment,
                          .position = position,
                          .watch = resolved->watched ? watch : NULL});
    work->field = osw_flow_call(arena, work->flow, resolved->field);
    osw_call_bind_outputs(work->field, states, solver->probes.count, work->flow->probes, OSW_LANES);
    work->watch.list = direct->watched;
    if (resolved->watched) {
        osw_call *observed = osw_flow_call(arena, work->flow, resolved->watched);
        work->watch.trace = osw_trace_create(arena, work->flow, direct->watched->nodes.count, osw_call_fill, observed,
                                             osw_flow_call(arena, work->flow, resolved->watched_rounding),
                                             osw_kernel_cost(resolved->watched));
    }
    return work;
}

static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    direct_work *work = workspace;
    osw_invariants_run(&work->invariants, jobs, count, NULL);
    work->flow->driver->run(work->flow, jobs, count);
}

/* Each gets a probe, so that a survey shows how far it has slipped. It is at twice the angle, so that two which slip
 * apart stay within a turn of each other. */
static void follow_clocks(osw_arena *arena, direct_solver *direct) {
    osw_solver *solver = &direct->solver;
    const osw_system *system = solver->system;
    for (size_t k = 0; k < system->clock_count; k++) {
        osw_node turn =
            osw_apply(system->graph, OSW_SIN,
                      osw_scale(system->graph, 2, osw_multiply(system->graph, system->clocks[k].slope, system->time)));
        direct->clock_switches[k] = OSW_NONE;
        for (size_t i = 0; i < solver->switches.count; i++)
            if (solver->switches.items[i].is_floor && solver->switches.items[i].of == system->clocks[k].cycles)
                direct->clock_switches[k] = i;
        if (direct->clock_switches[k] != OSW_NONE)
            osw_probes_add(arena, system->graph, &solver->probes, (osw_nodes){&turn, 1}, OSW_PROBE_BIT(ANGLE));
    }
}

const osw_solver *osw_direct_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                    const osw_watch_list *watched, double most_resumed_periods) {
    static const osw_solver_functions functions = {start, solve};
    direct_solver *direct = OSW_NEW(arena, direct_solver, 1);
    direct->solver = (osw_solver){.functions = &functions,
                                  .kind = OSW_DIRECT,
                                  .system = system,
                                  .backend = backend,
                                  .shadow_factor = OSW_HALVING_FACTOR,
                                  .adapts = true,
                                  .resolves_periods = true};
    osw_solver *solver = &direct->solver;
    osw_nodes followed = osw_nodes_joined(arena, watched->nodes, osw_event_expressions(arena, system, true));
    solver->switches = osw_switches_find(arena, system->graph, osw_nodes_joined(arena, system->rates, followed), ~0U);
    osw_add_slides(arena, system, &solver->switches);
    osw_add_triggers(arena, system, &solver->switches);
    osw_probes_add(arena, system->graph, &solver->probes, system->rates, ~0U);
    osw_probes_add(arena, system->graph, &solver->probes, followed, ~OSW_PROBE_BIT(EDGE));
    follow_clocks(arena, direct);
    direct->resolved = osw_resolved_create(arena, solver, watched->nodes, false);
    direct->watched = watched;
    direct->is_periodic = system->is_driven || system->problem->oscillator_count > 1 ||
                          osw_nodes_depend(system->graph, watched->nodes, OSW_ON_DRIVE) ||
                          osw_nodes_depend(system->graph, osw_event_expressions(arena, system, false), OSW_ON_DRIVE);
    for (size_t i = 0; i < system->model->event_count; i++)
        direct->is_periodic |= !system->model->events[i].when.syntax;
    direct->longest_step = osw_longest_step(system, followed);
    direct->most_resumed_periods = most_resumed_periods;
    if (watched->crossings && direct->is_periodic)
        direct->own_rate = osw_invariants_add(arena, &direct->resolved.invariants, own_rate_at_start(arena, system));
    osw_solver_add_guard(arena, solver, osw_guard_inputs_create(arena, solver), (osw_guard){.field_has_drive = true});
    osw_invariants_finish(arena, &direct->resolved.invariants, &direct->solver, (osw_nodes){0});
    direct->solver.description =
        osw_format(arena, "direct, %.0f operations in the right-hand side", osw_kernel_cost(direct->resolved.field));
    return &direct->solver;
}

const osw_solver *osw_direct_make_implicit(osw_arena *arena, const osw_solver *solver) {
    direct_solver *twin = OSW_NEW(arena, direct_solver, 1);
    *twin = *(const direct_solver *)solver;
    if (!osw_solver_add_jacobian(arena, &twin->solver, twin->resolved.rows, twin->resolved.rates))
        return NULL;
    twin->solver.kind = OSW_IMPLICIT;
    twin->solver.description =
        osw_format(arena, "implicit, %.0f operations in the right-hand side and %zu entries in the Jacobian",
                   osw_kernel_cost(twin->resolved.field), twin->solver.elimination->nodes.count);
    return &twin->solver;
}

bool osw_direct_is_periodic(const osw_solver *direct) {
    return ((const direct_solver *)direct)->is_periodic;
}

double osw_direct_step_cost(const osw_solver *solver) {
    const direct_solver *direct = (const direct_solver *)solver;
    return osw_step_cost(solver, osw_kernel_cost(direct->resolved.field), solver->system->states.count);
}

double osw_direct_least_cost(const osw_solver *solver, double periods) {
    const osw_problem *problem = solver->system->problem;
    double steps = osw_typical_steps(problem) +
                   periods * fmax((double)problem->oscillator.wave.piece_count, least_steps_per_period);
    return steps * osw_direct_step_cost(solver);
}
