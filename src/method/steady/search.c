#include "method/steady/search.h"

#include <string.h>

enum {
    MOST_STEPS = 60,
    MOST_LEVELS = 10,
    LEVEL_RATIO = 4, /* of one nudge to the next */
};
/* In units. Central differences at the first have about eight digits; the second starts their extrapolation. */
static const double newton_nudge = 1e-4, first_nudge = 4e-3;
static const double longest_step = 8, least_damping = 1e-3;
static const double near_root = 1e-5;     /* a slope this near to it serves to the end */
static const double converged = 0.02;     /* of the tolerance, for the orbit and for the map */
static const double noise_over_steps = 3; /* a residual within so many of a pass's local errors is just those */
static const double pass_rounding = 4 * DBL_EPSILON;
static const double most_pass_work = 30; /* times the usual: more means a wild guess */

osw_search osw_search_create(osw_arena *arena, const osw_searching *shared) {
    size_t states = shared->system->states.count, size = shared->own * shared->own;
    return (osw_search){shared,
                        .variables = OSW_NEW(arena, double, shared->system->variables.count),
                        .state = OSW_NEW(arena, double, 2 * states),
                        .end = OSW_NEW(arena, double, 2 * states),
                        .anchor = OSW_NEW(arena, double, 2 * states),
                        .step = OSW_NEW(arena, double, 2 * states),
                        .units = OSW_NEW(arena, double, states),
                        .shooting = osw_shooting_create(arena, shared->own),
                        .map = OSW_NEW(arena, double, 2 * size),
                        .differences = OSW_NEW(arena, double, 2 * size),
                        .extrapolated = OSW_NEW(arena, double, 2 * size),
                        .scratch = OSW_NEW(arena, double, 2 * size)};
}

static void evaluate_at(const osw_search *s, const double *state) {
    const osw_system *system = s->shared->system;
    double *values = s->shared->evaluator.values;
    for (size_t i = 0; i < system->variables.count; i++)
        values[system->variables.nodes[i]] = s->job->request.variables[i];
    for (size_t i = 0; i < system->states.count; i++)
        values[system->states.nodes[i]] = state[i];
    osw_evaluate(&s->shared->evaluator);
}

void osw_search_begin(osw_search *s, const osw_passes *passes, osw_job *job) {
    const osw_system *system = s->shared->system;
    size_t states = system->states.count;
    s->job = job;
    s->section = osw_section_of(passes->resolver, passes->watched, job);
    s->task = s->section.offset + (double)system->problem->steady.settle > 0 ? OSW_SETTLING : OSW_TRYING;
    s->steps = s->level = 0;
    s->pass_work = 0;
    memcpy(s->variables, job->request.variables, system->variables.count * sizeof *s->variables);
    evaluate_at(s, s->state);
    for (size_t i = 0; i < states; i++)
        s->state[i] = s->state[states + i] = s->shared->evaluator.values[system->initial.nodes[i]];
}

static bool is_nudging(const osw_search *s) {
    return s->task == OSW_NUDGING || s->task == OSW_REFINING;
}

size_t osw_search_passes(const osw_search *s) {
    return is_nudging(s) ? s->shared->moving * (s->shared->is_linear ? 1 : 2) : 1;
}

/* A power of two, so that adding it rounds little. */
static double nudge_of(const osw_search *s, size_t i) {
    double share = s->shared->is_linear     ? 1
                   : s->task == OSW_NUDGING ? newton_nudge
                                            : first_nudge / pow(LEVEL_RATIO, (double)s->level);
    return isfinite(s->units[i]) ? ldexp(1, ilogb(share * s->units[i])) : 1;
}

static osw_job *add_orbit(const osw_search *s, osw_passes *passes) {
    osw_job *pass = osw_pass_add(passes, &s->section, 0, (double)s->shared->system->problem->steady.periods, s->state);
    pass->request.variables = s->variables;
    pass->request.is_tentative = true;
    pass->request.most_work = most_pass_work * s->pass_work;
    return pass;
}

void osw_search_ask(osw_search *s, osw_passes *passes) {
    size_t states = s->shared->system->states.count;
    s->passes = passes->jobs + passes->count;
    if (s->task == OSW_SETTLING)
        osw_pass_add(passes, &s->section, -1, s->section.offset + (double)s->shared->system->problem->steady.settle,
                     s->state);
    if (s->task == OSW_TRYING)
        add_orbit(s, passes);
    for (size_t i = 0; is_nudging(s) && i < states; i++)
        for (int sign = 1; s->shared->roles[i] == OSW_MOVING && sign >= (s->shared->is_linear ? 1 : -1); sign -= 2) {
            double *state = add_orbit(s, passes)->checkpoint.state;
            state[i] += sign * nudge_of(s, i);
            state[states + i] += sign * nudge_of(s, i);
        }
}

static void give_up(osw_search *s, osw_ending ending) {
    s->task = OSW_LOST;
    s->job->outcome.ending = ending;
    s->job->outcome.end_time = s->shared->system->problem->start;
}

/* Two matrices, by differences. False if a pass did not get through. */
static bool take_differences(const osw_search *s, double *maps) {
    size_t own = s->shared->own, states = s->shared->system->states.count;
    const osw_job *pass = s->passes;
    bool is_whole = true;
    for (size_t k = 0; k < own; k++) {
        bool moves = s->shared->roles[k] == OSW_MOVING, is_central = moves && !s->shared->is_linear;
        for (size_t half = 0; half < 2; half++)
            for (size_t i = 0, at = half * states; i < own; i++, at++)
                maps[(half * own + k) * own + i] =
                    !moves || s->shared->roles[i] == OSW_DISCRETE
                        ? 0
                        : (pass->checkpoint.state[at] - (is_central ? pass[1].checkpoint.state[at] : s->end[at])) /
                              ((1 + is_central) * nudge_of(s, k));
        for (int count = moves + is_central; count > 0; count--)
            is_whole &= pass++->outcome.ending == OSW_FINISHED;
    }
    return is_whole;
}

/* The two solutions share most of their rounding, so the shadow's map is given its own, in no pattern. */
static void add_rounding(const osw_search *s) {
    size_t own = s->shared->own;
    for (size_t k = 0, at = own * own; k < own; k++)
        for (size_t i = 0; i < own; i++, at++) {
            double size = fabs(s->end[i]) / nudge_of(s, k) + fabs(s->map[at]);
            bool is_coupled = s->map[at] != 0;
            s->map[at] += (osw_hash_mix(0, at) & 1 ? 1 : -1) * is_coupled * s->job->request.shadow_factor *
                          pass_rounding * size / 2;
        }
}

static void set_units(osw_search *s, const osw_job *pass) {
    const osw_system *system = s->shared->system;
    const double *floors = osw_job_floors(s->job, system);
    evaluate_at(s, s->state);
    for (size_t i = 0; i < s->shared->own; i++) {
        double natural = s->shared->evaluator.values[s->shared->natural_sizes.nodes[i]];
        double size = fmax(pass->outcome.sizes[i],
                           fmin(floors[i], fmax(s->job->outcome.sizes[i], isfinite(natural) ? natural : 0)));
        s->units[i] = size > 0 ? size : floors[i];
        s->variables[system->model->variable_count + i] = fmin(floors[i], OSW_FLOOR_OVER_SIZE * s->units[i]);
    }
}

typedef struct {
    double step, residual, drift; /* in units */
} correction;

/* At the present state, with the last slope. The shadow's also makes up for a pass's rounding. */
static correction correct(const osw_search *s, double *steps) {
    size_t own = s->shared->own, states = s->shared->system->states.count;
    correction found = {0};
    for (size_t half = 2; half-- > 0;) {
        double *step = steps + half * own;
        for (size_t i = 0, at = half * states; i < own; i++, at++) {
            double rounding = (double)half * s->job->request.shadow_factor * pass_rounding * s->state[at];
            step[i] = s->shared->roles[i] == OSW_DISCRETE ? 0 : (s->end[at] - s->state[at] + rounding) / s->units[i];
            found.residual = half ? 0 : fmax(found.residual, fabs(step[i]));
        }
        found.drift = osw_shooting_correct(&s->shooting, step);
        for (size_t i = 0, at = half * states; i < own; i++, at++) {
            found.step = half ? 0 : osw_operation_value(OSW_MAX, found.step, fabs(step[i]));
            step[i] = s->shared->roles[i] == OSW_DISCRETE ? s->end[at] - s->state[at] : step[i] * s->units[i];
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
        give_up(s, OSW_NO_ORBIT);
    else
        move(s);
}

static void take_slope(osw_search *s) {
    size_t own = s->shared->own;
    bool is_whole = take_differences(s, s->map);
    for (size_t k = 0, at = 0; k < own; k++)
        for (size_t i = 0; i < own; i++, at++)
            s->scratch[at] = (s->map[at] - (i == k)) / s->units[i] * s->units[k];
    if (s->shared->is_linear)
        add_rounding(s);
    if (is_whole && osw_shooting_factor(&s->shooting, s->scratch))
        step_from_here(s);
    else
        give_up(s, OSW_NO_ORBIT);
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
    s->task = s->shared->is_linear ? OSW_FOUND : OSW_REFINING;
    s->best_gap = INFINITY;
}

/* A step is kept if the next, by the same slope, would be shorter (Deuflhard's natural test). */
static void take_trial(osw_search *s) {
    const osw_job *pass = s->passes;
    bool is_through = pass->outcome.ending == OSW_FINISHED;
    memcpy(s->end, pass->checkpoint.state, 2 * s->shared->system->states.count * sizeof *s->end);
    if (!s->steps && !is_through) {
        give_up(s, pass->outcome.ending);
        return;
    }
    if (!s->steps) /* an orbit at rest is judged by the size of what led to it */
        osw_pass_credit(pass, 0, s->job);
    correction next =
        s->steps && is_through ? correct(s, s->scratch) : (correction){s->steps ? INFINITY : 0, INFINITY, 0};
    double noise = noise_over_steps * pass->outcome.step_error_sum + (double)s->shared->own * 16 * pass_rounding;
    bool is_near = s->step_size <= near_root || s->shared->is_linear;
    if (s->steps && is_through && is_near &&
        (next.step <= converged * s->shared->system->problem->method.tolerance ||
         (next.residual <= noise && (s->shared->is_linear || next.step > s->step_size / 4)))) {
        if (next.drift <= noise)
            arrive(s, &next);
        else if (isinf(next.drift))
            step_from_here(s);
        else
            give_up(s, OSW_NO_ORBIT);
    } else if (!s->steps || next.step <= (1 - s->damping / 4) * s->step_size ||
               (is_through && next.residual <= noise)) {
        s->pass_work = pass->outcome.work;
        if (s->steps && (s->shared->is_linear || (is_near && next.step < s->step_size / 4))) {
            step_from_here(s);
        } else {
            set_units(s, pass);
            s->task = OSW_NUDGING;
        }
    } else if ((s->damping /= 2) < least_damping) {
        give_up(s, OSW_NO_ORBIT);
    } else {
        move(s);
    }
}

/* Ridders' way: ever smaller nudges, each extrapolated with the last, until two agree. Their gap goes to the shadow. */
static void take_level(osw_search *s) {
    size_t own = s->shared->own, size = own * own;
    double gap = take_differences(s, s->scratch) ? 0 : NAN, gain = s->job->request.shadow_factor / 2;
    for (size_t at = 0; at < 2 * size; at++) {
        double now = s->scratch[at] + 0 * gap,
               better = now + (now - s->differences[at]) / (LEVEL_RATIO * LEVEL_RATIO - 1);
        s->differences[at] = now;
        s->scratch[at] = better - s->extrapolated[at];
        s->extrapolated[at] = better;
    }
    for (size_t at = 0; at < size; at++)
        gap = osw_operation_value(
            OSW_MAX, gap, fabs(s->scratch[at]) / (s->units[at % own] / s->units[at / own] + fabs(s->extrapolated[at])));
    if (s->level >= 2 && gap < s->best_gap) {
        s->best_gap = gap;
        for (size_t at = 0; at < 2 * size; at++)
            s->map[at] = s->extrapolated[at] + (at < size ? 0 : gain * s->scratch[at - size]);
        add_rounding(s);
    }
    if (s->best_gap <= converged * s->shared->system->problem->method.tolerance || ++s->level == MOST_LEVELS ||
        (s->best_gap < near_root && gap > s->best_gap)) {
        s->task = OSW_FOUND;
        s->job->outcome.error = isfinite(s->best_gap) ? s->job->outcome.error : 1;
    }
}

void osw_search_take(osw_search *s) {
    size_t states = s->shared->system->states.count;
    for (const osw_job *pass = s->passes; pass < s->passes + osw_search_passes(s); pass++) {
        s->job->outcome.work += pass->outcome.work;
        if (pass->outcome.ending == OSW_STIFF && pass->request.yields_when_stiff) {
            give_up(s, OSW_STIFF);
            return;
        }
    }
    if (s->task == OSW_TRYING) {
        take_trial(s);
    } else if (s->task == OSW_NUDGING) {
        take_slope(s);
    } else if (s->task == OSW_REFINING) {
        take_level(s);
    } else if (s->passes->outcome.ending != OSW_FINISHED) {
        give_up(s, s->passes->outcome.ending);
    } else {
        for (size_t i = 0; i < s->shared->own; i++) {
            s->state[i] = s->state[states + i] = s->passes->checkpoint.state[i];
            s->job->outcome.sizes[i] = s->passes->outcome.sizes[i];
        }
        s->task = OSW_TRYING;
    }
}
