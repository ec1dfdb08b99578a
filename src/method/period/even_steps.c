#include "method/period/even_steps.h"

#include "flow/diagnosis.h"
#include "flow/dop853_tableau.h"
#include "flow/fused_step.h"
#include "flow/guard.h"
#include "flow/invariants.h"
#include "flow/resolved.h"
#include "flow/survey.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

/* The rows that follow the states and their sizes. Those before START_TIME are kept up from step to step: the largest
 * square of the step times the equation's rate, and exp(i theta). */
enum { SQUARED_TURN, COSINE, SINE, START_TIME, START_ANGLE, START_SWING, START_ROWS };
enum { LEAST_DENSITY = 3, MOST_DENSITY = 400, MOST_TUNING_ROUNDS = 14 };
static const double accepted_motion = 1; /* of a probe in a half step, as in flow/probing.h */
/* Radians of the fastest mode in a half step. Longer ones would damp it in both solutions, were it too faint to show.
 */
static const double accepted_turn = 0.5;
static const double density_ratio = 1.1;                         /* from one trial to the next: twice in the error */
static const double safer_density = 1.4, safer_tolerance = 0.07; /* for a second try, each worth about fifteen times */
/* Once this share of the pilot is served, a second try is expected to serve the rest, at this many times the cost. */
static const double mostly = 0.7, second_try_cost = 2;
static const double hopeless = 1.5;        /* times the best cost so far: more steps have not served more jobs */
static const double worth_compiling = 0.3; /* seconds */

typedef struct {
    osw_solver solver;
    osw_nodes hoisted;
    /* A drive that is merely added is integrated exactly. The steps then follow each state less its lift times the
     * swing since the start, which is far smoother. These are the first of the hoisted constants. */
    osw_nodes lifts;
    osw_kernel *prologue; /* from the variables and the step's length to the hoisted constants */
    /* Its rows are the states, their sizes, the start, and those; its uniform is the number of the step. It gives anew
     * those that are kept up, then the least of each probe, then the most. */
    osw_kernel *step;
    double density;
} even_solver;

typedef struct {
    const even_solver *even;
    size_t states;
    osw_call *prologue, *step;
    double *variables, *rows, *ranges, *extents, motion[OSW_LANES];
    osw_job **sorted;
    double phase, start[START_ROWS]; /* of the last lane loaded, which the next mostly shares */
} even_work;

typedef struct {
    osw_arena *arena;
    const osw_system *system;
    osw_nodes field, start, lifts, first, lows,
        highs; /* the field is the rates and the probes; `first` the true states */
    osw_node h, x, squared_turn;
} stages;

/* exp(i omega time) - 1, with all its digits. */
static osw_value turning(const osw_system *system, osw_node time) {
    osw_graph *graph = system->graph;
    osw_node half = osw_scale(graph, 0.5, osw_multiply(graph, system->omega, time));
    osw_node cosine = osw_apply(graph, OSW_COS, half), sine = osw_apply(graph, OSW_SIN, half);
    osw_node re = osw_scale(graph, -2, osw_multiply(graph, sine, sine));
    return (osw_value){re, osw_scale(graph, 2, osw_multiply(graph, sine, cosine)), false};
}

static osw_value turn_at_start(const stages *s) {
    return (osw_value){s->start.nodes[COSINE], s->start.nodes[SINE], false};
}

/* The integral of the waveform over theta. */
static double swing_at(const osw_system *system, double cycles) {
    double theta = 2 * M_PI * cycles;
    return system->problem->oscillator.wave.kind == OSW_WAVE_COS ? sin(theta) : -cos(theta);
}

static osw_nodes lifted(const stages *s, osw_nodes point, osw_value turn) {
    osw_graph *graph = s->system->graph;
    osw_node swing = s->system->problem->oscillator.wave.kind == OSW_WAVE_COS ? turn.im : osw_scale(graph, -1, turn.re);
    osw_nodes states = osw_nodes_joined(s->arena, point, (osw_nodes){0});
    swing = osw_subtract(graph, swing, s->start.nodes[START_SWING]);
    for (size_t i = 0; i < s->lifts.count; i++)
        states.nodes[i] = osw_add(graph, states.nodes[i], osw_multiply(graph, s->lifts.nodes[i], swing));
    return states;
}

static osw_value wave_of(const osw_system *system, osw_value turn) {
    osw_waveform_kind kind = system->problem->oscillator.wave.kind;
    return kind == OSW_WAVE_EXP ? turn : osw_real(kind == OSW_WAVE_COS ? turn.re : turn.im);
}

/* The drive at a stage is that at the step's start, turned by an angle that is the same in every step. */
static osw_nodes stage_rates(void *context, size_t stage, osw_nodes point) {
    stages *s = context;
    const osw_system *system = s->system;
    osw_graph *graph = system->graph;
    osw_node within = osw_scale(graph, dop853_c[stage], s->h), x = osw_add(graph, s->x, within);
    osw_value turn = osw_value_multiply(graph, turn_at_start(s),
                                        osw_value_add(graph, osw_real(OSW_ONE), 1, turning(system, within)));
    osw_point at = {osw_add(graph, s->start.nodes[START_TIME], x), .wave = wave_of(system, turn)};
    at.states = lifted(s, point, turn);
    at.angle = osw_add(graph, s->start.nodes[START_ANGLE], osw_multiply(graph, system->omega, x));
    at.wave_rate = wave_of(system, osw_value_multiply(graph, turn, (osw_value){OSW_ZERO, system->omega, false}));
    osw_nodes field = osw_system_at(s->arena, system, s->field, at);
    if (!stage) {
        s->first = at.states;
        osw_node rate = osw_squared_rate(s->arena, system, system->rates);
        rate = osw_system_at(s->arena, system, (osw_nodes){&rate, 1}, at).nodes[0];
        s->squared_turn = osw_multiply(graph, osw_multiply(graph, s->h, s->h), rate);
    }
    for (size_t k = 0; k < s->lows.count; k++) {
        osw_node probe = field.nodes[point.count + k];
        s->lows.nodes[k] = stage ? osw_apply2(graph, OSW_MIN, s->lows.nodes[k], probe) : probe;
        s->highs.nodes[k] = stage ? osw_apply2(graph, OSW_MAX, s->highs.nodes[k], probe) : probe;
    }
    return field;
}

static void add_kernels(osw_arena *arena, even_solver *even) {
    osw_solver *solver = &even->solver;
    const osw_system *system = solver->system;
    osw_graph *graph = system->graph;
    osw_node number = osw_input(graph, OSW_ON_OTHER, "step");
    osw_nodes sizes = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, system->states.count);
    osw_nodes rates = osw_nodes_joined(arena, system->rates, (osw_nodes){0});
    even->lifts = osw_take_out_lifts(arena, system, rates);
    stages s = {arena,
                system,
                osw_nodes_joined(arena, rates, osw_probe_values(arena, graph, &solver->probes, &solver->switches)),
                .lifts = even->lifts,
                .lows = osw_nodes_zeros(arena, solver->probes.count),
                .highs = osw_nodes_zeros(arena, solver->probes.count)};
    s.start = osw_nodes_inputs(arena, graph, OSW_ON_TIME, START_ROWS);
    s.h = osw_input(graph, OSW_ON_PARAMETER, "h");
    s.x = osw_multiply(graph, number, s.h);
    osw_nodes outputs = osw_fused_step(arena, system, s.h, stage_rates, &s);
    for (size_t i = 0; i < sizes.count; i++)
        osw_nodes_add(arena, &outputs,
                      osw_apply2(graph, OSW_MAX, sizes.nodes[i], osw_apply(graph, OSW_ABS, s.first.nodes[i])));
    osw_nodes_add(arena, &outputs, osw_apply2(graph, OSW_MAX, s.start.nodes[SQUARED_TURN], s.squared_turn));
    /* The small change is formed first, so that no rounding adds up over the steps. */
    osw_value turn =
        osw_value_add(graph, turn_at_start(&s), 1, osw_value_multiply(graph, turn_at_start(&s), turning(system, s.h)));
    osw_nodes_append(arena, &outputs, (osw_nodes){(osw_node[]){turn.re, turn.im}, 2});
    osw_nodes_append(arena, &outputs, osw_nodes_joined(arena, s.lows, s.highs));
    even->hoisted = osw_nodes_joined(arena, even->lifts, osw_largest_parts(arena, graph, outputs, OSW_ON_PARAMETER, 0));
    osw_nodes rows = osw_nodes_joined(arena, osw_nodes_joined(arena, system->states, sizes),
                                      osw_nodes_joined(arena, s.start, even->hoisted));
    even->step = osw_solver_add_kernel(arena, solver, (osw_signature){rows, {&number, 1}, outputs});
    osw_solver_expect_use(solver, 1 / (OSW_FUSED_COST * osw_kernel_cost(even->step)), 0);
    even->prologue =
        osw_solver_add_kernel(arena, solver,
                              (osw_signature){.rows = osw_nodes_joined(arena, system->variables, (osw_nodes){&s.h, 1}),
                                              .outputs = even->hoisted});
    osw_solver_expect_use(solver, solver->kernels[0].per_work / OSW_VECTOR, 0);
}

static double *row_of(double *rows, size_t row) {
    return rows + row * OSW_LANES;
}

static size_t steps_of(const even_work *work, const osw_job *pass) {
    double steps = fabs(pass->request.end) * pass->request.drive.frequency.high * work->even->density;
    return 1 + (size_t)(steps * (1 - 1e-9));
}

static int longest_first(const void *first, const void *second) {
    const osw_request *a = &(*(osw_job *const *)first)->request, *b = &(*(osw_job *const *)second)->request;
    double gap = fabs(b->end) * b->drive.frequency.high - fabs(a->end) * a->drive.frequency.high;
    return (gap > 0) - (gap < 0);
}

static void load_lane(even_work *work, size_t lane, const osw_job *pass, bool is_shadow, size_t steps) {
    const osw_request *request = &pass->request;
    size_t states = work->states, variables = work->even->solver.system->variables.count;
    if (request->drive.phase != work->phase) {
        work->phase = request->drive.phase;
        work->start[COSINE] = cos(2 * M_PI * work->phase);
        work->start[SINE] = sin(2 * M_PI * work->phase);
        work->start[START_SWING] = swing_at(work->even->solver.system, work->phase);
    }
    work->start[START_TIME] = request->epoch;
    work->start[START_ANGLE] = 2 * M_PI * (request->drive.phase - request->drive.lead);
    osw_lane_put(work->variables, lane, request->variables, variables);
    row_of(work->variables, variables)[lane] = request->end / (double)steps;
    osw_lane_put(work->rows, lane, pass->checkpoint.state + is_shadow * states, states);
    osw_lane_put(row_of(work->rows, 2 * states), lane, work->start, START_ROWS);
}

static void add_lifts(const even_work *work, size_t lane, const osw_request *request, double *state) {
    const double *start = row_of(work->rows, 2 * work->states) + lane;
    double cycles = request->end * request->drive.frequency.high, fraction = cycles - rint(cycles);
    if (!work->even->lifts.count || fabs(fraction) <= 2 * DBL_EPSILON * fabs(cycles))
        return;
    double swing =
        swing_at(work->even->solver.system, request->drive.phase + fraction) - start[(size_t)START_SWING * OSW_LANES];
    for (size_t i = 0; i < work->states; i++)
        state[i] += swing * start[(START_ROWS + i) * OSW_LANES];
}

static void unload_lane(const even_work *work, size_t lane, osw_job *pass, bool is_shadow, size_t steps) {
    size_t states = work->states, probes = work->even->solver.probes.count;
    double *state = pass->checkpoint.state + is_shadow * states, sum = 0;
    osw_lane_get(work->rows, lane, state, states);
    add_lifts(work, lane, &pass->request, state);
    for (size_t i = 0; i < states; i++)
        sum += state[i];
    double squared_turn = row_of(work->rows, 2 * states + SQUARED_TURN)[lane];
    if (!isfinite(sum) || work->motion[lane] > accepted_motion ||
        (!is_shadow && squared_turn > accepted_turn * accepted_turn))
        pass->outcome.ending = OSW_DIVERGES;
    pass->outcome.work += OSW_FUSED_COST * osw_kernel_cost(work->even->step) * (double)(steps + 1);
    pass->outcome.end_time = pass->request.epoch + pass->request.end;
    if (is_shadow)
        return;
    for (size_t i = 0; i < states; i++) {
        double size = row_of(work->rows, states + i)[lane];
        pass->outcome.sizes[i] = size > fabs(state[i]) ? size : fabs(state[i]);
    }
    for (size_t k = 0; pass->checkpoint.survey && k < probes; k++) {
        if (osw_is_narrow(&work->even->solver.probes.items[k])) {
            pass->checkpoint.survey->duration = fabs(pass->request.end);
            pass->checkpoint.survey->steepest = work->motion[lane] * (double)steps / fabs(pass->request.end);
        }
        pass->checkpoint.survey->probes[k].low = row_of(work->extents, k)[lane];
        pass->checkpoint.survey->probes[k].high = row_of(work->extents, probes + k)[lane];
    }
}

/* The longest come first, so the lanes that are done drop off the end. */
static void march(even_work *work, osw_job *const *passes, size_t count, bool is_shadow) {
    const osw_solver *solver = &work->even->solver;
    const osw_flow_driver *driver = OSW_FOR_ISA(solver->backend->isa->level, osw_flow_driver);
    size_t steps[OSW_LANES], probes = solver->probes.count;
    double *highs = row_of(work->ranges, probes), *most = row_of(work->extents, probes), number = 0;
    for (size_t lane = 0; lane < osw_padded(count); lane++) {
        steps[lane] = (is_shadow ? 1 : 2) * steps_of(work, passes[osw_min(lane, count - 1)]);
        load_lane(work, lane, passes[osw_min(lane, count - 1)], is_shadow, steps[lane]);
    }
    memset(row_of(work->rows, work->states), 0, work->states * OSW_LANES * sizeof(double));
    osw_row_fill(work->motion, 0);
    for (size_t k = 0; k < 2 * probes; k++)
        osw_row_fill(row_of(work->extents, k), k < probes ? INFINITY : -INFINITY);
    osw_call_run(work->prologue, count);
    work->step->arguments.uniforms = &number;
    for (size_t taken = 1; count; number = (double)taken++) {
        osw_call_run(work->step, count);
        if (probes && !is_shadow) {
            driver->probe_motion(&solver->probes, work->ranges, highs, work->motion, osw_padded(count));
            driver->widen(work->ranges, work->extents, most, probes, osw_padded(count));
            driver->widen(highs, work->extents, most, probes, osw_padded(count));
        }
        for (; count && steps[count - 1] == taken; count--)
            unload_lane(work, count - 1, passes[count - 1], is_shadow, taken);
    }
    work->step->arguments.uniforms = NULL;
}

static void solve(void *workspace, osw_job *const *passes, size_t count) {
    even_work *work = workspace;
    bool is_sorted = true;
    for (size_t k = 0; k < count; k++) {
        work->sorted[k] = passes[k];
        is_sorted &= !k || steps_of(work, passes[k]) <= steps_of(work, passes[k - 1]);
    }
    if (!is_sorted)
        qsort((void *)work->sorted, count, sizeof(osw_job *), longest_first);
    for (int is_shadow = 1; is_shadow >= 0; is_shadow--) {
        size_t kept = 0;
        for (size_t first = 0; first < count; first += OSW_LANES)
            march(work, work->sorted + first, osw_min(OSW_LANES, count - first), is_shadow);
        for (size_t k = 0; k < count; k++)
            if (!work->sorted[k]->request.needs_only_shadow)
                work->sorted[kept++] = work->sorted[k];
        count = kept;
    }
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *marks, size_t capacity) {
    const even_solver *even = (const even_solver *)solver;
    size_t states = solver->system->states.count, variables = solver->system->variables.count + 1;
    size_t probes = solver->probes.count, first_hoisted = 2 * states + START_ROWS;
    even_work *work = OSW_NEW(arena, even_work, 1);
    (void)marks;
    *work = (even_work){even,
                        states,
                        osw_call_create(arena, even->prologue),
                        osw_call_create(arena, even->step),
                        osw_allocate_rows(arena, variables, OSW_LANES),
                        osw_allocate_rows(arena, first_hoisted + even->hoisted.count, OSW_LANES),
                        osw_allocate_rows(arena, 2 * probes, OSW_LANES),
                        osw_allocate_rows(arena, 2 * probes, OSW_LANES),
                        .sorted = OSW_NEW(arena, osw_job *, capacity),
                        .phase = NAN};
    osw_call_bind_rows(work->prologue, 0, variables, work->variables, OSW_LANES);
    osw_call_bind_outputs(work->prologue, 0, even->hoisted.count, row_of(work->rows, first_hoisted), OSW_LANES);
    osw_call_bind_rows(work->step, 0, first_hoisted + even->hoisted.count, work->rows, OSW_LANES);
    osw_call_bind_outputs(work->step, 0, 2 * states + START_TIME, work->rows, OSW_LANES);
    osw_call_bind_outputs(work->step, 2 * states + START_TIME, 2 * probes, work->ranges, OSW_LANES);
    return work;
}

const osw_solver *osw_even_steps_create(const osw_enquiry *e) {
    static const osw_solver_functions functions = {start, solve};
    const osw_system *system = e->system;
    for (size_t k = 0; k < e->direct->probes.count; k++)
        if (e->direct->probes.items[k].kind == OSW_PROBE_EDGE)
            return NULL;
    if (!osw_waveform_is_harmonic(&system->problem->oscillator.wave) || e->direct->switches.count ||
        system->model->event_count || e->watched->nodes.count ||
        osw_schedule_cost(e->arena, system->graph, system->rates, system->states) > OSW_LARGEST_FUSED_FIELD)
        return NULL;
    even_solver *even = OSW_NEW(e->arena, even_solver, 1);
    even->solver =
        (osw_solver){&functions, OSW_DIRECT, system, e->backend, .shares_steps = true, .probes = e->direct->probes};
    add_kernels(e->arena, even);
    return &even->solver;
}

static const osw_solver *at_density(osw_arena *arena, const osw_solver *solver, double density) {
    even_solver *even = memcpy(OSW_NEW(arena, even_solver, 1), solver, sizeof *even);
    even->density = density;
    even->solver.description = osw_format(arena, "%.0f even steps a period", 2 * density);
    return &even->solver;
}

bool osw_even_steps_may_pay(const osw_enquiry *e, double work) {
    return !e->is_named && !e->system->problem->method.is_local && e->jobs >= OSW_LANES &&
           osw_band_seconds(e, work) > worth_compiling;
}

/* Down from a density that serves all jobs, and else up, until the cost rises. */
osw_offer osw_tune_even_steps(const osw_enquiry *e, const osw_pilot *pilot, const osw_solver *even_steps,
                              osw_around_resolver *around, double step_tolerance, double density, double fallback) {
    osw_trial best = {.work = fallback};
    bool rises = false;
    double best_density = 0;
    density = fmax(LEAST_DENSITY, round(density));
    for (int round = 0; round < MOST_TUNING_ROUNDS && density >= LEAST_DENSITY && density <= MOST_DENSITY; round++) {
        osw_trial trial = osw_pilot_try(
            pilot, (osw_candidate){around(e, at_density(e->arena, even_steps, density)), step_tolerance, NULL});
        bool serves_all = trial.served > 1 - 0.5 / (double)pilot->count;
        trial.work += fmax(0, 1 - trial.served) *
                      (trial.served > mostly ? fmin(fallback, second_try_cost * trial.work) : fallback);
        rises = round ? rises : !serves_all;
        bool is_turning = rises && round == 1 && best.served > mostly && !(trial.work < best.work);
        if (trial.work < best.work) {
            best = trial;
            best_density = density;
        } else if (is_turning) { /* the steps were not to blame */
            rises = false;
            density = best_density;
        } else if (!rises || best.served > mostly || (best.candidate.solver && trial.work > hopeless * best.work)) {
            break;
        }
        if (rises && serves_all)
            break;
        density = rises ? ceil(density * density_ratio) : floor(density / density_ratio);
    }
    best.served = 1;
    osw_offer offer = osw_offer_from(best);
    if (offer.count)
        osw_offer_add(&offer,
                      (osw_candidate){around(e, at_density(e->arena, even_steps, ceil(safer_density * best_density))),
                                      osw_clamp_step_tolerance(safer_tolerance * step_tolerance), NULL});
    return offer;
}
