#include "method/envelope/stretch.h"

#include <string.h>

enum { DIFFERENCE_ORDER = 4, LONGEST_STRIDE = OSW_STRETCH / DIFFERENCE_ORDER };
/* In scales. The shortest jump could not follow a motion with larger fourth differences, nor leave it out. */
static const double smooth_difference = 1e-4;
static const double stride_advantage = 8; /* a longer stride must be this much smoother */

static void copy_records(const osw_walking *shared, const osw_checkpoint *to, const osw_checkpoint *from) {
    const osw_model *model = shared->system->model;
    for (size_t row = 0; row < shared->watched->nodes.count; row++)
        to->watched[row] = from->watched[row];
    for (size_t i = 0; model->event_count && i < model->summary_count; i++)
        to->windows[i] = from->windows[i];
    for (size_t i = 0; i < model->event_count; i++)
        to->firings[i] = from->firings[i];
}

static bool is_last(const osw_walker *w) {
    return w->end.period < w->period + (w->period < 0 ? 1 : OSW_STRETCH);
}

static double length_of(const osw_walker *w) {
    return is_last(w) ? w->end.period - w->period + w->end.fraction : w->period < 0 ? w->section.offset : OSW_STRETCH;
}

void osw_stretch_ask(osw_walker *w, osw_passes *passes) {
    osw_job *pass = w->passes = osw_walker_add_pass(w, passes, w->period, length_of(w), w->jump.start);
    copy_records(w->shared, &pass->checkpoint, &w->job->checkpoint);
    for (size_t k = 0; k < OSW_STRETCH; k++)
        w->marks[k] = (double)(k + 1) / pass->request.drive.frequency.high;
    if (length_of(w) >= 1 && w->period >= 0)
        osw_pass_mark_times(pass, w->marks);
}

/* After so many periods of the stretch. */
static double value_at(const osw_walker *w, size_t periods, size_t i, bool is_shadow) {
    const osw_outcome *outcome = &w->passes->outcome;
    return periods ? (is_shadow ? outcome->shadow : outcome->values)[i * OSW_STRETCH + periods - 1]
                   : w->jump.start[is_shadow * w->shared->states + i];
}

static void put_outputs(const osw_walker *w) {
    const osw_outcome *outcome = &w->passes->outcome;
    size_t states = w->shared->states;
    double last = w->period + (w->period < 0 ? 0 : OSW_STRETCH - 1);
    for (double period; (period = osw_walker_next_output(w).period) <= last;) {
        size_t periods = (size_t)(period - w->period);
        if (periods > outcome->reached ||
            (outcome->ending != OSW_FINISHED && w->shared->grid->times[w->job->outcome.reached] > outcome->end_time))
            return;
        for (size_t i = 0; i < states; i++) {
            w->shared->state[i] = value_at(w, periods, i, false);
            w->shared->state[states + i] = value_at(w, periods, i, true);
        }
        osw_walker_put_output(w, period, w->shared->state);
    }
}

static double roughness(const osw_walker *w, size_t stride) {
    static const double weights[DIFFERENCE_ORDER + 1] = {1, -4, 6, -4, 1};
    double largest = 0;
    for (size_t i = 0; i < w->shared->states; i++)
        for (size_t last = OSW_STRETCH - (stride < LONGEST_STRIDE); last <= OSW_STRETCH; last++) {
            double difference = 0;
            for (size_t k = 0; k <= DIFFERENCE_ORDER; k++)
                difference += weights[k] * value_at(w, last - k * stride, i, false);
            largest = fmax(largest, fabs(difference) / w->jump.scales[i]);
        }
    return largest;
}

/* An orbit that repeats after a few periods, or a mode that nearly does, is smooth at that stride. */
static void choose_stride(osw_walker *w) {
    double best = INFINITY;
    for (size_t stride = 1; stride <= LONGEST_STRIDE && best > w->job->request.step_tolerance; stride++) {
        double here = roughness(w, stride);
        if (stride_advantage * here < best) {
            best = here;
            w->stride = (double)stride;
        }
    }
    w->wait = fmax(w->wait - 1, best > smooth_difference);
}

void osw_stretch_take(osw_walker *w) {
    const osw_job *pass = w->passes;
    size_t states = w->shared->states;
    w->job->outcome.work += pass->outcome.work;
    w->job->outcome.resolved += length_of(w);
    osw_pass_credit(pass, 1, w->job);
    copy_records(w->shared, &w->job->checkpoint, &pass->checkpoint);
    put_outputs(w);
    if (pass->outcome.ending != OSW_FINISHED || is_last(w)) {
        osw_walker_arrive(w, pass->outcome.ending,
                          pass->outcome.ending == OSW_FINISHED ? w->shared->system->problem->end
                                                               : pass->outcome.end_time);
        return;
    }
    memcpy(w->sizes, pass->outcome.sizes, states * sizeof *w->sizes);
    osw_walker_set_scales(w, w->sizes, OSW_STRETCH);
    if (w->period >= 0) {
        choose_stride(w);
        w->period_work = pass->outcome.work / OSW_STRETCH;
    }
    memcpy(w->jump.start, pass->checkpoint.state, 2 * states * sizeof *w->jump.start);
    w->period += w->period < 0 ? 1 : OSW_STRETCH;
    w->jump.past_count = w->jumps = 0;
    osw_walker_choose_task(w);
}
