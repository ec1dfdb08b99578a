#include "method/pass.h"

const osw_ladder *osw_pass_ladder(const osw_pass *pass, double omega) {
    size_t band = 0;
    while (band + 1 < pass->ladder_count && omega > pass->ladders[band].most_omega)
        band++;
    return &pass->ladders[band];
}

double complex osw_integral_summary(const osw_pass *pass, size_t summary, const osw_job *job, const double *values) {
    const osw_summary *given = &pass->system->model->summaries[summary];
    size_t from = osw_grid_count_until(&pass->grid, given->from) - 1,
           to = osw_grid_count_until(&pass->grid, given->to) - 1;
    double complex means[2] = {0};
    if (to >= job->reached)
        return CMPLX(NAN, NAN);
    for (int k = 0; k < (given->kind == OSW_FOURIER ? 2 : 1); k++) {
        osw_parts parts = pass->system->summaries[summary].parts[k];
        const double *at_from = values + from, *at_to = values + to;
        size_t re = parts.re * pass->grid.stride, im = parts.im * pass->grid.stride;
        means[k] = CMPLX(at_to[re] - at_from[re], parts.im == OSW_NONE ? 0 : at_to[im] - at_from[im]);
    }
    if (given->kind == OSW_FOURIER) /* a real signal has half its amplitude at the negative frequency */
        return cabs(means[0] - I * means[1]) * (osw_is_real(pass->system->summaries[summary].of) ? 2 : 1);
    return given->kind == OSW_RMS ? sqrt(fmax(creal(means[0]), 0)) : means[0];
}

/* A Wiener path takes one row more, and no shadow; a fixed truncation has no shadow either. */
static size_t rows_of(const osw_pass *pass) {
    const osw_problem *problem = pass->system->problem;
    return pass->system->states.count * (problem->method.is_fixed && !pass->enforces_tolerance ? 1 : 2) +
           osw_is_stochastic(problem);
}

static size_t numbers_of(const osw_pass *pass) {
    return pass->system->variables.count + 2 * pass->system->states.count +
           OSW_WATCH_NUMBERS * (pass->watched.nodes.count + pass->extremes.nodes.count);
}

size_t osw_job_bytes(const osw_pass *pass) {
    return sizeof(osw_job) + (rows_of(pass) * pass->grid.stride + numbers_of(pass)) * sizeof(double);
}

osw_job *osw_jobs_create(osw_arena *arena, const osw_pass *pass, const osw_grid *grid, size_t count) {
    size_t states = pass->system->states.count, rows = grid ? rows_of(pass) : 0;
    osw_job *jobs = OSW_NEW(arena, osw_job, count);
    double *values = grid ? osw_allocate_rows(arena, count * rows, grid->stride) : NULL,
           *numbers = OSW_NEW(arena, double, count *numbers_of(pass));
    for (size_t i = 0; i < count; i++) {
        jobs[i].values = grid ? values + i * rows * grid->stride : NULL;
        jobs[i].shadow = grid ? jobs[i].values + states * grid->stride : NULL;
        jobs[i].variables = numbers + i * numbers_of(pass);
        jobs[i].state = jobs[i].variables + pass->system->variables.count;
        jobs[i].watched = jobs[i].state + 2 * states;
    }
    return jobs;
}

void osw_job_assign(osw_job *job, const osw_system *system, uint64_t instance, uint64_t sample,
                    const osw_job *previous) {
    const osw_model *model = system->model;
    bool same_drive = previous && previous->sample == sample;
    const osw_oscillator *oscillator = &system->problem->oscillator;
    for (size_t i = 0; i < model->variable_count; i++) {
        uint64_t stride = model->axes[model->variables[i].axis].stride;
        bool same = previous && (previous->instance == instance ||
                                 (stride > 1 && previous->instance / stride == instance / stride));
        job->variables[i] = same ? previous->variables[i] : osw_variable_value(model, i, instance);
        same_drive &= same || (i != oscillator->rate.variable && i != oscillator->phase.variable &&
                               i != oscillator->duty.variable);
    }
    job->drive = same_drive ? previous->drive : osw_problem_drive(system->problem, job->variables, sample);
    job->instance = instance;
    job->sample = sample;
}
