/* Ladders of the methods that choose their own steps, and the choice of `auto` among them. */
#include "method/direct.h"
#include "method/lockstep.h"
#include "method/planning.h"
#include "method/stroboscopic.h"

enum {
    JOBS_WORTH_TUNING = 1024,
    JOBS_WITH_OUTLIERS = 100000,
    SAMPLING_ROUNDS = 3,
    MOST_AVERAGED_WORDS = 40000,
    MOST_EFFORT = 5000000
};
static const double not_worth_planning = 0.02, worth_sharing_steps = 0.2; /* seconds of `direct` */

static osw_rung first_guess(const osw_planner *p, const osw_solver *solver) {
    return (osw_rung){solver, osw_clamp_step_tolerance(10 * p->tolerance)};
}

/* A small sweep is its own pilot: its jobs tighten their steps as they need to. */
static osw_trial try_or_tune(const osw_planner *p, osw_rung rung) {
    return (p->ladder->jobs >= JOBS_WORTH_TUNING ? osw_pilot_tune : osw_pilot_try)(&p->pilot, rung);
}

static double direct_periods(const osw_planner *p) {
    return osw_direct_is_periodic(p->direct)
               ? osw_periods(p->problem, sqrt(p->ladder->least_omega * p->ladder->most_omega))
               : 0;
}

static osw_rung direct_rung(const osw_planner *p) {
    return (osw_rung){p->direct, osw_clamp_step_tolerance(10 * p->tolerance / pow(1 + direct_periods(p), 0.7))};
}

double osw_forecast_direct(const osw_planner *p) {
    double periods = direct_periods(p), least = osw_direct_least_cost(p->direct, periods);
    return periods < OSW_STROBE_LEAST_RUN ? least
                                          : fmax(least, periods * osw_pilot_work_per_period(&p->pilot, direct_rung(p)));
}

/* Over the band. A few jobs take almost as long as full lanes. */
static double seconds_for(const osw_planner *p, double work) {
    return work * fmax(p->ladder->jobs, OSW_LANES) * OSW_SECONDS_PER_WORK;
}

static bool is_direct_worth_tuning(const osw_planner *p) {
    return p->ladder->jobs >= 4 * JOBS_WORTH_TUNING && direct_periods(p) < 1e5;
}

static bool may_share_steps(const osw_planner *p) {
    return p->lockstep && is_direct_worth_tuning(p) &&
           osw_direct_is_affordable(p->problem, p->ladder->most_omega, OSW_STIFF);
}

static double density_like(const osw_planner *p, double direct_work) {
    return direct_work / osw_direct_step_cost(p->direct) / direct_periods(p);
}

/* After a trial of the adaptive rung. It is judged on the typical job, since the rare hard one costs the same either
 * way. The few jobs of a block that move on fill their lanes badly, so they count twice. */
static void add_lockstep(const osw_planner *p, osw_rung adaptive) {
    double typical = osw_pilot_typical_work(&p->pilot);
    if (!may_share_steps(p) || seconds_for(p, typical) < worth_sharing_steps)
        return;
    osw_trial trial = osw_pilot_tune_lockstep(p->arena, &p->pilot, (osw_rung){p->lockstep, adaptive.step_tolerance},
                                              density_like(p, typical), 2 * typical);
    double work = trial.work + 2 * (1 - trial.served) * typical;
    if (trial.rung.solver && work < 0.9 * typical) {
        osw_add_rung(p, trial.rung);
        p->ladder->work = work + fmax(0, p->ladder->work - typical);
    }
}

void osw_plan_direct(const osw_planner *p) {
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
    osw_add_rung(p, rung);
}

typedef struct {
    osw_trial first; /* its solver is NULL if the method is of no use */
    osw_rung safer[2];
} offer;

/* A long series takes seconds to derive, so the effort is kept in proportion to the seconds that it could save. */
static offer offer_averaged(osw_planner *p, double seconds) {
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
    /* In a very large sweep some job lies next to a separatrix, and resolving its periods could outlast all the rest.
     */
    size_t rungs = p->ladder->jobs >= JOBS_WITH_OUTLIERS && p->direct_work > 100 * best.first.work ? 2 : 1;
    for (size_t k = 0; k < rungs; k++, aim.negligible /= 1000) {
        const osw_solver *safer = osw_averager_choose(p->averager, &samples, aim);
        if (safer && osw_cells_cover(&safer->cells, cells))
            best.safer[k] = (osw_rung){safer, best.first.rung.step_tolerance};
    }
    return best;
}

static osw_strobe_level raised(osw_strobe_level level, unsigned periods, unsigned factor) {
    return (osw_strobe_level){(unsigned)osw_min(level.periods + periods, OSW_STROBE_MOST_PERIODS),
                              (unsigned)osw_min((size_t)level.steps * factor, OSW_STROBE_MOST_STEPS)};
}

/* Raises whichever of the two falls short, for as long as that helps. False if the aim is far out of reach. */
static bool probe_level(const osw_planner *p, double most_cost, osw_strobe_level *level) {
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

static offer offer_stroboscopic(osw_planner *p, double most_cost, bool worth_a_pilot) {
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

static void add_offer(const osw_planner *p, const offer *o) {
    if (!p->ladder->count)
        p->ladder->work = o->first.work;
    osw_add_rung(p, o->first.rung);
    osw_add_rung(p, o->safer[0]);
    osw_add_rung(p, o->safer[1]);
}

static double expected_cost(const offer *o, double fallback) {
    return o->first.rung.solver ? o->first.work + fmax(0, 1 - o->first.served) * fallback : INFINITY;
}

static const char *verdict(const osw_planner *p, const char *name, const offer *o) {
    if (!o->first.rung.solver)
        return osw_format(p->arena, "%s does not reach the tolerance at a fair cost", name);
    return osw_format(
        p->arena, "%s about %.2g%s", name, o->first.work,
        o->first.served > 0.999 ? "" : osw_format(p->arena, " and serves %.0f%% of the pilot", 100 * o->first.served));
}

void osw_plan_auto(osw_planner *p) {
    const osw_system *system = p->pass->system;
    osw_ladder *ladder = p->ladder;
    double periods = osw_periods(p->problem, ladder->least_omega), resolved = p->direct_work;
    ladder->why = !osw_direct_is_periodic(p->direct) ? "nothing depends on the drive"
                  : periods < OSW_STROBE_LEAST_RUN   ? "the run has too few periods to average over"
                  : seconds_for(p, resolved) < not_worth_planning
                      ? "the run is so small that planning would take longer than resolving every period"
                      : NULL;
    if (ladder->why) {
        osw_plan_direct(p);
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
    osw_plan_direct(p);
    ladder->why = osw_format(p->arena, "for one trajectory, direct takes about %.2g operations; %s; %s", resolved,
                             system->not_affine ? osw_format(p->arena, "averaged is out, as %s", system->not_affine)
                                                : verdict(p, "averaged", &averaged),
                             verdict(p, "stroboscopic", &strobe));
}

void osw_plan_named_average(osw_planner *p) {
    offer named = p->kind == OSW_AVERAGED ? offer_averaged(p, INFINITY) : offer_stroboscopic(p, INFINITY, true);
    add_offer(p, &named);
}
