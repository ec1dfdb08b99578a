#include "method/stroboscopic/solver.h"

#include "flow/dop853_tableau.h"
#include "flow/guard.h"
#include "flow/period_watch.h"
#include "flow/resolved.h"
#include "flow/watch.h"

#include <string.h>

/* Of a probe, in the halved steps that find the defect; see flow/probing.h. A level is chosen for a little less. */
static const double accepted_motion = 1, aimed_motion = 0.7;
static const double allowed_steps = 2e5; /* each resolves hundreds of periods, so more would be minutes */
/* A slow step must span some periods, or the motion is not slow and the differences mean nothing. */
static const double least_periods_in_step = 0.5;
static const double most_extrapolation = 0.25; /* of a step, beyond its ends */

typedef struct {
    osw_solver solver;
    osw_resolved resolved;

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
    double *constants, *base, *change, *at_phase;
    double *probes, *lowest, *highest, motion[OSW_LANES];
    bool has_zones; /* some probe is not an angle, so its range over whole periods is needed */
    enum { MARCHING, PROBING, WATCHING } task;
    osw_drive drives[OSW_LANES];
    double period_start[OSW_LANES];
    osw_period_watch period_watch;
    double *entries; /* by job: the states and shadows at the first whole period */
} strobe_work;

static double *row_of(double *rows, size_t row) {
    return rows + row * OSW_LANES;
}

static void resolved_field(void *context, double *slopes, size_t lanes) {
    strobe_work *work = context;
    osw_call_bind_outputs(work->field, 0, work->states, slopes, OSW_LANES);
    osw_call_run(work->field, lanes);
    if (work->has_zones || work->task == PROBING)
        work->flow->driver->widen(work->probes, work->lowest, work->highest, work->strobe->solver.probes.count, lanes);
}

static void clear_ranges(const strobe_work *work) {
    for (size_t row = 0; row < work->strobe->solver.probes.count; row++) {
        osw_row_fill(row_of(work->lowest, row), INFINITY);
        osw_row_fill(row_of(work->highest, row), -INFINITY);
    }
}

static void probe_steps(strobe_work *work, double *x, const double *h, size_t steps, size_t lanes) {
    for (size_t step = 0; step < steps; step++) {
        clear_ranges(work);
        osw_march(&work->stepper, x, work->change, h, 1, lanes);
        work->flow->driver->probe_motion(&work->strobe->solver.probes, work->lowest, work->highest, work->motion,
                                         lanes);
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
        osw_call_fill(work->observed, work->at_phase, lanes);
        for (size_t lane = 0; lane < lanes; lane++)
            weights[lane] = fabs(h[lane]) * (step == 0 || step == steps ? 0.5 : 1);
        osw_period_watch_add(&work->period_watch, work->at_phase, weights, step == 0, lanes);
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
        if (work->task == WATCHING)
            steps = osw_max(steps, osw_watched_intervals(work->strobe->watched, wave, wave->pieces[piece]));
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
        if (work->task == WATCHING)
            observe_steps(work, x, h, steps, lanes);
        else if (work->task == PROBING)
            probe_steps(work, x, h, steps, lanes);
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

/* What the flow follows of a probe: an angle at one phase; and of the others, how near the ripple brings them to 0. */
static void report_probes(const strobe_work *work, size_t lanes) {
    const osw_probes *probes = &work->strobe->solver.probes;
    for (size_t p = 0; p < probes->count; p++)
        for (size_t lane = 0, at = p * OSW_LANES; lane < lanes; lane++, at++) {
            osw_probe_kind kind = probes->items[p].kind;
            double low = work->lowest[at], high = work->highest[at];
            work->flow->probes[at] = kind == OSW_PROBE_ANGLE             ? work->probes[at]
                                     : low > high                        ? NAN
                                     : low > 0 || kind == OSW_PROBE_EDGE ? low
                                                                         : fmin(high, 0);
            if (kind == OSW_PROBE_CORNER && low <= 0 && high >= 0 && low < high)
                work->flow->refusals[lane] = OSW_AT_CORNER;
        }
}

static void field(void *context, double *slopes, size_t lanes) {
    strobe_work *work = context;
    take_flow_point(work, lanes);
    clear_ranges(work);
    slow_field(work, work->flow->stepper.x, work->strobe->level.periods, 1, slopes, lanes);
    report_probes(work, lanes);
}

/* With halved steps, in which the probes' motion is noted. */
static void finer_field(strobe_work *work, const double *time, unsigned periods, double *slopes, size_t lanes) {
    osw_row_fill(work->motion, 0);
    work->task = work->strobe->solver.probes.count ? PROBING : MARCHING;
    slow_field(work, time, periods, 2, slopes, lanes);
    work->task = MARCHING;
}

static void defect(void *context, const double *slopes, double *defects, size_t lanes) {
    strobe_work *work = context;
    finer_field(work, work->flow->stepper.x, work->strobe->level.periods + 1, defects, lanes);
    for (size_t at = 0; at < work->states * OSW_LANES; at++)
        defects[at] -= slopes[at];
    for (size_t lane = 0; lane < lanes; lane++)
        if (work->motion[lane] > accepted_motion && work->flow->refusals[lane] == 0)
            work->flow->refusals[lane] = OSW_DIVERGES;
}

static void observe(void *context, double *rows, size_t lanes) {
    strobe_work *work = context;
    take_flow_point(work, lanes);
    clear_change(work);
    osw_period_watch_start(&work->period_watch);
    work->task = WATCHING;
    whole_period(work, work->flow->stepper.x, 0, work->strobe->level.steps, 1, lanes);
    work->task = MARCHING;
    osw_period_watch_finish(&work->period_watch, rows, lanes);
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

/* The last whole period up to a time in a lane's step, where its state is the true one; or the next, if that one is too
 * far back to extrapolate to. */
static double whole_period_near(const strobe_work *work, size_t lane, double time) {
    const osw_job *job = work->flow->tracks[lane].job;
    double whole = last_whole_period(work, job, time);
    bool is_far = whole < osw_flow_row(work->flow, OSW_FLOW_X)[lane] - most_extrapolation * work->flow->h[lane];
    return is_far ? whole + 1 / job->request.drive.frequency.high : whole;
}

static void true_states(void *context, osw_flow *flow, uint64_t lanes, osw_job *looks) {
    const strobe_work *work = context;
    OSW_FOR_BITS(lane, lanes) {
        osw_request *look = &looks[lane].request;
        double start = whole_period_near(work, lane, look->start);
        bool is_in_step = start <= flow->end_x[lane] + most_extrapolation * flow->h[lane];
        look->start = is_in_step ? start : look->start;
        look->end = is_in_step ? fmin(fmax(look->end, start + 1 / look->drive.frequency.high), work->problem->end)
                               : look->start;
    }
    osw_look_at_flow(flow, lanes, looks);
}

/* A job is handed to `direct` at a whole period. */
static uint64_t watch(void *context, osw_flow *flow, uint64_t *accepted, double *fractions) {
    strobe_work *work = context;
    uint64_t stopping = osw_watch_step(&work->watch, flow, accepted, fractions);
    OSW_FOR_BITS(lane, stopping) {
        double x = osw_flow_row(flow, OSW_FLOW_X)[lane], h = flow->h[lane];
        fractions[lane] = h > 0 ? (whole_period_near(work, lane, x + fractions[lane] * h) - x) / h : 0;
    }
    return stopping;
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
    track->from = last_whole_period(work, track->job, work->problem->start);
    track->to = last_whole_period(work, track->job, work->problem->end);
    track->is_last = true;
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

/* Of one watched period. */
static double watch_cost(const strobe_solver *strobe) {
    double intervals = (double)osw_watched_intervals(strobe->watched, &strobe->solver.system->problem->oscillator.wave,
                                                     (osw_piece){.to = 1});
    return strobe->watched->nodes.count ? period_cost(strobe) * fmax(1, intervals / strobe->level.steps) : 0;
}

static osw_call *resolved_call(osw_arena *arena, const strobe_work *work, osw_kernel *kernel) {
    osw_call *call = osw_call_create(arena, kernel);
    call->rows[0] = work->stepper.x;
    osw_call_bind_rows(call, 1, work->states, work->stepper.u, OSW_LANES);
    osw_call_bind_rows(call, 1 + work->states, OSW_ANCHOR_ROWS + work->hoisted + work->states, work->constants,
                       OSW_LANES);
    return call;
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
        .probes = osw_allocate_rows(arena, 3 * solver->probes.count, OSW_LANES),
        .at_phase = osw_allocate_rows(arena, strobe->watched->nodes.count, OSW_LANES),
        .entries = osw_allocate_rows(arena, capacity, 2 * states)};
    work->base = row_of(work->constants, OSW_ANCHOR_ROWS + hoisted);
    work->lowest = row_of(work->probes, solver->probes.count);
    work->highest = row_of(work->lowest, solver->probes.count);
    for (size_t p = 0; p < solver->probes.count; p++)
        work->has_zones |= solver->probes.items[p].kind != OSW_PROBE_ANGLE;
    work->flow = osw_flow_create(arena, solver, grid,
                                 &(osw_flow_rules){.states = states,
                                                   .judges_every_step = strobe->watched->peaks > 0,
                                                   .constants = hoisted,
                                                   .field_cost = field_cost(strobe),
                                                   .context = work,
                                                   .field = field,
                                                   .defect = defect,
                                                   .begin = begin,

                                                   .position = position,
                                                   .watch = resolved->watched ? watch : NULL});
    work->field = resolved_call(arena, work, resolved->field);
    osw_call_bind_outputs(work->field, states, solver->probes.count, work->probes, OSW_LANES);
    if (resolved->watched && grid) {
        work->observed = resolved_call(arena, work, resolved->watched);
        work->period_watch = osw_period_watch_create(arena, strobe->watched, work->problem);
        work->watch.list = strobe->watched;
        work->watch.trace = osw_trace_create(arena, work->flow, osw_period_rows(strobe->watched), observe, work, NULL,
                                             watch_cost(strobe));
        work->watch.search = osw_peak_search_create(arena, strobe->watched, grid, true_states, work);
    }
    return work;
}

/* The flow starts at the first whole period, so nothing has watched the time before. */
static void watch_start(const strobe_work *work, size_t index, osw_job *job) {
    const double *initial = osw_invariants_of(&work->invariants, index, work->strobe->resolved.initial);
    const osw_watch_list *list = work->strobe->watched;
    double start = work->problem->start;
    if (!(list->stops + list->peaks) ||
        !osw_look_from(work->watch.search, job, initial, start, start + 2 / job->request.drive.frequency.high))
        return;
    osw_watch_begin(list, job);
    job->outcome.ending = OSW_STOPPED;
    job->outcome.end_time = start;
    job->outcome.error = 0;
    for (size_t i = 0; i < 2 * work->states; i++)
        job->checkpoint.state[i] = initial[i % work->states];
}

static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    strobe_work *work = workspace;
    osw_invariants_run(&work->invariants, jobs, count, NULL);
    enter(work, jobs, count);
    work->flow->driver->run(work->flow, jobs, count);
    for (size_t i = 0; i < count && jobs[i]->outcome.ending != OSW_ABANDONED; i++) {
        osw_job *job = jobs[i];
        watch_start(work, i, job);
        if (job->outcome.ending == OSW_FINISHED)
            job->outcome.end_time = work->problem->end;
        if (job->outcome.ending == OSW_STOPPED) {
            job->outcome.ending = OSW_NEARLY_STOPPED;
            job->outcome.reached =
                osw_min(job->outcome.reached, osw_grid_count_until(work->flow->grid, job->outcome.end_time));
        }
        reach(work, i, job);
        job->outcome.work += 3 * period_cost(work->strobe) * (double)job->outcome.reached;
    }
}

osw_solver *osw_stroboscopic_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                    const osw_watch_list *watched) {
    static const osw_solver_functions functions = {start, solve};
    strobe_solver *strobe = OSW_NEW(arena, strobe_solver, 1);
    strobe->solver = (osw_solver){.functions = &functions,
                                  .kind = OSW_STROBOSCOPIC,
                                  .system = system,
                                  .backend = backend,
                                  .shadow_factor = OSW_HALVING_FACTOR,
                                  .adapts = true,
                                  .amplifies_rounding = true};
    osw_probes_add_for_averaging(arena, system->graph, &strobe->solver.probes, system->rates, watched->nodes,
                                 watched->stops, ~0U);
    strobe->resolved = osw_resolved_create(arena, &strobe->solver, watched->nodes, true);
    strobe->watched = watched;
    /* The resolved periods show a resonance of the state, but not one with an angle that the slow field takes as slow.
     */
    osw_guard_inputs inputs = osw_guard_inputs_create(arena, &strobe->solver);
    osw_node error =
        osw_resonance_error(system, osw_apply2(system->graph, OSW_MAX, osw_turning_rate(arena, system, inputs.slopes),
                                               osw_passing_rate(arena, system, inputs.slopes)));
    osw_solver_add_guard(arena, &strobe->solver, inputs, (osw_guard){.error = error, .field_has_drive = true});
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
    return steps * (OSW_EVALUATIONS_PER_STEP * field_cost(strobe) + OSW_CURVE_KNOTS * watch_cost(strobe)) +
           3 * period_cost(strobe) * (double)outputs;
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
    for (unsigned more = 0; more < 2; more++)
        slow_field(work, time, periods + more, 1, row_of(slopes, more * states), lanes);
    finer_field(work, time, periods, row_of(slopes, 2 * states), lanes);
    for (size_t variant = 1; variant < 3; variant++)
        for (size_t lane = 0; lane < count; lane++) {
            double *result = (variant == 1 ? by_periods : by_steps) + lane;
            /* An error of order 8 that falls from far above any tolerance, until the probes are resolved. */
            *result = variant == 2 && work->motion[lane] > aimed_motion ? pow(work->motion[lane], 8) : 0;
            for (size_t at = lane; at < states * OSW_LANES; at += OSW_LANES) {
                double change = osw_span(problem) * fabs(row_of(slopes, variant * states)[at] - slopes[at]) /
                                (problem->method.floor + fabs(work->base[at]));
                *result = fmax(*result, isnan(change) ? INFINITY : change);
            }
        }
    osw_arena_destroy(scratch);
}
