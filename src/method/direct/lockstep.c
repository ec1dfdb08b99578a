#include "method/direct/lockstep.h"

#include "flow/dop853_tableau.h"

#include "flow/fused_step.h"
#include "flow/resolved.h"

#include <string.h>

/* A round is the shadow's step and its two halves. Their stage times are the lanes of the timing kernel. */
enum { STEPS_IN_ROUND = 3, TIMES = STEPS_IN_ROUND * DOP853_STAGES, BATCH = 128, POLL_ROUNDS = 64 };
enum { DISTANCE, TURN, SIZES }; /* the first rows that are kept up from round to round */
enum { PHASE_COSINE, PHASE_SINE, PHASE_ROWS };
/* Halving gains about 256. But no step is cut short here at a spot that is not smooth, so only as much is counted on as
 * keeps even a first-order error within ten times the tolerance. */
enum { SHADOW_FACTOR = 10 };
static const double most_turn = 4;        /* radians of an angle in a round, as in a flow */
static const double lost_distance = 1e-2; /* from the shadow; such a job is sure to need other steps */

typedef struct {
    osw_solver solver;
    osw_invariants invariants;
    osw_constants initial, hoisted;
    osw_kernel *timing; /* the step's length, then all that depends on the time and the drive alone */
    osw_kernel *step, *compare;
    osw_nodes angles;
    size_t timing_rows;
    bool phases_differ;
    double density;
} lockstep_solver;

typedef struct {
    const lockstep_solver *lockstep;
    const osw_grid *grid;
    osw_invariant_values invariants;
    osw_call *timing, *shadow_step, *half_step, *compare;
    double *timings, *fine, *coarse, *kept, *variables, *constants;
    /* The batch under way, and where it stands. */
    osw_job *const *jobs;
    size_t lanes, piece, rounds;
    osw_drive drive;
    osw_cycles first, now;
    double period;
} lockstep_work;

static size_t kept_rows(const lockstep_solver *lockstep) {
    return SIZES + lockstep->solver.system->states.count + lockstep->angles.count;
}

static bool phases_differ(const osw_problem *problem) {
    return problem->oscillator.phase.variable != OSW_NONE || problem->averaging.samples > 1;
}

/* Of all probes, only angles are followed here, and only from one round to the next. */
static bool can_share_steps(osw_arena *arena, const osw_system *system, const osw_watch_list *watched,
                            osw_nodes *angles) {
    const osw_oscillator *oscillator = &system->problem->oscillator;
    osw_probes probes = {0};
    osw_probes_add(arena, system->graph, &probes, system->rates, ~0U);
    osw_probes_add_corners(arena, system->graph, &probes, system->rates, ~0U, false);
    for (size_t i = 0; i < probes.count; i++) {
        osw_node turned = osw_multiply(system->graph, system->omega, system->time);
        osw_node angle = osw_substitute(arena, system->graph, (osw_nodes){&probes.items[i].of, 1},
                                        (osw_nodes){(osw_node[]){system->angle}, 1}, (osw_nodes){&turned, 1})
                             .nodes[0];
        if (probes.items[i].kind != OSW_PROBE_ANGLE || osw_depends(system->graph, angle, OSW_ON_DRIVE))
            return false;
        osw_nodes_add(arena, angles, angle);
    }
    return system->is_driven && !watched->nodes.count && !system->uses_wave_rate &&
           osw_swept_rate(system->problem) == OSW_NONE && oscillator->duty.variable == OSW_NONE &&
           (!phases_differ(system->problem) || osw_waveform_is_harmonic(&oscillator->wave));
}

static osw_value harmonic_at(const osw_system *system, osw_node theta, osw_nodes phase) {
    osw_graph *graph = system->graph;
    osw_value turn = {osw_apply(graph, OSW_COS, theta), osw_apply(graph, OSW_SIN, theta), false};
    if (phase.count)
        turn = osw_value_multiply(graph, turn, (osw_value){phase.nodes[PHASE_COSINE], phase.nodes[PHASE_SINE], false});
    osw_waveform_kind kind = system->problem->oscillator.wave.kind;
    return kind == OSW_WAVE_EXP ? turn : osw_real(kind == OSW_WAVE_COS ? turn.re : turn.im);
}

/* The rates at a time `x` after the anchor. `phase` is empty, or each lane's own lead over the anchor. */
static osw_nodes rates_at(osw_arena *arena, const osw_system *system, osw_node x, const osw_node *anchor,
                          osw_nodes phase) {
    osw_graph *graph = system->graph;
    osw_node turned = osw_multiply(graph, system->omega, x), theta = osw_add(graph, anchor[OSW_ANCHOR_THETA], turned);
    osw_value wave = osw_waveform_is_harmonic(&system->problem->oscillator.wave)
                         ? harmonic_at(system, theta, phase)
                         : osw_resolved_waveform(system, x, theta, anchor);
    osw_node angle = osw_add(graph, anchor[OSW_ANCHOR_ANGLE], turned);
    osw_node time = osw_add(graph, anchor[OSW_ANCHOR_TIME], x);
    return osw_system_at(arena, system, system->rates, (osw_point){time, angle, .wave = wave});
}

/* `timings` has a row of OSW_LANES for the step's length, then one for each of `shared`. */
typedef struct {
    osw_arena *arena;
    const osw_system *system;
    osw_nodes rates, shared, timings;
} stages;

static osw_nodes stage_rates(void *context, size_t stage, osw_nodes point) {
    const stages *s = context;
    for (size_t i = 0; i < s->shared.count; i++)
        osw_nodes_add(s->arena, &point, s->timings.nodes[(1 + i) * OSW_LANES + stage]);
    return osw_substitute(s->arena, s->system->graph, s->rates,
                          osw_nodes_joined(s->arena, s->system->states, s->shared), point);
}

static void add_step_kernels(osw_arena *arena, lockstep_solver *lockstep) {
    osw_solver *solver = &lockstep->solver;
    const osw_system *system = solver->system;
    osw_graph *graph = system->graph;
    osw_nodes shares = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, 2); /* of a round: a stage's time, and its step */
    osw_nodes anchor = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, OSW_ANCHOR_ROWS + 1); /* with the round's length */
    osw_nodes phase = osw_nodes_inputs(arena, graph, OSW_ON_STATE, lockstep->phases_differ ? PHASE_ROWS : 0);
    osw_node length = anchor.nodes[OSW_ANCHOR_ROWS];
    osw_nodes rates = rates_at(arena, system, osw_multiply(graph, shares.nodes[0], length), anchor.nodes, phase);
    osw_nodes shared = osw_largest_parts(arena, graph, rates, OSW_ON_OTHER, 0), timed = {0}, rows = {0};
    osw_nodes_add(arena, &timed, osw_multiply(graph, shares.nodes[1], length));
    osw_nodes_append(arena, &timed, shared);
    lockstep->timing_rows = timed.count;
    lockstep->timing = osw_solver_add_kernel(arena, solver, (osw_signature){shares, anchor, timed});

    osw_nodes timings = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, timed.count * OSW_LANES);
    osw_nodes after =
        osw_fused_step(arena, system, timings.nodes[0], stage_rates, &(stages){arena, system, rates, shared, timings});
    lockstep->hoisted = osw_invariants_hoist(arena, &lockstep->invariants, graph, after);
    osw_nodes_append(arena, &rows, system->states);
    osw_nodes_append(arena, &rows, lockstep->hoisted.nodes);
    osw_nodes_append(arena, &rows, phase);
    lockstep->step = osw_solver_add_kernel(arena, solver, (osw_signature){rows, timings, after});
    osw_solver_expect_use(solver, 1 / (OSW_FUSED_COST * osw_kernel_cost(lockstep->step)), 0);
}

/* Its rows are the states, their shadows, what it keeps up, and the variables; its uniform is the time. It keeps the
 * largest distance of all steps, since at one time the shadow's errors may cancel by luck; then the largest turn of an
 * angle, the size of each state, and each angle. */
static void add_compare_kernel(osw_arena *arena, lockstep_solver *lockstep) {
    const osw_system *system = lockstep->solver.system;
    osw_graph *graph = system->graph;
    size_t states = system->states.count;
    osw_nodes shadows = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, states), gaps = osw_nodes_zeros(arena, states);
    osw_nodes before = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, kept_rows(lockstep)),
              after = osw_nodes_zeros(arena, before.count);
    for (size_t i = 0; i < states; i++) {
        gaps.nodes[i] = osw_subtract(graph, shadows.nodes[i], system->states.nodes[i]);
        after.nodes[SIZES + i] =
            osw_apply2(graph, OSW_MAX, before.nodes[SIZES + i], osw_apply(graph, OSW_ABS, system->states.nodes[i]));
    }
    after.nodes[DISTANCE] = osw_apply2(graph, OSW_MAX, before.nodes[DISTANCE], osw_largest_relative(system, gaps));
    after.nodes[TURN] = before.nodes[TURN];
    for (size_t i = 0, at = SIZES + states; i < lockstep->angles.count; i++, at++) {
        after.nodes[at] = lockstep->angles.nodes[i];
        after.nodes[TURN] =
            osw_apply2(graph, OSW_MAX, after.nodes[TURN],
                       osw_apply(graph, OSW_ABS, osw_subtract(graph, after.nodes[at], before.nodes[at])));
    }
    osw_nodes rows = osw_nodes_joined(arena, osw_nodes_joined(arena, system->states, shadows),
                                      osw_nodes_joined(arena, before, system->variables));
    lockstep->compare =
        osw_solver_add_kernel(arena, &lockstep->solver, (osw_signature){rows, {(osw_node[]){system->time}, 1}, after});
    osw_solver_expect_use(&lockstep->solver, 1 / (OSW_FUSED_COST * STEPS_IN_ROUND * osw_kernel_cost(lockstep->step)),
                          0);
}

static osw_call *start_timing(osw_arena *arena, const lockstep_work *work) {
    double *shares = osw_allocate_rows(arena, 2, OSW_LANES);
    for (size_t at = 0; at < TIMES; at++) {
        size_t step = at / DOP853_STAGES;
        shares[OSW_LANES + at] = step ? 0.5 : 1;
        shares[at] = (step == 2 ? 0.5 : 0) + shares[OSW_LANES + at] * dop853_c[at % DOP853_STAGES];
    }
    osw_call *call = osw_call_create(arena, work->lockstep->timing);
    osw_call_bind_rows(call, 0, 2, shares, OSW_LANES);
    osw_call_bind_outputs(call, 0, work->lockstep->timing_rows, work->timings, OSW_LANES);
    return call;
}

static size_t constant_rows(const lockstep_solver *lockstep) {
    return lockstep->hoisted.nodes.count + (lockstep->phases_differ ? PHASE_ROWS : 0);
}

static osw_call *start_step(osw_arena *arena, const lockstep_work *work, double *rows) {
    size_t states = work->lockstep->solver.system->states.count;
    osw_call *call = osw_call_create(arena, work->lockstep->step);
    osw_call_bind_rows(call, 0, states, rows, BATCH);
    osw_call_bind_rows(call, states, constant_rows(work->lockstep), work->constants, BATCH);
    osw_call_bind_outputs(call, 0, states, rows, BATCH);
    return call;
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity) {
    const lockstep_solver *lockstep = (const lockstep_solver *)solver;
    size_t states = solver->system->states.count;
    lockstep_work *work = OSW_NEW(arena, lockstep_work, 1);
    work->lockstep = lockstep;
    work->grid = grid;
    work->invariants = osw_invariants_start(arena, &lockstep->invariants, solver->system, capacity);
    work->timings = osw_allocate_rows(arena, lockstep->timing_rows, OSW_LANES);
    size_t compared = 2 * states + kept_rows(lockstep) + solver->system->variables.count;
    work->fine = osw_allocate_rows(arena, compared + constant_rows(lockstep), BATCH);
    work->coarse = work->fine + states * BATCH;
    work->kept = work->coarse + states * BATCH;
    work->variables = work->kept + kept_rows(lockstep) * BATCH;
    work->constants = work->fine + compared * BATCH;
    work->timing = start_timing(arena, work);
    work->shadow_step = start_step(arena, work, work->coarse);
    work->half_step = start_step(arena, work, work->fine);
    work->compare = osw_call_create(arena, lockstep->compare);
    osw_call_bind_rows(work->compare, 0, compared, work->fine, BATCH);
    osw_call_bind_outputs(work->compare, 0, kept_rows(lockstep), work->kept, BATCH);
    return work;
}

static void compare_at(const lockstep_work *work, double time) {
    work->compare->arguments.uniforms = &time;
    osw_call_run(work->compare, work->lanes);
    work->compare->arguments.uniforms = NULL;
}

static bool is_lost(const lockstep_work *work, size_t lane) {
    return !(work->kept[(size_t)DISTANCE * BATCH + lane] < lost_distance &&
             work->kept[(size_t)TURN * BATCH + lane] < most_turn);
}

static void begin_batch(lockstep_work *work, size_t first) {
    const lockstep_solver *lockstep = work->lockstep;
    const osw_problem *problem = lockstep->solver.system->problem;
    size_t hoisted = lockstep->hoisted.nodes.count;
    for (size_t lane = 0; lane < osw_padded(work->lanes); lane++) {
        size_t job = osw_min(lane, work->lanes - 1);
        const double *initial = osw_invariants_of(&work->invariants, first + job, lockstep->initial);
        const double *constants = osw_invariants_of(&work->invariants, first + job, lockstep->hoisted);
        for (size_t i = 0; i < lockstep->initial.nodes.count; i++)
            work->fine[i * BATCH + lane] = work->coarse[i * BATCH + lane] = initial[i];
        for (size_t i = 0; i < hoisted; i++)
            work->constants[i * BATCH + lane] = constants[i];
        double angle = 2 * M_PI * work->jobs[job]->request.drive.lead;
        for (size_t i = 0; lockstep->phases_differ && i < PHASE_ROWS; i++)
            work->constants[(hoisted + i) * BATCH + lane] = i == PHASE_SINE ? sin(angle) : cos(angle);
        for (size_t i = 0; i < lockstep->solver.system->variables.count; i++)
            work->variables[i * BATCH + lane] = work->jobs[job]->request.variables[i];
    }
    memset(work->kept, 0, kept_rows(lockstep) * BATCH * sizeof *work->kept);
    compare_at(work, problem->start);
    memset(work->kept + (size_t)TURN * BATCH, 0, BATCH * sizeof *work->kept);
    work->drive = work->jobs[0]->request.drive;
    if (lockstep->phases_differ) { /* each lane adds its own */
        work->drive.phase = osw_wrap(osw_cycles_fraction(osw_cycles_times(work->drive.frequency, problem->epoch)));
        work->drive.lead = 0;
    }
    work->now = work->first = osw_drive_cycles(&work->drive, problem->start);
    work->period = osw_cycles_whole(work->now);
    work->piece = osw_waveform_piece_at(&problem->oscillator.wave, work->drive.duty, osw_cycles_fraction(work->now));
}

static double cycles_between(osw_cycles from, osw_cycles to) {
    return (to.high - from.high) + (to.low - from.low);
}

static void take_round(lockstep_work *work, double cycles) {
    const osw_problem *problem = work->lockstep->solver.system->problem;
    const osw_waveform *wave = &problem->oscillator.wave;
    double anchor[OSW_ANCHOR_ROWS + 1], frequency = work->drive.frequency.high;
    double period = osw_waveform_is_harmonic(wave) ? round(work->now.high) : work->period;
    osw_resolved_anchor_values(wave, &work->drive, work->piece, cycles_between((osw_cycles){period, 0}, work->now),
                               problem->start + cycles_between(work->first, work->now) / frequency, anchor);
    anchor[OSW_ANCHOR_ROWS] = cycles / frequency;
    work->timing->arguments.uniforms = anchor;
    osw_call_run(work->timing, TIMES);
    for (size_t step = 0; step < STEPS_IN_ROUND; step++) {
        osw_call *call = step ? work->half_step : work->shadow_step;
        call->arguments.uniforms = work->timings + step * DOP853_STAGES;
        osw_call_run(call, work->lanes);
    }
    compare_at(work, anchor[OSW_ANCHOR_TIME] + anchor[OSW_ANCHOR_ROWS]);
    work->now = osw_cycles_add(work->now, (osw_cycles){cycles, 0});
}

static bool is_worth_going_on(const lockstep_work *work) {
    bool any_alive = false;
    for (size_t lane = 0; lane < work->lanes; lane++)
        any_alive |= !is_lost(work, lane);
    return any_alive && !atomic_load(&work->lockstep->solver.backend->abandon);
}

/* In equal steps. Each is taken from what is left, so that their rounding does not add up. */
static bool march_to(lockstep_work *work, osw_cycles goal) {
    double steps = ceil(cycles_between(work->now, goal) * work->lockstep->density * (1 - 1e-9));
    for (uint64_t left = steps > 0 ? (uint64_t)steps : 0; left; left--) {
        take_round(work, cycles_between(work->now, goal) / (double)left);
        if (++work->rounds % POLL_ROUNDS == 0 && !is_worth_going_on(work))
            return false;
    }
    work->now = goal;
    return true;
}

static bool march_over_pieces(lockstep_work *work, osw_cycles goal) {
    const osw_waveform *wave = &work->lockstep->solver.system->problem->oscillator.wave;
    while (!osw_waveform_is_harmonic(wave)) {
        osw_cycles edge = osw_cycles_add((osw_cycles){work->period, 0},
                                         (osw_cycles){osw_waveform_piece(wave, work->drive.duty, work->piece).to, 0});
        if (cycles_between(edge, goal) <= 0)
            break;
        if (!march_to(work, edge))
            return false;
        work->piece = (work->piece + 1) % wave->piece_count;
        work->period += work->piece == 0;
    }
    return march_to(work, goal);
}

static void solve_batch(lockstep_work *work) {
    const osw_solver *solver = &work->lockstep->solver;
    const osw_grid *grid = work->grid;
    size_t reached = 0;
    for (; reached < grid->count && march_over_pieces(work, osw_drive_cycles(&work->drive, grid->times[reached]));
         reached++)
        for (size_t i = 0; i < solver->system->states.count; i++)
            for (size_t lane = 0; lane < work->lanes; lane++) {
                work->jobs[lane]->outcome.values[i * grid->stride + reached] = work->fine[i * BATCH + lane];
                work->jobs[lane]->outcome.shadow[i * grid->stride + reached] = work->coarse[i * BATCH + lane];
            }
    double cost = osw_lockstep_cost(solver, grid, work->lockstep->density);
    for (size_t lane = 0; lane < work->lanes; lane++) {
        osw_job *job = work->jobs[lane];
        bool lost = is_lost(work, lane);
        job->outcome.ending = lost ? OSW_DIVERGES : reached < grid->count ? OSW_ABANDONED : OSW_FINISHED;
        job->outcome.reached = lost ? 0 : reached;
        job->outcome.end_time = solver->system->problem->end;
        job->outcome.error = lost ? INFINITY : work->kept[(size_t)DISTANCE * BATCH + lane] / job->request.shadow_factor;
        job->outcome.work = cost;
        for (size_t i = 0; i < solver->system->states.count; i++)
            job->outcome.sizes[i] = work->kept[(SIZES + i) * BATCH + lane];
    }
}

static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    lockstep_work *work = workspace;
    osw_invariants_run(&work->invariants, jobs, count, NULL);
    for (size_t first = 0; first < count; first += BATCH) {
        work->jobs = jobs + first;
        work->lanes = osw_min(BATCH, count - first);
        begin_batch(work, first);
        solve_batch(work);
    }
}

const osw_solver *osw_lockstep_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                      const osw_watch_list *watched) {
    static const osw_solver_functions functions = {start, solve};
    osw_nodes angles = {0};
    if (!can_share_steps(arena, system, watched, &angles) ||
        osw_schedule_cost(arena, system->graph, system->rates, system->states) > OSW_LARGEST_FUSED_FIELD)
        return NULL;
    lockstep_solver *lockstep = OSW_NEW(arena, lockstep_solver, 1);
    lockstep->solver = (osw_solver){.functions = &functions,
                                    .kind = OSW_DIRECT,
                                    .system = system,
                                    .backend = backend,
                                    .shadow_factor = SHADOW_FACTOR,
                                    .resolves_periods = true,
                                    .shares_steps = true};
    lockstep->phases_differ = phases_differ(system->problem);
    lockstep->initial = osw_invariants_add(arena, &lockstep->invariants, system->initial);
    add_step_kernels(arena, lockstep);
    lockstep->angles = angles;
    add_compare_kernel(arena, lockstep);
    osw_invariants_finish(arena, &lockstep->invariants, &lockstep->solver, (osw_nodes){0});
    return &lockstep->solver;
}

const osw_solver *osw_lockstep_at(osw_arena *arena, const osw_solver *solver, double density) {
    lockstep_solver *lockstep = memcpy(OSW_NEW(arena, lockstep_solver, 1), solver, sizeof *lockstep);
    lockstep->density = density;
    lockstep->solver.description =
        osw_format(arena, "direct, with the same %.3g steps a period for all instances", 2 * density);
    return &lockstep->solver;
}

static double periods_of(const osw_solver *solver) {
    double least, most;
    osw_problem_omegas(solver->system->problem, solver->system->model, &least, &most);
    return osw_periods(solver->system->problem, least);
}

double osw_lockstep_least_density(const osw_solver *solver) {
    return fmax(2, osw_span(solver->system->problem) / osw_longest_step(solver->system, (osw_nodes){0}) /
                       periods_of(solver));
}

double osw_lockstep_cost(const osw_solver *solver, const osw_grid *grid, double density) {
    const lockstep_solver *lockstep = (const lockstep_solver *)solver;
    const osw_waveform *wave = &solver->system->problem->oscillator.wave;
    double periods = periods_of(solver);
    double landings = (double)grid->count + (osw_waveform_is_harmonic(wave) ? 0 : periods * (double)wave->piece_count);
    double rounds = fmax(landings, periods * density + landings / 2);
    return OSW_FUSED_COST * rounds *
           (STEPS_IN_ROUND * osw_kernel_cost(lockstep->step) + osw_kernel_cost(lockstep->compare));
}
