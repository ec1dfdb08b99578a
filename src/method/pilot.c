#include "method/pilot.h"

#include "method/lockstep.h"

enum {
    SMALL_PILOT = 32,
    LARGE_PILOT = 64,
    LARGE_SWEEP = 8192,
    PILOT_TIMES = 33,
    POINTS_PER_JOB = 12,
    TUNING_ROUNDS = 3,
    TIMED_PERIODS = 8
};
enum { LARGEST_PILOT_GRID = 20000 }; /* times by states */

/* The two extreme corners first, then a sequence that fills the axes evenly and independently. */
static uint64_t place_on_axis(size_t job, size_t axis, uint64_t count) {
    static const double primes[OSW_MAX_AXES + 2] = {2,  3,  5,  7,  11, 13, 17, 19, 23, 29, 31, 37, 41,
                                                    43, 47, 53, 59, 61, 67, 71, 73, 79, 83, 89, 97, 101};
    if (job < 2)
        return job ? count - 1 : 0;
    return (uint64_t)fmin(osw_wrap((double)job * sqrt(primes[axis])) * (double)count, (double)count - 1);
}

static void assign_job(const osw_pilot *pilot, size_t job, const uint64_t *omega_places, size_t place_count,
                       bool takes_all) {
    const osw_system *system = pilot->pass->system;
    const osw_model *model = system->model;
    size_t rate = system->problem->oscillator.rate.variable;
    uint64_t instance = 0, sample = 0, left = job;
    for (size_t axis = 0; axis <= model->axis_count; axis++) {
        bool is_omega = rate != OSW_NONE && model->variables[rate].axis == axis;
        uint64_t count = axis == model->axis_count ? system->problem->averaging.samples
                         : is_omega                ? place_count
                                                   : model->axes[axis].count;
        uint64_t place = takes_all ? left % count : place_on_axis(job, axis, count);
        left /= count;
        if (axis == model->axis_count)
            sample = place;
        else
            instance += (is_omega ? omega_places[place] : place) * model->axes[axis].stride;
    }
    osw_job_assign(pilot->jobs[job], system, instance, sample, NULL);
}

static const osw_grid *pilot_grid(osw_arena *arena, const osw_pass *pass) {
    const osw_problem *problem = pass->system->problem;
    /* Fixed steps are cut by the outputs, so they must be tried on the real ones. */
    if (problem->method.kind == OSW_INTEGRAL ||
        (pass->grid.count >= 9 && pass->grid.count * pass->system->states.count <= LARGEST_PILOT_GRID))
        return &pass->grid;
    osw_sequence even = {.spacing = OSW_EVEN, .count = PILOT_TIMES, .from = problem->start, .to = problem->end};
    double times[PILOT_TIMES];
    for (size_t i = 0; i < PILOT_TIMES; i++)
        times[i] = osw_sequence_value(&even, i);
    osw_grid *grid = OSW_NEW(arena, osw_grid, 1);
    *grid = osw_grid_create(arena, times, PILOT_TIMES);
    return grid;
}

osw_pilot osw_pilot_create(osw_arena *arena, const osw_pass *pass, const uint64_t *omega_places, size_t place_count,
                           double jobs) {
    const osw_grid *grid = pilot_grid(arena, pass);
    size_t most = jobs >= LARGE_SWEEP ? LARGE_PILOT : SMALL_PILOT;
    if (grid == &pass->grid)
        most = osw_max(1, osw_min(most, ((size_t)32 << 20) / osw_job_bytes(pass)));
    size_t count = (size_t)fmax(1, fmin(round(jobs), (double)most));
    osw_pilot pilot = {
        arena, pass, grid, osw_climber_create(arena, pass, grid, count), OSW_NEW(arena, osw_job *, count), count};
    osw_job *all = osw_jobs_create(arena, pass, grid, count);
    for (size_t job = 0; job < count; job++) {
        pilot.jobs[job] = &all[job];
        assign_job(&pilot, job, omega_places, place_count, round(jobs) <= (double)most);
    }
    return pilot;
}

osw_trial osw_pilot_try(const osw_pilot *pilot, osw_rung rung) {
    double tolerance = pilot->pass->system->problem->method.tolerance, errors[LARGE_PILOT];
    osw_trial trial = {.rung = rung};
    size_t judged = 0;
    for (size_t i = 0; i < pilot->count; i++)
        pilot->jobs[i]->step_tolerance = rung.step_tolerance;
    osw_attempt(pilot->climber, rung.solver, pilot->jobs, pilot->count);
    for (size_t i = 0; i < pilot->count; i++) {
        const osw_job *job = pilot->jobs[i];
        bool mendable = rung.solver->adapts && !osw_model_error_dominates(job);
        bool served = osw_job_is_complete(job) ? job->error <= tolerance || mendable : osw_surely_blew_up(job);
        trial.served += served / (double)pilot->count;
        trial.work += job->work / (double)pilot->count;
        /* Chaotic jobs must not set the step for the others. */
        if (osw_job_is_complete(job) && (!rung.solver->adapts || (served && job->error < 1e4 * tolerance)))
            errors[judged++] = job->error;
    }
    trial.error = judged ? osw_quantile(errors, judged, 0.93) : NAN;
    return trial;
}

double osw_pilot_typical_work(const osw_pilot *pilot) {
    double work[LARGE_PILOT];
    for (size_t i = 0; i < pilot->count; i++)
        work[i] = pilot->jobs[i]->work;
    return osw_quantile(work, pilot->count, 0.5);
}

osw_trial osw_pilot_tune(const osw_pilot *pilot, osw_rung rung) {
    double tolerance = pilot->pass->system->problem->method.tolerance;
    osw_trial trial = osw_pilot_try(pilot, rung);
    for (int round = 0; round < TUNING_ROUNDS && (trial.error > 0.95 * tolerance || trial.error < 0.55 * tolerance);
         round++) {
        /* Far looser steps than the tolerance suggests would rest on the pilot's luck. */
        double change = fmin(10, pow(0.75 * tolerance / trial.error, 1.125));
        rung.step_tolerance = osw_clamp_step_tolerance(fmin(trial.rung.step_tolerance * change, 1000 * tolerance));
        if (rung.step_tolerance == trial.rung.step_tolerance)
            break;
        trial = osw_pilot_try(pilot, rung);
    }
    return trial;
}

/* The density at which the last trial's jobs would cost least in all, if their errors go as its eighth power. */
static double cheapest_density(const osw_pilot *pilot, const osw_solver *lockstep, double density, double fallback) {
    double tolerance = pilot->pass->system->problem->method.tolerance, needed[LARGE_PILOT];
    for (size_t i = 0; i < pilot->count; i++)
        needed[i] = density * fmin(2.5, fmax(0.5, pow(pilot->jobs[i]->error / (0.75 * tolerance), 0.125)));
    osw_quantile(needed, pilot->count, 1); /* for the sorting */
    double best = density, least = INFINITY;
    for (size_t i = pilot->count / 2; i < pilot->count; i++) {
        double cost = osw_lockstep_cost(lockstep, &pilot->pass->grid, needed[i]) +
                      fallback * (double)(pilot->count - 1 - i) / (double)pilot->count;
        best = cost < least ? needed[i] : best;
        least = fmin(least, cost);
    }
    return fmax(best, osw_lockstep_least_density(lockstep));
}

osw_trial osw_pilot_tune_lockstep(osw_arena *arena, const osw_pilot *pilot, osw_rung lockstep, double density,
                                  double fallback) {
    osw_trial best = {0};
    double least = INFINITY;
    density = fmax(density, osw_lockstep_least_density(lockstep.solver));
    for (int round = 0; round <= TUNING_ROUNDS; round++) {
        double work = osw_lockstep_cost(lockstep.solver, &pilot->pass->grid, density);
        if (work > fallback)
            break;
        osw_trial trial =
            osw_pilot_try(pilot, (osw_rung){osw_lockstep_at(arena, lockstep.solver, density), lockstep.step_tolerance});
        trial.work = work;
        double cost = work + (1 - trial.served) * fallback,
               next = cheapest_density(pilot, lockstep.solver, density, fallback);
        best = cost < least ? trial : best;
        least = fmin(least, cost);
        if (fabs(next / density - 1) < 0.02 && trial.served > 0.5)
            break;
        density = next;
    }
    return best;
}

double osw_pilot_work_per_period(const osw_pilot *pilot, osw_rung direct) {
    const osw_system *system = pilot->pass->system;
    osw_samples initial = osw_pilot_samples(pilot, false);
    size_t states = system->states.count, count = osw_min(pilot->count, OSW_VECTOR);
    double work = 0;
    for (size_t k = 0; k < count; k++) {
        osw_job *job = pilot->jobs[k];
        for (size_t i = 0; i < 2 * states; i++)
            job->state[i] =
                initial.rows[(1 + system->variables.count + i % states) * initial.stride + k * initial.points];
        job->step_tolerance = direct.step_tolerance;
        job->resumes = true;
        job->start = system->problem->start + osw_span(system->problem) / 3;
        job->end = job->start + TIMED_PERIODS / job->drive.frequency.high;
        job->reached = pilot->grid->count;
        job->work = 0;
    }
    osw_climber_run(pilot->climber, direct.solver, pilot->jobs, count);
    for (size_t k = 0; k < count; k++)
        work += pilot->jobs[k]->ending == OSW_FINISHED ? pilot->jobs[k]->work / (double)count : 0;
    return work / TIMED_PERIODS;
}

osw_samples osw_pilot_samples(const osw_pilot *pilot, bool solved) {
    const osw_system *system = pilot->pass->system;
    size_t points = POINTS_PER_JOB, variables = system->variables.count, states = system->states.count;
    osw_samples samples = {NULL, pilot->count, points, osw_padded(pilot->count * points)};
    samples.rows = osw_allocate_rows(pilot->arena, 1 + variables + states, samples.stride);
    osw_evaluator initial = osw_evaluator_create(pilot->arena, system->graph, system->initial);
    for (size_t at = 0; at < pilot->count * points; at++) {
        const osw_job *job = pilot->jobs[at / points];
        size_t point = at % points, output = point * (pilot->grid->count - 1) / (points - 1);
        double *column = samples.rows + at;
        column[0] = point ? pilot->grid->times[output] : system->problem->start;
        for (size_t i = 0; i < variables; i++)
            initial.values[system->variables.nodes[i]] = column[(1 + i) * samples.stride] = job->variables[i];
        if (!point)
            osw_evaluate(&initial);
        /* Where the state is not known, the last known one stands in: the equation may change with t itself. */
        for (size_t i = 0; i < states; i++) {
            double *value = &column[(1 + variables + i) * samples.stride];
            *value = !point                            ? initial.values[system->initial.nodes[i]]
                     : solved && output < job->reached ? job->values[i * pilot->grid->stride + output]
                                                       : value[-1];
        }
    }
    osw_release(initial.values);
    return samples;
}
