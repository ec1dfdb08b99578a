/* `envelope` follows the states at whole periods, u_(n+1) = P_n(u_n), where P_n resolves period n. Once transients have
 * gone they are smooth in n, even at resonance or through a switch. To jump N periods it finds the polynomial with
 *
 *     U(0) = u_0,   U(n_j + 1) = P_(n_j)(U(n_j))   at Radau's nodes n_j,
 *
 * by Newton's method. Where no jump would pay, it resolves every period. Source: Petzold, Jay and Yen, "Numerical
 * solution of highly oscillatory ordinary differential equations", 1997, for multi-revolution methods. */
#include "flow/diagnosis.h"
#include "method/direct/solver.h"
#include "method/envelope/solver.h"
#include "method/method.h"
#include "method/period/even_steps.h"

enum { MOST_STATES = 64 };            /* Newton's matrix is full, and has twelve rows for each */
static const double step_share = 0.2; /* of the tolerance, for one jump */
/* For estimates: a usual run takes some thirty jumps, with so many passes for a state and besides. A smooth one takes
 * this share of them. */
static const double passes_per_state = 400, other_passes = 1000, smooth_share = 0.3;
static const double rounding_in_period = 1e-15; /* it adds up, unless the equation forgets it */
static const double pass_cost = 1.5;            /* beside a period of `direct`, whose errors partly cancel */
static const double most_resolved = 2e6;        /* periods, before a job gives way to `direct` */
/* A trial is cut short within this range of periods: at about a second's work, or more for a sweep of over so many
 * jobs. */
static const double shortest_trial = 2e3, longest_trial = 2e4, trial_work = 3e8, trial_jobs = 256;
static const double unknown_share = 0.6; /* of the work of `direct`: the most for a job whose trial was cut short */

static const double mostly = 0.75; /* of the pilot served, for even steps to be worth a try */

typedef struct {
    osw_candidate real;
    const osw_solver *even_steps;
} candidates;

static const char *obstacle(const osw_enquiry *e) {
    if (e->system->states.count > MOST_STATES)
        return osw_format(e->arena, "there are more than %d real states", MOST_STATES);
    for (size_t k = 0; k < e->direct->switches.count; k++)
        if (e->direct->switches.items[k].orientation != 0)
            return "an event fires where the state slides";
    return NULL;
}

static double periods_of(const osw_enquiry *e) {
    return osw_periods(e->system->problem, sqrt(e->least_omega * e->most_omega));
}

static double most_resolved_in_trial(const osw_enquiry *e) {
    return fmin(longest_trial,
                fmax(shortest_trial, trial_work * fmax(1, e->jobs / trial_jobs) * periods_of(e) / e->direct_work));
}

static osw_candidate candidate_with(const osw_enquiry *e, double most) {
    return (osw_candidate){osw_envelope_create(e->arena, e->direct, e->direct, e->watched, most),
                           osw_clamp_step_tolerance(step_share * e->system->problem->method.tolerance),
                           e->implicit ? osw_envelope_create(e->arena, e->implicit, e->implicit, e->watched, most)
                                       : NULL};
}

static osw_offer estimate(const osw_enquiry *e, void **memory) {
    const char *unfit = obstacle(e);
    if (unfit)
        return (osw_offer){.refusal = osw_format(
                               e->arena, "envelope cannot take this problem, because %s; leave the method out", unfit),
                           .unfit = unfit};
    if (!*memory) {
        candidates *made = *memory = OSW_NEW(e->arena, candidates, 1);
        *made = (candidates){candidate_with(e, e->is_named ? INFINITY : most_resolved), NULL};
    }
    double periods = periods_of(e);
    double passes = other_passes + passes_per_state * (double)e->system->states.count + (double)e->grid->count / 2;
    return osw_offer_from((osw_trial){((const candidates *)*memory)->real,
                                      .served = periods * rounding_in_period < e->system->problem->method.tolerance,
                                      .work = pass_cost * e->direct_work * passes / periods});
}

static const osw_solver *around(const osw_enquiry *e, const osw_solver *resolver) {
    return osw_envelope_create(e->arena, resolver, e->direct, e->watched, longest_trial);
}

static osw_offer offer(const osw_enquiry *e, void **memory) {
    osw_offer offer = estimate(e, memory);
    if (!offer.count || smooth_share * offer.work > e->most_work)
        return offer;
    candidates *made = *memory;
    osw_pilot pilot = osw_pilot_part(e->pilot, e->jobs);
    double cut = most_resolved_in_trial(e);
    osw_trial trial = osw_pilot_try(&pilot, candidate_with(e, cut));
    bool is_long = unknown_share * osw_periods(e->system->problem, e->least_omega) > 2 * cut;
    double finished = trial.served, periods = periods_of(e), share = 1 / (double)pilot.count;
    for (size_t i = 0; i < pilot.count; i++) {
        const osw_outcome *outcome = &pilot.jobs[i]->outcome;
        double direct_work = outcome->work / fmax(1, outcome->resolved) * periods / pass_cost;
        offer.direct_work += share * direct_work;
        if (is_long && outcome->resolved > cut) {
            trial.served += share;
            double done = (outcome->end_time - e->system->problem->start) / osw_span(e->system->problem);
            trial.work += share * fmin(unknown_share * direct_work, outcome->work * (1 / done - 1));
        }
    }
    offer.work = trial.work;
    offer.served = trial.served;
    if (finished < mostly || trial.stiff > 0 || !(trial.work < e->most_work) || !osw_even_steps_may_pay(e, trial.work))
        return offer;
    made->even_steps = made->even_steps ? made->even_steps : osw_even_steps_create(e, false);
    double density = offer.direct_work / periods / osw_direct_step_cost(e->direct);
    osw_offer even = made->even_steps ? osw_tune_even_steps(e, &pilot, made->even_steps, around,
                                                            made->real.step_tolerance, density, trial.work)
                                      : (osw_offer){0};
    if (!even.count)
        return offer;
    even.direct_work = offer.direct_work;
    osw_offer_add(&even, made->real);
    return even;
}

const osw_method osw_envelope_method = {.offer = offer, .estimate = estimate, .auto_rank = 3, .needs_implicit = true};
