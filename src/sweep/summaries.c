#include "sweep/summaries.h"

#include "flow/diagnosis.h"
#include "method/direct/solver.h"

#include <string.h>

enum { LOOKS_AT_ONCE = 8 * OSW_LANES };

/* A look resolves the solution from one grid time on, for the extremes: over one period if the drive is fast, and
 * otherwise up to the next grid time, so that all of the window is seen. It never leaves a window. */
typedef struct {
    size_t job;
    bool whole_period;
} look;

struct osw_summariser {
    const osw_strategy *strategy;
    const osw_model *model;
    osw_runner *runner;
    osw_job *jobs, *pending[LOOKS_AT_ONCE];
    look looks[LOOKS_AT_ONCE];
    size_t count;
    double longest_period; /* that counts as fast */
};

osw_summariser *osw_summariser_create(osw_arena *arena, const osw_strategy *strategy) {
    const osw_problem *problem = strategy->system->problem;
    osw_summariser *s = OSW_NEW(arena, osw_summariser, 1);
    s->strategy = strategy;
    s->model = strategy->system->model;
    if (!strategy->extremes_solver)
        return s;
    s->runner = osw_runner_create(arena, strategy, &strategy->grid, LOOKS_AT_ONCE);
    s->jobs = osw_jobs_create(arena, strategy, NULL, LOOKS_AT_ONCE);
    s->longest_period =
        osw_direct_is_periodic(strategy->extremes_solver) ? osw_span(problem) / (double)problem->time_count : 0;
    for (size_t row = 0; row < strategy->extremes.peaks; row++)
        s->longest_period = fmin(
            s->longest_period, (strategy->extremes.summaries[row]->to - strategy->extremes.summaries[row]->from) / 16);
    for (size_t i = 0; i < LOOKS_AT_ONCE; i++)
        s->pending[i] = &s->jobs[i];
    return s;
}

static bool serves(const osw_summary *summary, double time) {
    return time >= summary->from && time < summary->to;
}

static void take_looks(osw_summariser *s, const osw_quantity_values *results) {
    const osw_watch_list *list = &s->strategy->extremes;
    osw_run_solver(s->runner, s->strategy->extremes_solver, s->pending, s->count);
    for (size_t i = 0; i < s->count; i++)
        for (size_t row = 0; row < list->peaks; row++) {
            const osw_summary *summary = list->summaries[row];
            double *result = &results[summary - s->model->summaries].values[s->looks[i].job];
            double sign = summary->kind == OSW_MINIMUM ? -1 : 1,
                   peak = s->jobs[i].checkpoint.watched[row * OSW_WATCH_NUMBERS + OSW_WATCH_RESULT];
            if (serves(summary, s->jobs[i].request.start) && !isnan(*result) && !(peak <= sign * *result))
                *result = sign * peak;
        }
    s->count = 0;
}

static void add_look(osw_summariser *s, const osw_job *job, look l, size_t output) {
    const osw_system *system = s->strategy->system;
    const osw_grid *grid = &s->strategy->grid;
    osw_job *copy = &s->jobs[s->count];
    s->looks[s->count++] = l;
    memcpy(copy->request.variables, job->request.variables, system->variables.count * sizeof(double));
    for (size_t i = 0; i < system->states.count; i++)
        copy->checkpoint.state[i] = copy->checkpoint.state[system->states.count + i] =
            job->outcome.values[i * grid->stride + output];
    copy->request.drive = job->request.drive;
    copy->request.step_tolerance = osw_clamp_step_tolerance(30 * system->problem->method.tolerance);
    copy->request.resumes = true;
    copy->request.start = grid->times[output];
    copy->request.end =
        l.whole_period ? copy->request.start + 1 / job->request.drive.frequency.high : grid->times[output + 1];
    for (size_t row = 0; row < s->strategy->extremes.peaks; row++)
        if (serves(s->strategy->extremes.summaries[row], copy->request.start))
            copy->request.end = fmin(copy->request.end, s->strategy->extremes.summaries[row]->to);
}

static void find_extremes(osw_summariser *s, const osw_job *jobs, size_t count, const osw_quantity_values *results) {
    const osw_watch_list *list = &s->strategy->extremes;
    const atomic_bool *abandon = &s->strategy->extremes_solver->backend->abandon;
    for (size_t i = 0; i < count && !atomic_load(abandon); i++) {
        look l = {i, jobs[i].request.drive.frequency.high * s->longest_period >= 1};
        for (size_t output = 0; output < jobs[i].outcome.reached; output++) {
            bool wanted = false;
            for (size_t row = 0; row < list->peaks; row++)
                wanted |= serves(list->summaries[row], s->strategy->grid.times[output]) &&
                          !isnan(results[list->summaries[row] - s->model->summaries].values[i]);
            if (wanted)
                add_look(s, &jobs[i], l, output);
            if (s->count == LOOKS_AT_ONCE)
                take_looks(s, results);
        }
    }
    if (s->count)
        take_looks(s, results);
}

static double complex first_value(const osw_summariser *s, size_t index, const osw_job *job) {
    const osw_summary *summary = &s->model->summaries[index];
    const osw_watch_list *watched = &s->strategy->watched;
    if (osw_is_integral(summary->kind))
        return osw_integral_summary(s->strategy, index, job, job->outcome.values);
    if (osw_grid_count_until(&s->strategy->grid, summary->to) > job->outcome.reached)
        return NAN;
    for (size_t row = 0; row < watched->nodes.count; row++)
        if (watched->summaries[row] == summary)
            return job->checkpoint.watched[row * OSW_WATCH_NUMBERS + OSW_WATCH_RESULT];
    return summary->kind == OSW_MINIMUM ? INFINITY : -INFINITY;
}

bool osw_summarise(osw_summariser *s, const osw_job *jobs, size_t count, const osw_quantity_values *results) {
    for (size_t index = 0; index < s->model->summary_count; index++)
        for (size_t i = 0; i < count && s->model->summaries[index].kind != OSW_FINAL; i++) {
            double complex value = first_value(s, index, &jobs[i]);
            memcpy(results[index].values + i * results[index].parts, &value, results[index].parts * sizeof(double));
        }
    if (!s->strategy->extremes_solver)
        return true;
    find_extremes(s, jobs, count, results);
    return !atomic_load(&s->strategy->extremes_solver->backend->abandon);
}
