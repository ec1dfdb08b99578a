#include "plan/attempt.h"

static const double rounding_in_step = 3e-14; /* as OSW_ROUNDING_IN_RUN, for the step tolerance */

typedef struct {
    const osw_solver *solver;
    void *workspace;
} started_solver;

struct osw_runner {
    osw_arena *arena;
    const osw_strategy *strategy;
    const osw_grid *grid;
    const osw_flow_driver *driver;
    size_t capacity, started_count;
    started_solver *started;
    osw_job **resumed;
};

osw_runner *osw_runner_create(osw_arena *arena, const osw_strategy *strategy, const osw_grid *grid, size_t capacity) {
    osw_runner *runner = OSW_NEW(arena, osw_runner, 1);
    *runner = (osw_runner){.arena = arena,
                           .strategy = strategy,
                           .grid = grid,
                           .capacity = capacity,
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
    runner->driver = OSW_FOR_ISA(solver->backend->isa->level, osw_flow_driver);
    solver->functions->solve(runner->started[at].workspace, jobs, count);
}

static void cut_at_first_non_finite(const osw_runner *runner, osw_job *job) {
    for (size_t i = 0; i < runner->strategy->system->states.count; i++)
        for (size_t output = 0; output < job->outcome.reached; output++)
            if (!isfinite(job->outcome.values[i * runner->grid->stride + output])) {
                job->outcome.reached = output;
                job->outcome.ending = OSW_BLEW_UP;
                job->outcome.end_time = runner->grid->times[output];
            }
}

static void judge(const osw_runner *runner, osw_job *job) {
    const osw_system *system = runner->strategy->system;
    size_t stride = runner->grid->stride;
    double floor = system->problem->method.floor, distance = 0;
    /* An initial value is exact, whatever the error of the step that it was read from. */
    for (size_t i = 0; runner->grid->times[0] == system->problem->start && i < system->states.count; i++)
        job->outcome.shadow[i * stride] = job->outcome.values[i * stride];
    for (size_t i = 0; i < system->model->state_count; i++) {
        osw_parts parts = system->parts[i];
        bool real = parts.im == OSW_NONE;
        const double *values[] = {job->outcome.values + parts.re * stride,
                                  real ? NULL : job->outcome.values + parts.im * stride};
        const double *shadow[] = {job->outcome.shadow + parts.re * stride,
                                  real ? NULL : job->outcome.shadow + parts.im * stride};
        double own = runner->driver->distance(values, shadow, job->outcome.reached, floor);
        distance = own <= distance ? distance : isnan(own) ? INFINITY : own;
    }
    for (size_t i = 0;
         system->has_integrals && runner->grid == &runner->strategy->grid && i < system->model->summary_count; i++) {
        if (!osw_is_integral(system->model->summaries[i].kind))
            continue;
        double complex value = osw_integral_summary(runner->strategy, i, job, job->outcome.values);
        distance = fmax(distance, cabs(value - osw_integral_summary(runner->strategy, i, job, job->outcome.shadow)) /
                                      (floor + cabs(value)));
    }
    if (isinf(distance))
        cut_at_first_non_finite(runner, job);
    job->outcome.error = fmax(job->outcome.error, distance / job->request.shadow_factor);
}

static double shadow_factor_for(const osw_solver *solver, double step_tolerance) {
    double shadow_factor =
        fmin(solver->shadow_factor, fmax(2, solver->system->problem->method.tolerance / OSW_ROUNDING_IN_RUN));
    return solver->adapts ? fmin(shadow_factor, fmax(2, step_tolerance / rounding_in_step)) : shadow_factor;
}

void osw_attempt(osw_runner *runner, const osw_solver *solver, osw_job *const *jobs, size_t count) {
    size_t resumed = 0;
    for (size_t i = 0; i < count; i++) {
        osw_job *job = jobs[i];
        job->request.shadow_factor = i && job->request.step_tolerance == jobs[i - 1]->request.step_tolerance
                                         ? jobs[i - 1]->request.shadow_factor
                                         : shadow_factor_for(solver, job->request.step_tolerance);
        job->request.resumes = false;
        job->outcome.ending = OSW_FINISHED;
        job->outcome.reached = 0;
        job->outcome.error = job->outcome.step_error_sum = job->outcome.model_error_sum = job->outcome.work = 0;
        job->outcome.solver = solver;
    }
    osw_run_solver(runner, solver, jobs, count);
    for (size_t i = 0; i < count; i++)
        if (jobs[i]->outcome.ending == OSW_NEARLY_STOPPED) {
            osw_job *job = runner->resumed[resumed++] = jobs[i];
            job->request.resumes = true;
            job->request.start = job->outcome.end_time;
            job->request.end = solver->system->problem->end;
        }
    if (resumed)
        osw_run_solver(runner, runner->strategy->finisher, runner->resumed, resumed);
    for (size_t i = 0; i < count && solver->shadow_factor > 0; i++)
        if (jobs[i]->outcome.ending != OSW_ABANDONED)
            judge(runner, jobs[i]);
}
