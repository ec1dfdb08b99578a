#include "method/stroboscopic/solver.h"

#include "flow/dop853_tableau.h"
#include "flow/guard.h"
#include "flow/resolved.h"

#include <string.h>

enum { WATCHED_STEPS = 16 };             /* the fewest phases at which a period is watched */
static const double allowed_steps = 2e5; /* each resolves hundreds of periods, so more would be minutes */
/* A slow step must span some periods, or the motion is not slow and the differences mean nothing. */
static const double least_periods_in_step = 0.5;

typedef struct {
    osw_solver solver;
    osw_resolved resolved;
    osw_constants breakpoints;
    const osw_watch_list *watched;
    osw_strobe_level level;
} strobe_solver;

typedef struct {
    const strobe_solver *strobe;
    const osw_problem *problem;
    size_t states, hoisted;
    osw_flow *flow;
    osw_invariant_values invariants;
    osw_watch watch;
    /* The resolved periods. They integrate the change from a base, so that a small change keeps all its digits. */
    osw_stepper stepper;

    osw_call *field, *observed;
    double *constants, *base, *change, *switches, *lowest, *highest, *at_phase;
    osw_drive drives[OSW_LANES];
    double period_start[OSW_LANES];
    osw_period_watch *period_watch; /* not NULL while the steps are being observed */
    double *entries;                /* by job: the states and shadows at the first whole period */
} strobe_work;

static double *row_of(double *rows, size_t row) {
    return rows + row * OSW_LANES;
}

static void resolved_field(void *context, double *slopes, size_t lanes) {
    strobe_work *work = context;
    osw_call_bind_outputs(work->field, 0, work->states, slopes, OSW_LANES);
    osw_call_run(work->field, lanes);
    for (size_t at = 0; at < work->strobe->resolved.switches * OSW_LANES; at++) {
        work->lowest[at] = work->switches[at] < work->lowest[at] ? work->switches[at] : work->lowest[at];
        work->highest[at] = work->switches[at] > work->highest[at] ? work->switches[at] : work->highest[at];
    }
}

static size_t steps_in_piece(const osw_oscillator *oscillator, size_t piece, unsigned per_period) {
    osw_piece span = osw_waveform_piece(&oscillator->wave, oscillator->duty.value, piece);
    return osw_max(1, (size_t)ceil((span.to - span.from) * per_period));
}

static void observe_steps(strobe_work *work, double *x, const double *h, size_t steps, size_t lanes) {
    double weights[OSW_LANES];
    for (size_t step = 0; step <= steps; step++) {
        if (step)
            osw_march(&work->stepper, x, work->change, h, 1, lanes);
        memcpy(work->stepper.x, x, OSW_LANES * sizeof *x);
        memcpy(work->stepper.u, work->change, work->states * OSW_LANES * sizeof *x);
        osw_call_run(work->observed, lanes);
        for (size_t lane = 0; lane < lanes; lane++)
            weights[lane] = fabs(h[lane]) * (step == 0 || step == steps ? 0.5 : 1);
        osw_period_watch_add(work->period_watch, work->at_phase, weights, lanes);
    }
}

/* Adds to `change` the motion from one position to another within the period that starts at `period_start`. The steps
 * are fixed, which keeps the result a smooth function of the state. */
static void travel(strobe_work *work, const double *from, const double *to, bool backward, unsigned per_period,
                   size_t split, size_t lanes) {
    const osw_oscillator *oscillator = &work->problem->oscillator;
    const osw_waveform *wave = &oscillator->wave;
    for (size_t k = 0; k < wave->piece_count; k++) {
        size_t piece = backward ? wave->piece_count - 1 - k : k,
               steps = split * steps_in_piece(oscillator, piece, per_period);
        double x[OSW_LANES] = {0}, h[OSW_LANES];
        for (size_t lane = 0; lane < lanes; lane++) {
            const osw_drive *drive = &work->drives[lane];
            osw_piece span = osw_waveform_piece(wave, drive->duty, piece);
            double first = from[lane] < span.from ? span.from : from[lane] > span.to ? span.to : from[lane];
            double last = to[lane] < span.from ? span.from : to[lane] > span.to ? span.to : to[lane];
            double period = 1 / drive->frequency.high;
            h[lane] = (last - first) * period / (double)steps;
            osw_resolved_anchor(wave, drive, piece, first, work->period_start[lane] + first * period, work->constants,
                                lane);
        }
        if (work->period_watch)
            observe_steps(work, x, h, steps, lanes);
        else
            osw_march(&work->stepper, x, work->change, h, steps, lanes);
    }
}

static void clear_change(const strobe_work *work) {
    memset(work->change, 0, work->states * OSW_LANES * sizeof(double));
}

static void whole_period(strobe_work *work, const double *time, int number, unsigned per_period, size_t split,
                         size_t lanes) {
    double ends[2][OSW_LANES];
    osw_row_fill(ends[0], 0);
    osw_row_fill(ends[1], 1);
    for (size_t lane = 0; lane < lanes; lane++)
        work->period_start[lane] = time[lane] + number / work->drives[lane].frequency.high;
    travel(work, ends[number < 0], ends[number >= 0], number < 0, per_period, split, lanes);
}

/* At `base`, taken as the state at a whole period at the given time. */
static void slow_field(strobe_work *work, const double *time, unsigned periods, size_t split, double *slopes,
                       size_t lanes) {
    memset(slopes, 0, work->states * OSW_LANES * sizeof *slopes);
    for (int direction = -1; direction <= 1; direction += 2) {
        double binomials = -1;
        clear_change(work);
        for (int k = 1; k <= (int)periods; k++) {
            whole_period(work, time, direction > 0 ? k - 1 : -k, work->strobe->level.steps, split, lanes);
            binomials *= -(double)((int)periods - k + 1) / ((int)periods + k);
            for (size_t i = 0; i < work->states; i++)
                for (size_t lane = 0; lane < lanes; lane++)
                    slopes[i * OSW_LANES + lane] += direction * binomials / k * work->drives[lane].frequency.high *
                                                    work->change[i * OSW_LANES + lane];
        }
    }
}

static void take_flow_point(strobe_work *work, size_t lanes) {
    const osw_flow *flow = work->flow;
    memcpy(work->base, flow->stepper.u, work->states * OSW_LANES * sizeof(double));
    memcpy(row_of(work->constants, OSW_ANCHOR_ROWS), flow->constants, work->hoisted * OSW_LANES * sizeof(double));
    for (size_t lane = 0; lane < lanes; lane++)
        work->drives[lane] = flow->tracks[lane < flow->active ? lane : 0].job->request.drive;
}

static void field(void *context, double *slopes, size_t lanes) {
    strobe_work *work = context;
    size_t switches = work->strobe->resolved.switches;
    take_flow_point(work, lanes);
    for (size_t row = 0; row < switches; row++) {
        osw_row_fill(row_of(work->lowest, row), INFINITY);
        osw_row_fill(row_of(work->highest, row), -INFINITY);
    }
    slow_field(work, work->flow->stepper.x, work->strobe->level.periods, 1, slopes, lanes);
    for (size_t at = 0; at < switches * OSW_LANES; at++)
        work->flow->switches[at] = work->lowest[at] > work->highest[at] ? NAN
                                   : work->lowest[at] > 0               ? 1
                                   : work->highest[at] < 0              ? -1
                                                                        : 0;
}

static void defect(void *context, const double *slopes, double *defects, size_t lanes) {
    strobe_work *work = context;
    slow_field(work, work->flow->stepper.x, work->strobe->level.periods + 1, 2, defects, lanes);
    for (size_t at = 0; at < work->states * OSW_LANES; at++)
        defects[at] -= slopes[at];
}

static void observe(void *context, double *rows, size_t lanes) {
    strobe_work *work = context;
    osw_period_watch period_watch;
    take_flow_point(work, lanes);
    clear_change(work);
    osw_period_watch_start(&period_watch, work->strobe->watched, rows);
    work->period_watch = &period_watch;
    whole_period(work, work->flow->stepper.x, 0, (unsigned)osw_max(work->strobe->level.steps, WATCHED_STEPS), 1, lanes);
    work->period_watch = NULL;
    osw_period_watch_finish(&period_watch, &work->problem->oscillator.wave, lanes);
}

/* A time as whole periods from the first one in the run, which is -1 before that, and a position. */
typedef struct {
    double period, position;
    double first_position, first_time; /* of the run's start; and the time of the first whole period */
} strobe_time;

static strobe_time strobe_time_of(const strobe_work *work, const osw_job *job, double time) {
    osw_drive drive = osw_resolved_drive(&work->problem->oscillator.wave, job->request.drive);
    osw_cycles first = osw_drive_cycles(&drive, work->problem->start), now = osw_drive_cycles(&drive, time);
    double first_position = osw_cycles_fraction(first);
    return (strobe_time){osw_cycles_whole(now) - osw_cycles_whole(first) - 1, osw_cycles_fraction(now), first_position,
                         work->problem->start + (1 - first_position) / drive.frequency.high};
}

static double last_whole_period(const strobe_work *work, const osw_job *job, double time) {
    strobe_time when = strobe_time_of(work, job, time);
    return when.first_time + fmax(when.period, 0) / job->request.drive.frequency.high;
}

static double position(void *context, const osw_track *track, size_t output) {
    const strobe_work *work = context;
    return last_whole_period(work, track->job, work->flow->grid->times[output]);
}

/* A job is handed to `direct` at a whole period, where its state is the true one. */
static uint64_t watch(void *context, osw_flow *flow, uint64_t accepted, double *fractions) {
    strobe_work *work = context;
    uint64_t stopping = osw_watch_step(&work->watch, flow, accepted, 0, fractions);
    for (size_t lane = 0; lane < flow->active; lane++) {
        double x = osw_flow_row(flow, OSW_FLOW_X)[lane], h = flow->h[lane];
        if (stopping >> lane & 1 && h > 0)
            fractions[lane] = (last_whole_period(work, flow->tracks[lane].job, x + fractions[lane] * h) - x) / h;
        if (stopping >> lane & 1 && fractions[lane] < -0.25) /* too far back to extrapolate, so take the next period */
            fractions[lane] += 1 / (h * flow->tracks[lane].job->request.drive.frequency.high);
    }
    return stopping;
}

static bool next_segment(void *context, osw_track *track, size_t lane) {
    const strobe_work *work = context;
    osw_constants breakpoints = work->strobe->breakpoints;
    (void)lane;
    track->from = track->to;
    track->is_last = osw_next_segment(work->problem, osw_invariants_of(&work->invariants, track->index, breakpoints),
                                      breakpoints.nodes.count, last_whole_period(work, track->job, work->problem->end),
                                      &track->from, &track->to);
    return true;
}

static void begin(void *context, osw_track *track, size_t lane) {
    const strobe_work *work = context;
    const osw_system *system = work->strobe->solver.system;
    const double *entry = work->entries + 2 * work->states * track->index;
    osw_lane_put(work->flow->fine, lane, entry, work->states);
    osw_lane_put(work->flow->coarse, lane, entry + work->states, work->states);
    osw_lane_put(work->flow->constants, lane,
                 osw_invariants_of(&work->invariants, track->index, work->strobe->resolved.hoisted), work->hoisted);
    osw_watch_begin(work->strobe->watched, track->job);
    track->shortest_step = least_periods_in_step / track->job->request.drive.frequency.high;
    track->longest_step = fmax(osw_longest_step(system, work->strobe->watched->nodes), 4 * track->shortest_step);
    track->allowed_steps = allowed_steps;
    track->to = last_whole_period(work, track->job, work->problem->start);
    next_segment(context, track, lane);
}

typedef struct {
    double from[OSW_LANES], to[OSW_LANES];
} legs;

static void load_leg(strobe_work *work, legs *l, size_t lane, size_t index, const osw_job *job, strobe_time when) {
    osw_lane_put(row_of(work->constants, OSW_ANCHOR_ROWS), lane,
                 osw_invariants_of(&work->invariants, index, work->strobe->resolved.hoisted), work->hoisted);
    work->drives[lane] = job->request.drive;
    work->period_start[lane] = when.first_time + when.period / job->request.drive.frequency.high;
    l->from[lane] = when.period < 0 ? when.first_position : 0;
    l->to[lane] = when.position;
}

static void add_lifts(const strobe_work *work, const double *positions, double sign, size_t lanes) {
    const double *lifts = work->base - work->states * OSW_LANES;
    for (size_t lane = 0; work->strobe->resolved.has_lifts && lane < lanes; lane++) {
        double height = sign * (1 - cos(2 * M_PI * positions[lane]));
        for (size_t at = lane; at < work->states * OSW_LANES; at += OSW_LANES)
            work->base[at] += height * lifts[at];
    }
}

/* Moves `base` over part of a period. Errors that cancel over a whole period do not here, so the delivered solution
 * takes finer steps than the slow field does, and its shadow coarser ones than that. */
static void travel_legs(strobe_work *work, const legs *l, bool is_shadow, size_t lanes) {
    clear_change(work);
    add_lifts(work, l->from, -1, lanes);
    travel(work, l->from, l->to, false, work->strobe->level.steps, is_shadow ? 1 : 2, lanes);
    for (size_t at = 0; at < work->states * OSW_LANES; at++)
        work->base[at] += work->change[at];
    add_lifts(work, l->to, 1, lanes);
}

static void load_first_legs(strobe_work *work, legs *l, osw_job *const *jobs, size_t first, size_t count) {
    for (size_t lane = 0; lane < osw_padded(count); lane++) {
        size_t index = first + osw_min(lane, count - 1);
        strobe_time when = strobe_time_of(work, jobs[index], work->problem->start);
        when.position = 1;
        load_leg(work, l, lane, index, jobs[index], when);
        osw_lane_put(work->base, lane, osw_invariants_of(&work->invariants, index, work->strobe->resolved.initial),
                     work->states);
    }
}

static void enter(strobe_work *work, osw_job *const *jobs, size_t count) {
    legs l;
    for (size_t first = 0; first < count; first += OSW_LANES)
        for (size_t is_shadow = 0, lanes = osw_min(OSW_LANES, count - first); is_shadow < 2; is_shadow++) {
            load_first_legs(work, &l, jobs, first, lanes);
            travel_legs(work, &l, is_shadow, osw_padded(lanes));
            for (size_t lane = 0; lane < lanes; lane++)
                osw_lane_get(work->base, lane, work->entries + (2 * (first + lane) + is_shadow) * work->states,
                             work->states);
        }
}

/* From the last whole period to each output, with the outputs of one job side by side in the lanes. */
static void reach(strobe_work *work, size_t index, osw_job *job) {
    const osw_grid *grid = work->flow->grid;
    const double *initial = osw_invariants_of(&work->invariants, index, work->strobe->resolved.initial);
    legs l;
    for (size_t first = 0; first < job->outcome.reached; first += OSW_LANES) {
        size_t count = osw_min(OSW_LANES, job->outcome.reached - first);
        bool early[OSW_LANES];
        for (size_t lane = 0; lane < osw_padded(count); lane++) {
            strobe_time when = strobe_time_of(work, job, grid->times[first + osw_min(lane, count - 1)]);
            load_leg(work, &l, lane, index, job, when);
            early[lane] = when.period < 0 || lane >= count;
        }
        for (int is_shadow = 0; is_shadow < 2; is_shadow++) {
            double *values = (is_shadow ? job->outcome.shadow : job->outcome.values) + first;
            for (size_t i = 0; i < work->states; i++)
                for (size_t lane = 0; lane < osw_padded(count); lane++)
                    work->base[i * OSW_LANES + lane] = early[lane] ? initial[i] : values[i * grid->stride + lane];
            travel_legs(work, &l, is_shadow, osw_padded(count));
            for (size_t i = 0; i < work->states; i++)
                memcpy(values + i * grid->stride, row_of(work->base, i), count * sizeof *values);
        }
    }
}

static double period_cost(const strobe_solver *strobe) {
    const osw_oscillator *oscillator = &strobe->solver.system->problem->oscillator;
    double steps = 0;
    for (size_t piece = 0; piece < oscillator->wave.piece_count; piece++)
        steps += (double)steps_in_piece(oscillator, piece, strobe->level.steps);
    return DOP853_STAGES * steps *
           osw_stage_cost(osw_kernel_cost(strobe->resolved.field), strobe->solver.system->states.count);
}

static double field_cost(const strobe_solver *strobe) {
    double periods = strobe->level.periods;
    return period_cost(strobe) * (2 * periods + 4 * (periods + 1) / OSW_EVALUATIONS_PER_STEP);
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity) {
    const strobe_solver *strobe = (const strobe_solver *)solver;
    const osw_resolved *resolved = &strobe->resolved;
    size_t states = solver->system->states.count, hoisted = resolved->hoisted.nodes.count;
    strobe_work *work = OSW_NEW(arena, strobe_work, 1);
    *work = (strobe_work){
        .strobe = strobe,
        .problem = solver->system->problem,
        .states = states,
        .hoisted = hoisted,
        .invariants = osw_invariants_start(arena, &resolved->invariants, solver->system, capacity),
        .stepper = osw_stepper_create(arena, osw_explicit_formula(solver->backend->isa), states, resolved_field, work),

        .constants = osw_allocate_rows(arena, OSW_ANCHOR_ROWS + hoisted + states, OSW_LANES),
        .change = osw_allocate_rows(arena, states, OSW_LANES),
        .switches = osw_allocate_rows(arena, 3 * resolved->switches, OSW_LANES),
        .at_phase = osw_allocate_rows(arena, resolved->watched_count, OSW_LANES),
        .entries = osw_allocate_rows(arena, capacity, 2 * states)};
    work->base = row_of(work->constants, OSW_ANCHOR_ROWS + hoisted);
    work->lowest = row_of(work->switches, resolved->switches);
    work->highest = row_of(work->lowest, resolved->switches);
    work->flow = osw_flow_create(arena, solver, grid,
                                 &(osw_flow_rules){.formula = osw_explicit_formula(solver->backend->isa),
                                                   .states = states,
                                                   .switches = resolved->switches,
                                                   .constants = hoisted,
                                                   .field_cost = field_cost(strobe),
                                                   .context = work,
                                                   .field = field,
                                                   .defect = defect,
                                                   .begin = begin,
                                                   .next_segment = next_segment,
                                                   .position = position,
                                                   .watch = resolved->watched ? watch : NULL});
    work->field = osw_resolved_call(arena, resolved, resolved->field, &work->stepper, work->constants);
    osw_call_bind_outputs(work->field, states, resolved->switches, work->switches, OSW_LANES);
    if (resolved->watched) {
        work->observed = osw_resolved_call(arena, resolved, resolved->watched, &work->stepper, work->constants);
        osw_call_bind_outputs(work->observed, 0, resolved->watched_count, work->at_phase, OSW_LANES);
        work->watch = osw_watch_create(arena, strobe->watched, observe, work);
    }
    return work;
}

static void hand_over(const strobe_work *work, size_t index, osw_job *job) {
    const double *initial = osw_invariants_of(&work->invariants, index, work->strobe->resolved.initial);
    job->outcome.ending = OSW_NEARLY_STOPPED;
    /* Nothing has watched the part of a period that the run starts with. */
    if ((job->outcome.end_time - work->problem->start) * job->request.drive.frequency.high < 1.5) {
        job->outcome.end_time = work->problem->start;
        for (size_t i = 0; i < 2 * work->states; i++)
            job->checkpoint.state[i] = initial[i % work->states];
    }
    job->outcome.reached = osw_min(job->outcome.reached, osw_grid_count_until(work->flow->grid, job->outcome.end_time));
}

static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    strobe_work *work = workspace;
    osw_invariants_run(&work->invariants, jobs, count, NULL);
    enter(work, jobs, count);
    work->flow->driver->run(work->flow, jobs, count);
    for (size_t i = 0; i < count && jobs[i]->outcome.ending != OSW_ABANDONED; i++) {
        osw_job *job = jobs[i];
        if (job->outcome.ending == OSW_STOPPED)
            hand_over(work, i, job);
        reach(work, i, job);
        job->outcome.work += 3 * period_cost(work->strobe) * (double)job->outcome.reached;
    }
}

osw_solver *osw_stroboscopic_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                    const osw_corners *corners, const osw_watch_list *watched) {
    static const osw_solver_functions functions = {start, solve};
    strobe_solver *strobe = OSW_NEW(arena, strobe_solver, 1);
    osw_nodes switches = {0};
    osw_nodes_append(arena, &switches, corners->unknown);
    osw_nodes_append(arena, &switches, corners->known);
    strobe->solver = (osw_solver){.functions = &functions,
                                  .kind = OSW_STROBOSCOPIC,
                                  .system = system,
                                  .backend = backend,
                                  .shadow_factor = OSW_HALVING_FACTOR,
                                  .adapts = true,
                                  .amplifies_rounding = true};
    strobe->resolved = osw_resolved_create(arena, &strobe->solver, switches, watched->nodes, true);
    strobe->breakpoints = osw_invariants_add(arena, &strobe->resolved.invariants, corners->breakpoints);
    strobe->watched = watched;
    /* The resolved periods show a resonance of the state, but not one with an angle that the slow field takes as slow.
     */
    osw_nodes slopes = osw_guard_slopes(arena, system);
    osw_solver_add_guard(arena, &strobe->solver, slopes,
                         osw_resonance_error(system, osw_turning_rate(arena, system, slopes)));
    osw_invariants_finish(arena, &strobe->resolved.invariants, &strobe->solver, (osw_nodes){0});
    return &strobe->solver;
}

const osw_solver *osw_stroboscopic_at(osw_arena *arena, const osw_solver *any, osw_strobe_level level) {
    strobe_solver *strobe = OSW_NEW(arena, strobe_solver, 1);
    *strobe = *(const strobe_solver *)any;
    strobe->level = level;
    strobe->solver.description =
        osw_format(arena, "stroboscopic, differences of order %u, %u steps a period", 2 * level.periods, level.steps);
    return &strobe->solver;
}

double osw_stroboscopic_cost(const osw_solver *solver, size_t outputs) {
    const strobe_solver *strobe = (const strobe_solver *)solver;
    double steps = osw_typical_steps(solver->system->problem);
    return steps * OSW_EVALUATIONS_PER_STEP * field_cost(strobe) + 3 * period_cost(strobe) * (double)outputs;
}

void osw_stroboscopic_probe(osw_arena *arena, const osw_solver *solver, osw_job *const *jobs, size_t count,
                            double *by_periods, double *by_steps) {
    osw_arena *scratch = osw_arena_child(arena);
    strobe_work *work = start(scratch, solver, NULL, count);
    const osw_problem *problem = work->problem;
    size_t states = work->states, lanes = osw_padded(count);
    unsigned periods = work->strobe->level.periods;
    double *slopes = osw_allocate_rows(scratch, 3 * states, OSW_LANES), time[OSW_LANES];
    legs l;
    osw_invariants_run(&work->invariants, jobs, count, NULL);
    load_first_legs(work, &l, jobs, 0, count);
    osw_row_fill(time, problem->start + osw_span(problem) / 3);
    for (size_t variant = 0; variant < 3; variant++)
        slow_field(work, time, periods + (variant == 1), variant == 2 ? 2 : 1, row_of(slopes, variant * states), lanes);
    for (size_t variant = 1; variant < 3; variant++)
        for (size_t lane = 0; lane < count; lane++) {
            double *result = (variant == 1 ? by_periods : by_steps) + lane;
            *result = 0;
            for (size_t at = lane; at < states * OSW_LANES; at += OSW_LANES) {
                double change = osw_span(problem) * fabs(row_of(slopes, variant * states)[at] - slopes[at]) /
                                (problem->method.floor + fabs(work->base[at]));
                *result = fmax(*result, isnan(change) ? INFINITY : change);
            }
        }
    osw_arena_destroy(scratch);
}
