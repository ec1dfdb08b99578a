#include "method/period/even_steps.h"

#include "flow/diagnosis.h"
#include "flow/fused_step.h"
#include "flow/invariants.h"
#include "flow/survey.h"
#include "method/period/dense.h"
#include "method/period/even_step.h"

#include <float.h>
#include <string.h>

enum { LEAST_DENSITY = 3, MOST_DENSITY = 400, MOST_TUNING_ROUNDS = 14 };
static const double accepted_motion = 1; /* of a probe in a step, as in flow/probing.h */
/* Tails mostly cancel. If they do not, this share of them still keeps the error within ten times the estimate. */
static const double tail_share = 0.15;
/* Of a state's floor. A tail is set against the state itself, which may well grow again. One that starts from 0, as in
 * the column of another state, is not small by a dip. */
static const double least_size = 1e-9, least_size_from_zero = 0.1;
static const double density_ratio = 1.1;                         /* from one trial to the next: twice in the error */
static const double safer_density = 1.4, safer_tolerance = 0.07; /* for a second try, each worth about fifteen times */
/* Once this share of the pilot is served, a second try is expected to serve the rest, at this many times the cost. */
static const double mostly = 0.7, second_try_cost = 2;
static const double hopeless = 1.5;        /* times the best cost so far: more steps have not served more jobs */
static const double worth_compiling = 0.2; /* seconds */

typedef struct {
    osw_solver solver;
    osw_even_step formula;
    osw_kernel *prologue; /* from the variables and the settings to the hoisted constants */
    osw_kernel *step;
    double density;
} even_solver;

typedef struct {
    osw_job *pass;
    size_t steps;
} trip;

typedef struct {
    const even_solver *even;
    const osw_grid *marks;
    size_t states;
    osw_call *prologue, *step;
    double *variables, *rows, *uniforms, *ranges, *terms, *extents, motion[OSW_LANES];
    trip *trips, *sorted;
    osw_arena *arena;
    size_t *places, place_count;        /* by steps: where the next such trip goes */
    double phase, start[OSW_EVEN_ROWS]; /* of the last lane loaded, which the next mostly shares */
} even_work;

static void add_kernels(osw_arena *arena, even_solver *even) {
    osw_solver *solver = &even->solver;
    osw_nodes rows = osw_nodes_joined(arena, solver->system->variables, even->formula.settings);
    even->step = osw_solver_add_kernel(arena, solver, even->formula.signature);
    osw_solver_expect_use(solver, 1 / (OSW_FUSED_COST * osw_kernel_cost(even->step)), 0);
    even->prologue =
        osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = even->formula.hoisted});
    osw_solver_expect_use(solver, solver->kernels[0].per_work / OSW_VECTOR, 0);
}

static double *row_of(double *rows, size_t row) {
    return rows + row * OSW_LANES;
}

static size_t steps_of(const even_work *work, const osw_request *request, bool is_shadow) {
    const osw_even_step *formula = &work->even->formula;
    double steps = fabs(request->end) * request->drive.frequency.high * work->even->density;
    steps *= request->need == OSW_NEEDS_SKETCH ? formula->sketch_share : 1;
    return (is_shadow ? 1 : formula->parts) * (1 + (size_t)(steps * (1 - 1e-9)));
}

static void load_lane(even_work *work, size_t lane, const osw_job *pass, bool is_shadow, size_t steps) {
    const osw_request *request = &pass->request;
    size_t states = work->states, variables = work->even->solver.system->variables.count;
    if (request->drive.phase != work->phase) {
        work->phase = request->drive.phase;
        work->start[OSW_EVEN_COSINE] = cos(2 * M_PI * work->phase);
        work->start[OSW_EVEN_SINE] = sin(2 * M_PI * work->phase);
        work->start[OSW_EVEN_SWING] =
            osw_swing_of(work->even->solver.system, work->start[OSW_EVEN_COSINE], work->start[OSW_EVEN_SINE]);
    }
    work->start[OSW_EVEN_TIME] = request->epoch;
    work->start[OSW_EVEN_ANGLE] = 2 * M_PI * (request->drive.phase - request->drive.lead);
    osw_lane_put(work->variables, lane, request->variables, variables);
    row_of(work->variables, variables)[lane] = request->end / (double)steps;
    const double *state = pass->checkpoint.state + is_shadow * states,
                 *floors = osw_job_floors(pass, work->even->solver.system);
    for (size_t i = 0; i < states; i++)
        row_of(work->variables, variables + 1 + i)[lane] =
            floors[i] * (state[i] == 0 ? least_size_from_zero : least_size);
    osw_lane_put(work->rows, lane, state, states);
    osw_lane_put(row_of(work->rows, 2 * states), lane, work->start, OSW_EVEN_ROWS);
}

/* After whole periods there are none, and their rounding would add up. */
static void add_lifts(const even_work *work, size_t lane, const osw_request *request, double *state) {
    const double *start = row_of(work->rows, 2 * work->states) + lane;
    double cycles = request->end * request->drive.frequency.high, fraction = cycles - rint(cycles);
    if (!work->even->formula.lifts.count || fabs(fraction) <= 2 * DBL_EPSILON * fabs(cycles))
        return;
    double swing = osw_swing_of(work->even->solver.system, start[(size_t)OSW_EVEN_COSINE * OSW_LANES],
                                start[(size_t)OSW_EVEN_SINE * OSW_LANES]) -
                   start[(size_t)OSW_EVEN_SWING * OSW_LANES];
    for (size_t i = 0; i < work->states; i++)
        state[i] += swing * start[(OSW_EVEN_ROWS + i) * OSW_LANES];
}

static bool ends_on_mark(const even_work *work, const osw_job *pass) {
    return pass->outcome.reached < work->marks->count &&
           pass->request.times[work->marks->count - 1] == pass->request.end;
}

static void unload_lane(const even_work *work, size_t lane, osw_job *pass, bool is_shadow, size_t steps) {
    size_t states = work->states, probes = work->even->solver.probes.count;
    double *state = pass->checkpoint.state + is_shadow * states, sum = 0;
    osw_lane_get(work->rows, lane, state, states);
    add_lifts(work, lane, &pass->request, state);
    for (size_t i = 0; i < states; i++)
        sum += state[i];
    if (work->terms && ends_on_mark(work, pass)) /* where its series has more rounding */
        for (size_t i = 0; i < states; i++)
            (is_shadow ? pass->outcome.shadow
                       : pass->outcome.values)[i * work->marks->stride + work->marks->count - 1] = state[i];
    double squared_turn = row_of(work->rows, 2 * states + OSW_EVEN_SQUARED_TURN)[lane];
    double accepted_turn = work->even->formula.accepted_turn;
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
    pass->outcome.model_error_sum = tail_share * row_of(work->rows, 2 * states + OSW_EVEN_TAILS)[lane];
    for (size_t k = 0; pass->checkpoint.survey && k < probes; k++) {
        if (osw_is_narrow(&work->even->solver.probes.items[k])) {
            pass->checkpoint.survey->duration = fabs(pass->request.end);
            pass->checkpoint.survey->steepest = work->motion[lane] * (double)steps / fabs(pass->request.end);
        }
        pass->checkpoint.survey->probes[k].low = row_of(work->extents, k)[lane];
        pass->checkpoint.survey->probes[k].high = row_of(work->extents, probes + k)[lane];
    }
}

/* Those from `first` on that fall within this step. Returns the next. */
static size_t put_marks(const even_work *work, size_t lane, osw_job *pass, bool is_shadow, size_t first, bool is_last) {
    const double *times = pass->request.times;
    double h = row_of(work->variables, work->even->solver.system->variables.count)[lane];
    double from = work->uniforms[OSW_EVEN_NUMBER] * h,
           *values = is_shadow ? pass->outcome.shadow : pass->outcome.values;
    size_t count = work->marks->count - first;
    count = is_last || !count ? count : osw_grid_count_until(&(osw_grid){times + first, count, count}, from + h);
    for (size_t i = 0; count && i < work->states; i++)
        OSW_FOR_ISA(work->even->solver.backend->isa->level, osw_dense)
            ->sum_series(row_of(work->terms, i * OSW_TAYLOR_TERMS) + lane, OSW_TAYLOR_TERMS, from, h, times + first,
                         count, values + i * work->marks->stride + first);
    pass->outcome.work += (double)(count * work->states * OSW_TAYLOR_TERMS);
    return first + count;
}

/* The longest come first, so the lanes that are done drop off the end. */
static void march(even_work *work, const trip *trips, size_t count, bool is_shadow) {
    const osw_solver *solver = &work->even->solver;
    const osw_flow_driver *driver = OSW_FOR_ISA(solver->backend->isa->level, osw_flow_driver);
    size_t marked[OSW_LANES], probes = solver->probes.count;
    double *highs = row_of(work->ranges, probes), *most = row_of(work->extents, probes);
    for (size_t lane = 0; lane < osw_padded(count); lane++)
        load_lane(work, lane, trips[osw_min(lane, count - 1)].pass, is_shadow, trips[osw_min(lane, count - 1)].steps);
    for (size_t lane = 0; work->terms && lane < count; lane++)
        marked[lane] = trips[lane].pass->outcome.reached;
    memset(row_of(work->rows, work->states), 0, work->states * OSW_LANES * sizeof(double));
    osw_row_fill(work->motion, 0);
    for (size_t k = 0; k < 2 * probes; k++)
        osw_row_fill(row_of(work->extents, k), k < probes ? INFINITY : -INFINITY);
    osw_call_run(work->prologue, count);
    work->uniforms[OSW_EVEN_IS_SHADOW] = is_shadow;
    for (size_t taken = 1; count; taken++) {
        work->uniforms[OSW_EVEN_NUMBER] = (double)(taken - 1);
        osw_call_run(work->step, count);
        for (size_t lane = 0; work->terms && lane < count; lane++)
            marked[lane] = put_marks(work, lane, trips[lane].pass, is_shadow, marked[lane], trips[lane].steps == taken);
        if (probes && !is_shadow) {
            driver->probe_motion(&solver->probes, work->ranges, highs, work->motion, osw_padded(count));
            driver->widen(work->ranges, work->extents, most, probes, osw_padded(count));
            driver->widen(highs, work->extents, most, probes, osw_padded(count));
        }
        for (; count && trips[count - 1].steps == taken; count--)
            unload_lane(work, count - 1, trips[count - 1].pass, is_shadow, taken);
    }
}

/* By counting, since there are few lengths. */
static void sort_trips(even_work *work, size_t count, size_t most_steps) {
    size_t *places = work->places, next = 0;
    memset(places, 0, (most_steps + 1) * sizeof *places);
    for (size_t k = 0; k < count; k++)
        places[work->trips[k].steps]++;
    for (size_t steps = most_steps; steps > 0; steps--) {
        next += places[steps];
        places[steps] = next - places[steps];
    }
    for (size_t k = 0; k < count; k++)
        work->sorted[places[work->trips[k].steps]++] = work->trips[k];
}

static bool is_needed(osw_need need, bool is_shadow) {
    return is_shadow ? need != OSW_NEEDS_SOLUTION : need == OSW_NEEDS_BOTH || need == OSW_NEEDS_SOLUTION;
}

static void solve(void *workspace, osw_job *const *passes, size_t count) {
    even_work *work = workspace;
    for (int is_shadow = 1; is_shadow >= 0; is_shadow--) {
        size_t trips = 0, most_steps = 0;
        for (size_t k = 0; k < count; k++) {
            if (!is_needed(passes[k]->request.need, is_shadow))
                continue;
            work->trips[trips] = (trip){passes[k], steps_of(work, &passes[k]->request, is_shadow)};
            most_steps = osw_max(most_steps, work->trips[trips++].steps);
        }
        while (work->place_count <= most_steps)
            OSW_PUSH(work->arena, work->places, work->place_count, 0);
        sort_trips(work, trips, most_steps);
        for (size_t first = 0; first < trips; first += OSW_LANES)
            march(work, work->sorted + first, osw_min(OSW_LANES, trips - first), is_shadow);
    }
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *marks, size_t capacity) {
    const even_solver *even = (const even_solver *)solver;
    size_t states = solver->system->states.count;
    size_t variables = solver->system->variables.count + even->formula.settings.count;
    size_t probes = solver->probes.count, first_hoisted = 2 * states + OSW_EVEN_ROWS;
    even_work *work = OSW_NEW(arena, even_work, 1);
    osw_signature step = even->formula.signature;
    size_t kept = 2 * states + OSW_EVEN_TIME, terms = step.outputs.count - kept - 2 * probes;
    *work = (even_work){even,
                        marks,
                        states,
                        osw_call_create(arena, even->prologue),
                        osw_call_create(arena, even->step),
                        osw_allocate_rows(arena, variables, OSW_LANES),
                        osw_allocate_rows(arena, first_hoisted + even->formula.hoisted.count, OSW_LANES),
                        OSW_NEW(arena, double, step.uniforms.count),
                        osw_allocate_rows(arena, 2 * probes, OSW_LANES),
                        terms ? osw_allocate_rows(arena, terms, OSW_LANES) : NULL,
                        osw_allocate_rows(arena, 2 * probes, OSW_LANES),
                        .trips = OSW_NEW(arena, trip, capacity),
                        .sorted = OSW_NEW(arena, trip, capacity),
                        .arena = arena,
                        .phase = NAN};
    osw_call_bind_rows(work->prologue, 0, variables, work->variables, OSW_LANES);
    osw_call_bind_outputs(work->prologue, 0, even->formula.hoisted.count, row_of(work->rows, first_hoisted), OSW_LANES);
    osw_call_bind_rows(work->step, 0, first_hoisted + even->formula.hoisted.count, work->rows, OSW_LANES);
    osw_call_bind_outputs(work->step, 0, kept, work->rows, OSW_LANES);
    osw_call_bind_outputs(work->step, kept, 2 * probes, work->ranges, OSW_LANES);
    osw_call_bind_outputs(work->step, kept + 2 * probes, terms, work->terms, OSW_LANES);
    for (size_t k = OSW_EVEN_UNIFORMS; k < step.uniforms.count; k++)
        work->uniforms[k] = even->formula.factors[k - OSW_EVEN_UNIFORMS];
    work->step->arguments.uniforms = work->uniforms;
    return work;
}

const osw_solver *osw_even_steps_create(const osw_enquiry *e, bool takes_marks) {
    static const osw_solver_functions functions = {start, solve};
    const osw_system *system = e->system;
    for (size_t k = 0; k < e->direct->probes.count; k++)
        if (e->direct->probes.items[k].kind == OSW_PROBE_EDGE)
            return NULL;
    if (!osw_waveform_is_harmonic(&system->problem->oscillator.wave) || e->direct->switches.count ||
        system->model->event_count || e->watched->nodes.count)
        return NULL;
    even_solver *even = OSW_NEW(e->arena, even_solver, 1);
    even->solver =
        (osw_solver){&functions, OSW_DIRECT, system, e->backend, .shares_steps = true, .probes = e->direct->probes};
    if (!osw_even_step_create(e->arena, &even->solver, takes_marks, &even->formula))
        return NULL;
    add_kernels(e->arena, even);
    return &even->solver;
}

static const osw_solver *at_density(osw_arena *arena, const osw_solver *solver, double density) {
    even_solver *even = memcpy(OSW_NEW(arena, even_solver, 1), solver, sizeof *even);
    even->density = density;
    even->solver.description = osw_format(arena, "%.0f even steps a period%s", (double)even->formula.parts * density,
                                          even->formula.factors ? " of Taylor's series" : "");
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
    density = fmax(LEAST_DENSITY, round(density / ((const even_solver *)even_steps)->formula.reach));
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
