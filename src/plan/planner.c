#include "plan/planner.h"

#include "method/direct/direct.h"
#include "method/steady/steady.h"
#include "plan/auto.h"
#include "plan/pilot_sample.h"

enum { MOST_BANDS = 32, OMEGAS_LOOKED_AT = 4096 }; /* both bound the planning of a very wide or fine sweep */
/* Periods that `direct` resolves once the ripple has come near a stop, before it gives up. */
static const double most_periods_near_stop = 2e7;

typedef struct {
    osw_arena *arena;
    osw_error *error;
    osw_strategy *strategy;
    const osw_problem *problem;
    osw_method_kind kind;
    osw_enquiry enquiry; /* as far as all bands share it */
    void *memories[OSW_METHOD_COUNT];
} planner;

static bool fill_chain(planner *p, osw_chain *chain, const osw_pilot *pilot) {
    osw_enquiry enquiry = p->enquiry;
    enquiry.least_omega = chain->least_omega;
    enquiry.most_omega = chain->most_omega;
    enquiry.jobs = chain->jobs;
    enquiry.pilot = pilot;
    if (p->problem->steady.is_wanted) {
        osw_offer offer = osw_steady_offer(&enquiry);
        osw_chain_add(chain, &offer);
        chain->why = "the config asks for a steady state";
        return offer.count || osw_fail_at(p->error, p->problem->method.place, "%s", offer.refusal);
    }
    enquiry.direct_work = pilot ? osw_direct_work(&enquiry) : 0;
    if (!enquiry.is_named) {
        osw_choose_chain(enquiry, p->memories, chain);
        return true;
    }
    osw_offer offer = osw_method_of(p->kind)->offer(&enquiry, &p->memories[p->kind]);
    osw_chain_add(chain, &offer);
    chain->why = "the config asks for it";
    return offer.count || osw_fail_at(p->error, p->problem->method.place, "%s", offer.refusal);
}

static double omega_at(const planner *p, uint64_t place) {
    const osw_oscillator *oscillator = &p->problem->oscillator;
    double rate = osw_sequence_value(&p->strategy->system->model->variables[oscillator->rate.variable].sequence, place);
    return oscillator->by_frequency ? 2 * M_PI * rate : rate;
}

/* A band spans a factor of two in omega, or more in a very wide sweep. Each gets its own pilot and chain. */
static bool plan_bands(planner *p) {
    osw_strategy *strategy = p->strategy;
    const osw_model *model = strategy->system->model;
    size_t rate = osw_swept_rate(p->problem);
    double least, most, jobs = (double)model->instance_count * (double)p->problem->averaging.samples;
    osw_problem_omegas(p->problem, model, &least, &most);
    size_t bands = strategy->enforces_tolerance ? (size_t)fmin(MOST_BANDS, fmax(1, ceil(log2(most / least)))) : 1;
    uint64_t length = rate == OSW_NONE ? 1 : model->variables[rate].sequence.count;
    size_t looked_at = rate != OSW_NONE && model->variables[rate].sequence.spacing == OSW_LISTED
                           ? length
                           : osw_min(length, OMEGAS_LOOKED_AT);
    uint64_t *places = OSW_NEW(p->arena, uint64_t, looked_at);
    strategy->chains = OSW_NEW(p->arena, osw_chain, bands);
    for (size_t band = 0; band < bands; band++) {
        double low = band ? least * pow(most / least, (double)band / (double)bands) : 0;
        double high = band + 1 < bands ? least * pow(most / least, (double)(band + 1) / (double)bands) : INFINITY;
        osw_chain *chain = &strategy->chains[strategy->chain_count];
        size_t count = 0;
        *chain = (osw_chain){.least_omega = INFINITY};
        for (size_t i = 0; i < looked_at; i++) {
            uint64_t place =
                looked_at == length ? i : (uint64_t)((double)i / (double)(looked_at - 1) * (double)(length - 1));
            double omega = rate == OSW_NONE ? least : omega_at(p, place);
            if (omega <= low || omega > high)
                continue;
            places[count++] = place;
            chain->least_omega = fmin(chain->least_omega, omega);
            chain->most_omega = fmax(chain->most_omega, omega);
        }
        if (!count)
            continue;
        chain->jobs = jobs * (double)count / (double)looked_at;
        osw_arena *scratch = osw_arena_child(p->arena);
        osw_pilot pilot = {0};
        if (strategy->enforces_tolerance)
            pilot = osw_pilot_create(scratch, strategy, places, count, chain->jobs);
        if (!fill_chain(p, chain, pilot.count ? &pilot : NULL))
            return false;
        chain->floors = pilot.count ? osw_pilot_floors(p->arena, &pilot) : NULL;
        osw_arena_destroy(scratch);
        strategy->chain_count++;
    }
    return true;
}

bool osw_plan_strategy(osw_arena *arena, osw_backend *backend, osw_strategy *strategy, osw_method_kind kind,
                       osw_error *error) {
    const osw_system *system = strategy->system;
    planner p = {.arena = arena, .error = error, .strategy = strategy, .problem = system->problem, .kind = kind};
    p.enquiry = (osw_enquiry){arena,
                              backend,
                              system,
                              &strategy->watched,
                              &strategy->grid,
                              .is_named = kind != OSW_AUTO,
                              .rival_work = INFINITY,
                              .most_work = INFINITY};
    if (strategy->enforces_tolerance)
        p.enquiry.direct = osw_direct_create(arena, backend, system, &strategy->watched, most_periods_near_stop);
    if (kind == OSW_AUTO || osw_method_of(kind)->needs_implicit || system->problem->method.is_check)
        p.enquiry.implicit = osw_direct_make_implicit(arena, p.enquiry.direct);
    strategy->watched.resolver = p.enquiry.direct;
    return plan_bands(&p);
}
