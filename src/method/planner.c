#include "method/planner.h"

#include "method/direct.h"
#include "method/lockstep.h"
#include "method/planning.h"
#include "method/stroboscopic.h"

enum { MOST_BANDS = 32, OMEGAS_LOOKED_AT = 4096 };
static const double most_periods_near_stop = 2e7, most_direct_periods = 1e11;

void osw_add_rung(const osw_planner *p, osw_rung rung) {
    osw_ladder *ladder = p->ladder;
    if (rung.solver && ladder->count < OSW_MOST_RUNGS &&
        (!ladder->count || ladder->rungs[ladder->count - 1].solver != rung.solver))
        ladder->rungs[ladder->count++] = rung;
}

bool osw_series_too_large(const osw_planner *p, const char *advice) {
    return osw_fail_at(
        p->error, p->problem->method.place,
        "for these equations the series of %s passes the limit on a kernel's size (%d operations) or on its table; %s",
        osw_method_names[p->kind], OSW_MAX_GRAPH_SIZE, advice);
}

static bool plan_band(osw_planner *p) {
    double fewest = osw_periods(p->problem, p->ladder->least_omega),
           most = osw_periods(p->problem, p->ladder->most_omega);
    p->ladder->why = "the config asks for it";
    switch (p->kind) {
    case OSW_AUTO: osw_plan_auto(p); return true;
    case OSW_DIRECT:
        if (osw_direct_is_periodic(p->direct) && most > most_direct_periods)
            return osw_fail_at(p->error, p->problem->method.place,
                               "direct would resolve %.2g periods, past its limit of %g; averaged and stroboscopic do "
                               "not pay for periods, and auto picks between them",
                               most, most_direct_periods);
        osw_plan_direct(p);
        return true;
    case OSW_STROBOSCOPIC:
        if (fewest < OSW_STROBE_LEAST_RUN)
            return osw_fail_at(p->error, p->problem->method.place,
                               "stroboscopic needs a fast drive, at least %d periods in the run, and this has %.3g; "
                               "use direct, or auto",
                               OSW_STROBE_LEAST_RUN, fewest);
        osw_plan_named_average(p);
        return true;
    case OSW_AVERAGED:
        osw_plan_named_average(p);
        return p->ladder->count || osw_series_too_large(p, "stroboscopic needs no series");
    default:
        return !p->pass->enforces_tolerance
                   ? osw_plan_fixed(p)
                   : osw_plan_integral_to_tolerance(p) || osw_series_too_large(p, "stroboscopic needs no series");
    }
}

static double omega_at(const osw_planner *p, uint64_t place) {
    const osw_oscillator *oscillator = &p->problem->oscillator;
    double rate = osw_sequence_value(&p->pass->system->model->variables[oscillator->rate.variable].sequence, place);
    return oscillator->by_frequency ? 2 * M_PI * rate : rate;
}

/* A band spans a factor of two in omega, or more in a very wide sweep. Each gets its own pilot and ladder. */
static bool plan_bands(osw_planner *p) {
    osw_pass *pass = p->pass;
    const osw_model *model = pass->system->model;
    size_t rate = p->problem->oscillator.rate.variable;
    double least, most, jobs = (double)model->instance_count * (double)p->problem->averaging.samples;
    osw_problem_omegas(p->problem, &least, &most);
    size_t bands = pass->enforces_tolerance ? (size_t)fmin(MOST_BANDS, fmax(1, ceil(log2(most / least)))) : 1;
    uint64_t length = rate == OSW_NONE ? 1 : model->variables[rate].sequence.count;
    size_t looked_at = rate != OSW_NONE && model->variables[rate].sequence.spacing == OSW_LISTED
                           ? length
                           : osw_min(length, OMEGAS_LOOKED_AT);
    uint64_t *places = OSW_NEW(p->arena, uint64_t, looked_at);
    pass->ladders = OSW_NEW(p->arena, osw_ladder, bands);
    for (size_t band = 0; band < bands; band++) {
        double low = band ? least * pow(most / least, (double)band / (double)bands) : 0;
        double high = band + 1 < bands ? least * pow(most / least, (double)(band + 1) / (double)bands) : INFINITY;
        osw_ladder *ladder = p->ladder = &pass->ladders[pass->ladder_count];
        size_t count = 0;
        *ladder = (osw_ladder){.least_omega = INFINITY};
        for (size_t i = 0; i < looked_at; i++) {
            uint64_t place =
                looked_at == length ? i : (uint64_t)((double)i / (double)(looked_at - 1) * (double)(length - 1));
            double omega = rate == OSW_NONE ? least : omega_at(p, place);
            if (omega <= low || omega > high)
                continue;
            places[count++] = place;
            ladder->least_omega = fmin(ladder->least_omega, omega);
            ladder->most_omega = fmax(ladder->most_omega, omega);
        }
        if (!count)
            continue;
        ladder->jobs = jobs * (double)count / (double)looked_at;
        osw_arena *scratch = osw_arena_child(p->arena);
        if (pass->enforces_tolerance) {
            p->pilot = osw_pilot_create(scratch, pass, places, count, ladder->jobs);
            p->direct_work = osw_forecast_direct(p);
        }
        if (!plan_band(p))
            return false;
        osw_arena_destroy(scratch);
        pass->ladder_count++;
    }
    return true;
}

bool osw_plan_pass(osw_arena *arena, osw_backend *backend, osw_pass *pass, osw_method_kind kind, osw_error *error) {
    const osw_system *system = pass->system;
    osw_planner p = {.arena = arena,
                     .error = error,
                     .backend = backend,
                     .pass = pass,
                     .problem = system->problem,
                     .kind = kind,
                     .corners = osw_corners_find(arena, system),
                     .tolerance = system->problem->method.tolerance};
    if (pass->enforces_tolerance)
        p.direct = osw_direct_create(arena, backend, system, &p.corners, &pass->watched, most_periods_near_stop);
    if (kind == OSW_AUTO)
        p.lockstep = osw_lockstep_create(arena, backend, system, &p.corners, &pass->watched);
    pass->finisher = pass->watched.stops ? p.direct : NULL;
    if (pass->extremes.nodes.count)
        pass->ripple_solver = osw_direct_create(arena, backend, system, &p.corners, &pass->extremes, INFINITY);
    return plan_bands(&p);
}
