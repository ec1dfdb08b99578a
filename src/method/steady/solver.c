#include "method/steady/solver.h"

#include "expr/calculus.h"
#include "flow/events.h"
#include "method/steady/multipliers.h"
#include "method/steady/search.h"

#include <string.h>

enum {
    SEARCH_NUMBERS = 1 << 20, /* for all of a thread's: 8 MB */
    MATRICES_IN_SEARCH = 13,
    LEAST_PASSES = 4 * OSW_LANES,
    MATRIX_COST = 30000, /* for each state: LAPACK's eigenvalues of a small matrix, twice */
};

static const double overrun = 0.01; /* of a period, so that a jump of the drive at the very end fires its events */

typedef struct {
    osw_solver solver;
    const osw_solver *resolver;
    const osw_watch_list *watched;
    osw_searching shared; /* all but its evaluator */
} steady_solver;

typedef struct {
    const steady_solver *steady;
    osw_searching shared;
    osw_search *searches;
    size_t capacity;
    osw_passes *passes;
    osw_multiplier_work multipliers;
    void *resolving;
} steady_work;

static bool is_over(const osw_search *search) {
    return search->task == OSW_FOUND || search->task == OSW_LOST;
}

/* False if no search is left, or the run was abandoned. */
static bool take_round(const steady_work *work, size_t count) {
    bool any = false;
    for (size_t end = 0; end < count;) {
        uint64_t asked = 0;
        for (; end < count; end++) {
            osw_search *search = &work->searches[end];
            if (is_over(search))
                continue;
            if (work->passes->count + osw_search_passes(search) > work->passes->capacity)
                break;
            osw_search_ask(search, work->passes);
            asked |= (uint64_t)1 << end;
        }
        if (!osw_passes_run(work->passes))
            return false;
        OSW_FOR_BITS(k, asked) {
            osw_search_take(&work->searches[k]);
        }
        any |= asked != 0;
    }
    return any;
}

/* From the section before t = 0, so that whatever happens at 0 does so as it does at the end. */
static void prepare_orbit(const steady_work *work, const osw_search *search) {
    const osw_system *system = work->shared.system;
    osw_job *job = search->job;
    double periods = (double)system->problem->steady.periods;
    double gap = osw_find_multipliers(&work->multipliers, search->derivative.map, job->outcome.multipliers);
    job->outcome.error = fmax(job->outcome.error, fmin(1, gap / job->request.shadow_factor));
    job->outcome.work += MATRIX_COST * (double)work->shared.own;
    job->request.resumes = true;
    job->request.may_hurry = false;
    job->request.start = search->section.offset - periods * ceil(search->section.offset / periods);
    job->request.end = periods + (search->section.offset > 0) * overrun;
    memcpy(job->checkpoint.state, search->state, 2 * system->states.count * sizeof *search->state);
    osw_watch_begin(work->steady->watched, job);
    osw_events_begin(system, job);
}

static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    const steady_work *work = workspace;
    for (size_t first = 0; first < count; first += work->capacity) {
        size_t batch = osw_min(work->capacity, count - first), found = 0;
        osw_job *orbits[OSW_LANES];
        for (size_t k = 0; k < batch; k++) {
            osw_events_begin(work->shared.system, jobs[first + k]);
            osw_search_begin(&work->searches[k], work->passes, jobs[first + k]);
        }
        while (take_round(work, batch))
            continue;
        for (size_t k = 0; k < batch; k++)
            if (work->searches[k].task == OSW_FOUND) {
                prepare_orbit(work, &work->searches[k]);
                orbits[found++] = jobs[first + k];
            } else if (!is_over(&work->searches[k])) {
                jobs[first + k]->outcome.ending = OSW_ABANDONED;
            }
        if (found)
            work->steady->resolver->functions->solve(work->resolving, orbits, found);
    }
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity) {
    const steady_solver *steady = (const steady_solver *)solver;
    const osw_system *system = solver->system;
    size_t own = steady->shared.own;
    steady_work *work = OSW_NEW(arena, steady_work, 1);
    capacity = osw_min(osw_min(capacity, OSW_LANES), 1 + SEARCH_NUMBERS / (MATRICES_IN_SEARCH * own * own));
    *work = (steady_work){steady,
                          steady->shared,
                          OSW_NEW(arena, osw_search, capacity),
                          capacity,
                          osw_passes_create(arena, steady->resolver, steady->watched, LEAST_PASSES + 2 * own, 1),
                          osw_multiplier_work_create(arena, system),
                          steady->resolver->functions->start(arena, steady->resolver, grid, capacity)};
    work->shared.evaluator = osw_evaluator_create(
        arena, system->graph, osw_nodes_joined(arena, steady->shared.natural_sizes, system->initial));
    for (size_t k = 0; k < capacity; k++)
        work->searches[k] = osw_search_create(arena, &work->shared, work->passes);
    return work;
}

const osw_solver *osw_steady_solver_create(osw_arena *arena, const osw_solver *resolver,
                                           const osw_watch_list *watched) {
    static const osw_solver_functions functions = {start, solve};
    const osw_system *system = resolver->system;
    steady_solver *steady = OSW_NEW(arena, steady_solver, 1);
    *steady = (steady_solver){*resolver,
                              resolver,
                              watched,
                              {system, osw_state_roles(arena, system), osw_own_states(system),
                               .natural_sizes = osw_natural_sizes(arena, system)}};
    for (size_t i = 0; i < steady->shared.own; i++)
        steady->shared.moving += steady->shared.roles[i] == OSW_MOVING;
    steady->shared.is_linear =
        !system->model->event_count &&
        osw_is_affine(arena, system->graph, (osw_nodes){system->rates.nodes, steady->shared.own}, OSW_ON_STATE);
    steady->solver.functions = &functions;
    steady->solver.shadow_factor = OSW_PERIOD_SHADOW_FACTOR;
    steady->solver.description =
        osw_format(arena, "%s, with the periods of %s",
                   steady->shared.is_linear ? "one linear equation for the orbit" : "Newton's method for the orbit",
                   resolver->description);
    return &steady->solver;
}

bool osw_steady_is_linear(const osw_solver *solver) {
    return ((const steady_solver *)solver)->shared.is_linear;
}
