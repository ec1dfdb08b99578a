#include "plan/attempt.h"

#include "flow/diagnosis.h"
#include "plan/judge.h"

#include <string.h>

enum { MOST_FLOOR_ROUNDS = 3 }; /* a first guess can be so far off that the sizes which it leads to are wrong too */
static const double rounding_in_step = 3e-14; /* as OSW_ROUNDING_IN_RUN, for the step tolerance */

/* A slow state that has grown so much when it leaves its range may be this many periods from a pole. */
static const double suspect_growth = 8;
enum { PERIODS_TO_POLE = 64 };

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
    osw_outcome *before; /* of the resumed */
};

osw_runner *osw_runner_create(osw_arena *arena, const osw_strategy *strategy, const osw_grid *grid, size_t capacity) {
    osw_runner *runner = OSW_NEW(arena, osw_runner, 1);
    *runner = (osw_runner){.arena = arena,
                           .strategy = strategy,
                           .grid = grid,
                           .capacity = capacity,
                           .judge = {.arena = arena, .strategy = strategy, .grid = grid},
                           .before = OSW_NEW(arena, osw_outcome, capacity),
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

static void start_afresh(const osw_solver *solver, osw_job *job, const osw_job *previous) {
    osw_request *request = &job->request;
    if (solver->loosest_step_tolerance > 0)
        request->step_tolerance =
            osw_clamp_step_tolerance(fmin(request->step_tolerance, solver->loosest_step_tolerance));
    request->shadow_factor = previous && request->step_tolerance == previous->request.step_tolerance
                                 ? previous->request.shadow_factor
                                 : shadow_factor_for(solver, request->step_tolerance);
    request->resumes = false;
    osw_outcome *outcome = &job->outcome;
    outcome->ending = OSW_FINISHED;
    outcome->reached = 0;
    outcome->error = outcome->step_error_sum = outcome->model_error_sum = outcome->work = 0;
    outcome->solver = solver;
    outcome->has_stopped = outcome->was_small = outcome->is_borderline = outcome->is_unstable = false;
    outcome->can_resume = outcome->blow_up_is_sure = false;
    memset(outcome->sizes, 0, solver->system->states.count * sizeof(double));
}

static void resume(osw_job *job, double end, bool may_hurry) {
    job->request.resumes = true;
    job->request.yields_when_stiff = false;
    job->request.may_hurry = may_hurry;
    job->request.start = job->outcome.end_time;
    job->request.end = end;
}

/* A slow field leaves its range just short of a pole. A few periods from there settle that, in place of all. */
static void confirm_blow_ups(osw_runner *runner, osw_job *const *jobs, size_t count) {
    size_t resumed = 0;
    for (size_t i = 0; i < count && runner->strategy->watched.resolver; i++) {
        osw_job *job = jobs[i];
        if (!job->outcome.can_resume || !(job->outcome.growth > suspect_growth) || osw_surely_blew_up(job))
            continue;
        runner->before[resumed] = job->outcome;
        runner->resumed[resumed++] = job;
        resume(job,
               fmin(runner->strategy->system->problem->end,
                    job->outcome.end_time + PERIODS_TO_POLE / job->request.drive.frequency.high),
               true);
    }
    if (resumed)
        osw_run_solver(runner, runner->strategy->watched.resolver, runner->resumed, resumed);
    for (size_t i = 0; i < resumed; i++) {
        osw_outcome *outcome = &runner->resumed[i]->outcome;
        if (outcome->ending == OSW_BLEW_UP) {
            outcome->blow_up_is_sure = true;
            outcome->error = 0; /* that of the outputs is in their shadows */
        } else if (outcome->ending != OSW_ABANDONED) {
            *outcome = runner->before[i];
        }
    }
}

static void solve_once(osw_runner *runner, const osw_solver *solver, osw_job *const *jobs, size_t count) {
    size_t again = 0, resumed = 0;
    for (size_t i = 0; i < count; i++) {
        start_afresh(solver, jobs[i], i ? jobs[i - 1] : NULL);
        jobs[i]->request.may_hurry = !jobs[i]->outcome.came_back;
    }
    osw_run_solver(runner, solver, jobs, count);
    for (size_t i = 0; i < count; i++)
        if (jobs[i]->outcome.ending == OSW_CAME_BACK) {
            start_afresh(solver, runner->resumed[again++] = jobs[i], NULL);
            jobs[i]->request.may_hurry = false;
            jobs[i]->outcome.came_back = true;
        }
    if (again)
        osw_run_solver(runner, solver, runner->resumed, again);
    confirm_blow_ups(runner, jobs, count);
    for (size_t i = 0; i < count; i++)
        if (jobs[i]->outcome.ending == OSW_NEARLY_STOPPED)
            resume(runner->resumed[resumed++] = jobs[i], solver->system->problem->end, false);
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
