#include "method/climb.h"

#include <string.h>

static const double least_step_tolerance = 2e-15, most_step_tolerance = 1e-5;
/* Below these, rounding is as large as the error of the steps, and halving them no longer helps. */
static const double rounding_in_step = 3e-14, rounding_in_run = 1e-12, least_local_error = 1e-14;
static const double great_amplification = 1e3;
enum { MOST_TIGHTENINGS = 3 };

typedef struct {
    const osw_solver *solver;
    void *workspace;
} started_solver;

typedef struct {
    const osw_ladder *ladder;
    size_t rung, tightenings, tries;
    bool pending, is_last_try, looked_stiff;
    /* The best try that reached the end. */
    double best_error, best_tolerance;
    size_t best_rung;
    bool best_heeds_seeds;
} progress;

struct osw_climber {
    osw_arena *arena;
    const osw_pass *pass;
    const osw_grid *grid;
    const osw_flow_driver *driver;
    size_t capacity, started_count;
    started_solver *started;
    osw_job **chosen, **resumed;
    progress *progress;
};

osw_climber *osw_climber_create(osw_arena *arena, const osw_pass *pass, const osw_grid *grid, size_t capacity) {
    osw_climber *c = OSW_NEW(arena, osw_climber, 1);
    *c = (osw_climber){.arena = arena,
                       .pass = pass,
                       .grid = grid,
                       .capacity = capacity,
                       .chosen = OSW_NEW(arena, osw_job *, capacity),
                       .resumed = OSW_NEW(arena, osw_job *, capacity),
                       .progress = OSW_NEW(arena, progress, capacity)};
    return c;
}

void osw_climber_run(osw_climber *c, const osw_solver *solver, osw_job *const *jobs, size_t count) {
    size_t at = 0;
    while (at < c->started_count && c->started[at].solver != solver)
        at++;
    if (at == c->started_count) {
        started_solver started = {solver, solver->method->start(c->arena, solver, c->grid, c->capacity)};
        OSW_PUSH(c->arena, c->started, c->started_count, started);
    }
    c->driver = OSW_FOR_ISA(solver->backend->isa->level, osw_flow_driver);
    solver->method->solve(c->started[at].workspace, jobs, count);
}

static void cut_at_first_non_finite(const osw_climber *c, osw_job *job) {
    for (size_t i = 0; i < c->pass->system->states.count; i++)
        for (size_t output = 0; output < job->reached; output++)
            if (!isfinite(job->values[i * c->grid->stride + output])) {
                job->reached = output;
                job->ending = OSW_BLEW_UP;
                job->end_time = c->grid->times[output];
            }
}

static void judge(const osw_climber *c, osw_job *job) {
    const osw_system *system = c->pass->system;
    size_t stride = c->grid->stride;
    double floor = system->problem->method.floor, distance = 0;
    /* An initial value is exact, whatever the error of the step that it was read from. */
    for (size_t i = 0; c->grid->times[0] == system->problem->start && i < system->states.count; i++)
        job->shadow[i * stride] = job->values[i * stride];
    for (size_t i = 0; i < system->model->state_count; i++) {
        osw_parts parts = system->parts[i];
        bool real = parts.im == OSW_NONE;
        const double *values[] = {job->values + parts.re * stride, real ? NULL : job->values + parts.im * stride};
        const double *shadow[] = {job->shadow + parts.re * stride, real ? NULL : job->shadow + parts.im * stride};
        double own = c->driver->distance(values, shadow, job->reached, floor);
        distance = own <= distance ? distance : isnan(own) ? INFINITY : own;
    }
    for (size_t i = 0; system->has_integrals && c->grid == &c->pass->grid && i < system->model->summary_count; i++) {
        if (!osw_is_integral(system->model->summaries[i].kind))
            continue;
        double complex value = osw_integral_summary(c->pass, i, job, job->values);
        distance =
            fmax(distance, cabs(value - osw_integral_summary(c->pass, i, job, job->shadow)) / (floor + cabs(value)));
    }
    if (isinf(distance))
        cut_at_first_non_finite(c, job);
    job->error = fmax(job->error, distance / job->credit);
}

static double credit_for(const osw_solver *solver, double step_tolerance) {
    double credit = fmin(solver->most_credit, fmax(2, solver->system->problem->method.tolerance / rounding_in_run));
    return solver->adapts ? fmin(credit, fmax(2, step_tolerance / rounding_in_step)) : credit;
}

void osw_attempt(osw_climber *c, const osw_solver *solver, osw_job *const *jobs, size_t count) {
    size_t resumed = 0;
    for (size_t i = 0; i < count; i++) {
        osw_job *job = jobs[i];
        job->credit = i && job->step_tolerance == jobs[i - 1]->step_tolerance ? jobs[i - 1]->credit
                                                                              : credit_for(solver, job->step_tolerance);
        job->resumes = false;
        job->ending = OSW_FINISHED;
        job->reached = 0;
        job->error = job->step_error_sum = job->model_error_sum = job->work = 0;
        job->method = solver->kind;
    }
    osw_climber_run(c, solver, jobs, count);
    for (size_t i = 0; i < count; i++)
        if (jobs[i]->ending == OSW_NEARLY_STOPPED) {
            osw_job *job = c->resumed[resumed++] = jobs[i];
            job->resumes = true;
            job->start = job->end_time;
            job->end = solver->system->problem->end;
        }
    if (resumed)
        osw_climber_run(c, c->pass->finisher, c->resumed, resumed);
    for (size_t i = 0; i < count && solver->most_credit > 0; i++)
        if (jobs[i]->ending != OSW_ABANDONED)
            judge(c, jobs[i]);
}

/* The pair's estimate is of a lower order than its step, and about ten times too large. */
static double local_step_error(const osw_job *job) {
    return 0.1 * job->step_error_sum / job->credit;
}

bool osw_model_error_dominates(const osw_job *job) {
    return 2 * job->model_error_sum > local_step_error(job);
}

bool osw_surely_blew_up(const osw_job *job) {
    return job->ending == OSW_BLEW_UP && job->method != OSW_INTEGRAL && job->model_error_sum < 1e-6 &&
           job->error < 1e-3 && job->reached > 1;
}

double osw_clamp_step_tolerance(double step_tolerance) {
    return fmin(fmax(step_tolerance, least_step_tolerance), most_step_tolerance);
}

bool osw_direct_is_affordable(const osw_problem *problem, double omega, osw_ending ending) {
    double segments = osw_periods(problem, omega) * (double)problem->oscillator.wave.piece_count;
    return segments <= (ending == OSW_AT_CORNER ? 2e8 : ending == OSW_DIVERGES ? 2e7 : 4e6);
}

static bool tighten(osw_job *job, progress *p, double tolerance) {
    if (job->step_tolerance <= least_step_tolerance)
        return false;
    double tighter = job->step_tolerance * fmin(0.125, pow(0.25 * tolerance / job->error, 1.125));
    if (tighter < rounding_in_run) /* the credit falls too from here on */
        tighter /= 16;
    job->step_tolerance =
        ++p->tightenings > MOST_TIGHTENINGS ? least_step_tolerance : osw_clamp_step_tolerance(tighter);
    return true;
}

static bool step_up(const osw_problem *problem, osw_job *job, progress *p) {
    const osw_rung *rungs = p->ladder->rungs, *now = &rungs[p->rung];
    /* A higher order of the same method cures neither of these. */
    bool other_kind = job->ending == OSW_AT_CORNER || job->ending == OSW_STIFF;
    size_t next = p->rung + 1;
    while (next < p->ladder->count && other_kind && rungs[next].solver->kind == now->solver->kind)
        next++;
    if (next == p->ladder->count || job->ending == OSW_TOO_MANY_PERIODS)
        return false;
    if (rungs[next].solver->kind == OSW_DIRECT &&
        !osw_direct_is_affordable(problem, job->drive.omega, p->looked_stiff ? OSW_STIFF : job->ending)) {
        job->ending = job->ending == OSW_AT_CORNER || job->ending == OSW_DIVERGES ? OSW_TOO_MANY_PERIODS : job->ending;
        return false;
    }
    job->step_tolerance =
        osw_clamp_step_tolerance(rungs[next].step_tolerance * job->step_tolerance / now->step_tolerance);
    p->rung = next;
    p->tightenings = 0;
    return true;
}

static double amplification(const osw_job *job) {
    return job->error / (local_step_error(job) + 2 * job->model_error_sum + least_local_error);
}

/* Sets up another try, if one could do better. */
static bool try_again(const osw_problem *problem, osw_job *job, progress *p) {
    const osw_solver *solver = p->ladder->rungs[p->rung].solver;
    double tolerance = problem->method.tolerance;
    if (solver->kind == OSW_DIRECT && !solver->adapts) /* steps that were shared, and say nothing of this job */
        return step_up(problem, job, p);
    if (!osw_job_is_complete(job)) {
        p->looked_stiff |= job->ending == OSW_STIFF;
        if (solver->kind == OSW_DIRECT || osw_surely_blew_up(job)) /* once more, for the sake of the outputs before */
            return job->ending == OSW_BLEW_UP && job->error > tolerance && !p->tightenings &&
                   tighten(job, p, tolerance);
        return step_up(problem, job, p);
    }
    if (job->error < p->best_error || (job->error == p->best_error && job->error >= 1)) {
        p->best_error = job->error;
        p->best_rung = p->rung;
        p->best_heeds_seeds = job->heeds_seeds;
        p->best_tolerance = job->step_tolerance;
    }
    if (!solver->adapts)
        return step_up(problem, job, p);
    if (job->has_seed && !job->heeds_seeds && amplification(job) > great_amplification) {
        job->heeds_seeds = true;
        return true;
    }
    bool hopeless = amplification(job) * least_local_error > tolerance;
    if (osw_model_error_dominates(job) && !hopeless && step_up(problem, job, p))
        return true;
    if (2 * job->model_error_sum < 30 * local_step_error(job) && tighten(job, p, tolerance))
        return true;
    /* The rounding of `stroboscopic` is divided by the period, so it may be the method's and not the equation's. */
    return !hopeless && solver->kind == OSW_STROBOSCOPIC && step_up(problem, job, p);
}

static void conclude(const osw_problem *problem, osw_job *job, const progress *p) {
    if (!osw_job_is_complete(job)) {
        job->ending = p->looked_stiff && job->ending != OSW_BLEW_UP ? OSW_STIFF : job->ending;
        return;
    }
    /* With no credit taken at all, the two solutions may still agree well within the promised factor of ten. */
    if (job->error * job->credit > 4 * problem->method.tolerance)
        job->ending =
            amplification(job) > great_amplification && job->method != OSW_INTEGRAL ? OSW_SENSITIVE : OSW_INACCURATE;
}

static void decide(const osw_climber *c, osw_job *job, progress *p) {
    const osw_problem *problem = c->pass->system->problem;
    p->tries++;
    p->pending = false;
    if (!c->pass->enforces_tolerance || job->ending == OSW_ABANDONED ||
        (osw_job_is_complete(job) && job->error <= problem->method.tolerance))
        return;
    p->pending = !p->is_last_try && try_again(problem, job, p);
    /* Solving the best try again is cheaper than keeping its values all along. */
    bool was_better =
        osw_job_is_complete(job) ? 4 * p->best_error < job->error : p->best_error < 1e-3 && job->ending != OSW_BLEW_UP;
    if (!p->pending && !p->is_last_try && was_better) {
        p->pending = p->is_last_try = true;
        p->rung = p->best_rung;
        job->heeds_seeds = p->best_heeds_seeds;
        job->step_tolerance = p->best_tolerance;
    }
    if (!p->pending)
        conclude(problem, job, p);
}

size_t osw_climb(osw_climber *c, osw_job *jobs, size_t count) {
    size_t retried = 0;
    for (size_t i = 0; i < count; i++) {
        const osw_ladder *ladder = osw_pass_ladder(c->pass, jobs[i].drive.omega);
        c->progress[i] = (progress){.ladder = ladder, .pending = true, .best_error = INFINITY};
        jobs[i].step_tolerance = ladder->rungs[0].step_tolerance;
        jobs[i].most_work = ladder->most_work;
        jobs[i].heeds_seeds = false;
    }
    for (;;) {
        /* The lowest rung first, so that the jobs that climb gather, and fill the lanes. */
        const progress *lowest = NULL;
        for (size_t i = 0; i < count; i++)
            lowest =
                c->progress[i].pending && (!lowest || c->progress[i].rung < lowest->rung) ? &c->progress[i] : lowest;
        if (!lowest)
            return retried;
        const osw_solver *solver = lowest->ladder->rungs[lowest->rung].solver;
        size_t chosen = 0;
        for (size_t i = 0; i < count; i++)
            if (c->progress[i].pending && c->progress[i].ladder->rungs[c->progress[i].rung].solver == solver)
                c->chosen[chosen++] = &jobs[i];
        osw_attempt(c, solver, c->chosen, chosen);
        for (size_t k = 0; k < chosen; k++) {
            progress *p = &c->progress[c->chosen[k] - jobs];
            decide(c, c->chosen[k], p);
            retried += p->tries == 2;
        }
    }
}
