#include "method/slow.h"

#include "expr/calculus.h"
#include "flow/guard.h"
#include "flow/invariants.h"

#include <string.h>

enum {
    WATCHED_PHASES = 16,             /* at which a period is watched */
    MOST_TABULATED_VALUES = 1 << 19, /* of a map's channels at once: 4 MB */
    TABLE_COST_PER_NODE = 700,       /* multiply-adds for each word, as measured */
    DOUBTS_LOOKED_AT = 16,
};
/* Steps that a job may take: far more than a slow solution needs, or a few for each period; never over a second's
 * worth. */
static const double base_allowed_steps = 1e5, allowed_steps_per_period = 4, most_allowed_steps = 4e6;

/* All that depends on the duty. */
typedef struct {
    double duty;
    double *drift;
    const osw_periodic *ripples[2];
} slow_tables;

enum { ENTRY, EXIT };

typedef struct {
    osw_solver solver;
    osw_slow_design design;
    const osw_words *words;
    slow_tables tables; /* if the duty is swept, each thread makes its own as it goes */
    bool duty_is_swept;
    double table_cost;
    osw_invariants invariants;
    osw_constants initial, breakpoints, hoisted,
        map_constants[2]; /* a map's constants start with room for the shadow factor */
    osw_kernel *field, *defect, *observed, *maps[2];
} slow_solver;

/* A map's channels at a run of times, kept for the next job with the same drive. */
typedef struct {
    osw_call *call;
    size_t length;
    double *doubts, *rows, *cycles, *positions, *spare;
    osw_drive drive;
    double first_time;
    size_t count;
} map_work;

typedef struct {
    const slow_solver *slow;
    const osw_problem *problem;
    osw_arena *arena, *table_arena;
    size_t states, slow_states;
    osw_flow *flow;
    osw_invariant_values invariants;
    const osw_periodic_reader *reader;
    slow_tables tables;
    osw_call *field, *defect, *observed;
    osw_watch watch;
    double *phase_uniforms, *at_phase;
    map_work maps[2];
    double *point, *times; /* rows for one state; and a job's output times, moved off its breakpoints */
    double *buffers;       /* the slow states at the outputs, where they are more than the job has room for */
} slow_work;

static slow_tables make_tables(osw_arena *arena, const osw_slow_design *design, const osw_floquet *floquet) {
    slow_tables tables = {floquet->panels->duty,
                          OSW_NEW(arena, double, design->drift.inputs.count),
                          {osw_channels_tabulate(arena, &design->entry.channels, floquet),
                           osw_channels_tabulate(arena, &design->exit.channels, floquet)}};
    osw_channels_evaluate(&design->drift, floquet->drift, tables.drift);
    return tables;
}

/* For each phase that is watched: the exit's channels and the waveform. */
static void tabulate_phases(slow_work *work) {
    const osw_waveform *wave = &work->problem->oscillator.wave;
    const osw_periodic *exit = work->tables.ripples[EXIT];
    for (size_t k = 0; work->observed && k < WATCHED_PHASES; k++) {
        double position = (double)k / WATCHED_PHASES, duty = work->tables.duty,
               *uniforms = work->phase_uniforms + k * (exit->stride + 2);
        double complex value = osw_waveform_value(wave, duty, osw_waveform_piece_at(wave, duty, position), position);
        work->reader->at(exit, position, uniforms);
        memcpy(uniforms + exit->channels, (double[]){creal(value), cimag(value)}, 2 * sizeof *uniforms);
    }
}

static void use_duty(slow_work *work, osw_job *job) {
    const slow_solver *slow = work->slow;
    if (!slow->duty_is_swept || job->request.drive.duty == work->tables.duty)
        return;
    osw_arena_destroy(work->table_arena);
    osw_arena *arena = work->table_arena = osw_arena_child(work->arena);
    const osw_panels *panels =
        osw_panels_create(arena, &work->problem->oscillator.wave, job->request.drive.duty, slow->words->most_ones);
    work->tables = make_tables(arena, &slow->design, osw_floquet_create(arena, slow->words, panels));
    tabulate_phases(work);
}

static void tabulate_map(slow_work *work, int which, const osw_drive *drive, const double *times, size_t count) {
    map_work *map = &work->maps[which];
    bool same_times = map->first_time == times[0] && map->count == count && map->drive.omega == drive->omega;
    if (same_times && osw_same_drive(&map->drive, drive))
        return;
    for (size_t i = 0; i < osw_padded(count); i++) {
        if (!same_times)
            map->cycles[i] = osw_cycles_fraction(osw_cycles_times(drive->frequency, times[osw_min(i, count - 1)]));
        double position = map->cycles[i] + drive->phase;
        map->positions[i] = position < 1 ? position : position - 1;
    }
    work->reader->rows(work->tables.ripples[which], work->slow->solver.backend->isa, map->positions, osw_padded(count),
                       map->rows, map->length, map->spare);
    map->drive = *drive;
    map->first_time = times[0];
    map->count = count;
}

typedef struct {
    const double *from[2]; /* the solution and its shadow */
    double *to[2];
    size_t stride, count;
    const double *phase_times, *times; /* the second are a hair away where the first sit on a corner */
} mapping;

/* With the times side by side in the lanes, so that the result is already in the file's order. */
static void apply_map(slow_work *work, int which, size_t index, osw_job *job, mapping m) {
    map_work *map = &work->maps[which];
    size_t inputs = which == ENTRY ? work->states : work->slow_states,
           outputs = which == ENTRY ? work->slow_states : work->states;
    double *uniforms = osw_invariants_of(&work->invariants, index, work->slow->map_constants[which]), doubt = 0;
    uniforms[0] = job->request.shadow_factor;
    map->call->arguments.uniforms = uniforms;
    for (size_t first = 0; first < m.count; first += map->length) {
        size_t count = osw_min(map->length, m.count - first);
        tabulate_map(work, which, &job->request.drive, m.phase_times + first, count);
        map->call->rows[0] = m.times + first;
        for (size_t is_shadow = 0; is_shadow < 2; is_shadow++) {
            osw_call_bind_rows(map->call, 1 + is_shadow * inputs, inputs, m.from[is_shadow] + first, m.stride);
            osw_call_bind_outputs(map->call, is_shadow * outputs, outputs, m.to[is_shadow] + first, m.stride);
        }
        osw_call_run(map->call, count);
        /* This only tells which remedy to try, so a few of the times will do. */
        for (size_t i = 0; i < count; i += 1 + count / DOUBTS_LOOKED_AT)
            doubt = map->doubts[i] > doubt ? map->doubts[i] : doubt;
    }
    job->outcome.model_error_sum += doubt;
}

static double *point_rows(const slow_work *work, int is_shadow) {
    return work->point + (size_t)is_shadow * work->slow_states * OSW_LANES;
}

/* Maps the state in lane 0 of `point`, in place. */
static void map_point(slow_work *work, int which, size_t index, osw_job *job, double phase_time, double time) {
    double times[OSW_VECTOR];
    for (size_t i = 0; i < OSW_VECTOR; i++)
        times[i] = time;
    apply_map(work, which, index, job,
              (mapping){{point_rows(work, 0), point_rows(work, 1)},
                        {point_rows(work, 0), point_rows(work, 1)},
                        OSW_LANES,
                        1,
                        &phase_time,
                        times});
}

static void move_point(const slow_work *work, size_t lane, bool into_flow) {
    for (int is_shadow = 0; is_shadow < 2; is_shadow++)
        for (size_t at = 0; at < work->slow_states * OSW_LANES; at += OSW_LANES) {
            double *in_flow = (is_shadow ? work->flow->coarse : work->flow->fine) + at + lane,
                   *in_point = point_rows(work, is_shadow) + at;
            *(into_flow ? in_flow : in_point) = *(into_flow ? in_point : in_flow);
        }
}

static void open_segment(const slow_work *work, osw_track *track, double from) {
    osw_constants breakpoints = work->slow->breakpoints;
    track->from = from;
    track->is_last = osw_next_segment(work->problem, osw_invariants_of(&work->invariants, track->index, breakpoints),
                                      breakpoints.nodes.count, work->problem->end, &track->from, &track->to);
}

static double *slow_values(const slow_work *work, size_t index, osw_job *job, int is_shadow) {
    if (!work->buffers)
        return is_shadow ? job->outcome.shadow : job->outcome.values;
    return work->buffers + (2 * index + (size_t)is_shadow) * work->slow_states * work->flow->grid->stride;
}

static void begin(void *context, osw_track *track, size_t lane) {
    slow_work *work = context;
    const slow_solver *slow = work->slow;
    osw_job *job = track->job;
    open_segment(work, track, work->problem->start);
    for (int is_shadow = 0; is_shadow < 2; is_shadow++)
        osw_lane_put(point_rows(work, is_shadow), 0, osw_invariants_of(&work->invariants, track->index, slow->initial),
                     work->states);
    map_point(work, ENTRY, track->index, job, work->problem->start, track->from);
    move_point(work, lane, true);
    osw_lane_put(work->flow->constants, lane, osw_invariants_of(&work->invariants, track->index, slow->hoisted),
                 slow->hoisted.nodes.count);
    osw_watch_begin(slow->design.watched, job);
    track->positions = work->flow->grid->times;
    track->values = slow_values(work, track->index, job, 0);
    track->shadow = slow_values(work, track->index, job, 1);
    track->longest_step = osw_longest_step(slow->solver.system, slow->design.watched->nodes);
    track->allowed_steps =
        fmin(most_allowed_steps,
             base_allowed_steps + allowed_steps_per_period * osw_periods(work->problem, job->request.drive.omega));
}

/* At a corner in t the true state is continuous and the slow one is not: leave by one side's map, enter by the other's.
 */
static bool next_segment(void *context, osw_track *track, size_t lane) {
    slow_work *work = context;
    double before = track->to;
    open_segment(work, track, before);
    if (work->buffers) { /* an expansion in 1/omega cannot start afresh */
        track->job->outcome.ending = OSW_AT_CORNER;
        return work->slow->design.margins.count == 0;
    }
    move_point(work, lane, false);
    map_point(work, EXIT, track->index, track->job, before, before);
    map_point(work, ENTRY, track->index, track->job, before, track->from);
    move_point(work, lane, true);
    return true;
}

static void field(void *context, double *slopes, size_t lanes) {
    const slow_work *work = context;
    osw_call_bind_outputs(work->field, 0, work->slow_states, slopes, OSW_LANES);
    osw_call_run(work->field, lanes);
}

static void defect(void *context, const double *slopes, double *defects, size_t lanes) {
    const slow_work *work = context;
    (void)slopes;
    osw_call_bind_outputs(work->defect, 0, 2 * work->slow_states, defects, OSW_LANES);
    osw_call_run(work->defect, lanes);
}

static void observe(void *context, double *rows, size_t lanes) {
    const slow_work *work = context;
    osw_period_watch period_watch;
    double weights[OSW_LANES];
    osw_row_fill(weights, 1);
    osw_period_watch_start(&period_watch, work->slow->design.watched, rows);
    for (size_t k = 0; k < WATCHED_PHASES; k++) {
        work->observed->arguments.uniforms = work->phase_uniforms + k * (work->tables.ripples[EXIT]->stride + 2);
        osw_call_run(work->observed, lanes);
        osw_period_watch_add(&period_watch, work->at_phase, weights, lanes);
    }
    osw_period_watch_finish(&period_watch, &work->problem->oscillator.wave, lanes);
}

static uint64_t watch(void *context, osw_flow *flow, uint64_t accepted, double *fractions) {
    return osw_watch_step(&((slow_work *)context)->watch, flow, accepted, 0, fractions);
}

/* An output that sits on a breakpoint belongs to the segment that gave it. */
static const double *times_off_breakpoints(const slow_work *work, size_t index) {
    const osw_grid *grid = work->flow->grid;
    if (!work->slow->breakpoints.nodes.count)
        return grid->times;
    osw_track track = {.index = index, .to = work->problem->start};
    for (size_t i = 0; i < grid->stride; i++) {
        while (!track.is_last && (grid->times[i] > track.to || track.to == work->problem->start))
            open_segment(work, &track, track.to);
        work->times[i] = fmin(fmax(grid->times[i], track.from), track.to);
    }
    return work->times;
}

static void leave(slow_work *work, size_t index, osw_job *job) {
    const osw_grid *grid = work->flow->grid;
    const double *initial = osw_invariants_of(&work->invariants, index, work->slow->initial);
    apply_map(work, EXIT, index, job,
              (mapping){{slow_values(work, index, job, 0), slow_values(work, index, job, 1)},
                        {job->outcome.values, job->outcome.shadow},
                        grid->stride,
                        job->outcome.reached,
                        grid->times,
                        times_off_breakpoints(work, index)});
    for (size_t i = 0; grid->times[0] == work->problem->start && i < work->states; i++)
        job->outcome.values[i * grid->stride] = initial[i];
    job->outcome.work += osw_kernel_cost(work->slow->maps[EXIT]) * (double)job->outcome.reached;
    if (job->outcome.ending != OSW_STOPPED)
        return;
    job->outcome.ending = OSW_NEARLY_STOPPED;
    for (int is_shadow = 0; is_shadow < 2; is_shadow++)
        osw_lane_put(point_rows(work, is_shadow), 0, job->checkpoint.state + (size_t)is_shadow * work->states,
                     work->states);
    map_point(work, EXIT, index, job, job->outcome.end_time, job->outcome.end_time);
    for (int is_shadow = 0; is_shadow < 2; is_shadow++)
        osw_lane_get(point_rows(work, is_shadow), 0, job->checkpoint.state + (size_t)is_shadow * work->states,
                     work->states);
}

static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    slow_work *work = workspace;
    for (size_t first = 0, run; first < count; first += run) {
        for (run = 1; first + run < count && jobs[first + run]->request.drive.duty == jobs[first]->request.drive.duty;)
            run++;
        use_duty(work, jobs[first]);
        osw_invariants_run(&work->invariants, jobs + first, run, work->tables.drift);
        work->flow->driver->run(work->flow, jobs + first, run);
        for (size_t i = 0; i < run && jobs[first + i]->outcome.ending != OSW_ABANDONED; i++) {
            leave(work, i, jobs[first + i]);
            jobs[first + i]->outcome.work += work->slow->table_cost;
        }
    }
}

static osw_call *flow_call(osw_arena *arena, const slow_work *work, osw_kernel *kernel) {
    osw_call *call = osw_call_create(arena, kernel);
    call->rows[0] = work->flow->stepper.x;
    osw_call_bind_rows(call, 1, work->slow_states, work->flow->stepper.u, OSW_LANES);
    osw_call_bind_rows(call, 1 + work->slow_states, work->slow->hoisted.nodes.count, work->flow->constants, OSW_LANES);
    return call;
}

static map_work start_map(osw_arena *arena, const slow_work *work, int which, size_t longest) {
    size_t channels = work->tables.ripples[which]->channels;
    size_t length = osw_min(longest, osw_padded(1 + MOST_TABULATED_VALUES / (channels + 1)));
    map_work map = {.call = osw_call_create(arena, work->slow->maps[which]),
                    .length = length,
                    .rows = osw_allocate_rows(arena, channels, length),
                    .cycles = osw_allocate_rows(arena, 1, length),
                    .positions = osw_allocate_rows(arena, 1, length),
                    .spare = osw_allocate_rows(arena, 1, osw_padded(channels))};
    osw_call_bind_rows(map.call, 1 + 2 * (which == ENTRY ? work->states : work->slow_states), channels, map.rows,
                       length);
    map.call->outputs[2 * (which == ENTRY ? work->slow_states : work->states)] = map.doubts =
        osw_allocate_rows(arena, 1, length);
    return map;
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity) {
    const slow_solver *slow = (const slow_solver *)solver;
    const osw_slow_design *design = &slow->design;
    size_t states = solver->system->states.count, slow_states = design->states.count;
    slow_work *work = OSW_NEW(arena, slow_work, 1);
    *work = (slow_work){
        .slow = slow,
        .problem = solver->system->problem,
        .arena = arena,
        .states = states,
        .slow_states = slow_states,
        .invariants = osw_invariants_start(arena, &slow->invariants, solver->system, capacity),
        .reader = OSW_FOR_ISA(solver->backend->isa->level, osw_periodic_reader),
        .tables = slow->tables,
        .point = osw_allocate_rows(arena, 2 * slow_states, OSW_LANES),
        .times = osw_allocate_rows(arena, design->breakpoints.count > 0, grid->stride),
        .buffers = design->is_expansion ? osw_allocate_rows(arena, 2 * capacity * slow_states, grid->stride) : NULL};
    double field_cost =
        osw_kernel_cost(slow->field) + (slow->defect ? osw_kernel_cost(slow->defect) / OSW_EVALUATIONS_PER_STEP : 0);
    work->flow = osw_flow_create(arena, solver, grid,
                                 &(osw_flow_rules){.formula = osw_explicit_formula(solver->backend->isa),
                                                   .states = slow_states,
                                                   .switches = design->margins.count,
                                                   .constants = slow->hoisted.nodes.count,
                                                   .field_cost = field_cost,
                                                   .context = work,
                                                   .field = field,
                                                   .defect = slow->defect ? defect : NULL,
                                                   .begin = begin,
                                                   .next_segment = next_segment,
                                                   .watch = slow->observed ? watch : NULL});
    work->field = flow_call(arena, work, slow->field);
    osw_call_bind_outputs(work->field, slow_states, design->margins.count, work->flow->switches, OSW_LANES);
    work->defect = slow->defect ? flow_call(arena, work, slow->defect) : NULL;
    work->maps[ENTRY] = start_map(arena, work, ENTRY, OSW_VECTOR);
    work->maps[EXIT] = start_map(arena, work, EXIT, grid->stride);
    if (slow->observed) {
        work->observed = flow_call(arena, work, slow->observed);
        work->at_phase = osw_allocate_rows(arena, design->watched->nodes.count, OSW_LANES);
        work->phase_uniforms = osw_allocate_rows(arena, WATCHED_PHASES, slow->tables.ripples[EXIT]->stride + 2);
        osw_call_bind_outputs(work->observed, 0, design->watched->nodes.count, work->at_phase, OSW_LANES);
        work->watch = osw_watch_create(arena, design->watched, observe, work);
        tabulate_phases(work);
    }
    return work;
}

static osw_nodes joined(osw_arena *arena, osw_nodes a, osw_nodes b, osw_nodes c) {
    osw_nodes all = {0};
    osw_nodes_append(arena, &all, a);
    osw_nodes_append(arena, &all, b);
    osw_nodes_append(arena, &all, c);
    return all;
}

static void add_flow_kernels(osw_arena *arena, slow_solver *slow) {
    const osw_system *system = slow->solver.system;
    const osw_slow_design *design = &slow->design;
    osw_node time = system->time;
    osw_nodes field_outputs = joined(arena, design->field, design->margins, (osw_nodes){0});
    osw_nodes watched =
        osw_substitute(arena, system->graph, design->watched->nodes, system->states, design->exit.values);
    slow->hoisted = osw_invariants_hoist(arena, &slow->invariants, system->graph,
                                         joined(arena, field_outputs, design->defect, watched));
    osw_nodes rows = joined(arena, (osw_nodes){&time, 1}, design->states, slow->hoisted.nodes);
    slow->field = osw_solver_add_kernel(arena, &slow->solver, (osw_signature){.rows = rows, .outputs = field_outputs});
    double per_work = 1 / osw_stage_cost(osw_kernel_cost(slow->field), design->states.count);
    osw_solver_expect_use(&slow->solver, per_work, 0);
    if (design->defect.count) {
        slow->defect =
            osw_solver_add_kernel(arena, &slow->solver, (osw_signature){.rows = rows, .outputs = design->defect});
        osw_solver_expect_use(&slow->solver, per_work / OSW_EVALUATIONS_PER_STEP, 0);
    }
    if (watched.count) {
        osw_nodes uniforms = joined(arena, design->exit.channels.inputs,
                                    (osw_nodes){(osw_node[]){system->wave.re, system->wave.im}, 2}, (osw_nodes){0});
        slow->observed = osw_solver_add_kernel(arena, &slow->solver, (osw_signature){rows, uniforms, watched});
        osw_solver_expect_use(&slow->solver, 4 * per_work, 0);
    }
}

/* Gives the values, their shadows, and the size of the map's doubt. */
static void add_map_kernel(osw_arena *arena, slow_solver *slow, int which) {
    const osw_system *system = slow->solver.system;
    const osw_ripple_map *map = which == ENTRY ? &slow->design.entry : &slow->design.exit;
    osw_graph *graph = system->graph;
    osw_node time = system->time, shadow_factor = osw_input(graph, OSW_ON_OTHER, "shadow_factor");
    osw_nodes from = which == ENTRY ? system->states : slow->design.states;
    osw_nodes shadows = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, from.count),
              gaps = osw_nodes_zeros(arena, from.count);
    for (size_t i = 0; i < from.count; i++)
        gaps.nodes[i] = osw_subtract(graph, shadows.nodes[i], from.nodes[i]);
    gaps = osw_differentiate(arena, graph, map->outline, from, gaps);
    for (size_t i = 0; i < gaps.count; i++) {
        osw_node gap = osw_add(graph, gaps.nodes[i], osw_multiply(graph, shadow_factor, map->doubt.nodes[i]));
        gaps.nodes[i] = osw_add(graph, map->values.nodes[i], gap);
    }
    osw_node doubt = osw_largest_relative(system, (osw_nodes){map->doubt.nodes, system->states.count});
    osw_nodes outputs = joined(arena, map->values, gaps, (osw_nodes){&doubt, 1});
    slow->map_constants[which] = osw_invariants_add(arena, &slow->invariants, osw_nodes_zeros(arena, 1));
    osw_nodes hoisted = osw_invariants_hoist(arena, &slow->invariants, graph, outputs).nodes;
    osw_signature signature = {
        joined(arena, joined(arena, (osw_nodes){&time, 1}, from, shadows), map->channels.inputs, (osw_nodes){0}),
        joined(arena, (osw_nodes){&shadow_factor, 1}, hoisted, (osw_nodes){0}), outputs};
    slow->maps[which] = osw_solver_add_kernel(arena, &slow->solver, signature);
    osw_solver_expect_use(&slow->solver, 0, (double)osw_padded(which == ENTRY ? 1 : system->problem->time_count));
}

osw_solver *osw_slow_create(osw_arena *arena, osw_backend *backend, const osw_expansion *expansion,
                            const osw_slow_design *design) {
    static const osw_solver_functions functions = {start, solve};
    const osw_system *system = expansion->system;
    const osw_model *model = system->model;
    slow_solver *slow = OSW_NEW(arena, slow_solver, 1);
    slow->solver = (osw_solver){.functions = &functions,
                                .kind = design->kind,
                                .system = system,
                                .backend = backend,
                                .shadow_factor = OSW_HALVING_FACTOR,
                                .adapts = true};
    slow->design = *design;
    slow->words = osw_words_create(arena, &expansion->table_cells);
    slow->tables = make_tables(arena, design, expansion->floquets[0]);
    slow->duty_is_swept = expansion->duty_count > 1;
    if (slow->duty_is_swept) {
        const osw_axis *axis = &model->axes[model->variables[system->problem->oscillator.duty.variable].axis];
        slow->table_cost = TABLE_COST_PER_NODE * (double)(slow->words->count * expansion->floquets[0]->nodes) /
                           ((double)axis->stride * (double)system->problem->averaging.samples);
    }
    slow->initial = osw_invariants_add(arena, &slow->invariants, system->initial);
    slow->breakpoints = osw_invariants_add(arena, &slow->invariants, design->breakpoints);
    add_flow_kernels(arena, slow);
    osw_solver_add_guard(arena, &slow->solver, osw_guard_slopes(arena, system), design->unseen);
    add_map_kernel(arena, slow, ENTRY);
    add_map_kernel(arena, slow, EXIT);
    osw_invariants_finish(arena, &slow->invariants, &slow->solver, design->drift.inputs);
    return &slow->solver;
}

double osw_slow_field_cost(const osw_solver *solver) {
    return osw_kernel_cost(((const slow_solver *)solver)->field);
}
