/* `floquet` is for du/dt = A(v) u + b(v). Over a time s from the start of any period, u goes to F(s) u + f(s), so
 *
 *     u(n T + s) = F(s) u_n + f(s),   u_(n+1) = F(T) u_n + f(T).
 *
 * One period is resolved for each column of F, and u_n follows by repeated squaring. That holds at any strength of the
 * drive, at resonance, and however stiff the equation is (solver.h). Between the jumps of a square drive F is a matrix
 * exponential (exponential.h). If A and b also change slowly, F(T) is interpolated over n (products.h). Source:
 * Floquet, 1883. */
#include "expr/calculus.h"
#include "flow/diagnosis.h"
#include "method/direct/solver.h"
#include "method/floquet/exponential.h"
#include "method/floquet/powers.h"
#include "method/floquet/products.h"
#include "method/floquet/solver.h"
#include "method/method.h"
#include "method/period/even_steps.h"

enum {
    MOST_NUMBERS = 1 << 24,     /* that a thread keeps for one job: 128 MB */
    MOST_CHANGING_STATES = 128, /* a table and its rows then take 35 MB */
    USUAL_PASSES = 100,         /* for each state, in the tables of one run */
};
static const double longest_trial =
    1e5; /* periods of products: beyond, they are all of the work, and a trial is dear */
static const double radians_in_step = 0.5; /* of `direct`, over a long run */

typedef struct {
    osw_candidate resolved;
    const osw_solver *exponential, *even_steps;
} solvers;

static bool is_changing(const osw_system *system) {
    return osw_nodes_depend(system->graph, system->rates, OSW_ON_TIME);
}

static const char *obstacle(const osw_enquiry *e) {
    const osw_system *system = e->system;
    if (!system->is_driven)
        return "nothing depends on the drive";
    if (!osw_is_affine(e->arena, system->graph, system->rates, OSW_ON_STATE))
        return system->has_integrals
                   ? "the equations, or the summaries that are integrals, are not linear in the states"
                   : "the equations are not linear in the states";

    if (e->watched->nodes.count)
        return "it cannot follow a stop, crossings or extremes";
    if (is_changing(system) ? system->states.count > MOST_CHANGING_STATES
                            : osw_floquet_footprint(system, e->grid) > MOST_NUMBERS)
        return "there are too many states and outputs";
    return NULL;
}

static bool is_closed_form(const osw_enquiry *e) {
    return !e->system->model->event_count && osw_has_constant_pieces(e->system) && !is_changing(e->system) &&
           !obstacle(e);
}

static const osw_solver *around(const osw_enquiry *e, const osw_solver *resolver) {
    return is_changing(e->system) ? osw_products_create(e, resolver) : osw_floquet_solver_create(e->arena, resolver);
}

/* Even steps if they beat the trial, and in any case the trial's own candidate. */
static osw_offer offer_with_even_steps(const osw_enquiry *e, const osw_pilot *pilot, solvers *made, osw_trial trial,
                                       double periods) {
    osw_offer offer = {0};
    if (trial.served > 0.5 && trial.stiff == 0 && osw_even_steps_may_pay(e, trial.work) &&
        (made->even_steps = made->even_steps ? made->even_steps : osw_even_steps_create(e, !is_changing(e->system))))
        offer = osw_tune_even_steps(e, pilot, made->even_steps, around, trial.candidate.step_tolerance,
                                    e->direct_work / periods / osw_direct_step_cost(e->direct), trial.work);
    offer = offer.count ? offer : osw_offer_from(trial);
    osw_offer_add(&offer, trial.candidate);
    return offer;
}

static osw_offer offer_products(const osw_enquiry *e, solvers *made, osw_offer estimated, double periods) {
    if (periods > longest_trial)
        return estimated;
    osw_pilot pilot = osw_pilot_part(e->pilot, e->jobs);
    return offer_with_even_steps(e, &pilot, made, osw_pilot_try(&pilot, estimated.candidates[0]), periods);
}

/* Steps are cheaper where a piece has few radians, since they serve all outputs at once. */
static osw_offer offer_powers(const osw_enquiry *e, solvers *made, osw_candidate candidate, double periods) {
    osw_offer exact = {0};
    if (made->exponential) {
        exact =
            osw_offer_from(osw_pilot_try(e->pilot, (osw_candidate){made->exponential, candidate.step_tolerance, NULL}));
        for (size_t i = 0; i < e->pilot->count; i++)
            exact.direct_work += e->pilot->jobs[i]->outcome.resolved / radians_in_step *
                                 osw_direct_step_cost(e->direct) / (double)e->pilot->count;
        osw_offer_add(&exact, candidate);
    }
    double least_work = fmax(e->direct_work, exact.direct_work) * (double)e->system->states.count / periods;
    if (exact.count && exact.served > 0.5 && (exact.work < least_work || periods < OSW_LEAST_PERIODS_TO_AVERAGE))
        return exact;
    if (least_work > e->most_work)
        return (osw_offer){0};
    osw_trial trial = osw_pilot_try(e->pilot, candidate);
    trial = e->jobs >= OSW_JOBS_WORTH_TUNING ? osw_pilot_retune(e->pilot, trial) : trial;
    return offer_with_even_steps(e, e->pilot, made, trial, periods);
}

static osw_offer estimate(const osw_enquiry *e, void **memory) {
    const char *unfit = obstacle(e);
    if (unfit)
        return (osw_offer){.refusal = osw_format(
                               e->arena, "floquet cannot take this problem, because %s; leave the method out", unfit),
                           .unfit = unfit};
    if (!*memory) {
        solvers *made = *memory = OSW_NEW(e->arena, solvers, 1);
        made->resolved = (osw_candidate){around(e, e->direct), 0, e->implicit ? around(e, e->implicit) : NULL};
        made->exponential = is_closed_form(e) ? osw_exponential_create(e) : NULL;
    }
    double periods = osw_periods(e->system->problem, e->most_omega);
    osw_candidate candidate = ((const solvers *)*memory)->resolved;
    /* The same error is made in every period, so none of it cancels. */
    candidate.step_tolerance = osw_clamp_step_tolerance(e->system->problem->method.tolerance / (1 + periods));
    double work =
        (double)e->system->states.count * e->direct_work / periods * (is_changing(e->system) ? USUAL_PASSES : 2) +
        osw_product_cost(e->system) * (is_changing(e->system) ? periods : (double)e->grid->count);
    return osw_offer_from((osw_trial){
        candidate, .served = periods * OSW_MAP_ROUNDING < e->system->problem->method.tolerance, .work = work});
}

static osw_offer offer(const osw_enquiry *e, void **memory) {
    osw_offer estimated = estimate(e, memory);
    double periods = osw_periods(e->system->problem, e->most_omega);
    return !estimated.count         ? estimated
           : is_changing(e->system) ? offer_products(e, *memory, estimated, periods)
                                    : offer_powers(e, *memory, estimated.candidates[0], periods);
}

const osw_method osw_floquet_method = {
    .offer = offer, .estimate = estimate, .is_closed_form = is_closed_form, .auto_rank = 2, .needs_implicit = true};
