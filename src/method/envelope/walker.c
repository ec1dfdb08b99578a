#include "method/envelope/walker.h"

#include "flow/diagnosis.h"
#include "flow/scales.h"

static const double rounding_factor = 16; /* as in flow/scales_lanes.c */
static const double wait_growth = 1.5;    /* so a transient is resolved for at most half as long again as it lasts */
/* Periods before the edge of a window. Means over whole periods must be known by then. */
static const double edge_margin = 3;
void osw_walker_set_scales(const osw_walker *w, const double *sizes, double strides) {
    const osw_system *system = w->shared->system;
    const double *floors = osw_job_floors(w->job, system);
    double weight = osw_size_weight(&w->job->request);
    for (size_t i = 0; i < w->shared->states; i++) {
        double relative = sizes[i] > 0 ? weight * sizes[i] + OSW_LEAST_SIZE : INFINITY;
        w->job->outcome.was_small |= relative < floors[i];
        w->variables[system->model->variable_count + i] = fmin(floors[i], relative);
        w->jump.scales[i] =
            fmin(floors[i] + sizes[i], relative) +
            fmin(floors[i], rounding_factor * strides * w->rounding[i] / w->job->request.step_tolerance);
    }
}

osw_job *osw_walker_add_pass(const osw_walker *w, osw_passes *passes, double period, double length,
                             const double *state) {
    osw_job *pass = osw_pass_add(passes, &w->section, period, length, state);
    double loosest = passes->resolver->loosest_step_tolerance;
    pass->request.step_tolerance =
        loosest > 0 ? osw_clamp_step_tolerance(fmin(w->pass_tolerance, loosest)) : w->pass_tolerance;
    pass->request.variables = w->variables;
    return pass;
}

osw_moment osw_walker_next_output(const osw_walker *w) {
    const osw_grid *grid = w->shared->grid;
    return w->job->outcome.reached < grid->count
               ? osw_moment_of(w->shared->system->problem, &w->section, grid->times[w->job->outcome.reached])
               : (osw_moment){INFINITY, 0};
}

void osw_walker_put_output(const osw_walker *w, double base, const double *state) {
    osw_outcome *outcome = &w->job->outcome;
    size_t states = w->shared->states;
    for (size_t i = 0, at = outcome->reached; i < states; i++, at += w->shared->grid->stride) {
        outcome->values[at] = state[i];
        outcome->shadow[at] = state[states + i];
    }
    w->bases[outcome->reached++] = base;
}

/* A window that is followed between the outputs opens and closes in resolved periods. */
static double next_edge(const osw_walker *w) {
    const osw_system *system = w->shared->system;
    double next = w->end.period;
    for (size_t i = 0; i < 2 * system->model->summary_count; i++) {
        const osw_summary *summary = &system->model->summaries[i / 2];
        double time = i % 2 ? summary->to : summary->from;
        if ((summary->ended_by == OSW_NONE && (osw_is_integral(summary->kind) || summary->kind == OSW_FINAL)) ||
            time == system->problem->start || time == system->problem->end)
            continue;
        double period = osw_moment_of(system->problem, &w->section, time).period;
        next = period + edge_margin >= w->period ? fmin(next, period - edge_margin) : next;
    }
    return next;
}

double osw_walker_room(const osw_walker *w) {
    double room = floor((next_edge(w) - w->period) / w->stride);
    return w->barrier > w->period ? fmin(room, floor((w->barrier - w->period) / w->stride)) : room;
}

void osw_walker_choose_task(osw_walker *w) {
    bool may_jump = w->period >= 0 && w->wait <= 0 && osw_walker_room(w) >= w->shared->shortest_jump;
    w->task = may_jump ? OSW_STARTING : OSW_RESOLVING;
}

void osw_walker_back_off(osw_walker *w) {
    w->task = OSW_RESOLVING;
    w->wait = w->next_wait;
    w->next_wait *= wait_growth;
    w->proposal = 1;
}

void osw_walker_arrive(osw_walker *w, osw_ending ending, double time) {
    w->task = OSW_ARRIVED;
    w->job->outcome.ending = ending;
    w->job->outcome.has_stopped = ending == OSW_STOPPED;
    w->job->outcome.end_time = time;
}
