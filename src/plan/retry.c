#include "plan/retry.h"

#include "flow/diagnosis.h"
#include "method/direct/direct.h"

#include "plan/judge.h"

#include <string.h>

/* An error this many times the sum of the local ones is the equation's doing. */
static const double great_amplification = 1e3;
static const double clear_amplification = 30; /* enough to suspect errors that were made while a state was small */
/* A borderline job is solved this much more closely, at most twice. */
static const double borderline_tightening = 1e-3;
enum { MOST_BORDERLINE_TRIES = 2 };
/* A retry aims at a quarter of the tolerance, so that one is enough; and cuts the step tolerance at least eightfold. */
static const double retry_safety = 0.25, least_tightening = 0.125;
/* A shadow that was lost, with no trace of that at the outputs, parted for a moment in a sharp turn. That is no chaos.
 */
static const double tightening_after_parting = 1e-2;
static const double near_rounding_tightening = 16; /* makes up for most of the shadow factor that is lost there */
/* Shorter steps are of no use once the field's error is this many times theirs. */
static const double hopeless_model_share = 30;
/* The best earlier try is solved again if it was this many times better than the last; or if the last failed, and its
 * own error was fair. */
static const double worth_going_back = 4, fair_error = 1e-3;
/* Of the ten times the tolerance that is promised: solutions this close need no shadow factor. */
static const double close_enough = 4;
enum { MOST_TIGHTENINGS = 3 }; /* then one last try, at the least step tolerance */

struct osw_progress {
    const osw_chain *chain;
    size_t candidate, tightenings, tries, borderline_tries;
    bool pending, is_last_try, looked_stiff;
    bool is_stiff, best_is_stiff; /* it has moved to the candidate's implicit solver */
    bool met_plain;               /* some try was within the tolerance but for the floors of small states */
                                  /* The best try that reached the end. */
    double best_error, best_tolerance;
    size_t best_candidate;
    bool best_follows_size;
};
typedef struct osw_progress progress;

osw_retries osw_retries_create(osw_arena *arena, const osw_strategy *strategy, size_t capacity) {
    return (osw_retries){strategy, osw_runner_create(arena, strategy, &strategy->grid, capacity),
                         OSW_NEW(arena, osw_job *, capacity), OSW_NEW(arena, progress, capacity)};
}

static const osw_solver *solver_of(const progress *p) {
    const osw_candidate *candidate = &p->chain->candidates[p->candidate];
    return p->is_stiff ? candidate->if_stiff : candidate->solver;
}

static bool can_turn_implicit(const progress *p) {
    return !p->is_stiff && p->chain->candidates[p->candidate].if_stiff;
}

static bool tighten(osw_job *job, progress *p, double tolerance) {
    if (job->request.step_tolerance <= OSW_LEAST_STEP_TOLERANCE)
        return false;
    double tighter = job->request.step_tolerance *
                     fmin(least_tightening, pow(retry_safety * tolerance / job->outcome.error, OSW_TOLERANCE_EXPONENT));
    if (job->outcome.error >= 1 && job->outcome.output_error < fair_error && !p->tightenings)
        tighter = job->request.step_tolerance *
                  fmin(tightening_after_parting,
                       pow(retry_safety * tolerance / job->outcome.output_error, OSW_TOLERANCE_EXPONENT));
    if (tighter < OSW_ROUNDING_IN_RUN) /* the shadow factor falls too from here on */
        tighter /= near_rounding_tightening;
    job->request.step_tolerance =
        ++p->tightenings > MOST_TIGHTENINGS ? OSW_LEAST_STEP_TOLERANCE : osw_clamp_step_tolerance(tighter);
    return true;
}

static bool fall_back(const osw_problem *problem, osw_job *job, progress *p) {
    const osw_candidate *candidates = p->chain->candidates, *now = &candidates[p->candidate];
    /* A higher order of the same method cures neither of these. */
    bool other_kind = job->outcome.ending == OSW_AT_CORNER || job->outcome.ending == OSW_STIFF;
    size_t next = p->candidate + 1;
    while (next < p->chain->count && other_kind && !now->solver->shares_steps &&
           candidates[next].solver->kind == now->solver->kind)
        next++;
    if (next == p->chain->count || job->outcome.ending == OSW_TOO_MANY_PERIODS)
        return false;
    if (candidates[next].solver->resolves_periods &&
        !osw_may_resolve(problem, job->request.drive.omega, p->looked_stiff ? OSW_STIFF : job->outcome.ending)) {
        job->outcome.ending = job->outcome.ending == OSW_AT_CORNER || job->outcome.ending == OSW_DIVERGES
                                  ? OSW_TOO_MANY_PERIODS
                                  : job->outcome.ending;
        return false;
    }
    job->request.step_tolerance =
        osw_clamp_step_tolerance(candidates[next].step_tolerance * job->request.step_tolerance / now->step_tolerance);
    p->is_stiff &= candidates[next].solver->kind == now->solver->kind && candidates[next].if_stiff;
    p->candidate = next;
    p->tightenings = 0;
    return true;
}

static void note_best(const osw_job *job, progress *p) {
    if (job->outcome.error < p->best_error || (job->outcome.error == p->best_error && job->outcome.error >= 1)) {
        p->best_error = job->outcome.error;
        p->best_candidate = p->candidate;
        p->best_is_stiff = p->is_stiff;
        p->best_follows_size = job->request.follows_size;
        p->best_tolerance = job->request.step_tolerance;
    }
}

/* Shorter steps are worth one more try before a far dearer method, if the field's share of the error would pass alone.
 */
static bool steps_may_suffice(const osw_job *job, const progress *p, double tolerance) {
    const osw_candidate *next = &p->chain->candidates[p->candidate + 1];
    return p->candidate + 1 < p->chain->count && next->solver->kind != job->outcome.solver->kind &&
           p->tightenings < 2 && osw_amplification(job) * osw_model_error(job) < tolerance;
}

/* Sets up another try, if one could do better. */
static bool try_again(const osw_problem *problem, osw_job *job, progress *p) {
    const osw_solver *solver = solver_of(p);
    double tolerance = problem->method.tolerance;
    if (solver->shares_steps)
        return fall_back(problem, job, p);
    if (!osw_job_is_complete(job)) {
        /* At the extreme, stiffness too shrinks an explicit step to nothing. */
        if (can_turn_implicit(p) && (job->outcome.ending == OSW_STIFF || job->outcome.ending == OSW_SINGULAR)) {
            p->is_stiff = true;
            p->tightenings = 0;
            return true;
        }
        p->looked_stiff |= job->outcome.ending == OSW_STIFF;
        if (solver->resolves_periods || osw_surely_blew_up(job)) /* once more, for the sake of the outputs before */
            return job->outcome.ending == OSW_BLEW_UP && job->outcome.error > tolerance && !p->tightenings &&
                   tighten(job, p, tolerance);
        return fall_back(problem, job, p);
    }
    note_best(job, p);
    if (!solver->adapts)
        return fall_back(problem, job, p);
    /* Passes judge their shadow beside a small state's own size, where a sudden forcing can lose it with no chaos. */
    if (job->outcome.was_small && job->outcome.resolved > 0 && job->outcome.error >= 1 && fall_back(problem, job, p))
        return true;
    if (job->outcome.was_small && !job->request.follows_size && osw_amplification(job) > clear_amplification) {
        job->request.follows_size = true;
        return true;
    }
    bool hopeless = osw_amplification(job) * OSW_LEAST_LOCAL_ERROR > tolerance;
    if (osw_model_error_dominates(job) && !hopeless &&
        ((steps_may_suffice(job, p, tolerance) && tighten(job, p, tolerance)) || fall_back(problem, job, p)))
        return true;
    if (osw_model_error(job) < hopeless_model_share * osw_local_step_error(job) && tighten(job, p, tolerance))
        return true;
    return !hopeless && solver->amplifies_rounding && fall_back(problem, job, p);
}

static void start(osw_job *job, progress *p) {
    *p = (progress){.chain = p->chain, .tries = p->tries, .pending = true, .best_error = INFINITY};
    job->request.step_tolerance = p->chain->candidates[0].step_tolerance;
    job->request.most_work = p->chain->most_work;
    job->request.follows_size = false;
}

static bool settle_borderline(osw_job *job, progress *p) {
    if (!job->outcome.is_borderline || p->is_last_try || p->borderline_tries++ == MOST_BORDERLINE_TRIES ||
        job->request.step_tolerance < OSW_ROUNDING_IN_RUN)
        return false;
    note_best(job, p);
    job->request.step_tolerance = fmax(borderline_tightening * job->request.step_tolerance, OSW_ROUNDING_IN_RUN / 10);
    return true;
}

/* Small states that cannot be held to their own size go back to the floor 1. Not so in chaos, which no floor cures; but
 * a state that is fed by noise looks like that. */
static void give_up_floors(const osw_system *system, osw_job *job, progress *p) {
    osw_outcome *outcome = &job->outcome;
    uint64_t parts =
        (outcome->failing_parts ? outcome->failing_parts : outcome->small_parts) & ~job->request.plain_floors;
    if (osw_job_is_complete(job) || !p->met_plain || !parts ||
        (outcome->ending == OSW_SENSITIVE && !job->request.plain_floors))
        return;
    osw_keep_plain_floors(system, job, parts);
    start(job, p);
}

/* With no shadow factor counted on, the two solutions may still agree well within the promised factor of ten. */
static bool is_close_enough(const osw_problem *problem, const osw_job *job) {
    return job->outcome.error * job->request.shadow_factor <= close_enough * problem->method.tolerance;
}

static void conclude(const osw_problem *problem, osw_job *job, const progress *p) {
    if (!osw_job_is_complete(job)) {
        job->outcome.ending = p->looked_stiff && job->outcome.ending != OSW_BLEW_UP ? OSW_STIFF : job->outcome.ending;
        return;
    }
    if (!is_close_enough(problem, job))
        job->outcome.ending = osw_amplification(job) > great_amplification && !job->outcome.solver->truncates_blindly
                                  ? OSW_SENSITIVE
                                  : OSW_INACCURATE;
}

static void decide(const osw_retries *retries, osw_job *job, progress *p) {
    const osw_problem *problem = retries->strategy->system->problem;
    p->tries++;
    p->pending = false;
    if (!retries->strategy->enforces_tolerance || job->outcome.ending == OSW_ABANDONED)
        return;
    /* Each step was held to the tolerance. Only a field that is approximate can still be at fault. */
    if (problem->method.is_local && osw_job_is_complete(job) &&
        (job->outcome.solver->resolves_periods || !osw_model_error_dominates(job) ||
         job->outcome.error <= problem->method.tolerance))
        return;
    if (osw_job_is_complete(job) &&
        (job->outcome.error <= problem->method.tolerance ||
         (job->request.step_tolerance <= OSW_LEAST_STEP_TOLERANCE && is_close_enough(problem, job)))) {
        p->pending = settle_borderline(job, p);
        return;
    }
    p->met_plain |= job->outcome.plain_error <= problem->method.tolerance;
    p->pending = !p->is_last_try && p->best_error > problem->method.tolerance && try_again(problem, job, p);
    /* Solving the best try again is cheaper than keeping its values all along. */
    bool was_better = osw_job_is_complete(job) ? worth_going_back * p->best_error < job->outcome.error ||
                                                     p->best_error <= problem->method.tolerance
                                               : p->best_error < fair_error && job->outcome.ending != OSW_BLEW_UP;
    if (!p->pending && !p->is_last_try && was_better) {
        p->pending = p->is_last_try = true;
        p->candidate = p->best_candidate;
        p->is_stiff = p->best_is_stiff;
        job->request.follows_size = p->best_follows_size;
        job->request.step_tolerance = p->best_tolerance;
    }
    if (!p->pending) {
        conclude(problem, job, p);
        give_up_floors(retries->strategy->system, job, p);
    }
}

size_t osw_solve_with_retries(const osw_retries *retries, osw_job *jobs, size_t count) {
    size_t retried = 0;
    for (size_t i = 0; i < count; i++) {
        const osw_chain *chain = osw_chain_for(retries->strategy, jobs[i].request.drive.omega);
        const osw_system *system = retries->strategy->system;
        retries->progress[i] = (progress){.chain = chain};
        start(&jobs[i], &retries->progress[i]);
        jobs[i].outcome.small_parts = jobs[i].outcome.failing_parts = 0;
        if (chain->floors)
            memcpy(osw_job_floors(&jobs[i], system), chain->floors, system->floors.count * sizeof *chain->floors);
    }
    for (;;) {
        /* The lowest candidate first, so that the jobs that fall back gather, and fill the lanes. */
        const progress *lowest = NULL;
        for (const progress *p = retries->progress; p < retries->progress + count; p++)
            if (p->pending && (!lowest || 2 * p->candidate + p->is_stiff < 2 * lowest->candidate + lowest->is_stiff))
                lowest = p;
        if (!lowest)
            return retried;
        const osw_solver *solver = solver_of(lowest);
        size_t chosen = 0;
        for (size_t i = 0; i < count; i++)
            if (retries->progress[i].pending && solver_of(&retries->progress[i]) == solver) {
                jobs[i].request.yields_when_stiff = can_turn_implicit(&retries->progress[i]);
                retries->chosen[chosen++] = &jobs[i];
            }
        osw_attempt(retries->runner, solver, retries->chosen, chosen);
        for (size_t k = 0; k < chosen; k++) {
            progress *p = &retries->progress[retries->chosen[k] - jobs];
            decide(retries, retries->chosen[k], p);
            retried += p->tries == 2;
        }
    }
}
