#include "plan/attempt.h"

#include "flow/diagnosis.h"
#include "plan/judge.h"

#include <string.h>

enum { MOST_FLOOR_ROUNDS = 3 }; /* a first guess can be so far off that the sizes which it leads to are wrong too */
static const double rounding_in_step = 3e-14; /* as OSW_ROUNDING_IN_RUN, for the step tolerance */

typedef struct {
    const osw_solver *solver;
    void *workspace;
} started_solver;

struct osw_runner {
    osw_arena *arena;
    const osw_strategy *strategy;
    const osw_grid *grid;
    osw_judge judge;
    size_t capacity, started_count;
    started_solver *started;
    osw_job **resumed, **again;
};

osw_runner *osw_runner_create(osw_arena *arena, const osw_strategy *strategy, const osw_grid *grid, size_t capacity) {
    osw_runner *runner = OSW_NEW(arena, osw_runner, 1);
    *runner = (osw_runner){.arena = arena,
                           .strategy = strategy,
                           .grid = grid,
                           .capacity = capacity,
                           .judge = {.arena = arena, .strategy = strategy, .grid = grid},
                           .again = OSW_NEW(arena, osw_job *, capacity),
                           .resumed = OSW_NEW(arena, osw_job *, capacity)};
    return runner;
}

void osw_run_solver(osw_runner *runner, const osw_solver *solver, osw_job *const *jobs, size_t count) {
    size_t at = 0;
    while (at < runner->started_count && runner->started[at].solver != solver)
        at++;
    if (at == runner->started_count) {
        started_solver started = {solver,
                                  solver->functions->start(runner->arena, solver, runner->grid, runner->capacity)};
        OSW_PUSH(runner->arena, runner->started, runner->started_count, started);
    }

    solver->functions->solve(runner->started[at].workspace, jobs, count);
}

static double shadow_factor_for(const osw_solver *solver, double step_tolerance) {
    double shadow_factor =
        fmin(solver->shadow_factor, fmax(2, solver->system->problem->method.tolerance / OSW_ROUNDING_IN_RUN));
    return solver->adapts ? fmin(shadow_factor, fmax(2, step_tolerance / rounding_in_step)) : shadow_factor;
}

static void solve_once(osw_runner *runner, const osw_solver *solver, osw_job *const *jobs, size_t count) {
    size_t resumed = 0;
    for (size_t i = 0; i < count; i++) {
        osw_job *job = jobs[i];
        if (solver->loosest_step_tolerance > 0)
            job->request.step_tolerance =
                osw_clamp_step_tolerance(fmin(job->request.step_tolerance, solver->loosest_step_tolerance));
        job->request.shadow_factor = i && job->request.step_tolerance == jobs[i - 1]->request.step_tolerance
                                         ? jobs[i - 1]->request.shadow_factor
                                         : shadow_factor_for(solver, job->request.step_tolerance);
        job->request.resumes = false;
        job->outcome.ending = OSW_FINISHED;
        job->outcome.reached = 0;
        job->outcome.error = job->outcome.step_error_sum = job->outcome.model_error_sum = job->outcome.work = 0;
        job->outcome.solver = solver;
        job->outcome.has_stopped = job->outcome.was_small = job->outcome.is_borderline = job->outcome.is_unstable =
            false;
        memset(job->outcome.sizes, 0, solver->system->states.count * sizeof(double));
    }
    osw_run_solver(runner, solver, jobs, count);
    for (size_t i = 0; i < count; i++)
        if (jobs[i]->outcome.ending == OSW_NEARLY_STOPPED) {
            osw_job *job = runner->resumed[resumed++] = jobs[i];
            job->request.resumes = true;
            job->request.yields_when_stiff = false;
            job->request.start = job->outcome.end_time;
            job->request.end = solver->system->problem->end;
        }
    if (resumed)
        osw_run_solver(runner, runner->strategy->watched.resolver, runner->resumed, resumed);
}

void osw_attempt(osw_runner *runner, const osw_solver *solver, osw_job *const *jobs, size_t count) {
    for (size_t i = 0; i < count; i++) {
        jobs[i]->outcome.plain_error = INFINITY;
        runner->again[i] = jobs[i];
    }
    for (int round = 0; count && round < MOST_FLOOR_ROUNDS; round++) {
        solve_once(runner, solver, runner->again, count);
        size_t kept = 0;
        for (size_t i = 0; i < count && solver->shadow_factor > 0; i++)
            if (runner->again[i]->outcome.ending != OSW_ABANDONED && osw_judge_job(&runner->judge, runner->again[i]))
                runner->again[kept++] = runner->again[i];
        count = kept;
    }
}
