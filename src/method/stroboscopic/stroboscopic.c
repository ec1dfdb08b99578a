/* `stroboscopic` follows the states at whole periods along a slow field that it finds by central differences,
 *
 *     F(U) = sum over k = 1..p of c_k (P^k(U) - P^-k(U)) / T,
 *
 * where P resolves one period T in fixed steps. It needs no derivatives, and takes any dependence on v. Source: Calvo,
 * Chartier, Murua and Sanz-Serna, "Numerical stroboscopic averaging for ODEs and DAEs", 2011. */
#include "flow/diagnosis.h"
#include "method/method.h"
#include "method/stroboscopic/solver.h"

/* Past these, the rounding that each period adds outweighs the gain. */
enum { MOST_PERIODS = 6, MOST_STEPS = 512 };
/* Over the tolerance: the aim for the field's error, which leaves room for the equation to amplify it. An error this
 * many times the aim may still serve, since the probe is pessimistic for damped equations. */
static const double aimed_error = 0.05, tolerable_excess = 1e3;
static const double probed_share = 0.85; /* of the pilot, that the first level is for */
static const double enough_served = 0.7; /* or else the pilot tries one level higher */

static osw_strobe_level raised(osw_strobe_level level, unsigned periods, unsigned factor) {
    return (osw_strobe_level){(unsigned)osw_min(level.periods + periods, MOST_PERIODS),
                              (unsigned)osw_min((size_t)level.steps * factor, MOST_STEPS)};
}

/* Raises whichever of the two falls short, for as long as that helps. False if the aim is far out of reach. */
static bool probe_level(const osw_enquiry *e, const osw_solver *any, osw_strobe_level *level) {
    size_t count = osw_min(e->pilot->count, OSW_LANES);
    double aim = aimed_error * e->system->problem->method.tolerance, before = INFINITY;
    for (int stalls = 0;;) {
        const osw_solver *solver = osw_stroboscopic_at(e->arena, any, *level);
        double by_periods[OSW_LANES], by_steps[OSW_LANES];
        if (osw_stroboscopic_cost(solver, e->grid->count) > e->most_work)
            return false;
        osw_stroboscopic_probe(e->arena, solver, e->pilot->jobs, count, by_periods, by_steps);
        double periods = osw_quantile(by_periods, count, probed_share),
               steps = osw_quantile(by_steps, count, probed_share), worst = fmax(periods, steps);
        osw_strobe_level next = raised(*level, periods > steps, periods > steps ? 1 : 2);
        stalls = worst < 0.5 * before ? 0 : stalls + 1;
        if (worst <= aim || stalls > (worst < tolerable_excess * aim ? 0 : 2) ||
            (next.periods == level->periods && next.steps == level->steps))
            return worst <= tolerable_excess * aim;
        before = worst;
        *level = next;
    }
}

static osw_candidate candidate_at(const osw_enquiry *e, const osw_solver *any, osw_strobe_level level) {
    return (osw_candidate){osw_stroboscopic_at(e->arena, any, level),
                           osw_clamp_step_tolerance(osw_first_step_tolerance(e)), NULL};
}

/* Leaves the level at the highest one tried. */
static osw_trial tune(const osw_enquiry *e, const osw_solver *any, osw_strobe_level *level) {
    osw_trial first = osw_pilot_retune(e->pilot, osw_pilot_try(e->pilot, candidate_at(e, any, *level)));
    if (first.served >= enough_served)
        return first;
    *level = raised(*level, 1, 2);
    osw_trial second = osw_pilot_retune(e->pilot, osw_pilot_try(e->pilot, candidate_at(e, any, *level)));
    return second.served > first.served ? second : first;
}

static bool has_corners(const osw_solver *solver) {
    for (size_t i = 0; i < solver->probes.count; i++)
        if (solver->probes.items[i].kind == OSW_PROBE_CORNER)
            return true;
    return false;
}

static osw_offer make_offer(const osw_enquiry *e, void **memory, bool is_firm) {
    double periods = osw_periods(e->system->problem, e->least_omega);
    if (periods < OSW_LEAST_PERIODS_TO_AVERAGE)
        return (osw_offer){
            .refusal = osw_format(e->arena,
                                  "stroboscopic needs a fast drive, at least %d periods in the run, and this has %.3g; "
                                  "use direct, or auto",
                                  OSW_LEAST_PERIODS_TO_AVERAGE, periods)};
    if (!*memory)
        *memory = osw_stroboscopic_create(e->arena, e->backend, e->system, e->watched);
    const osw_solver *any = *memory;
    osw_strobe_level level = {1, 2};
    if (!probe_level(e, any, &level) && isfinite(e->most_work))
        return (osw_offer){0};
    osw_trial first = {candidate_at(e, any, level), .served = 1};
    first.work = osw_stroboscopic_cost(first.candidate.solver, e->grid->count);
    if (is_firm && e->jobs >= OSW_JOBS_WORTH_TUNING)
        first = tune(e, any, &level);
    else if (is_firm && !e->is_named && has_corners(any)) /* only a trial shows whether one is met */
        first = osw_pilot_try(e->pilot, first.candidate);
    osw_offer offer = osw_offer_from(first);
    /* Each gains a few hundred times on the one before, in the differences and in the steps alike. */
    const osw_strobe_level safer[] = {raised(level, 1, 2), raised(level, 3, 8)};
    for (size_t k = 0; k < OSW_LENGTH(safer); k++) {
        const osw_solver *solver = osw_stroboscopic_at(e->arena, any, safer[k]);
        if (osw_stroboscopic_cost(solver, e->grid->count) < e->most_work)
            osw_offer_add(&offer, (osw_candidate){solver, offer.candidates[0].step_tolerance, NULL});
    }
    return offer;
}

static osw_offer estimate(const osw_enquiry *enquiry, void **memory) {
    return make_offer(enquiry, memory, false);
}

static osw_offer offer(const osw_enquiry *enquiry, void **memory) {
    return make_offer(enquiry, memory, true);
}

const osw_method osw_stroboscopic_method = {.offer = offer, .estimate = estimate, .auto_rank = 4, .is_reserve = true};
