#include "method/planner.h"

#include "method/cdi.h"
#include "method/direct.h"
#include "method/integral.h"
#include "method/lockstep.h"
#include "method/pilot.h"
#include "method/stroboscopic.h"

enum {
    MOST_BANDS = 32,
    OMEGAS_LOOKED_AT = 4096,
    JOBS_WORTH_TUNING = 1024,
    SAMPLING_ROUNDS = 3,
    MOST_AVERAGED_WORDS = 40000,
    MOST_EFFORT = 5000000
};
static const double not_worth_planning = 0.02, worth_sharing_steps = 0.2; /* seconds of `direct` */
static const double most_periods_near_stop = 2e7, most_direct_periods = 1e11;

typedef struct {
    osw_arena *arena;
    osw_error *error;
    osw_backend *backend;
    osw_pass *pass;
    const osw_problem *problem;
    osw_method_kind kind;
    osw_corners corners;
    const osw_solver *direct, *lockstep, *strobe, *integrals[5];
    osw_averager *averager;
    double tolerance;
    /* The band being planned. */
    osw_ladder *ladder;
    osw_pilot pilot;
    double direct_work;
} planner;

static void add_rung(const planner *p, osw_rung rung) {
    osw_ladder *ladder = p->ladder;
    if (rung.solver && ladder->count < OSW_MOST_RUNGS &&
        (!ladder->count || ladder->rungs[ladder->count - 1].solver != rung.solver))
        ladder->rungs[ladder->count++] = rung;
}

static osw_rung first_guess(const planner *p, const osw_solver *solver) {
    return (osw_rung){solver, osw_clamp_step_tolerance(10 * p->tolerance)};
}

/* A small sweep is its own pilot: its jobs tighten their steps as they need to. */
static osw_trial try_or_tune(const planner *p, osw_rung rung) {
    return (p->ladder->jobs >= JOBS_WORTH_TUNING ? osw_pilot_tune : osw_pilot_try)(&p->pilot, rung);
}

static double direct_periods(const planner *p) {
    return osw_direct_is_periodic(p->direct)
               ? osw_periods(p->problem, sqrt(p->ladder->least_omega * p->ladder->most_omega))
               : 0;
}

static osw_rung direct_rung(const planner *p) {
    return (osw_rung){p->direct, osw_clamp_step_tolerance(10 * p->tolerance / pow(1 + direct_periods(p), 0.7))};
}

static double forecast_direct(const planner *p) {
    double periods = direct_periods(p), least = osw_direct_least_cost(p->direct, periods);
    return periods < OSW_STROBE_LEAST_RUN ? least
                                          : fmax(least, periods * osw_pilot_work_per_period(&p->pilot, direct_rung(p)));
}

/* Over the band. A few jobs take almost as long as full lanes. */
static double seconds_for(const planner *p, double work) {
    return work * fmax(p->ladder->jobs, OSW_LANES) * OSW_SECONDS_PER_WORK;
}

static bool is_direct_worth_tuning(const planner *p) {
    return p->ladder->jobs >= 4 * JOBS_WORTH_TUNING && direct_periods(p) < 1e5;
}

static bool may_share_steps(const planner *p) {
    return p->lockstep && is_direct_worth_tuning(p) &&
           osw_direct_is_affordable(p->problem, p->ladder->most_omega, OSW_STIFF);
}

static double density_like(const planner *p, double direct_work) {
    return direct_work / osw_direct_step_cost(p->direct) / direct_periods(p);
}

/* After a trial of the adaptive rung. It is judged on the typical job, since the rare hard one costs the same either
 * way. The few jobs of a block that move on fill their lanes badly, so they count twice. */
static void add_lockstep(const planner *p, osw_rung adaptive) {
    double typical = osw_pilot_typical_work(&p->pilot);
    if (!may_share_steps(p) || seconds_for(p, typical) < worth_sharing_steps)
        return;
    osw_trial trial = osw_pilot_tune_lockstep(p->arena, &p->pilot, (osw_rung){p->lockstep, adaptive.step_tolerance},
                                              density_like(p, typical), 2 * typical);
    double work = trial.work + 2 * (1 - trial.served) * typical;
    if (trial.rung.solver && work < 0.9 * typical) {
        add_rung(p, trial.rung);
        p->ladder->work = work + fmax(0, p->ladder->work - typical);
    }
}

static void add_direct(const planner *p) {
    osw_rung rung = direct_rung(p);
    if (!p->ladder->count) {
        p->ladder->work = p->direct_work;
        if (is_direct_worth_tuning(p)) {
            osw_trial trial = osw_pilot_tune(&p->pilot, rung);
            rung = trial.rung;
            p->ladder->work = trial.work;
            add_lockstep(p, rung);
        }
    }
    add_rung(p, rung);
}

typedef struct {
    osw_trial first; /* its solver is NULL if the method is of no use */
    osw_rung safer[2];
} offer;

/* A long series takes seconds to derive, so the effort is kept in proportion to the seconds that it could save. */
static offer offer_averaged(planner *p, double seconds) {
    const osw_system *system = p->pass->system;
    double all_jobs = (double)system->model->instance_count * (double)p->problem->averaging.samples;
    double effort =
        fmin(MOST_EFFORT, 1e5 + 2e3 * (double)system->states.count + 1.2e6 * seconds * all_jobs / p->ladder->jobs);
    offer best = {0};
    if (!p->averager)
        p->averager = osw_averager_create(p->arena, p->backend, system, &p->corners, &p->pass->watched, (size_t)effort);
    bool insisted = p->kind == OSW_AVERAGED;
    osw_averaging_aim aim = {0.1 * p->tolerance, 0.95, fmin(MOST_AVERAGED_WORDS, 1000 + 10000 * seconds), insisted};
    osw_samples samples = osw_pilot_samples(&p->pilot, false);
    /* The cells are chosen at the states that the last choice led to, until they settle. */
    for (int round = 0; round <= SAMPLING_ROUNDS && (round < 2 || best.first.served < 0.95); round++) {
        const osw_solver *solver = osw_averager_choose(p->averager, &samples, aim);
        if (!solver && aim.share > 0.5) { /* it may still serve the easier half */
            aim.share = 0.5;
            solver = osw_averager_choose(p->averager, &samples, aim);
        }
        if (solver && solver == best.first.rung.solver && best.first.served < 0.95) {
            aim.negligible /= 10;
            solver = osw_averager_choose(p->averager, &samples, aim);
        }
        if (!solver || solver == best.first.rung.solver)
            break;
        best.first = osw_pilot_try(&p->pilot, first_guess(p, solver));
        samples = osw_pilot_samples(&p->pilot, true);
    }
    if (!best.first.rung.solver || (best.first.served == 0 && !insisted))
        return best;
    if (p->ladder->jobs >= JOBS_WORTH_TUNING && best.first.served > 0)
        best.first = osw_pilot_tune(&p->pilot, best.first.rung);
    if (p->ladder->jobs <= (double)p->pilot.count && best.first.served > 0.999)
        return best;
    /* The safer series is for the few jobs that need it, so it may not cost much more to build than the first. */
    const osw_cells *cells = &best.first.rung.solver->cells;
    aim = (osw_averaging_aim){aim.negligible / 100, 1, fmin(aim.most_words, 2000 + 1.5 * osw_cells_word_count(cells)),
                              true};
    const osw_solver *safer = osw_averager_choose(p->averager, &samples, aim);
    if (safer && osw_cells_cover(&safer->cells, cells))
        best.safer[0] = (osw_rung){safer, best.first.rung.step_tolerance};
    return best;
}

static osw_strobe_level raised(osw_strobe_level level, unsigned periods, unsigned factor) {
    return (osw_strobe_level){(unsigned)osw_min(level.periods + periods, OSW_STROBE_MOST_PERIODS),
                              (unsigned)osw_min((size_t)level.steps * factor, OSW_STROBE_MOST_STEPS)};
}

/* Raises whichever of the two falls short, for as long as that helps. False if the aim is far out of reach. */
static bool probe_level(const planner *p, double most_cost, osw_strobe_level *level) {
    size_t count = osw_min(p->pilot.count, OSW_LANES);
    double aim = 0.05 * p->tolerance, before = INFINITY;
    for (int stalls = 0;;) {
        const osw_solver *solver = osw_stroboscopic_at(p->arena, p->strobe, *level);
        double by_periods[OSW_LANES], by_steps[OSW_LANES];
        if (osw_stroboscopic_cost(solver, p->pass->grid.count) > most_cost)
            return false;
        osw_stroboscopic_probe(p->arena, solver, p->pilot.jobs, count, by_periods, by_steps);
        double periods = osw_quantile(by_periods, count, 0.85), steps = osw_quantile(by_steps, count, 0.85),
               worst = fmax(periods, steps);
        osw_strobe_level next = raised(*level, periods > steps, periods > steps ? 1 : 2);
        stalls = worst < 0.5 * before ? 0 : stalls + 1;
        if (worst <= aim || stalls > (worst < 1e3 * aim ? 0 : 2) ||
            (next.periods == level->periods && next.steps == level->steps))
            return worst <= 1e3 * aim;
        before = worst;
        *level = next;
    }
}

static offer offer_stroboscopic(planner *p, double most_cost, bool worth_a_pilot) {
    offer best = {0};
    if (!p->strobe)
        p->strobe = osw_stroboscopic_create(p->arena, p->backend, p->pass->system, &p->corners, &p->pass->watched);
    osw_strobe_level level = {1, 2};
    if (!probe_level(p, most_cost, &level) && isfinite(most_cost))
        return best;
    osw_rung rung = first_guess(p, osw_stroboscopic_at(p->arena, p->strobe, level));
    best.first = (osw_trial){rung, 1, osw_stroboscopic_cost(rung.solver, p->pass->grid.count), 0};
    for (int round = 0; worth_a_pilot && p->ladder->jobs >= JOBS_WORTH_TUNING && round < 2; round++) {
        level = raised(level, (unsigned)round, 1U + (unsigned)round);
        osw_trial trial = try_or_tune(p, first_guess(p, osw_stroboscopic_at(p->arena, p->strobe, level)));
        best.first = round == 0 || trial.served > best.first.served ? trial : best.first;
        if (trial.served >= 0.7)
            break;
    }
    for (unsigned k = 0; k < 2; k++) {
        const osw_solver *solver = osw_stroboscopic_at(p->arena, p->strobe, raised(level, 1 + 2 * k, k ? 8 : 2));
        if (osw_stroboscopic_cost(solver, p->pass->grid.count) < most_cost)
            best.safer[k] = (osw_rung){solver, best.first.rung.step_tolerance};
    }
    return best;
}

static void add_offer(const planner *p, const offer *o) {
    if (!p->ladder->count)
        p->ladder->work = o->first.work;
    add_rung(p, o->first.rung);
    add_rung(p, o->safer[0]);
    add_rung(p, o->safer[1]);
}

static double expected_cost(const offer *o, double fallback) {
    return o->first.rung.solver ? o->first.work + fmax(0, 1 - o->first.served) * fallback : INFINITY;
}

static const char *verdict(const planner *p, const char *name, const offer *o) {
    if (!o->first.rung.solver)
        return osw_format(p->arena, "%s does not reach the tolerance at a fair cost", name);
    return osw_format(
        p->arena, "%s about %.2g%s", name, o->first.work,
        o->first.served > 0.999 ? "" : osw_format(p->arena, " and serves %.0f%% of the pilot", 100 * o->first.served));
}

static void plan_auto(planner *p) {
    const osw_system *system = p->pass->system;
    osw_ladder *ladder = p->ladder;
    double periods = osw_periods(p->problem, ladder->least_omega), resolved = p->direct_work;
    ladder->why = !osw_direct_is_periodic(p->direct) ? "nothing depends on the drive"
                  : periods < OSW_STROBE_LEAST_RUN   ? "the run has too few periods to average over"
                  : seconds_for(p, resolved) < not_worth_planning
                      ? "the run is so small that planning would take longer than resolving every period"
                      : NULL;
    if (ladder->why) {
        add_direct(p);
        return;
    }
    if (may_share_steps(p))
        resolved = fmin(resolved, osw_lockstep_cost(p->lockstep, &p->pass->grid, density_like(p, resolved)));
    bool affordable = osw_direct_is_affordable(p->problem, ladder->most_omega, OSW_BLEW_UP);
    ladder->most_work = affordable ? p->direct_work : 0;
    for (size_t i = 0; i < p->pilot.count; i++)
        p->pilot.jobs[i]->most_work = ladder->most_work;
    double most_cost = affordable ? 0.7 * resolved : INFINITY;
    offer strobe = offer_stroboscopic(p, most_cost, false);
    offer averaged =
        system->not_affine ? (offer){0} : offer_averaged(p, seconds_for(p, fmin(resolved, expected_cost(&strobe, 0))));
    if (strobe.first.rung.solver && expected_cost(&averaged, strobe.first.work) > 0.1 * strobe.first.work)
        strobe = offer_stroboscopic(p, most_cost, true);
    double by_strobe = expected_cost(&strobe, resolved), after_averaged = fmin(by_strobe, resolved);
    if (expected_cost(&averaged, after_averaged) < after_averaged)
        add_offer(p, &averaged);
    if (by_strobe < resolved || !affordable)
        add_offer(p, &strobe);
    add_direct(p);
    ladder->why = osw_format(p->arena, "for one trajectory, direct takes about %.2g operations; %s; %s", resolved,
                             system->not_affine ? osw_format(p->arena, "averaged is out, as %s", system->not_affine)
                                                : verdict(p, "averaged", &averaged),
                             verdict(p, "stroboscopic", &strobe));
}

/* Steps shorter than a period come last: only they help a strong drive, and their cost grows with omega. */
static bool plan_integral_to_tolerance(planner *p) {
    static const double orders[][2][2] = {{{8, 3}, {6, 2}}, {{10, 4}, {8, 3}}, {{11, 6}, {9, 4}}, {{8, 8}, {6, 6}}};
    static const struct {
        size_t orders;
        double steps, steps_in_period;
    } levels[] = {{0, 50, 0},   {0, 200, 0}, {1, 100, 0}, {1, 400, 0},   {1, 1600, 0},  {2, 100, 0},    {2, 400, 0},
                  {2, 3200, 0}, {3, 400, 0}, {3, 400, 4}, {3, 1600, 16}, {3, 6400, 64}, {3, 25600, 256}};
    bool too_large[OSW_LENGTH(orders)] = {false};
    osw_ladder *ladder = p->ladder;
    double best_served = 0;
    for (size_t i = 0; i < OSW_LENGTH(levels) && (best_served < 0.9 || ladder->count < 3); i++) {
        size_t which = levels[i].orders;
        double steps = fmax(levels[i].steps, levels[i].steps_in_period * osw_periods(p->problem, ladder->most_omega));
        if (steps > 1e7 || (best_served > 0.999 && ladder->jobs <= (double)p->pilot.count))
            break;
        if (!p->integrals[which] && !too_large[which])
            p->integrals[which] = osw_integral_create(p->arena, p->backend, p->pass->system, &p->corners,
                                                      orders[which][0], orders[which][1]);
        too_large[which] = !p->integrals[which];
        if (too_large[which])
            continue;
        osw_rung rung = {
            osw_integral_with_step(p->arena, p->integrals[which], osw_span(p->problem) / steps, &p->pass->grid), 1};
        if (best_served < 0.9) {
            ladder->count = best_served > 0 ? osw_min(ladder->count, OSW_MOST_RUNGS - 3) : 0;
            ladder->work = ladder->count ? ladder->work : osw_integral_cost(rung.solver);
            best_served = fmax(best_served, osw_pilot_try(&p->pilot, rung).served);
        }
        add_rung(p, rung);
        bool all_at_corner = true;
        for (size_t k = 0; k < p->pilot.count; k++)
            all_at_corner &= p->pilot.jobs[k]->ending == OSW_AT_CORNER;
        if (all_at_corner)
            break;
    }
    return ladder->count > 0;
}

static bool too_large(const planner *p, const char *advice) {
    return osw_fail_at(
        p->error, p->problem->method.place,
        "for these equations the series of %s passes the limit on a kernel's size (%d operations) or on its table; %s",
        osw_method_names[p->kind], OSW_MAX_GRAPH_SIZE, advice);
}

static bool plan_fixed(planner *p) {
    const osw_method_choice *method = &p->problem->method;
    double orders[2] = {method->kappa0, method->kappa1};
    if (osw_is_stochastic(p->problem))
        osw_stochastic_orders(p->kind, orders);
    const osw_solver *solver =
        p->kind == OSW_CDI ? osw_cdi_create(p->arena, p->backend, p->pass->system, &p->corners, method->order)
                           : osw_integral_create(p->arena, p->backend, p->pass->system, &p->corners, orders, NULL);
    if (!solver)
        return too_large(p, "lower the orders, or use the method auto");
    if (p->kind != OSW_CDI)
        solver = osw_integral_with_step(p->arena, solver, method->step, &p->pass->grid);
    /* The slow equations of cdi are solved so closely that only the expansion's own error shows. */
    add_rung(p, (osw_rung){solver, osw_clamp_step_tolerance(fmin(1e-12, p->tolerance))});
    p->ladder->work = p->kind == OSW_CDI ? 150 * OSW_EVALUATIONS_PER_STEP *
                                               (osw_slow_field_cost(solver) + OSW_STAGE_COST * (method->order + 1.0))
                                         : osw_integral_cost(solver);
    return true;
}

static bool plan_band(planner *p) {
    double fewest = osw_periods(p->problem, p->ladder->least_omega),
           most = osw_periods(p->problem, p->ladder->most_omega);
    offer named;
    p->ladder->why = "the config asks for it";
    switch (p->kind) {
    case OSW_AUTO: plan_auto(p); return true;
    case OSW_DIRECT:
        if (osw_direct_is_periodic(p->direct) && most > most_direct_periods)
            return osw_fail_at(p->error, p->problem->method.place,
                               "direct would resolve %.2g periods, past its limit of %g; averaged and stroboscopic do "
                               "not pay for periods, and auto picks between them",
                               most, most_direct_periods);
        add_direct(p);
        return true;
    case OSW_STROBOSCOPIC:
        if (fewest < OSW_STROBE_LEAST_RUN)
            return osw_fail_at(p->error, p->problem->method.place,
                               "stroboscopic needs a fast drive, at least %d periods in the run, and this has %.3g; "
                               "use direct, or auto",
                               OSW_STROBE_LEAST_RUN, fewest);
        named = offer_stroboscopic(p, INFINITY, true);
        add_offer(p, &named);
        return true;
    case OSW_AVERAGED:
        named = offer_averaged(p, INFINITY);
        add_offer(p, &named);
        return p->ladder->count || too_large(p, "stroboscopic needs no series");
    default:
        return !p->pass->enforces_tolerance
                   ? plan_fixed(p)
                   : plan_integral_to_tolerance(p) || too_large(p, "stroboscopic needs no series");
    }
}

static double omega_at(const planner *p, uint64_t place) {
    const osw_oscillator *oscillator = &p->problem->oscillator;
    double rate = osw_sequence_value(&p->pass->system->model->variables[oscillator->rate.variable].sequence, place);
    return oscillator->by_frequency ? 2 * M_PI * rate : rate;
}

/* A band spans a factor of two in omega, or more in a very wide sweep. Each gets its own pilot and ladder. */
static bool plan_bands(planner *p) {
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
            p->direct_work = forecast_direct(p);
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
    planner p = {.arena = arena,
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
