#include "method/slow.h"

#include "expr/calculus.h"
#include "flow/guard.h"
#include "flow/newton.h"
#include "flow/period_watch.h"
#include "flow/watch.h"

#include <string.h>

enum { TABLE_COST_PER_NODE = 700 }; /* multiply-adds for each word, as measured */
/* Steps that a job may take: far more than a slow solution needs, or a few for each period; never over a second's
 * worth. */
static const double base_allowed_steps = 1e5, allowed_steps_per_period = 4, most_allowed_steps = 4e6;

enum { ENTRY, EXIT };

/* All that depends on the duty. */
typedef struct {
    double duty;
    double *drift;
    const osw_periodic *ripples[2];
} slow_tables;

typedef struct {
    osw_solver solver;
    osw_slow_design design;
    const osw_words *words;
    slow_tables tables; /* if the duty is swept, each thread makes its own as it goes */
    bool duty_is_swept;
    double table_cost;
    osw_invariants invariants;
    osw_constants initial, hoisted;
    osw_nodes rows; /* of these three */
    osw_nodes rates;
    osw_kernel *field, *defect, *observed;
    osw_mapper mappers[2];
} slow_solver;

/* A phase at which a period is watched. */
typedef struct {
    double weight;
    bool starts_piece;
    double *uniforms; /* the exit's channels, the waveform's two parts, and theta */
} phase;

/* The sides of the switches at each output of a job. */
typedef struct {
    double *rows, *now;
    size_t filled;
} side_history;

typedef struct {
    const slow_solver *slow;
    const osw_problem *problem;
    osw_arena *arena, *table_arena;
    size_t states, slow_states, switches;
    osw_flow *flow;
    osw_invariant_values invariants;
    slow_tables tables;
    osw_call *field, *defect, *observed;
    osw_watch watch;
    osw_period_watch period_watch;
    phase *phases;
    size_t phase_count;
    double *at_phase;
    osw_map_work maps[3]; /* the third is the exit at single times */
    double *point;        /* short rows for one state, its shadow, its time and its sides */
    side_history *histories;
    double *buffers; /* the slow states at the outputs, where they are more than the job has room for */
} slow_work;

static slow_tables make_tables(osw_arena *arena, const osw_slow_design *design, const osw_floquet *floquet) {
    slow_tables tables = {floquet->panels->duty,
                          OSW_NEW(arena, double, design->drift.inputs.count),
                          {osw_channels_tabulate(arena, &design->entry.channels, floquet),
                           osw_channels_tabulate(arena, &design->exit.channels, floquet)}};
    osw_channels_evaluate(&design->drift, floquet->drift, tables.drift);
    return tables;
}

static void tabulate_phases(osw_arena *arena, slow_work *work) {
    const osw_waveform *wave = &work->problem->oscillator.wave;
    const osw_periodic *exit = work->tables.ripples[EXIT];
    work->phases = NULL;
    work->phase_count = 0;
    for (size_t index = 0; index < wave->piece_count; index++) {
        osw_piece piece = osw_waveform_piece(wave, work->tables.duty, index);
        size_t intervals = osw_watched_intervals(work->slow->design.watched, wave, piece);
        for (size_t k = 0; k <= intervals && piece.to > piece.from; k++) {
            double width = (piece.to - piece.from) / (double)intervals, position = piece.from + width * (double)k;
            double complex value = osw_waveform_value(wave, work->tables.duty, index, position);
            phase p = {k % intervals ? width : width / 2, k == 0, osw_allocate_rows(arena, 1, exit->stride + 3)};
            OSW_FOR_ISA(work->slow->solver.backend->isa->level, osw_periodic_reader)
                ->at(exit, osw_wrap(position), p.uniforms);
            memcpy(p.uniforms + exit->channels, (double[]){creal(value), cimag(value), 2 * M_PI * position},
                   3 * sizeof(double));
            OSW_PUSH(arena, work->phases, work->phase_count, p);
        }
    }
}

static void use_tables(osw_arena *arena, slow_work *work, slow_tables tables) {
    work->tables = tables;
    for (size_t k = 0; k < OSW_LENGTH(work->maps); k++)
        work->maps[k].table = tables.ripples[osw_min(k, EXIT)];
    if (work->slow->observed)
        tabulate_phases(arena, work);
}

static void use_duty(slow_work *work, double duty) {
    const slow_solver *slow = work->slow;
    if (!slow->duty_is_swept || duty == work->tables.duty)
        return;
    osw_arena_destroy(work->table_arena);
    osw_arena *arena = work->table_arena = osw_arena_child(work->arena);
    const osw_panels *panels = osw_panels_create(arena, &work->problem->oscillator.wave, duty, slow->words->most_ones);
    use_tables(arena, work, make_tables(arena, &slow->design, osw_floquet_create(arena, slow->words, panels)));
}

static double *map_constants(const slow_work *work, int which, size_t index) {
    return osw_invariants_of(&work->invariants, index, work->slow->mappers[which].constants);
}

/* Maps a state and its shadow in place; their numbers lie `stride` apart. Returns the doubt. */
static double map_point(slow_work *work, int which, size_t index, const osw_job *job, double time,
                        double *const states[2], size_t stride) {
    size_t size = work->slow_states * OSW_VECTOR;
    double *rows[] = {work->point, work->point + size}, *times = work->point + 2 * size, *sides = times + OSW_VECTOR;
    for (size_t i = 0; i < OSW_VECTOR; i++)
        times[i] = time;
    for (size_t k = 0; k < work->switches; k++)
        sides[k * OSW_VECTOR] = work->histories[index].now[k];
    for (int is_shadow = 0; is_shadow < 2; is_shadow++)
        for (size_t i = 0; i < work->slow->mappers[which].inputs; i++)
            rows[is_shadow][i * OSW_VECTOR] = states[is_shadow][i * stride];
    double doubt = osw_map_apply(&work->maps[which == ENTRY ? ENTRY : EXIT + 1], job, map_constants(work, which, index),
                                 (osw_mapping){{rows[0], rows[1]}, {rows[0], rows[1]}, times, sides, OSW_VECTOR, 1});
    for (int is_shadow = 0; is_shadow < 2; is_shadow++)
        for (size_t i = 0; i < work->slow->mappers[which].outputs; i++)
            states[is_shadow][i * stride] = rows[is_shadow][i * OSW_VECTOR];
    return doubt;
}

static void map_lane(slow_work *work, int which, const osw_track *track, size_t lane) {
    osw_flow *flow = work->flow;
    track->job->outcome.model_error_sum +=
        map_point(work, which, track->index, track->job, osw_flow_row(flow, OSW_FLOW_X)[lane],
                  (double *[]){flow->fine + lane, flow->coarse + lane}, OSW_LANES);
}

static void note_sides(const slow_work *work, size_t index, size_t outputs) {
    side_history *history = &work->histories[index];
    for (; work->switches && history->filled < outputs; history->filled++)
        for (size_t k = 0; k < work->switches; k++)
            history->rows[k * work->flow->grid->stride + history->filled] = history->now[k];
}

/* At a corner in t the true state is continuous and the slow one is not: leave by one side's map, enter by the other's.
 */
static void leave(void *context, osw_track *track, size_t lane) {
    note_sides(context, track->index, track->output);
    map_lane(context, EXIT, track, lane);
}

/* Beside the floors, the entry's doubt of a tiny state is nothing; but it grows with that state. */
static double entry_doubt_by_size(const osw_flow *flow, size_t lane) {
    double gap = 0, size = 0;
    for (size_t at = lane; at < flow->rules.states * OSW_LANES; at += OSW_LANES) {
        gap = fmax(gap, fabs(flow->coarse[at] - flow->fine[at]) / flow->floors[at]);
        size = fmax(size, fabs(flow->fine[at]) / flow->floors[at]);
    }
    return gap > 0 ? gap / (size + gap) : 0;
}

static void enter(void *context, osw_track *track, size_t lane) {
    slow_work *work = context;
    osw_lane_get(work->flow->sides, lane, work->histories[track->index].now, work->switches);
    map_lane(work, ENTRY, track, lane);
    if (track->news == OSW_NEW_JOB && track->job->request.follows_size)
        track->job->outcome.model_error_sum +=
            entry_doubt_by_size(work->flow, lane) / track->job->request.shadow_factor;
}

static double *slow_values(const slow_work *work, size_t index, osw_job *job, int is_shadow) {
    if (!work->buffers)
        return is_shadow ? job->outcome.shadow : job->outcome.values;
    return work->buffers + (2 * index + (size_t)is_shadow) * work->slow_states * work->flow->grid->stride;
}

static void begin(void *context, osw_track *track, size_t lane) {
    slow_work *work = context;
    const slow_solver *slow = work->slow;
    const double *initial = osw_invariants_of(&work->invariants, track->index, slow->initial);
    osw_job *job = track->job;
    for (size_t i = 0, at = lane; i < work->slow_states; i++, at += OSW_LANES)
        work->flow->fine[at] = work->flow->coarse[at] = i < work->states ? initial[i] : 0;
    osw_lane_put(work->flow->constants, lane, osw_invariants_of(&work->invariants, track->index, slow->hoisted),
                 slow->hoisted.nodes.count);
    work->flow->constants[slow->hoisted.nodes.count * OSW_LANES + lane] = 2 * M_PI * job->request.drive.lead;
    osw_watch_begin(slow->design.watched, job);
    work->histories[track->index].filled = 0;
    track->from = work->problem->start;
    track->to = work->problem->end;
    track->is_last = true;
    track->positions = work->flow->grid->times;
    track->values = slow_values(work, track->index, job, 0);
    track->shadow = slow_values(work, track->index, job, 1);
    track->longest_step = osw_longest_step(slow->solver.system, slow->design.watched->nodes);
    track->allowed_steps =
        fmin(most_allowed_steps,
             base_allowed_steps + allowed_steps_per_period * osw_periods(work->problem, job->request.drive.omega));
}

static void field(void *context, double *slopes, size_t lanes) {
    const slow_work *work = context;
    osw_call_bind_outputs(work->field, 0, work->slow_states, slopes, OSW_LANES);
    osw_call_run(work->field, lanes);
}

static void defect(void *context, const double *slopes, double *defects, size_t lanes) {
    (void)slopes;
    osw_call_fill(((const slow_work *)context)->defect, defects, lanes);
}

static void observe(void *context, double *rows, size_t lanes) {
    slow_work *work = context;
    double weights[OSW_LANES];
    osw_period_watch_start(&work->period_watch);
    for (size_t k = 0; k < work->phase_count; k++) {
        work->observed->arguments.uniforms = work->phases[k].uniforms;
        osw_call_fill(work->observed, work->at_phase, lanes);
        osw_row_fill(weights, work->phases[k].weight);
        osw_period_watch_add(&work->period_watch, work->at_phase, weights, work->phases[k].starts_piece, lanes);
    }
    osw_period_watch_finish(&work->period_watch, rows, lanes);
}

static void put_ripple_back(slow_work *work, size_t index, const osw_job *job, double time, double *state) {
    map_point(work, EXIT, index, job, time, (double *[]){state, state + work->states}, 1);
}

static void true_states(void *context, osw_flow *flow, uint64_t lanes, osw_job *looks) {
    osw_look_at_flow(flow, lanes, looks);
    OSW_FOR_BITS(lane, lanes) {
        put_ripple_back(context, flow->tracks[lane].index, &looks[lane], looks[lane].request.start,
                        looks[lane].checkpoint.state);
    }
}

static uint64_t watch(void *context, osw_flow *flow, uint64_t *accepted, double *fractions) {
    return osw_watch_step(&((slow_work *)context)->watch, flow, accepted, fractions);
}

static void deliver(slow_work *work, size_t index, osw_job *job) {
    const osw_grid *grid = work->flow->grid;
    osw_outcome *outcome = &job->outcome;
    const double *initial = osw_invariants_of(&work->invariants, index, work->slow->initial);
    note_sides(work, index, outcome->reached);
    outcome->model_error_sum +=
        osw_map_apply(&work->maps[EXIT], job, map_constants(work, EXIT, index),
                      (osw_mapping){{slow_values(work, index, job, 0), slow_values(work, index, job, 1)},
                                    {outcome->values, outcome->shadow},
                                    grid->times,
                                    work->histories[index].rows,
                                    grid->stride,
                                    outcome->reached});
    for (size_t i = 0; grid->times[0] == work->problem->start && i < work->states; i++)
        outcome->values[i * grid->stride] = initial[i];
    outcome->work += osw_kernel_cost(work->slow->mappers[EXIT].kernel) * (double)outcome->reached +
                     osw_kernel_cost(work->slow->invariants.kernel) + work->slow->table_cost;
    outcome->can_resume =
        (outcome->ending == OSW_DIVERGES || outcome->ending == OSW_BLEW_UP) && !work->slow->design.is_expansion;
    if (outcome->ending == OSW_STOPPED || outcome->can_resume)
        put_ripple_back(work, index, job, outcome->end_time, job->checkpoint.state);
    if (outcome->ending == OSW_STOPPED)
        outcome->ending = OSW_NEARLY_STOPPED;
}

static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    slow_work *work = workspace;
    for (size_t first = 0, run; first < count; first += run) {
        for (run = 1; first + run < count && jobs[first + run]->request.drive.duty == jobs[first]->request.drive.duty;)
            run++;
        use_duty(work, jobs[first]->request.drive.duty);
        osw_invariants_run(&work->invariants, jobs + first, run, work->tables.drift);
        work->flow->driver->run(work->flow, jobs + first, run);
        for (size_t i = 0; i < run && jobs[first + i]->outcome.ending != OSW_ABANDONED; i++)
            deliver(work, i, jobs[first + i]);
    }
}

static void start_watch(osw_arena *arena, slow_work *work, const osw_grid *grid) {
    const osw_watch_list *list = work->slow->design.watched;
    double cost = (double)work->phase_count * osw_kernel_cost(work->slow->observed);
    work->observed = osw_flow_call(arena, work->flow, work->slow->observed);
    work->at_phase = osw_allocate_rows(arena, list->nodes.count, OSW_LANES);
    work->period_watch = osw_period_watch_create(arena, list, work->problem);
    work->watch.list = list;
    work->watch.trace = osw_trace_create(arena, work->flow, osw_period_rows(list), observe, work, NULL, cost);
    work->watch.search = osw_peak_search_create(arena, list, grid, true_states, work);
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity) {
    const slow_solver *slow = (const slow_solver *)solver;
    size_t slow_states = slow->design.states.count, switches = solver->switches.count;
    slow_work *work = OSW_NEW(arena, slow_work, 1);
    *work = (slow_work){.slow = slow,
                        .problem = solver->system->problem,
                        .arena = arena,
                        .states = solver->system->states.count,
                        .slow_states = slow_states,
                        .switches = switches,
                        .invariants = osw_invariants_start(arena, &slow->invariants, solver->system, capacity),
                        .point = osw_allocate_rows(arena, 2 * slow_states + 1 + switches, OSW_VECTOR),
                        .histories = OSW_NEW(arena, side_history, capacity),
                        .buffers = slow->design.is_expansion
                                       ? osw_allocate_rows(arena, 2 * capacity * slow_states, grid->stride)
                                       : NULL};
    for (size_t i = 0; switches && i < capacity; i++)
        work->histories[i] =
            (side_history){osw_allocate_rows(arena, switches, grid->stride), OSW_NEW(arena, double, switches), 0};
    for (size_t k = 0; k < OSW_LENGTH(work->maps); k++)
        work->maps[k] = osw_map_start(arena, &slow->mappers[osw_min(k, EXIT)], k == EXIT ? grid->count : 1);
    use_tables(arena, work, slow->tables);
    double field_cost =
        osw_kernel_cost(slow->field) + (slow->defect ? osw_kernel_cost(slow->defect) / OSW_EVALUATIONS_PER_STEP : 0);
    work->flow = osw_flow_create(arena, solver, grid,
                                 &(osw_flow_rules){.states = slow_states,
                                                   .constants = slow->hoisted.nodes.count + 1, /* and the phase */
                                                   .judges_every_step = slow->design.watched->peaks > 0,
                                                   .field_cost = field_cost,
                                                   .context = work,
                                                   .field = field,
                                                   .defect = slow->defect ? defect : NULL,
                                                   .begin = begin,
                                                   .leave = leave,
                                                   .enter = enter,
                                                   .watch = slow->observed ? watch : NULL});
    work->field = osw_flow_call(arena, work->flow, slow->field);
    osw_call_bind_outputs(work->field, slow_states, solver->probes.count, work->flow->probes, OSW_LANES);
    work->defect = slow->defect ? osw_flow_call(arena, work->flow, slow->defect) : NULL;
    if (slow->observed)
        start_watch(arena, work, grid);
    return work;
}

/* Corners in t are crossed. Any other is beyond a series, but for one in what is watched, which a period watch bounds.
 */
static void find_switches_and_probes(osw_arena *arena, slow_solver *slow) {
    osw_solver *solver = &slow->solver;
    const osw_system *system = solver->system;
    osw_nodes watched = slow->design.watched->nodes;
    unsigned held = slow->design.is_expansion ? 0 : OSW_ON_TIME | OSW_ON_PARAMETER;
    solver->switches = osw_switches_find(arena, system->graph, osw_nodes_joined(arena, system->rates, watched), held);
    osw_probes_add_for_averaging(arena, system->graph, &solver->probes, system->rates, watched,
                                 slow->design.watched->stops, ~held);
    if (slow->design.beat != OSW_ZERO) {
        osw_node turn = osw_apply(system->graph, OSW_SIN, osw_multiply(system->graph, slow->design.beat, system->time));
        osw_probes_add(arena, system->graph, &solver->probes, (osw_nodes){&turn, 1}, OSW_PROBE_BIT(ANGLE));
    }
    solver->spare_copies = (solver->switches.count + system->states.count - 1) / system->states.count;
}

static void add_flow_kernels(osw_arena *arena, slow_solver *slow) {
    enum { FIELD, DEFECT, WATCHED, SWITCHES, SWITCH_ROUNDING, KERNELS };
    osw_solver *solver = &slow->solver;
    const osw_system *system = solver->system;
    const osw_slow_design *design = &slow->design;
    osw_graph *graph = system->graph;
    osw_nodes probes = osw_system_at(arena, system, osw_probe_values(arena, graph, &solver->probes, &solver->switches),
                                     (osw_point){.time = system->time, .wave = system->mean});
    osw_nodes outputs[KERNELS] = {[DEFECT] = design->defect}, all = {0}, rows = {0};
    outputs[FIELD] = osw_nodes_joined(arena, design->field, probes);
    osw_node theta = osw_input(graph, OSW_ON_OTHER, "theta"), lead = osw_input(graph, OSW_ON_OTHER, "phase");
    outputs[WATCHED] = osw_system_at(
        arena, system, design->watched->nodes,
        (osw_point){system->time, osw_subtract(graph, theta, lead), system->wave, .states = design->exit.values});
    outputs[SWITCHES] = osw_switch_values(arena, graph, &solver->switches);
    outputs[SWITCH_ROUNDING] = osw_rounding_bounds(arena, graph, outputs[SWITCHES]);
    for (size_t k = 0; k < KERNELS; k++) {
        outputs[k] = k < SWITCHES ? osw_hold(arena, graph, &solver->switches, outputs[k]) : outputs[k];
        osw_nodes_append(arena, &all, outputs[k]);
    }
    osw_nodes_add(arena, &all, design->unseen); /* for the guard */
    slow->hoisted = osw_invariants_hoist(arena, &slow->invariants, graph, all);
    osw_nodes_add(arena, &rows, system->time);
    osw_nodes_append(arena, &rows, design->states);
    osw_nodes_append(arena, &rows, slow->hoisted.nodes);
    osw_nodes_add(arena, &rows, lead);
    osw_nodes_append(arena, &rows, osw_switch_sides(arena, &solver->switches));
    slow->rows = rows;
    slow->rates = (osw_nodes){outputs[FIELD].nodes, design->states.count};
    slow->field = osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = outputs[FIELD]});
    double per_work = 1 / osw_stage_cost(osw_kernel_cost(slow->field), design->states.count);
    osw_solver_expect_use(solver, per_work, 0);
    osw_solver_add_switches(arena, solver, rows, outputs[SWITCHES], outputs[SWITCH_ROUNDING]);
    if (design->defect.count) {
        slow->defect = osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = outputs[DEFECT]});
        osw_solver_expect_use(solver, per_work / OSW_EVALUATIONS_PER_STEP, 0);
    }
    if (outputs[WATCHED].count) {
        osw_nodes uniforms = osw_nodes_joined(arena, design->exit.channels.inputs,
                                              (osw_nodes){(osw_node[]){system->wave.re, system->wave.im, theta}, 3});
        slow->observed = osw_solver_add_kernel(arena, solver, (osw_signature){rows, uniforms, outputs[WATCHED]});
        osw_solver_expect_use(solver, 1 / osw_kernel_cost(slow->observed) / 2, 0); /* about half of all the work */
    }
}

static void add_guard(osw_arena *arena, slow_solver *slow) {
    osw_solver *solver = &slow->solver;
    const osw_slow_design *design = &slow->design;
    osw_guard_inputs inputs = osw_guard_inputs_create(arena, solver);
    inputs.constants = slow->hoisted.nodes;
    osw_overreach over = osw_probe_overreach(arena, solver->system, design->operators, &design->reach, &solver->probes,
                                             inputs.distances);
    osw_solver_add_guard(arena, solver, inputs,
                         (osw_guard){osw_add(solver->system->graph, design->unseen, over.feature), over.corner, false});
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
                                .adapts = true,
                                .may_turn_implicit = design->kind == OSW_AVERAGED};
    slow->design = *design;
    if (!design->slopes.count) {
        slow->words = osw_expansion_words(arena, expansion);
        slow->tables = make_tables(arena, design, expansion->floquets[0]);
    }
    slow->duty_is_swept = expansion->duty_count > 1;
    if (slow->duty_is_swept) {
        const osw_variable *duty = &model->variables[system->problem->oscillator.duty.variable];
        slow->table_cost = TABLE_COST_PER_NODE * (double)(slow->words->count * expansion->floquets[0]->nodes) /
                           ((double)duty->stride * (double)system->problem->averaging.samples);
    }
    slow->initial = osw_invariants_add(arena, &slow->invariants, system->initial);
    find_switches_and_probes(arena, slow);
    add_flow_kernels(arena, slow);
    add_guard(arena, slow);
    slow->mappers[ENTRY] =
        osw_mapper_create(arena, &slow->solver, &slow->invariants, &design->entry, system->states, design->slopes, 1);
    slow->mappers[EXIT] = osw_mapper_create(arena, &slow->solver, &slow->invariants, &design->exit, design->states,
                                            design->slopes, system->problem->time_count);
    osw_invariants_finish(arena, &slow->invariants, &slow->solver, design->drift.inputs);
    return &slow->solver;
}

const osw_solver *osw_slow_make_implicit(osw_arena *arena, const osw_solver *solver) {
    slow_solver *twin = OSW_NEW(arena, slow_solver, 1);
    *twin = *(const slow_solver *)solver;
    return osw_solver_add_jacobian(arena, &twin->solver, twin->rows, twin->rates) ? &twin->solver : NULL;
}

double osw_slow_field_cost(const osw_solver *solver) {
    return osw_kernel_cost(((const slow_solver *)solver)->field);
}
