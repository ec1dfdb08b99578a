#include "method/averaged/sizing.h"

#include "method/averaged/truncation.h"

#include <string.h>

/* A row for each of the terms, with `times` in place of the samples' own. */
static double *at_samples(const osw_sizer *s, osw_arena *scratch, const double *times, osw_nodes terms) {
    const osw_system *system = s->system;
    osw_nodes inputs = {0};
    osw_nodes_add(scratch, &inputs, system->time);
    osw_nodes_append(scratch, &inputs, system->variables);
    osw_nodes_append(scratch, &inputs, system->states);
    osw_schedule schedule =
        osw_schedule_create(scratch, system->graph, (osw_signature){.rows = inputs, .outputs = terms});
    double *values = osw_allocate_rows(scratch, terms.count, s->samples.stride);
    const double **rows = OSW_NEW(scratch, const double *, inputs.count);
    double **outputs = OSW_NEW(scratch, double *, terms.count);
    for (size_t i = 0; i < inputs.count; i++)
        rows[i] = i ? s->samples.rows + i * s->samples.stride : times;
    for (size_t i = 0; i < terms.count; i++)
        outputs[i] = values + i * s->samples.stride;
    s->backend->isa->interpret(&schedule,
                               &(osw_arguments){rows, outputs, NULL, schedule.literals, s->backend->isa->functions,
                                                osw_allocate_rows(scratch, schedule.slot_count, OSW_LANES)},
                               s->samples.stride);
    return values;
}

osw_sizer osw_sizer_create(osw_arena *arena, const osw_backend *backend, const osw_system *system,
                           const osw_spectrum *spectrum, osw_samples samples) {
    osw_sizer s = {arena, backend, system, samples};
    if (!spectrum->lift.count)
        return s;
    osw_node turned = osw_multiply(system->graph, system->omega, system->time);
    osw_nodes rows = osw_nodes_joined(arena, (osw_nodes){(osw_node[]){system->time}, 1}, system->variables);
    osw_nodes_append(arena, &rows, osw_with_lift(arena, spectrum, system->states, -1, turned));
    s.samples.rows = at_samples(&s, arena, samples.state_times, rows);
    memcpy(s.samples.rows, samples.rows, samples.stride * sizeof *samples.rows);
    return s;
}

void osw_size_cell(const osw_sizer *s, double share, osw_nodes terms, double sizes[2]) {
    const osw_system *system = s->system;
    const osw_samples *samples = &s->samples;
    osw_arena *scratch = osw_arena_child(s->arena);
    size_t states = system->states.count, stride = samples->stride;
    const double *values = at_samples(s, scratch, samples->rows, terms),
                 *state_rows = samples->rows + (1 + system->variables.count) * stride;
    double *by_job = OSW_NEW(scratch, double, samples->jobs);
    for (int kind = OSW_IN_FIELD; kind <= OSW_IN_RIPPLE; kind++) {
        for (size_t job = 0; job < samples->jobs; job++) {
            by_job[job] = 0;
            for (size_t i = kind == OSW_IN_FIELD ? 0 : states; i < (kind == OSW_IN_FIELD ? states : terms.count); i++) {
                // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): a system has at least one state
                const double *values_of_state = state_rows + i % states * stride,
                             *floors = values_of_state - states * stride;
                for (size_t at = job * samples->points; at < (job + 1) * samples->points; at++) {
                    double size = fabs(values[i * stride + at]) / (floors[at] + fabs(values_of_state[at]));
                    by_job[job] = size > by_job[job] ? size : by_job[job];
                }
            }
        }
        sizes[kind] =
            osw_quantile(by_job, samples->jobs, share) * (kind == OSW_IN_FIELD ? osw_span(system->problem) : 1);
    }
    osw_arena_destroy(scratch);
}
