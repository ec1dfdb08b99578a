/* `direct` integrates du/dt = f(t, u, v(t)) as it stands, through every period, with the explicit stepper, and
 * `implicit` does so with the implicit one. Each job has steps of its own (solver.c); a large sweep may first try the
 * same steps for all (lockstep.c). */
#include "method/direct/direct.h"

#include "flow/diagnosis.h"
#include "flow/events.h"
#include "method/direct/lockstep.h"

enum {
    TIMED_PERIODS = 8,                             /* enough for the first step's guess not to count */
    MOST_TIMED_STEPS = 20000,                      /* a pace is known by then */
    JOBS_WORTH_TUNING = 4 * OSW_JOBS_WORTH_TUNING, /* a pilot that resolves every period is dear */
    DENSITY_ROUNDS = 4,
};
static const double most_tuned_periods = 1e5; /* beyond, the pilot alone takes seconds */
static const double most_periods = 1e11;      /* days of work: surely a slip */
/* Pieces of the waveform that `auto` resolves unasked: after a corner, which nothing else can cross; after a method was
 * out of its range; and after any other failure, which is likely to recur. */
static const double most_pieces_for_corner = 2e8, most_pieces_out_of_range = 2e7, most_pieces_otherwise = 4e6;
/* Local errors add up over the periods, but partly cancel: between their square root and their number. */
static const double accumulation_exponent = 0.7;
static const double worth_sharing_steps = 0.2; /* seconds; about what compiling the whole step's kernel takes */
static const double least_saving = 0.9;        /* the costs are not known more closely */
/* A job that shared steps do not serve counts twice, since the few of a block that move on fill their lanes badly. */
static const double straggler_cost = 2;
static const double aimed_error = 0.75;                    /* over the tolerance, as in the pilot's own tuning */
static const double least_change = 0.5, most_change = 2.5; /* of the density in one round; the order holds that far */
static const double settled_change = 0.02;
/* Of the pilot. Finding that a job is stiff costs a good part of solving it, so then all start with implicit steps. */
static const double mostly_stiff = 0.75;

bool osw_may_resolve(const osw_problem *problem, double omega, osw_ending ending) {
    return osw_periods(problem, omega) * (double)problem->oscillator.wave.piece_count <=
           (ending == OSW_AT_CORNER  ? most_pieces_for_corner
            : ending == OSW_DIVERGES ? most_pieces_out_of_range
                                     : most_pieces_otherwise);
}

static double periods_of(const osw_enquiry *e) {
    return osw_direct_is_periodic(e->direct) ? osw_periods(e->system->problem, sqrt(e->least_omega * e->most_omega))
                                             : 0;
}

static osw_candidate own_steps(const osw_enquiry *e) {
    double step_tolerance = osw_first_step_tolerance(e) /
                            pow(1 + periods_of(e), e->system->problem->method.is_local ? 0 : accumulation_exponent);
    return (osw_candidate){e->direct, osw_clamp_step_tolerance(step_tolerance), e->implicit};
}

static osw_candidate implicit_steps(const osw_enquiry *e) {
    return (osw_candidate){
        e->implicit, osw_clamp_step_tolerance(fmin(own_steps(e).step_tolerance, e->implicit->loosest_step_tolerance)),
        NULL};
}

/* For a few periods from `start`, and from each job's checkpoint. 0 if none gets through; NaN if one proves stiff, and
 * has a solver to move to. */
static double work_from(const osw_pilot *pilot, osw_candidate direct, size_t count, double start) {
    double work = 0, finished = 0;
    for (size_t k = 0; k < count; k++) {
        osw_job *job = pilot->jobs[k];
        job->request.step_tolerance = direct.step_tolerance;
        job->request.resumes = true;
        job->request.may_hurry = false;
        job->request.yields_when_stiff = direct.if_stiff != NULL;
        job->request.is_tentative = true;
        job->request.most_work = MOST_TIMED_STEPS * osw_direct_step_cost(direct.solver);
        job->request.start = start;
        job->request.end = start + TIMED_PERIODS / job->request.drive.frequency.high;
        osw_events_begin(pilot->system, job);
        job->outcome.reached = pilot->grid->count;
        job->outcome.work = 0;
    }
    pilot->run(pilot->runner, direct.solver, pilot->jobs, count);
    for (size_t k = 0; k < count; k++) {
        osw_job *job = pilot->jobs[k];
        double periods = (job->outcome.end_time - start) * job->request.drive.frequency.high;
        bool counts = job->outcome.ending == OSW_FINISHED || (job->outcome.ending == OSW_DIVERGES && periods > 0);
        job->request.is_tentative = false;
        job->request.most_work = 0;
        finished += counts;
        work += counts ? job->outcome.work / periods : job->outcome.ending == OSW_STIFF && direct.if_stiff ? NAN : 0;
    }
    return work / fmax(1, finished);
}

/* A third of the way through the run, which is more typical than its start, but from the state that the start leads to.
 */
static double work_per_period(const osw_pilot *pilot, osw_candidate direct) {
    const osw_system *system = pilot->system;
    osw_samples initial = osw_pilot_samples(pilot, false);
    size_t states = system->states.count, count = osw_min(pilot->count, OSW_VECTOR);
    for (size_t k = 0; k < count; k++)
        for (size_t i = 0; i < 2 * states; i++)
            pilot->jobs[k]->checkpoint.state[i] =
                initial.rows[(1 + system->variables.count + i % states) * initial.stride + k * initial.points];
    double first = work_from(pilot, direct, count, system->problem->start);
    double later =
        isnan(first) ? NAN : work_from(pilot, direct, count, system->problem->start + osw_span(system->problem) / 3);
    return later == 0 ? first : later;
}

double osw_direct_work(const osw_enquiry *enquiry) {
    double periods = periods_of(enquiry), least = osw_direct_least_cost(enquiry->direct, periods);
    if (periods < OSW_LEAST_PERIODS_TO_AVERAGE)
        return least;
    double work = work_per_period(enquiry->pilot, own_steps(enquiry));
    return fmax(least, periods * (isnan(work) ? work_per_period(enquiry->pilot, implicit_steps(enquiry)) : work));
}

static bool is_worth_tuning(const osw_enquiry *e) {
    return e->jobs >= JOBS_WORTH_TUNING && periods_of(e) < most_tuned_periods;
}

/* NULL if the jobs cannot share their steps, or are too few to gain by it. */
static const osw_solver *lockstep_for(const osw_enquiry *e, void **memory) {
    if (e->is_named || e->system->model->event_count || e->system->problem->method.is_local || !is_worth_tuning(e) ||
        !osw_may_resolve(e->system->problem, e->most_omega, OSW_STIFF))
        return NULL;
    if (!*memory) {
        const osw_solver **made = *memory = OSW_NEW(e->arena, const osw_solver *, 1);
        *made = osw_lockstep_create(e->arena, e->backend, e->system, e->watched);
    }
    return *(const osw_solver **)*memory;
}

/* Steps in a period, for a job of this much work. */
static double density_like(const osw_enquiry *e, double work) {
    return work / osw_direct_step_cost(e->direct) / periods_of(e);
}

/* The density at which the last trial's jobs would cost least in all, if their errors go as its eighth power. */
static double cheapest_density(const osw_enquiry *e, const osw_solver *lockstep, double density, double fallback) {
    const osw_pilot *pilot = e->pilot;
    double aim = aimed_error * e->system->problem->method.tolerance, needed[OSW_LARGEST_PILOT];
    for (size_t i = 0; i < pilot->count; i++)
        needed[i] = density * fmin(most_change, fmax(least_change, pow(pilot->jobs[i]->outcome.error / aim, 0.125)));
    osw_quantile(needed, pilot->count, 1); /* for the sorting */
    double best = density, least = INFINITY;
    for (size_t i = pilot->count / 2; i < pilot->count; i++) {
        double cost = osw_lockstep_cost(lockstep, e->grid, needed[i]) +
                      fallback * (double)(pilot->count - 1 - i) / (double)pilot->count;
        best = cost < least ? needed[i] : best;
        least = fmin(least, cost);
    }
    return fmax(best, osw_lockstep_least_density(lockstep));
}

/* `fallback` is the work of a job that is not served. There is no solver if no density costs less than that. */
static osw_trial tune_density(const osw_enquiry *e, osw_candidate lockstep, double density, double fallback) {
    osw_trial best = {0};
    double least = INFINITY;
    density = fmax(density, osw_lockstep_least_density(lockstep.solver));
    for (int round = 0; round < DENSITY_ROUNDS; round++) {
        double work = osw_lockstep_cost(lockstep.solver, e->grid, density);
        if (work > fallback)
            break;
        osw_trial trial = osw_pilot_try(e->pilot, (osw_candidate){osw_lockstep_at(e->arena, lockstep.solver, density),
                                                                  lockstep.step_tolerance, NULL});
        trial.work = work;
        double cost = work + (1 - trial.served) * fallback,
               next = cheapest_density(e, lockstep.solver, density, fallback);
        best = cost < least ? trial : best;
        least = fmin(least, cost);
        if (fabs(next / density - 1) < settled_change && trial.served > 0.5)
            break;
        density = next;
    }
    return best;
}

/* The median of the last trial. */
static double typical_work(const osw_pilot *pilot) {
    double work[OSW_LARGEST_PILOT];
    for (size_t i = 0; i < pilot->count; i++)
        work[i] = pilot->jobs[i]->outcome.work;
    return osw_quantile(work, pilot->count, 0.5);
}

/* After a trial with own steps. It is judged on the typical job, since the rare hard one costs the same either way. */
static osw_offer offer_shared_steps(const osw_enquiry *e, const osw_solver *lockstep, osw_trial own) {
    double typical = typical_work(e->pilot);
    if (!lockstep || osw_band_seconds(e, typical) < worth_sharing_steps)
        return osw_offer_from(own);
    osw_trial shared = tune_density(e, (osw_candidate){lockstep, own.candidate.step_tolerance, NULL},
                                    density_like(e, typical), straggler_cost * typical);
    double work = shared.work + straggler_cost * (1 - shared.served) * typical;
    if (!shared.candidate.solver || !(work < least_saving * typical))
        return osw_offer_from(own);
    osw_offer offer =
        osw_offer_from((osw_trial){shared.candidate, .served = 1, .work = work + fmax(0, own.work - typical)});
    osw_offer_add(&offer, own.candidate);
    return offer;
}

static osw_offer estimate(const osw_enquiry *e, void **memory) {
    const osw_solver *lockstep = lockstep_for(e, memory);
    double shared = lockstep ? osw_lockstep_cost(lockstep, e->grid, density_like(e, e->direct_work)) : INFINITY;
    return osw_offer_from((osw_trial){own_steps(e), .served = 1, .work = fmin(e->direct_work, shared)});
}

static const char *refuse_periods(const osw_enquiry *e) {
    double periods = osw_periods(e->system->problem, e->most_omega);
    if (!e->is_named || !osw_direct_is_periodic(e->direct) || periods <= most_periods)
        return NULL;
    return osw_format(e->arena,
                      "%s would resolve %.2g periods, past its limit of %g; averaged and stroboscopic do "
                      "not pay for periods, and auto picks between them",
                      osw_method_names[e->system->problem->method.kind], periods, most_periods);
}

static osw_offer offer_implicit(const osw_enquiry *e, void **memory) {
    (void)memory;
    const char *refusal =
        e->implicit ? refuse_periods(e) : "the Jacobian of these equations is too large and too full for implicit";
    if (refusal)
        return (osw_offer){.refusal = refusal};
    return osw_offer_from(is_worth_tuning(e) ? osw_pilot_retune(e->pilot, osw_pilot_try(e->pilot, implicit_steps(e)))
                                             : (osw_trial){implicit_steps(e), .served = 1, .work = e->direct_work});
}

static osw_offer offer(const osw_enquiry *e, void **memory) {
    const char *refusal = refuse_periods(e);
    if (refusal)
        return (osw_offer){.refusal = refusal};
    if (e->is_fallback || !is_worth_tuning(e))
        return osw_offer_from((osw_trial){own_steps(e), .served = 1, .work = e->direct_work});
    osw_trial first = osw_pilot_try(e->pilot, own_steps(e));
    if (first.stiff >= mostly_stiff && e->implicit)
        return offer_implicit(e, memory);
    return offer_shared_steps(e, lockstep_for(e, memory), osw_pilot_retune(e->pilot, first));
}

const osw_method osw_direct_method = {.offer = offer, .estimate = estimate};
const osw_method osw_implicit_method = {.offer = offer_implicit, .needs_implicit = true};
