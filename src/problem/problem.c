#include "problem/problem.h"
#include "base/text.h"
#include <string.h>

const char *const osw_summary_names[] = {"mean", "rms", "fourier", "min", "max", "final", "crossings", "count", NULL};
const char *const osw_reserved_names[] = {"t", "status", "error", "method", "stop_time", "table", NULL};

static double setting_value(osw_setting setting, const double *variables) {
    return setting.variable == OSW_NONE ? setting.value : variables[setting.variable];
}

size_t osw_oscillator_named(const osw_problem *problem, const char *name, const char *suffix) {
    for (size_t k = 0; k < problem->oscillator_count; k++) {
        const char *own = problem->oscillators[k].name;
        if (osw_starts_with(name, own) && osw_same(name + strlen(own), suffix))
            return k;
    }
    return OSW_NONE;
}

static double cycles_in_period(const osw_problem *problem, const osw_oscillator *oscillator, const double *variables) {
    const osw_oscillator *leader = &problem->oscillator;
    if (oscillator->name == leader->name)
        return 1;
    double ratio = setting_value(oscillator->rate, variables) / setting_value(leader->rate, variables);
    return ratio * pow(2 * M_PI, oscillator->by_frequency - leader->by_frequency);
}

osw_drive osw_oscillator_drive(const osw_problem *problem, const osw_oscillator *oscillator, const double *variables,
                               uint64_t sample) {
    sample = oscillator->sample_stride ? sample / oscillator->sample_stride % problem->averaging.phases : 0;
    bool by_frequency = oscillator->by_frequency || problem->in_periods;
    double rate = problem->in_periods ? cycles_in_period(problem, oscillator, variables)
                                      : setting_value(oscillator->rate, variables),
           phase = setting_value(oscillator->phase, variables);
    osw_drive drive = {.omega = by_frequency ? 2 * M_PI * rate : rate,
                       .duty = setting_value(oscillator->duty, variables),
                       .frequency = by_frequency ? (osw_cycles){rate, 0} : osw_cycles_from_radians(rate)};
    if (phase != 0 || sample != 0)
        drive.lead = osw_wrap(osw_cycles_fraction(osw_cycles_from_radians(phase)) +
                              (double)sample / (double)problem->averaging.phases);
    drive.phase = problem->epoch == 0
                      ? drive.lead
                      : osw_wrap(drive.lead + osw_cycles_fraction(osw_cycles_times(drive.frequency, problem->epoch)));
    return drive;
}

osw_drive_set osw_problem_drives(const osw_problem *problem, const double *variables, uint64_t sample) {
    osw_drive_set set = {.count = problem->oscillator_count};
    for (size_t k = 0; k < set.count; k++) {
        set.waves[k] = &problem->oscillators[k].wave;
        set.drives[k] = osw_oscillator_drive(problem, &problem->oscillators[k], variables, sample);
    }
    return set;
}

void osw_problem_omegas(const osw_problem *problem, const osw_model *model, double *least, double *most) {
    double factor = problem->oscillator.by_frequency || problem->in_periods ? 2 * M_PI : 1;
    *least = *most = problem->in_periods ? 1 : problem->oscillator.rate.value;
    if (osw_swept_rate(problem) != OSW_NONE)
        osw_sequence_bounds(&model->variables[osw_swept_rate(problem)].sequence, least, most);
    *least *= factor;
    *most *= factor;
}

void osw_problem_free(osw_problem *problem) {
    if (problem)
        osw_arena_destroy(problem->arena);
}

bool osw_can_stop(const osw_model *model) {
    for (size_t i = 0; i < model->event_count; i++)
        if (model->events[i].stops)
            return true;
    return model->stop.syntax != NULL;
}

const char *osw_state_name(osw_arena *arena, const osw_model *model, size_t state) {
    const osw_symbol *symbol = &model->symbols[model->states[state]];
    return osw_entry_name(arena, symbol->written, symbol->shape, symbol->shape.rank ? state - symbol->first_state : 0);
}
