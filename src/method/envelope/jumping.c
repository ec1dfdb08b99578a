#include "method/envelope/jumping.h"

#include "flow/diagnosis.h"
#include "method/envelope/peaks.h"

#include <string.h>

enum {
    MOST_ITERATIONS = 8,
    MOST_GUESSES = 4,      /* shorter ones that the linear model may ask for, before any pass is spent */
    JUMPS_AT_A_STRIDE = 4, /* then a stretch shows whether a shorter stride will do */
    PASS_COST = 5000,      /* of making one ready and taking it in, with its share of the solves */
    SCALAR_COST = 4,       /* of a multiply-add in a short column, beside one in the lanes */
};
static const double nudge_share = 1e-6; /* of a state's size: the differences then have nine digits */
/* Of a pass that repeats the last. In every period it is the same, so it pushes the shadow as an error of the map. */
static const double pass_rounding = 2 * DBL_EPSILON;
static const double most_pass_work = 20; /* times the usual: more means a wild guess */
/* These are in step tolerances. */
static const double converged = 0.05, aimed_error = 0.3, accepted_error = 2, negligible_term = 0.3;
static const double aimed_motion = 0.7, aimed_growth = 0.8; /* of what surveys and multipliers allow */
static const double least_shrinking = 0.8, most_shrinking = 0.1, shrinking_after_failure = 0.4;
static const double lost_distance = 0.01; /* of the shadow, relative to the state */
/* In a run: enough for their errors not to cancel by luck, and for a polynomial in t not to turn unseen. */
static const double least_jumps = 2.5;
static const double far_from_root = 1e-4; /* a correction this large needs no more than a sketch */
static const double rough_share = 1e-4;   /* of what is left to correct: so much of it may show in the error */
static const double first_radians = 3;    /* of the fastest mode, in the first jump */
static const double first_rate = 0.3;     /* the second correction is about this times the square of the first */
static const double stalled = 0.5;        /* a correction this share of the last is noise, or will not converge */
/* By iterations: a jump that took many is near the length at which they fail. */
static const double growth_after[MOST_ITERATIONS + 1] = {10, 10, 10, 4, 2, 1.3, 1, 0.85, 0.7};

static size_t passes_at_node(const osw_walker *w) {
    return 1 + (w->task == OSW_STARTING || (w->task == OSW_ITERATING && w->wants_slopes) ? w->shared->moving : 0);
}

/* Even steps can leave one solution out until the round that is likely to be the last. */
static osw_need need_of(const osw_walker *w) {
    if (w->task != OSW_ITERATING || !w->shared->has_even_steps)
        return OSW_NEEDS_BOTH;
    if (w->wants_slopes)
        return w->correction > far_from_root ? OSW_NEEDS_SKETCH : OSW_NEEDS_BOTH;
    double residue = w->correction * w->rate * w->rate;
    return residue > converged * w->job->request.step_tolerance && w->iterations + 1 < MOST_ITERATIONS
               ? OSW_NEEDS_SOLUTION
               : OSW_NEEDS_BOTH;
}

/* A round of sketches ends with one of node 0. */
size_t osw_jumping_passes(const osw_walker *w) {
    return w->task == OSW_ITERATING ? passes_at_node(w) * OSW_DEGREE + (need_of(w) == OSW_NEEDS_SKETCH)
                                    : passes_at_node(w);
}

static double nudge_of(const osw_walker *w, const double *state, size_t i) {
    double floor = osw_job_floors(w->job, w->shared->system)[i];
    double size = fmin(floor, w->job->outcome.sizes[i]) + fmax(w->sizes[i], fabs(state[i]));
    return (state[i] + nudge_share * (size > 0 ? size : floor)) - state[i];
}

static void ask_at(osw_walker *w, osw_passes *passes, const osw_basis *basis, double n, size_t node) {
    size_t states = w->shared->states;
    double *state = w->asked + 2 * node * states, period = w->period + n * w->stride;
    double most_work = most_pass_work * w->stride * w->period_work;
    osw_jump_state(&w->jump, basis, n, state);
    osw_job *pass = osw_walker_add_pass(w, passes, period, w->stride, state);
    osw_pass_make_tentative(passes, pass, most_work);
    pass->request.need = w->need;
    for (size_t i = 0; passes_at_node(w) > 1 && i < states; i++) {
        if (w->jump.roles[i] != OSW_MOVING)
            continue;
        pass = osw_walker_add_pass(w, passes, period, w->stride, state);
        pass->request.is_tentative = true;
        pass->request.need = w->need == OSW_NEEDS_SKETCH ? OSW_NEEDS_SKETCH : OSW_NEEDS_SHADOW;
        pass->request.most_work = most_work;
        pass->checkpoint.state[i] += nudge_of(w, state, i);
        pass->checkpoint.state[states + i] += nudge_of(w, state, i);
    }
}

void osw_jumping_ask(osw_walker *w, osw_passes *passes) {
    const osw_collocation *c = &w->jump.collocation;
    w->passes = passes->jobs + passes->count;
    w->need = need_of(w);
    if (w->task == OSW_STARTING)
        memset(w->jump.coefficients, 0, 2 * w->shared->states * OSW_DEGREE * sizeof(double));
    for (size_t j = 1; w->task == OSW_ITERATING && j < OSW_NODES; j++)
        ask_at(w, passes, &c->bases[j], c->nodes[j], j);
    if (w->need == OSW_NEEDS_SKETCH)
        osw_walker_add_pass(w, passes, w->period, w->stride, w->jump.start)->request.need = OSW_NEEDS_SKETCH;
    if (w->task != OSW_ITERATING) {
        double n = w->task == OSW_LOOKING ? w->look : 0;
        osw_basis basis = n > 0 ? osw_basis_at(c->length, n) : (osw_basis){0};
        ask_at(w, passes, &basis, n, 0);
    }
}

static const osw_job *pass_at(const osw_walker *w, size_t node) {
    return node ? w->passes + (node - 1) * passes_at_node(w) : &w->first;
}

/* A window that an event closes does so in a resolved stretch. */
static bool is_plain(const osw_walker *w, const osw_job *pass) {
    const osw_model *model = w->shared->system->model;
    for (size_t i = 0; model->event_count && i < model->summary_count; i++)
        if (pass->checkpoint.windows[i].is_closed != w->job->checkpoint.windows[i].is_closed)
            return false;
    return pass->outcome.ending == OSW_FINISHED;
}

/* A state is rounded at its largest, which may be far above its value where the period starts. The sign is the state's
 * unless that is small, so that it holds from jump to jump. */
static double rounded_size(double value, double start, double largest) {
    double excess = fmax(0, largest - fabs(start));
    return value + (start < -largest / 4 ? -excess : excess);
}

/* False if a pass did not get through. */
static bool take_node(osw_walker *w, size_t node, const osw_job *pass) {
    osw_jump *jump = &w->jump;
    size_t states = jump->states;
    double *state = w->asked + 2 * node * states, *changes = jump->changes + 2 * node * states;
    double stretch = w->job->request.shadow_factor * pass_rounding * w->stride;
    const double *sizes = node ? w->sizes : pass->outcome.sizes; /* of the jump's first pass */

    for (size_t at = 0; at < 2 * states; at++)
        changes[at] = pass->checkpoint.state[at] - state[at];
    /* The two are taken to differ as at node 0, or the defect there would be the sketch's. */
    for (size_t i = 0; w->need == OSW_NEEDS_SKETCH && i < states; i++) {
        double sketched = pass_at(w, OSW_NODES)->checkpoint.state[states + i] - jump->start[states + i];
        changes[i] = changes[states + i] + (jump->changes[i] - sketched);
    }
    for (size_t i = 0; i < states; i++)
        changes[states + i] += jump->roles[i] == OSW_DISCRETE || changes[i] == 0
                                   ? 0
                                   : stretch * rounded_size(state[i], jump->start[i], sizes[i]);
    const osw_job *nudged = pass;
    size_t half = w->shared->has_even_steps ? states : 0;
    for (size_t k = 0; passes_at_node(w) > 1 && k < states; k++) {
        double *column = jump->slopes + (node * states + k) * states, nudge = nudge_of(w, state, k);
        nudged += jump->roles[k] == OSW_MOVING;
        for (size_t i = 0; i < states; i++)
            column[i] =
                jump->roles[k] != OSW_MOVING || jump->roles[i] == OSW_DISCRETE
                    ? 0
                    : (nudged->checkpoint.state[half + i] - pass->checkpoint.state[half + i] - (i == k) * nudge) /
                          nudge;
        if (nudged->outcome.ending != OSW_FINISHED)
            return false;
    }
    return is_plain(w, pass);
}

static double strides_left(const osw_walker *w) {
    return (w->end.period - w->period) / w->stride;
}

static double factor_for_error(const osw_walker *w, double error) {
    return pow(aimed_error * w->job->request.step_tolerance / error, 1. / OSW_DEGREE);
}

static void count_factoring(const osw_walker *w) {
    double size = (double)(OSW_DEGREE * w->shared->states);
    w->job->outcome.work += SCALAR_COST * size * size * (size / 3 + 2 * OSW_DEGREE);
}

static void widen_scales(const osw_walker *w, double length) {
    size_t states = w->shared->states;
    double *sizes = w->jump.error, *state = w->shared->state;
    memcpy(sizes, w->sizes, states * sizeof *sizes);
    for (size_t j = 3; j < OSW_NODES; j += 3) {
        osw_jump_state(&w->jump, &w->jump.collocation.bases[j], w->jump.collocation.nodes[j], state);
        for (size_t i = 0; i < states; i++)
            sizes[i] = fmax(sizes[i], fabs(state[i]));
    }
    osw_walker_set_scales(w, sizes, length);
}

/* Of at most so many strides. What is left up to the next landing is shared out evenly, unless it is closing in
 * on a barrier. */
static void begin_jump(osw_walker *w, double length) {
    double room = osw_walker_room(w), shortest = w->shared->shortest_jump;
    length = fmin(length, fmax(shortest, w->end.period / w->stride / least_jumps));
    length = fmin(length, aimed_growth * osw_jump_stable_length(&w->jump, 0, fmin(length, room), strides_left(w)));
    for (int guess = 0; length >= shortest; guess++) {
        bool is_exact = w->barrier > w->period || length == shortest;
        double strides = fmax(shortest, floor(is_exact ? length : room / ceil(room / length - 0.1)));
        osw_collocation_place(&w->jump.collocation, w->shared->shares, fmin(strides, room));
        osw_walker_set_scales(w, w->sizes, strides);
        count_factoring(w);
        if (!osw_jump_predict(&w->jump))
            break;
        widen_scales(w, strides);
        double error = osw_jump_estimate(&w->jump);
        if (error <= accepted_error * w->job->request.step_tolerance || guess == MOST_GUESSES) {
            w->task = OSW_ITERATING;
            w->iterations = 0;
            w->wants_slopes = true;
            w->correction = INFINITY;
            return;
        }
        length = strides * fmax(most_shrinking,
                                fmin(guess ? shrinking_after_failure : least_shrinking, factor_for_error(w, error)));
        length = strides > shortest ? fmax(length, shortest) : 0;
    }
    osw_walker_back_off(w);
}

static void shorten(osw_walker *w, double factor) {
    double length = w->jump.collocation.length, shortest = w->shared->shortest_jump;
    if (length > shortest && osw_walker_room(w) >= shortest)
        begin_jump(w, fmax(shortest, length * fmin(factor, least_shrinking)));
    else
        osw_walker_back_off(w);
}

/* Something happens after this node, and by the next. */
static void stop_short(osw_walker *w, size_t node) {
    const osw_collocation *c = &w->jump.collocation;
    w->barrier = w->period + c->nodes[node + 1] * w->stride;
    if (c->nodes[node] + 1 >= w->shared->shortest_jump)
        begin_jump(w, c->nodes[node] + 1);
    else if (osw_walker_room(w) > w->shared->shortest_jump)
        begin_jump(w, w->shared->shortest_jump);
    else
        osw_walker_back_off(w);
}

static void take_start(osw_walker *w) {
    const osw_job *pass = w->passes;
    size_t states = w->shared->states;
    if (!take_node(w, 0, pass)) {
        osw_walker_back_off(w);
        return;
    }
    w->period_work = pass->outcome.work / w->stride;
    osw_pass_credit(pass, 0, w->job);
    memcpy(w->sizes, pass->outcome.sizes, states * sizeof *w->sizes);
    memcpy(w->rounding, pass->checkpoint.survey->rounding, states * sizeof *w->rounding);
    osw_survey_copy(w->first.checkpoint.survey, pass->checkpoint.survey);
    for (size_t row = 0; row < w->shared->watched->nodes.count; row++)
        w->first.checkpoint.watched[row] = pass->checkpoint.watched[row];
    osw_walker_set_scales(w, w->sizes, 1);
    double length = w->proposal > 0 ? w->proposal / w->stride : first_radians / osw_jump_pace(&w->jump);
    begin_jump(w, fmin(osw_walker_room(w), fmax(length, w->shared->shortest_jump)));
}

/* Also of how many crossings each has: the surveys say only that there are some. */
static double motion_after(const osw_walker *w, size_t node) {
    const osw_watch_list *list = w->shared->watched;
    const osw_checkpoint *first = &pass_at(w, node)->checkpoint, *second = &pass_at(w, node + 1)->checkpoint;
    for (size_t row = list->stops; row < osw_first_peak(list); row++)
        if (first->watched[row].result != second->watched[row].result && first->survey->levels[row].duration == 0)
            return INFINITY;
    const double *nodes = w->jump.collocation.nodes;
    return osw_survey_motion(first->survey, second->survey, nodes[node + 1] - nodes[node]);
}

/* False if the jump has been cut. Distances are judged only once the polynomial is near the truth. */
static bool check_surveys(osw_walker *w, bool has_converged) {
    w->motion = 0;
    for (size_t j = 0; j < OSW_DEGREE; j++) {
        double motion = motion_after(w, j);
        if (isinf(motion) || (has_converged && motion > 1)) {
            if (isinf(motion))
                stop_short(w, j);
            else
                shorten(w, fmax(aimed_motion / motion, w->jump.collocation.nodes[j] / w->jump.collocation.length));
            return false;
        }
        w->motion = fmax(w->motion, motion);
    }
    return true;
}

static double growth_of(const osw_walker *w) {
    double tolerance = w->job->request.step_tolerance;
    double degree = (double)osw_jump_degree(&w->jump, negligible_term * tolerance);
    /* An error at the level of the noise says nothing. How soon the terms fall to that level does. */
    double growth = fmax(factor_for_error(w, w->error),
                         degree < OSW_DEGREE - 1 ? pow(tolerance, 1. / OSW_DEGREE - 1 / (degree + 1)) : 0);
    growth = fmin(growth, fmin(growth_after[w->iterations], aimed_motion / w->motion));
    return fmin(growth, aimed_growth * w->stable_length / w->jump.collocation.length);
}

/* The shadow must stay near, since it chooses the steps of the passes. */
static void add_error(const osw_walker *w, double gain, double *state) {
    size_t states = w->shared->states;
    const double *floors = osw_job_floors(w->job, w->shared->system);
    bool is_lost = false;
    osw_jump_push(&w->jump, gain, state);
    for (size_t i = 0; i < states; i++)
        is_lost |= !(fabs(state[states + i] - state[i]) <= lost_distance * (floors[i] + w->jump.scales[i]));
    if (!is_lost)
        return;
    w->job->outcome.error = 1;
    memcpy(state + states, state, states * sizeof *state);
}

static void land(osw_walker *w) {
    osw_jump *jump = &w->jump;
    double length = jump->collocation.length, end = w->period + length * w->stride, *state = w->shared->state;
    double gain = w->job->request.shadow_factor;
    double lead = w->shared->has_even_steps && osw_jump_is_slow(jump)
                      ? 0.5
                      : 0; /* an output is then reached from the nearer side */
    for (osw_moment next; (next = osw_walker_next_output(w)).period < end;) {
        double n = floor((next.period - w->period + (lead > 0 ? next.fraction : 0)) / w->stride + lead);
        osw_basis basis = osw_basis_at(length, n);
        osw_jump_state(jump, &basis, n, state);
        add_error(w, n > 0 ? gain : 0, state);
        osw_walker_put_output(w, w->period + n * w->stride, state);
    }
    osw_basis basis = osw_basis_at(length, length);
    osw_jump_state(jump, &basis, length, state);
    add_error(w, gain, state);
    osw_jump_remember(jump);
    memcpy(jump->start, state, 2 * jump->states * sizeof *state);
    w->proposal = length * w->stride * growth_of(w);
    w->period = end;
    w->next_wait = 1;
    w->wait = w->stride > 1 && ++w->jumps == JUMPS_AT_A_STRIDE;
    osw_walker_choose_task(w);
}

static void look_or_land(osw_walker *w) {
    if (osw_peaks_plan_look(w))
        w->task = OSW_LOOKING;
    else
        land(w);
}

/* Every stride of the jump has the firings and crossings of its last. */
static void carry_counts(const osw_walker *w, const osw_checkpoint *last, double strides) {
    const osw_model *model = w->shared->system->model;
    const osw_watch_list *list = w->shared->watched;
    for (size_t i = 0; model->event_count && i < model->summary_count; i++)
        w->job->checkpoint.windows[i].count += strides * last->windows[i].count;
    for (size_t row = list->stops; row < osw_first_peak(list); row++) {
        osw_watched *watched = &w->job->checkpoint.watched[row];
        const osw_approach *level = &last->survey->levels[row];
        double end = pass_at(w, OSW_DEGREE)->outcome.end_time;
        double mean = osw_survey_mean(last->survey, row);
        *watched = level->duration > 0 ? (osw_watched){watched->result, .time = end - level->duration / 2,
                                                       .last = mean != 0 ? mean : watched->last}
                                       : (osw_watched){watched->result + strides * last->watched[row].result,
                                                       .last = last->watched[row].last};
    }
}

/* The passes' own bounds add up from node to node, and fade as the most lasting mode does. */
static void add_unseen_error(osw_walker *w, size_t node) {
    const double *nodes = w->jump.collocation.nodes;
    double each = pass_at(w, node)->outcome.model_error_sum, strides = nodes[node] - nodes[node - 1];
    if (each == 0)
        return;
    w->unseen_error = (w->unseen_error + strides * each) / (1 + strides * osw_jump_fading(&w->jump, node));
    w->job->outcome.error = fmax(w->job->outcome.error, w->unseen_error);
}

static void accept(osw_walker *w, double residue) {
    const osw_collocation *c = &w->jump.collocation;
    osw_outcome *outcome = &w->job->outcome;
    for (size_t i = 0; residue > w->error && i < w->shared->states; i++)
        w->jump.error[i] = osw_sum_of_terms(c->bases[OSW_DEGREE].values, w->jump.corrections + i, w->shared->states) *
                           residue / w->correction;
    outcome->step_error_sum += osw_step_error_sum_for(w->job, fmax(w->error, residue));
    outcome->model_error_sum += c->length * w->stride * pass_rounding;
    w->point_count = 0;
    for (size_t j = 0; j < OSW_NODES; j++) {
        if (j) {
            osw_pass_credit(pass_at(w, j), c->nodes[j] - c->nodes[j - 1], w->job);
            add_unseen_error(w, j);
        }
        osw_peaks_add(w, pass_at(w, j), c->nodes[j]);
    }
    carry_counts(w, &pass_at(w, OSW_DEGREE)->checkpoint, c->length);
    look_or_land(w);
}

static bool check_growth(osw_walker *w) {
    double length = w->jump.collocation.length;
    w->stable_length = INFINITY;
    for (size_t j = 1; j < OSW_NODES; j++) {
        double longest = osw_jump_stable_length(&w->jump, j, length, strides_left(w));
        if (longest < length) {
            shorten(w, fmax(aimed_growth * longest, w->jump.collocation.nodes[j - 1]) / length);
            return false;
        }
        w->stable_length = fmin(w->stable_length, longest);
    }
    return true;
}

static void take_iteration(osw_walker *w) {
    double tolerance = w->job->request.step_tolerance, before = w->correction;
    for (size_t j = 1; j < OSW_NODES; j++)
        if (!take_node(w, j, pass_at(w, j))) {
            if (osw_job_is_complete(pass_at(w, j)))
                stop_short(w, j - 1);
            else
                shorten(w, shrinking_after_failure);
            return;
        }
    if (!check_surveys(w, false))
        return;
    if (w->wants_slopes)
        count_factoring(w);
    w->correction = osw_jump_correct(&w->jump, w->wants_slopes, w->need == OSW_NEEDS_BOTH);
    w->iterations++;
    double rate = w->correction / before;
    w->rate = w->iterations > 1 ? rate : first_rate * w->correction;
    double residue = w->iterations > 1 && rate < stalled ? w->correction * rate / (1 - rate) : w->correction;
    /* What the passes saw of a peak is only as good as where they started. */
    bool is_near = !w->shared->watched->peaks || w->correction <= tolerance;
    bool has_converged = w->need == OSW_NEEDS_BOTH && ((residue <= converged * tolerance && is_near) ||
                                                       (rate >= stalled && w->correction <= tolerance));
    if (!has_converged &&
        (!(rate < 1 || (w->shared->has_even_steps && w->iterations == 2 && w->correction < far_from_root)) ||
         w->iterations == MOST_ITERATIONS)) {
        shorten(w, shrinking_after_failure);
        return;
    }
    w->error = osw_jump_estimate(&w->jump);
    if (w->error > accepted_error * tolerance + (has_converged ? 0 : rough_share * residue)) {
        shorten(w, fmax(most_shrinking, factor_for_error(w, w->error)));
    } else if (!has_converged) {
        double needed = w->iterations > 1 ? log(converged * tolerance / residue) / log(rate) : 0;
        needed = needed < 0 && !(rate < 1 && w->need == OSW_NEEDS_SOLUTION) ? INFINITY : needed;
        w->wants_slopes =
            !(needed <= fmin((double)w->shared->moving + 1, (double)(MOST_ITERATIONS - w->iterations) - 1));
    } else if (check_surveys(w, true) && check_growth(w)) {
        accept(w, residue);
    }
}

void osw_jumping_take(osw_walker *w) {
    for (const osw_job *pass = w->passes, *end = pass + osw_jumping_passes(w); pass < end; pass++) {
        w->job->outcome.work += pass->outcome.work + PASS_COST;
        w->job->outcome.resolved += w->stride;
        bool needs_other_steps =
            w->shared->has_even_steps && w->task == OSW_STARTING && pass->outcome.ending != OSW_FINISHED;
        if (needs_other_steps || (pass->outcome.ending == OSW_STIFF && pass->request.yields_when_stiff)) {
            osw_walker_arrive(w, pass->outcome.ending, w->passes->request.epoch);
            return;
        }
    }
    if (w->task == OSW_STARTING) {
        take_start(w);
    } else if (w->task == OSW_ITERATING) {
        take_iteration(w);
    } else if (is_plain(w, w->passes)) {
        osw_peaks_add(w, w->passes, w->look);
        look_or_land(w);
    } else {
        osw_walker_arrive(w, OSW_DIVERGES, w->passes->request.epoch);
    }
}
