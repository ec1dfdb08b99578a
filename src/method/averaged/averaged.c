/* `averaged` splits the table of iterated integrals over any interval as
 *
 *     ripple^-1 * exp(length * drift) * ripple,
 *
 * where the drift is the logarithm of one period's table, seen from the centre of the ripple. Summed against the word
 * derivatives L_w id, the drift gives a slow field that is the same for every phase, and the ripple a change of
 * variables to it and back. Sources: the paper, for the table; Chartier, Murua and Sanz-Serna, "Higher-order averaging,
 * formal series and numerical integration", 2010 and 2012, for the split.
 *
 * Under several tones, or the many harmonics of a strong drive, series/tone_table.h makes the same split.
 *
 * This file searches for a series that serves the pilot. series.c sizes and builds one, and ../slow.c runs it. */
#include "flow/diagnosis.h"
#include "flow/guard.h"
#include "method/averaged/harmonics.h"
#include "method/averaged/series.h"
#include "method/method.h"

enum {
    SAMPLING_ROUNDS = 4,
    MOST_RETRIALS = 4, /* neighbouring cells differ by less than this many gains, if the series is of any use */
    JOBS_WITH_OUTLIERS = 100000, /* some job then lies next to a separatrix, and resolving it could outlast the rest */
    HARMONICS_OF_A_WIDE_RIPPLE = 16, /* about three radians in a sine, where the series in powers gives out */
};
/* A long series takes seconds to derive, so its terms and its words are kept in proportion to the seconds that it could
 * save. The rates are about what one second derives. The least amounts cost 0.1 s, and the most 100 MB. */
static const double least_terms = 1e5, terms_per_state = 2e3, terms_per_second = 1.2e6, most_terms = 5e6;
static const double least_words = 1000, words_per_second = 10000, most_words = 40000;
/* The series may turn out useless, so beyond the first few it gets only a share of those seconds. */
static const double free_seconds = 0.1, staked_share = 0.1;
/* Once a series has served, a safer one that many jobs need gets this many times the share. */
static const double proven_stake = 3;
/* Over the tolerance: a cell with less effect is left out, and several such still leave room for the steps' errors. */
static const double negligible_effect = 0.1;
/* Shares of the jobs: the first series is for nearly all, or else for the easier half. */
static const double nearly_all = 0.95, easier_half = 0.5, every_job = 0.999;
/* A safer series is for few jobs, so it may not cost much more to build than the first. */
static const double safer_extra_words = 2000, safer_word_growth = 1.5;
/* How much smaller the neglected cells are after a disappointing trial, and in the first and the second safer series.
 */
static const double retrial_gain = 10, first_safer_gain = 100, second_safer_gain = 1000;
static const double clear_amplification = 10; /* more than the negligible effect leaves room for */
static const double sensitive_share = 0.2;    /* of the pilot; fewer are outliers */
static const double long_run = 4;             /* times the typical steps: more than the guess is ever off by */
static const double clear_resonance = 0.01;   /* of the guard's error: ten times what a flow refuses */
static const double slow_enough = 0.25;       /* of omega, for a tone in a: the guard refuses more */
static const double worth_second_safer = 100; /* the work of `direct` over that of the first series */

typedef struct {
    const osw_enquiry *enquiry;
    osw_averager *averager;
    osw_averaging_aim aim;
    osw_samples samples;
    double excess_steps; /* as in an offer */
    osw_trial trial;     /* of the last series chosen */
    bool is_stiff;       /* some job of the pilot */
} search;

static void set_budget(search *s, double rival_work) {
    const osw_enquiry *e = s->enquiry;
    const osw_system *system = e->system;
    double at_stake = osw_band_seconds(e, rival_work), seconds = fmin(at_stake, free_seconds + staked_share * at_stake);
    double all_jobs = (double)system->model->instance_count * (double)system->problem->averaging.samples;
    double terms =
        least_terms + terms_per_state * (double)system->states.count + terms_per_second * seconds * all_jobs / e->jobs;
    osw_averager_allow(s->averager, (size_t)fmin(most_terms, terms));
    s->aim.most_words = fmin(most_words, least_words + words_per_second * seconds);
}

/* A rival's estimate is for a typical number of slow steps. A trial shows how many there are. */
static void revise_budget(search *s) {
    const osw_enquiry *e = s->enquiry;
    double step_work = OSW_EVALUATIONS_PER_STEP *
                       osw_stage_cost(osw_slow_field_cost(s->trial.candidate.solver), e->system->states.count);
    double excess = s->trial.work / (step_work * osw_typical_steps(e->system->problem));
    s->excess_steps = excess > long_run && !e->watched->nodes.count ? excess : 0; /* watching adds work, not steps */
    if (s->excess_steps > 0 && isfinite(e->rival_work))
        set_budget(s, fmin(e->direct_work, excess * e->rival_work));
}

static const osw_solver *choose(const search *s) {
    return osw_averager_choose(s->averager, &s->samples, s->aim);
}

/* NULL if there is none, or no other than the last. */
static const osw_solver *next_series(search *s) {
    const osw_solver *solver = choose(s), *last = s->trial.candidate.solver;
    if (!solver && s->aim.share > easier_half) {
        s->aim.share = easier_half;
        solver = choose(s);
    }
    for (int k = 0; k < MOST_RETRIALS && solver && solver == last && s->trial.served < nearly_all; k++) {
        s->aim.negligible /= retrial_gain;
        solver = choose(s);
    }
    return solver == last ? NULL : solver;
}

static osw_candidate candidate_of(const search *s, const osw_solver *solver, double step_tolerance) {
    return (osw_candidate){solver, step_tolerance,
                           s->is_stiff ? osw_slow_make_implicit(s->enquiry->arena, solver) : NULL};
}

/* The cells are chosen at the states that the last choice led to, until they settle. */
static void settle_series(search *s) {
    const osw_pilot *pilot = s->enquiry->pilot;
    double step_tolerance = osw_clamp_step_tolerance(osw_first_step_tolerance(s->enquiry));
    s->samples = osw_pilot_samples(pilot, false);
    for (int round = 0; round < SAMPLING_ROUNDS && (round < 2 || s->trial.served < nearly_all); round++) {
        const osw_solver *solver = next_series(s);
        if (!solver)
            return;
        s->trial = osw_pilot_try(pilot, candidate_of(s, solver, step_tolerance));
        if (s->trial.stiff > 0 && !s->is_stiff) {
            s->is_stiff = true;
            s->trial = osw_pilot_try(pilot, candidate_of(s, solver, step_tolerance));
        }
        s->samples = osw_pilot_samples(pilot, true);
        revise_budget(s);
    }
}

/* Cells are sized as if their effects merely added up. A long or sensitive run needs more, at any tolerance. */
static bool is_sensitive(const osw_pilot *pilot) {
    size_t count = 0;
    for (size_t i = 0; i < pilot->count; i++) {
        const osw_job *job = pilot->jobs[i];
        count += osw_job_is_complete(job) && job->outcome.error > pilot->system->problem->method.tolerance &&
                 osw_amplification(job) > clear_amplification;
    }
    return (double)count > sensitive_share * (double)pilot->count;
}

static void add_safer_series(search *s, osw_offer *offer) {
    const osw_enquiry *e = s->enquiry;
    const osw_cells *last = &s->trial.candidate.solver->cells;
    bool many_need_it = is_sensitive(e->pilot);
    if (many_need_it && !e->is_named)
        set_budget(s, proven_stake * e->direct_work);
    double words =
        many_need_it
            ? s->aim.most_words
            : fmin(s->aim.most_words,
                   safer_extra_words +
                       safer_word_growth * osw_cells_word_count(last, s->trial.candidate.solver->system->letters));
    size_t count =
        (e->jobs >= JOBS_WITH_OUTLIERS || many_need_it) && e->direct_work > worth_second_safer * offer->work ? 2 : 1;
    s->aim = (osw_averaging_aim){s->aim.negligible / first_safer_gain, 1, words, true};
    for (size_t k = 0; k < count; k++, s->aim.negligible /= second_safer_gain) {
        const osw_solver *safer = choose(s);
        if (!safer || !osw_cells_cover(&safer->cells, last))
            continue;
        osw_offer_add(offer, candidate_of(s, safer, s->trial.candidate.step_tolerance));
        last = &safer->cells;
    }
}

/* Whether the guard is sure to refuse every job of the pilot, so that no series is worth deriving. */
static bool is_resonant_throughout(const osw_enquiry *e, const osw_system *system) {
    osw_node rate = osw_own_rate(e->arena, system);
    rate = osw_moves(system->graph, rate) ? OSW_ZERO : rate;
    for (size_t k = 0; k < system->clock_count; k++)
        rate = osw_apply2(system->graph, OSW_MAX, rate, system->clocks[k].slope);
    osw_node error = osw_resonance_error(system, rate);

    osw_evaluator evaluator = osw_evaluator_create(e->pilot->arena, system->graph, (osw_nodes){&error, 1});
    for (size_t k = 0; k < e->pilot->count; k++) {
        osw_job_put_variables(e->pilot->jobs[k], system, &evaluator);
        osw_evaluate(&evaluator);
        if (!(evaluator.values[error] > clear_resonance))
            return false;
    }
    return true;
}

static osw_offer search_series(const osw_enquiry *e, void **memory, const osw_spectrum *spectrum) {
    if (!e->is_named && is_resonant_throughout(e, spectrum ? spectrum->system : e->system))
        return (osw_offer){.unfit = "the equations have a rate of their own near omega, or above it"};
    if (!*memory)
        *memory = osw_averager_create(e->arena, e->backend, e->system, e->watched, spectrum);
    search s = {
        .enquiry = e,
        .averager = *memory,
        .aim = {negligible_effect * e->system->problem->method.tolerance, nearly_all, .settles_for_less = e->is_named}};
    set_budget(&s, e->rival_work);
    settle_series(&s);
    if (!s.trial.candidate.solver)
        return osw_series_too_large(e, "a wide ripple or a rate near omega makes it long; leave the method out");
    if (s.trial.served == 0 && !e->is_named)
        return osw_offer_from(s.trial);
    if (e->jobs >= OSW_JOBS_WORTH_TUNING && s.trial.served > 0)
        s.trial = osw_pilot_retune(e->pilot, s.trial);
    osw_offer result = osw_offer_from(s.trial);
    result.excess_steps = s.trial.served >= nearly_all ? s.excess_steps : 0;
    if (e->jobs > (double)e->pilot->count || s.trial.served <= every_job || is_sensitive(e->pilot))
        add_safer_series(&s, &result);
    return result;
}

static osw_offer refuse(const osw_enquiry *e, const char *why) {
    return (osw_offer){.refusal = osw_format(e->arena,
                                             "the method averaged cannot take this problem, because %s; envelope, "
                                             "stroboscopic and direct can, and auto picks between them",
                                             why),
                       .unfit = why};
}

/* With the equations as they stand, as polynomials in their drives. */
static osw_offer offer_in_powers(const osw_enquiry *e, void **memory, osw_spectrum spectrum) {
    const osw_system *system = e->system;
    if (!system->not_affine && spectrum.fastest_other == 0)
        return search_series(e, memory, NULL);
    osw_offer result = e->watched->nodes.count && spectrum.system
                           ? refuse(e, "it follows no stop, crossing or extreme under several tones")
                       : spectrum.system
                           ? search_series(e, &(void *){NULL}, &spectrum)
                           : refuse(e, system->not_affine ? system->not_affine
                                                          : "the equations are not polynomials in their fast tones");
    /* Tones that are not so fast can be left in a, and a config that names the method may count on that. */
    bool may_stay =
        spectrum.fastest_other < slow_enough || (e->is_named && !result.count && system->problem->oscillator_count < 2);
    if (system->not_affine || !may_stay || result.served >= nearly_all)
        return result;
    osw_offer plain = search_series(e, memory, NULL);
    return plain.served > result.served || !result.count ? plain : result;
}

static osw_offer offer(const osw_enquiry *e, void **memory) {
    osw_spectrum tones = osw_spectrum_of(e->arena, e->system, e->pilot), harmonics = {0};
    if (!e->watched->nodes.count && e->system->rates_in_time.count)
        harmonics = osw_harmonic_spectrum_of(e->arena, e->system, e->pilot);
    if (!harmonics.system || (tones.system && !harmonics.lift.count))
        return offer_in_powers(e, memory, tones);
    bool lead = !tones.system || harmonics.drives.highest_harmonic > HARMONICS_OF_A_WIDE_RIPPLE;
    osw_offer first = lead ? search_series(e, &(void *){NULL}, &harmonics) : offer_in_powers(e, memory, tones);
    if (first.served >= nearly_all)
        return first;
    osw_offer second = lead ? offer_in_powers(e, memory, tones) : search_series(e, &(void *){NULL}, &harmonics);
    return second.served > first.served || (!first.count && second.count) ? second : first;
}

const osw_method osw_averaged_method = {.offer = offer, .auto_rank = 1};
