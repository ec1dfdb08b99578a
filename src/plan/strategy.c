#include "plan/strategy.h"

void osw_chain_add(osw_chain *chain, const osw_offer *offer) {
    chain->work = chain->count ? chain->work : offer->work;
    /* An offer's safer candidates take most of what its first leaves. Where `direct` may not be tried, jobs fail early.
     */
    chain->fallback_work += chain->unserved * offer->work;
    chain->unserved = offer->count > 1 || chain->most_work == 0
                          ? 0
                          : (chain->count ? chain->unserved : 1) * fmax(0, 1 - offer->served);
    for (size_t i = 0; i < offer->count && chain->count < OSW_LENGTH(chain->candidates); i++)
        chain->candidates[chain->count++] = offer->candidates[i];
}

const osw_chain *osw_chain_for(const osw_strategy *strategy, double omega) {
    size_t band = 0;
    while (band + 1 < strategy->chain_count && omega > strategy->chains[band].most_omega)
        band++;
    return &strategy->chains[band];
}

static double complex value_at(const double *values, size_t stride, osw_parts parts) {
    return CMPLX(values[parts.re * stride], parts.im == OSW_NONE ? 0 : values[parts.im * stride]);
}

double complex osw_integral_summary(const osw_strategy *strategy, size_t summary, const osw_job *job,
                                    const double *values) {
    const osw_summary *given = &strategy->system->model->summaries[summary];
    size_t from = osw_grid_count_until(&strategy->grid, given->from) - 1,
           to = osw_grid_count_until(&strategy->grid, given->to) - 1;
    double complex means[2] = {0};
    const osw_window *window = given->ended_by == OSW_NONE ? NULL : &job->checkpoint.windows[summary];
    bool is_shadow = values == job->outcome.shadow;
    if (window ? !window->is_closed : to >= job->outcome.reached)
        return CMPLX(NAN, NAN);
    for (size_t k = 0; k < (given->kind == OSW_FOURIER ? 2 : 1); k++) {
        osw_parts parts = strategy->system->summaries[summary].parts[k];
        size_t stride = strategy->grid.stride;
        means[k] = (window ? CMPLX(window->values[is_shadow][2 * k], window->values[is_shadow][2 * k + 1])
                           : value_at(values + to, stride, parts)) -
                   value_at(values + from, stride, parts);
        if (window)
            means[k] *= (given->to - given->from) / (window->times[is_shadow] - given->from);
    }
    if (given->kind == OSW_FOURIER) /* a real signal has half its amplitude at the negative frequency */
        return cabs(means[0] - I * means[1]) * (osw_is_real(strategy->system->summaries[summary].of) ? 2 : 1);
    return given->kind == OSW_RMS ? sqrt(fmax(creal(means[0]), 0)) : means[0];
}

/* A Wiener path takes one row more, and no shadow; a fixed truncation has no shadow either. */
static size_t rows_of(const osw_strategy *strategy) {
    const osw_problem *problem = strategy->system->problem;
    return strategy->system->states.count * (problem->method.is_fixed && !strategy->enforces_tolerance ? 1 : 2) +
           osw_is_stochastic(problem);
}

static size_t numbers_of(const osw_strategy *strategy) {
    return strategy->system->variables.count + 3 * strategy->system->states.count;
}

static size_t windows_of(const osw_strategy *strategy) {
    return strategy->system->model->event_count ? strategy->system->model->summary_count : 0;
}

size_t osw_job_bytes(const osw_strategy *strategy) {
    return sizeof(osw_job) + (rows_of(strategy) * strategy->grid.stride + numbers_of(strategy)) * sizeof(double) +
           strategy->watched.nodes.count * sizeof(osw_watched) + windows_of(strategy) * sizeof(osw_window) +
           strategy->system->model->event_count * sizeof(osw_firing);
}

osw_job *osw_jobs_create(osw_arena *arena, const osw_strategy *strategy, const osw_grid *grid, size_t count) {
    size_t states = strategy->system->states.count, rows = rows_of(strategy);
    size_t watched_rows = strategy->watched.nodes.count;
    osw_job *jobs = OSW_NEW(arena, osw_job, count);
    osw_watched *watched = OSW_NEW(arena, osw_watched, count * watched_rows);
    size_t events = strategy->system->model->event_count;
    osw_window *windows = OSW_NEW(arena, osw_window, count * windows_of(strategy));
    osw_firing *firings = OSW_NEW(arena, osw_firing, count * events);
    size_t modes = strategy->system->model->mode_count;
    double complex *multipliers = OSW_NEW(arena, double complex, count *modes);
    double *values = osw_allocate_rows(arena, count * rows, grid->stride);
    double *numbers = osw_allocate(arena, count, numbers_of(strategy) * sizeof(double));
    for (size_t i = 0; i < count; i++) {
        jobs[i].outcome.values = values + i * rows * grid->stride;
        jobs[i].outcome.shadow = jobs[i].outcome.values + states * grid->stride;
        jobs[i].outcome.multipliers = multipliers + i * modes;
        jobs[i].request.variables = numbers + i * numbers_of(strategy);
        jobs[i].outcome.sizes = jobs[i].request.variables + strategy->system->variables.count;
        jobs[i].checkpoint = (osw_checkpoint){jobs[i].outcome.sizes + states, watched + i * watched_rows,
                                              windows + i * windows_of(strategy), firings + i * events, NULL};
    }
    return jobs;
}
