/* `integral` is the paper's scheme: fixed steps of the word series
 *
 *     u(t + h) = u(t) + sum over words w of I_w (L_w1 ... L_wn id)(t, u),
 *
 * kept to the words whose q0 zeros and q1 ones have q0/kappa0 + q1/kappa1 <= 1. Several drives have a letter each.
 * `euler` and `milstein` are the same with the words {0, 1} and {0, 1, 11}, and Ito's integrals of a Wiener process for
 * a table. */
#include "method/integral/solver.h"
#include "method/method.h"

/* With a tolerance: the orders delivered, and those of the shadow. */
static const double order_pairs[][2][2] = {{{8, 3}, {6, 2}}, {{10, 4}, {8, 3}}, {{11, 6}, {9, 4}}, {{8, 8}, {6, 6}}};
/* By rising cost. Steps shorter than a period come last: only they help a strong drive, and their cost grows with
 * omega. */
static const struct {
    size_t pair;
    double steps, steps_in_period;
} levels[] = {{0, 50, 0},   {0, 200, 0}, {1, 100, 0}, {1, 400, 0},   {1, 1600, 0},  {2, 100, 0},    {2, 400, 0},
              {2, 3200, 0}, {3, 400, 0}, {3, 400, 4}, {3, 1600, 16}, {3, 6400, 64}, {3, 25600, 256}};
static const double most_steps = 1e7;      /* the pilot alone would take a minute */
static const double most_table_work = 4e9; /* and so would a table of several drives */
/* Levels are tried until one serves most of the pilot. A few more follow untried, unless the pilot is the whole sweep
 * and all of it is served. */
static const double most_jobs = 0.9, every_job = 0.999;
enum { LEAST_CANDIDATES = 3 };

typedef struct {
    const osw_solver *solvers[OSW_LENGTH(order_pairs)]; /* NULL if too large */
    bool is_built[OSW_LENGTH(order_pairs)];
} built_pairs;

static const osw_solver *solver_for(const osw_enquiry *e, built_pairs *built, size_t pair) {
    if (!built->is_built[pair])
        built->solvers[pair] =
            osw_integral_create(e->arena, e->backend, e->system, order_pairs[pair][0], order_pairs[pair][1]);
    built->is_built[pair] = true;
    return built->solvers[pair];
}

static bool all_at_corner(const osw_pilot *pilot) {
    for (size_t k = 0; k < pilot->count; k++)
        if (pilot->jobs[k]->outcome.ending != OSW_AT_CORNER)
            return false;
    return true;
}

static osw_offer offer_to_tolerance(const osw_enquiry *e, built_pairs *built) {
    const osw_problem *problem = e->system->problem;
    osw_offer offer = {0};
    for (size_t i = 0; i < OSW_LENGTH(levels) && (offer.served < most_jobs || offer.count < LEAST_CANDIDATES); i++) {
        double steps = fmax(levels[i].steps, levels[i].steps_in_period * osw_periods(problem, e->most_omega));
        if (steps > most_steps || (offer.served > every_job && e->jobs <= (double)e->pilot->count))
            break;
        const osw_solver *any = solver_for(e, built, levels[i].pair);
        if (!any)
            continue;
        osw_candidate candidate = {osw_integral_with_step(e->arena, any, osw_span(problem) / steps, e->grid), 1, NULL};
        if (osw_integral_table_cost(candidate.solver, e->pilot->jobs[e->pilot->count - 1]) > most_table_work)
            continue;
        if (offer.served < most_jobs) {
            offer.count = offer.served > 0 ? osw_min(offer.count, OSW_MOST_CANDIDATES - LEAST_CANDIDATES) : 0;
            offer.work = offer.count ? offer.work : osw_integral_cost(candidate.solver);
            offer.served = fmax(offer.served, osw_pilot_try(e->pilot, candidate).served);
        }
        osw_offer_add(&offer, candidate);
        if (all_at_corner(e->pilot))
            break;
    }
    return offer.count ? offer : osw_series_too_large(e, "stroboscopic needs no series");
}

static osw_offer offer_fixed(const osw_enquiry *e, double kappa0, double kappa1) {
    const osw_solver *solver = osw_integral_create(e->arena, e->backend, e->system, (double[]){kappa0, kappa1}, NULL);
    if (!solver)
        return osw_series_too_large(e, "lower the orders, or use the method auto");
    solver = osw_integral_with_step(e->arena, solver, e->system->problem->method.step, e->grid);
    return osw_offer_from((osw_trial){{solver, 1, NULL}, .served = 1, .work = osw_integral_cost(solver)});
}

static osw_offer offer_integral(const osw_enquiry *enquiry, void **memory) {
    const osw_method_choice *choice = &enquiry->system->problem->method;
    if (choice->is_fixed)
        return offer_fixed(enquiry, choice->kappa0, choice->kappa1);
    if (!*memory)
        *memory = OSW_NEW(enquiry->arena, built_pairs, 1);
    return offer_to_tolerance(enquiry, *memory);
}

static osw_offer offer_euler(const osw_enquiry *enquiry, void **memory) {
    (void)memory;
    return offer_fixed(enquiry, 1, 1);
}

static osw_offer offer_milstein(const osw_enquiry *enquiry, void **memory) {
    (void)memory;
    return offer_fixed(enquiry, 1, 2);
}

const osw_method osw_integral_method = {.offer = offer_integral, .is_blind = true, .lands_on_outputs = true};
const osw_method osw_euler_method = {.offer = offer_euler, .lands_on_outputs = true};
const osw_method osw_milstein_method = {.offer = offer_milstein, .lands_on_outputs = true};
