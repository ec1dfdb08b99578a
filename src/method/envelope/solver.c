#include "method/envelope/solver.h"

#include "flow/diagnosis.h"
#include "flow/events.h"
#include "method/envelope/jumping.h"
#include "method/envelope/stretch.h"

#include <string.h>

enum {
    WALKER_NUMBERS = 1 << 20, /* for all of a thread's: 8 MB */
    LEAST_PASSES = 4 * OSW_LANES,
    USUAL_ITERATIONS = 2, /* after the one with slopes */
};
/* A pass's step tolerance is this many times the jump's, over the periods: its error is the same in every one. */
static const double pass_allowance = 30;
/* A job may resolve this share of the periods, and of a few more, before its pace must show that it gains. */
static const double patience = 0.25, few_periods = 2000;
static const double sure_miss = 3; /* tolerances, of an error that the next outputs will show too */

typedef struct {
    osw_solver solver;
    const osw_solver *resolver, *for_stretches;
    const osw_watch_list *watched;
    const osw_state_role *roles;
    double most_resolved;
} envelope_solver;

typedef struct {
    const envelope_solver *envelope;
    osw_walking shared;
    osw_walker *walkers;
    size_t capacity;
    osw_passes *single, *stretches;
    osw_evaluator initial;
} envelope_work;

static void begin(const envelope_work *work, osw_walker *w, osw_job *job) {
    const osw_system *system = work->shared.system;
    size_t states = work->shared.states;
    w->job = job;
    w->section = osw_section_of(work->envelope->resolver, work->shared.watched, job);
    w->end = osw_moment_of(system->problem, &w->section, system->problem->end);
    w->period = w->section.offset > 0 ? -1 : 0;
    w->pass_tolerance =
        osw_clamp_step_tolerance(job->request.step_tolerance * fmin(1, pass_allowance / (2 + w->end.period)));
    w->unseen_error = w->period_work = job->outcome.resolved = w->proposal = w->barrier = w->wait = 0;
    w->stride = w->next_wait = 1;
    w->jumps = w->jump.past_count = 0;
    memcpy(w->variables, job->request.variables, system->variables.count * sizeof *w->variables);
    osw_job_put_variables(job, system, &work->initial);
    osw_evaluate(&work->initial);
    for (size_t i = 0; i < states; i++) {
        w->jump.start[i] = w->jump.start[states + i] = work->initial.values[system->initial.nodes[i]];
        w->sizes[i] = w->rounding[i] = 0;
    }
    osw_watch_begin(work->shared.watched, job);
    osw_events_begin(system, job);
    osw_walker_choose_task(w);
}

static bool has_missed(const osw_walker *w) {
    const double *floors = osw_job_floors(w->job, w->shared->system), *start = w->jump.start;
    double most = sure_miss * w->job->request.shadow_factor * w->shared->system->problem->method.tolerance;
    for (size_t i = 0, states = w->shared->states; i < states; i++)
        if (fabs(start[states + i] - start[i]) > most * (floors[i] + w->job->outcome.sizes[i]))
            return true;
    return w->job->outcome.error >= 1;
}

/* Even steps are never shortened, and could damp a small state unseen. */
static void review(const envelope_work *work, osw_walker *w) {
    const osw_job *job = w->job;
    const osw_problem *problem = work->shared.system->problem;
    double progress = w->period / (1 + w->end.period);
    if (work->shared.has_even_steps && (job->outcome.was_small || has_missed(w)))
        osw_walker_arrive(w, OSW_DIVERGES, problem->start);
    if (w->task == OSW_ARRIVED)
        return;
    if (job->outcome.resolved > work->envelope->most_resolved ||
        (job->request.most_work > 0 &&
         job->outcome.resolved > fmax(patience, progress) * (w->end.period + few_periods)))
        osw_walker_arrive(w, work->envelope->resolver->switches.count ? OSW_AT_CORNER : OSW_DIVERGES,
                          problem->start + fmax(0, progress) * osw_span(problem));
}

/* Returns how many walkers had a part in it. */
static size_t jump_round(envelope_work *work) {
    size_t total = 0;
    for (size_t end = 0; end < work->capacity;) {
        uint64_t asked = 0;
        for (; end < work->capacity; end++) {
            osw_walker *w = &work->walkers[end];
            if (!w->job || w->task == OSW_RESOLVING || w->task == OSW_ARRIVED)
                continue;
            if (work->single->count + osw_jumping_passes(w) > work->single->capacity)
                break;
            osw_jumping_ask(w, work->single);
            asked |= (uint64_t)1 << end;
        }
        if (!osw_passes_run(work->single))
            return 0;
        OSW_FOR_BITS(k, asked) {
            osw_jumping_take(&work->walkers[k]);
            review(work, &work->walkers[k]);
            total++;
        }
    }
    return total;
}

static void stretch_round(envelope_work *work) {
    uint64_t asked = 0;
    for (size_t k = 0; k < work->capacity; k++)
        if (work->walkers[k].job && work->walkers[k].task == OSW_RESOLVING) {
            osw_stretch_ask(&work->walkers[k], work->stretches);
            asked |= (uint64_t)1 << k;
        }
    if (!osw_passes_run(work->stretches))
        return;
    OSW_FOR_BITS(k, asked) {
        osw_stretch_take(&work->walkers[k]);
        review(work, &work->walkers[k]);
    }
}

/* A stretch takes one lane for long, so it waits until no walker can jump. */
static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    envelope_work *work = workspace;
    size_t next = 0, walking = 0;
    while (!atomic_load(&work->envelope->solver.backend->abandon)) {
        for (osw_walker *w = work->walkers; w < work->walkers + work->capacity; w++) {
            if (w->job && w->task == OSW_ARRIVED) {
                osw_reach_outputs(work->single, &w->section, work->shared.grid, w->bases, w->job);
                w->job = NULL;
                walking--;
            }
            if (!w->job && next < count) {
                begin(work, w, jobs[next++]);
                walking++;
            }
        }
        if (!walking && !atomic_load(&work->envelope->solver.backend->abandon))
            return;
        if (!jump_round(work))
            stretch_round(work);
    }
    for (size_t k = 0; k < work->capacity; k++)
        work->walkers[k].job = NULL;
    for (size_t i = 0; i < count; i++)
        jobs[i]->outcome.ending = OSW_ABANDONED;
}

static osw_walker create_walker(osw_arena *arena, const envelope_work *work) {
    const osw_walking *shared = &work->shared;
    osw_walker w = {
        shared,
        .bases = OSW_NEW(arena, double, shared->grid->count),
        .variables = OSW_NEW(arena, double, shared->system->variables.count),
        .sizes = OSW_NEW(arena, double, shared->states),
        .rounding = OSW_NEW(arena, double, shared->states),
        .jump = osw_jump_create(arena, work->envelope->solver.backend->isa, shared->states, work->envelope->roles),
        .asked = OSW_NEW(arena, double, 2 * shared->states * OSW_NODES),
        .points = OSW_NEW(arena, osw_peak_point, shared->watched->peaks * OSW_LOBES * OSW_MOST_PEAK_POINTS)};
    w.first.checkpoint.watched = OSW_NEW(arena, osw_watched, shared->watched->nodes.count);
    w.first.checkpoint.survey = osw_survey_create(arena, work->envelope->resolver, shared->watched);
    return w;
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity) {
    const envelope_solver *envelope = (const envelope_solver *)solver;
    const osw_system *system = solver->system;
    size_t states = system->states.count, moving = 0, size = OSW_DEGREE * states;
    for (size_t i = 0; i < states; i++)
        moving += envelope->roles[i] == OSW_MOVING;
    envelope_work *work = OSW_NEW(arena, envelope_work, 1);
    capacity = osw_min(osw_min(capacity, OSW_LANES), 1 + WALKER_NUMBERS / (2 * size * size + grid->count));
    *work = (envelope_work){
        envelope,
        {system, envelope->watched, grid, states, moving,
         .shortest_jump = (double)(OSW_NODES * (moving + 1) + (size_t)USUAL_ITERATIONS * OSW_DEGREE),
         .has_even_steps = envelope->resolver->shares_steps, .state = OSW_NEW(arena, double, 2 * states)},
        OSW_NEW(arena, osw_walker, capacity),
        capacity,
        osw_passes_create(arena, envelope->resolver, envelope->watched, LEAST_PASSES + OSW_DEGREE * (moving + 1), 1),
        osw_passes_create(arena, envelope->for_stretches, envelope->watched, capacity, OSW_STRETCH),
        osw_evaluator_create(arena, system->graph, system->initial)};
    osw_radau_nodes(work->shared.shares);
    for (size_t k = 0; k < capacity; k++)
        work->walkers[k] = create_walker(arena, work);
    return work;
}

const osw_solver *osw_envelope_create(osw_arena *arena, const osw_solver *resolver, const osw_solver *for_stretches,
                                      const osw_watch_list *watched, double most_resolved) {
    static const osw_solver_functions functions = {start, solve};
    envelope_solver *envelope = OSW_NEW(arena, envelope_solver, 1);
    *envelope = (envelope_solver){
        *resolver, resolver, for_stretches, watched, osw_state_roles(arena, resolver->system), most_resolved};
    envelope->solver.functions = &functions;
    envelope->solver.kind = OSW_ENVELOPE;
    envelope->solver.shadow_factor = OSW_PERIOD_SHADOW_FACTOR;
    envelope->solver.loosest_step_tolerance = 0;
    envelope->solver.resolves_periods = false;
    envelope->solver.adapts = true;
    envelope->solver.lanes_per_job = OSW_DEGREE;
    envelope->solver.amplifies_rounding = true;
    envelope->solver.description =
        osw_format(arena, "envelope, jumps that resolve %d of their periods, by %s", OSW_NODES, resolver->description);
    return &envelope->solver;
}
