#include "method/steady/search.h"

#include <string.h>

enum {
    MOST_STEPS = 30,
    /* A search that fails starts again further along the trajectory: first at a few other sections, then so many times
     * further each time. */
    OTHER_SECTIONS = 6,
    MOST_TRIES = OTHER_SECTIONS + 6,
    SETTLING_RATIO = 4,
    SECTIONS_FOR_SLOPE = 2, /* if the slope is rough at these too, the orbit itself rests on a switch */
};
static const double section_shift = 0.2317; /* of a period: no few of them add up to a simple fraction */
static const double longest_step = 8, least_damping = 1e-2; /* in units; and of a step */
static const double near_root = 1e-5;                       /* a slope this near to it serves to the end */
static const double stale_units = 100;                      /* after a step of so many, they are found again */
static const double converged = 0.02;                       /* of the tolerance */
static const double noise_over_steps = 3; /* a residual within so many of a pass's local errors is just those */
static const double most_pass_work = 30;  /* times that of the first: more means a wild guess */
/* A state that changes itself by less than this in a period, and yet does, may only seem to be conserved. */
static const double unseen_change = 1e-8;
static const double strict_step_tolerance = 1e-13, strict_tolerance = 1e-9; /* the errors are then mostly rounding */

osw_search osw_search_create(osw_arena *arena, const osw_searching *shared, const osw_passes *passes) {
    size_t states = shared->system->states.count;
    return (osw_search){shared,
                        .variables = OSW_NEW(arena, double, shared->system->variables.count),
                        .state = OSW_NEW(arena, double, 2 * states),
                        .end = OSW_NEW(arena, double, 2 * states),
                        .origin = OSW_NEW(arena, double, 2 * states),
                        .anchor = OSW_NEW(arena, double, 2 * states),
                        .step = OSW_NEW(arena, double, 2 * states),
                        .shooting = osw_shooting_create(arena, shared->own),
                        .derivative = osw_derivative_create(arena, shared, passes),
                        .scratch = OSW_NEW(arena, double, 2 * shared->own * shared->own)};
}

static void evaluate_at(const osw_search *s, const double *state) {
    const osw_system *system = s->shared->system;
    double *values = s->shared->evaluator.values;
    osw_job_put_variables(s->job, system, &s->shared->evaluator);
    for (size_t i = 0; i < system->states.count; i++)
        values[system->states.nodes[i]] = state[i];
    osw_evaluate(&s->shared->evaluator);
}

static void start_from_origin(osw_search *s) {
    const osw_system *system = s->shared->system;
    for (size_t i = 0; i < system->states.count; i++)
        s->state[i] = s->state[system->states.count + i] = i < s->shared->own ? s->origin[i] : 0;
    memcpy(s->variables, s->job->request.variables, system->variables.count * sizeof *s->variables);
    s->task = OSW_TRYING;
    s->steps = 0;
    s->pass_work = 0;
}

void osw_search_begin(osw_search *s, const osw_passes *passes, osw_job *job) {
    const osw_system *system = s->shared->system;
    size_t states = system->states.count;
    s->job = job;
    s->section = osw_section_of(passes->resolver, passes->watched, job);
    s->tries = 0;
    s->is_strict = false;
    s->derivative.tolerance = system->problem->method.tolerance;
    evaluate_at(s, s->state);
    for (size_t i = 0; i < states; i++)
        s->origin[i] = s->origin[states + i] = s->shared->evaluator.values[system->initial.nodes[i]];
    start_from_origin(s);
    s->task = s->section.offset + (double)system->problem->steady.settle > 0 ? OSW_SETTLING : OSW_TRYING;
}

static bool is_nudging(const osw_search *s) {
    return s->task == OSW_NUDGING || s->task == OSW_REFINING;
}

size_t osw_search_passes(const osw_search *s) {
    return is_nudging(s) ? osw_derivative_passes(&s->derivative) : 1;
}

/* Where nothing switches, one section is as good as another. */
static double shift_of(const osw_search *s) {
    return s->section.offset > 0 ? section_shift : 0;
}

static void ask_settling(const osw_search *s, osw_passes *passes) {
    const osw_steady_state *steady = &s->shared->system->problem->steady;
    double periods = (double)steady->periods,
           further = s->tries > OTHER_SECTIONS ? pow(SETTLING_RATIO, (double)(s->tries - OTHER_SECTIONS)) : 0;
    if (s->tries)
        osw_pass_add(passes, &s->section, 0, periods * ceil(further / periods) + shift_of(s), s->origin);
    else
        osw_pass_add(passes, &s->section, -1, s->section.offset + (double)steady->settle, s->origin);
}

/* A state at rest is resolved to the size of its nudge. */
static void set_floors(const osw_search *s) {
    const osw_system *system = s->shared->system;
    double share = s->task == OSW_REFINING && s->derivative.is_at_rest ? osw_derivative_share(&s->derivative)
                                                                       : OSW_FLOOR_OVER_SIZE;
    for (size_t i = 0; i < s->shared->own; i++)
        s->variables[system->model->variable_count + i] =
            fmin(osw_job_floors(s->job, system)[i], share * s->derivative.units[i]);
}

void osw_search_ask(osw_search *s, osw_passes *passes) {
    osw_job *first = passes->jobs + passes->count;
    s->passes = first;
    if (s->task == OSW_SETTLING) {
        ask_settling(s, passes);
        return;
    }
    for (size_t k = 0; k < osw_search_passes(s); k++) {
        osw_job *pass =
            osw_pass_add(passes, &s->section, 0, (double)s->shared->system->problem->steady.periods, s->state);
        pass->request.variables = s->variables;
        pass->request.step_tolerance =
            fmin(pass->request.step_tolerance, s->is_strict ? strict_step_tolerance : INFINITY);
        osw_pass_make_tentative(passes, pass, most_pass_work * s->pass_work);
    }
    if (is_nudging(s)) {
        set_floors(s);
        osw_derivative_nudge(&s->derivative, first);
    }
}

static void give_up(osw_search *s, osw_ending ending) {
    s->task = OSW_LOST;
    s->job->outcome.ending = ending;
    s->job->outcome.end_time = s->shared->system->problem->start;
}

/* No start is better than another for a linear map. */
static void try_again(osw_search *s) {
    s->tries += s->tries || shift_of(s) > 0 ? 1 : 1 + OTHER_SECTIONS;
    s->task = OSW_SETTLING;
    if (s->shared->is_linear || s->tries >= MOST_TRIES)
        give_up(s, OSW_NO_ORBIT);
}

/* For a pass along the true trajectory, whose failure ends the search. An orbit at rest is judged by the size of what
 * led to it, so its sizes count. */
static bool follow_trajectory(osw_search *s) {
    const osw_outcome *seen = &s->passes->outcome;
    if (seen->ending != OSW_FINISHED) {
        give_up(s, s->tries ? OSW_NO_ORBIT : seen->ending);
        return false;
    }
    for (size_t i = 0; i < s->shared->own; i++)
        s->job->outcome.sizes[i] = fmax(s->job->outcome.sizes[i], seen->sizes[i]);
    return true;
}

static void take_settling(osw_search *s) {
    const osw_job *pass = s->passes;
    if (!follow_trajectory(s))
        return;
    memcpy(s->origin, pass->checkpoint.state, 2 * s->shared->system->states.count * sizeof *s->origin);
    if (s->tries) {
        s->section.phase = osw_wrap(s->section.phase + shift_of(s));
        s->section.offset += shift_of(s);
    }
    start_from_origin(s);
}

static void set_units(osw_search *s, const osw_job *pass) {
    const double *floors = osw_job_floors(s->job, s->shared->system);
    evaluate_at(s, s->state);
    for (size_t i = 0; i < s->shared->own; i++) {
        double natural = s->shared->evaluator.values[s->shared->natural_sizes.nodes[i]];
        double size = fmax(pass->outcome.sizes[i],
                           fmin(floors[i], fmax(s->job->outcome.sizes[i], isfinite(natural) ? natural : 0)));
        s->derivative.units[i] = size > 0 ? size : floors[i];
    }
}

static void start_nudging(osw_search *s, bool is_refining) {
    s->task = is_refining ? OSW_REFINING : OSW_NUDGING;
    s->derivative.is_at_rest = false;
    for (size_t i = 0; i < s->shared->own; i++)
        s->derivative.is_at_rest |= s->passes->outcome.sizes[i] < near_root * s->derivative.units[i];
    osw_survey_copy(s->derivative.survey, s->passes->checkpoint.survey);
    osw_derivative_begin(&s->derivative, is_refining);
}

typedef struct {
    double step, residual, drift; /* in units; the drift is infinite if a discrete state has changed */
} correction;

/* At the present state, with the last slope. The shadow's also makes up for a pass's rounding. */
static correction correct(const osw_search *s, double *steps) {
    size_t own = s->shared->own, states = s->shared->system->states.count;
    const double *units = s->derivative.units;
    correction found = {0};
    for (size_t half = 2; half-- > 0;) {
        double *step = steps + half * own;
        for (size_t i = 0, at = half * states; i < own; i++, at++) {
            double rounding = (double)half * s->job->request.shadow_factor * OSW_PASS_ROUNDING * s->state[at];
            step[i] = s->shared->roles[i] == OSW_DISCRETE ? 0 : (s->end[at] - s->state[at] + rounding) / units[i];
            found.residual = half ? 0 : fmax(found.residual, fabs(step[i]));
        }
        found.drift = osw_shooting_correct(&s->shooting, step);
        for (size_t i = 0, at = half * states; i < own; i++, at++) {
            found.step = half ? 0 : osw_operation_value(OSW_MAX, found.step, fabs(step[i]));
            step[i] = s->shared->roles[i] == OSW_DISCRETE ? s->end[at] - s->state[at] : step[i] * units[i];
            found.drift = s->shared->roles[i] == OSW_DISCRETE && step[i] != 0 ? INFINITY : found.drift;
        }
    }
    return found;
}

/* Far from the root the shadow would only stray, so it stays with the solution. */
static void move(osw_search *s) {
    size_t own = s->shared->own, states = s->shared->system->states.count;
    for (size_t i = 0; i < own; i++) {
        double share = s->shared->roles[i] == OSW_DISCRETE ? 1 : s->damping;
        s->state[i] = s->anchor[i] + share * s->step[i];
        s->state[states + i] =
            s->step_size > near_root ? s->state[i] : s->anchor[states + i] + share * s->step[own + i];
    }
    s->task = OSW_TRYING;
}

static void step_from_here(osw_search *s) {
    memcpy(s->anchor, s->state, 2 * s->shared->system->states.count * sizeof *s->anchor);
    s->step_size = correct(s, s->step).step;
    s->damping = s->shared->is_linear ? 1 : fmin(1, longest_step / s->step_size);
    if (++s->steps > MOST_STEPS || !isfinite(s->step_size))
        try_again(s);
    else
        move(s);
}

static bool factor(osw_search *s) {
    const osw_derivative *d = &s->derivative;
    size_t own = s->shared->own, size = own * own;
    for (size_t k = 0, at = 0; k < own; k++)
        for (size_t i = 0; i < own; i++, at++) {
            s->scratch[at] = (d->map[at] - (i == k)) / d->units[i] * d->units[k];
            s->scratch[size + at] = (d->map[size + at] - d->map[at]) / d->units[i] * d->units[k];
        }
    return isfinite(d->gap) && osw_shooting_factor(&s->shooting, s->scratch, d->rounding);
}

/* By how much what is conserved at the orbit differs between two states, in units. */
static double drift_between(const osw_search *s, const double *first, const double *second) {
    for (size_t i = 0; i < s->shared->own; i++)
        s->scratch[i] = (second[i] - first[i]) / s->derivative.units[i];
    return osw_shooting_drift(&s->shooting, s->scratch);
}

static bool only_seems_conserved(const osw_search *s) {
    size_t states = s->shared->system->states.count, own = s->shared->own;
    evaluate_at(s, s->state);
    for (size_t i = 0; i < own; i++) {
        double change = fabs(s->shared->evaluator.values[s->shared->natural_sizes.nodes[states + i]]);
        for (size_t k = 0; k < own; k++)
            s->scratch[k] = k == i;
        if (change > 0 && change < unseen_change && osw_shooting_drift(&s->shooting, s->scratch) > near_root)
            return true;
    }
    return false;
}

/* Newton's steps keep only what is conserved and linear. For any other such quantity they must have been short. */
static void conclude(osw_search *s) {
    osw_outcome *outcome = &s->job->outcome;
    double tolerance = s->shared->system->problem->method.tolerance;
    size_t newton_rank = s->shooting.rank;
    bool is_sound = s->shared->is_linear || factor(s), conserves = s->shooting.rank < s->shared->own;
    if (!s->is_strict && (s->shooting.is_doubtful || s->shooting.rank > newton_rank)) {
        s->is_strict = true;
        s->derivative.tolerance = fmin(tolerance, strict_tolerance);
        start_from_origin(s);
    } else if (!is_sound ||
               (!s->derivative.is_smooth && s->derivative.gap > tolerance && s->tries < SECTIONS_FOR_SLOPE) ||
               (conserves && drift_between(s, s->origin, s->state) > tolerance)) {
        try_again(s);
    } else if (s->shooting.rank > newton_rank || (conserves && only_seems_conserved(s))) {
        give_up(s, OSW_NO_ORBIT);
    } else {
        s->task = OSW_FOUND;
        outcome->error = fmax(outcome->error, drift_between(s, s->origin, s->origin + s->shared->system->states.count) /
                                                  s->job->request.shadow_factor);
    }
}

/* What is left of the last correction, if it is only noise, goes to the shadow. */
static void arrive(osw_search *s, const correction *last) {
    size_t states = s->shared->system->states.count;
    double left = fmin(1, last->step / fmax(s->step_size, DBL_MIN)) * s->job->request.shadow_factor;
    memcpy(s->anchor, s->state, 2 * states * sizeof *s->anchor);
    correct(s, s->step);
    s->step_size = 0;
    s->damping = 1;
    move(s);
    for (size_t i = 0; i < s->shared->own; i++)
        s->state[states + i] += copysign(left * s->step[i], s->state[states + i] - s->state[i]);
    osw_pass_credit(s->passes, 1, s->job);
    if (s->shared->is_linear)
        conclude(s);
    else
        start_nudging(s, true);
}

static void take_first_trial(osw_search *s) {
    const osw_job *pass = s->passes;
    if (!follow_trajectory(s))
        return;
    s->pass_work = pass->outcome.work;
    set_units(s, pass);
    start_nudging(s, false);
}

/* A step is kept if the next, by the same slope, would be shorter (Deuflhard's natural test). */
static void take_trial(osw_search *s) {
    const osw_job *pass = s->passes;
    bool is_linear = s->shared->is_linear, is_near = s->step_size <= (is_linear ? stale_units : near_root);
    correction next =
        pass->outcome.ending == OSW_FINISHED ? correct(s, s->scratch) : (correction){INFINITY, INFINITY, 0};
    double noise = noise_over_steps * pass->outcome.step_error_sum + (double)s->shared->own * 16 * OSW_PASS_ROUNDING;
    bool is_noise = next.residual <= noise && isfinite(next.step), is_fast = next.step < s->step_size / 4;
    if (is_near && (next.step <= converged * s->shared->system->problem->method.tolerance || (is_noise && !is_fast))) {
        if (next.drift <= noise)
            arrive(s, &next);
        else if (isinf(next.drift))
            step_from_here(s);
        else
            try_again(s);
    } else if (is_near && is_fast) {
        step_from_here(s);
    } else if (next.step <= (1 - s->damping / 4) * s->step_size || is_noise || (is_linear && isfinite(next.step))) {
        set_units(s, pass);
        start_nudging(s, false);
    } else if ((s->damping /= 2) < least_damping) {
        try_again(s);
    } else {
        move(s);
    }
}

static void take_nudged(osw_search *s) {
    if (!osw_derivative_take(&s->derivative, s->passes, s->end))
        return;
    s->job->outcome.step_error_sum =
        fmax(s->job->outcome.step_error_sum,
             s->passes->outcome.step_error_sum / (s->derivative.is_at_rest ? 1 : osw_derivative_share(&s->derivative)));
    if (s->task == OSW_REFINING)
        conclude(s);
    else if (factor(s))
        step_from_here(s);
    else
        try_again(s);
}

void osw_search_take(osw_search *s) {
    for (const osw_job *pass = s->passes; pass < s->passes + osw_search_passes(s); pass++) {
        s->job->outcome.work += pass->outcome.work;
        if (pass->outcome.ending == OSW_STIFF && pass->request.yields_when_stiff) {
            give_up(s, OSW_STIFF);
            return;
        }
    }
    if (s->task == OSW_TRYING)
        memcpy(s->end, s->passes->checkpoint.state, 2 * s->shared->system->states.count * sizeof *s->end);
    if (s->task == OSW_SETTLING)
        take_settling(s);
    else if (s->task != OSW_TRYING)
        take_nudged(s);
    else if (s->steps)
        take_trial(s);
    else
        take_first_trial(s);
}
