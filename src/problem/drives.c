#include "problem/drives.h"

#include "expr/calculus.h"
#include "problem/tones.h"

static osw_value inputs_for(osw_arena *arena, osw_graph *graph, const osw_oscillator *oscillator, const char *primes) {
    const char *name = osw_format(arena, "%s%s", oscillator->name ? oscillator->name : "v", primes);
    osw_value value = osw_real(osw_input(graph, OSW_ON_DRIVE, name));
    if (oscillator->wave.is_complex)
        value.im = osw_input(graph, OSW_ON_DRIVE, osw_format(arena, "im(%s)", name));
    return value;
}

static bool bind_oscillator(osw_arena *arena, osw_system *s, const osw_oscillator *oscillator, osw_bound_drive *bound,
                            osw_error *error) {
    osw_graph *graph = s->graph;
    osw_binding *binding = s->binding;
    bound->omega = osw_bind_omega(binding, oscillator);
    bound->wave = inputs_for(arena, graph, oscillator, "");
    bound->wave_rate = inputs_for(arena, graph, oscillator, "'");
    bound->clock = osw_input(graph, OSW_ON_TIME, "clock");
    osw_drive fixed =
        oscillator->lead == OSW_NONE && !oscillator->typed_tone && !osw_is_stochastic(s->problem)
            ? osw_oscillator_drive(s->problem, oscillator, OSW_NEW(arena, double, s->model->variable_count), 0)
            : (osw_drive){0};
    bound->lead = oscillator->lead == OSW_NONE ? osw_constant(graph, fixed.lead) : s->variables.nodes[oscillator->lead];
    bound->phase =
        oscillator->lead == OSW_NONE ? osw_constant(graph, fixed.phase) : s->variables.nodes[oscillator->lead + 1];
    /* The mean is affine in the duty, which may be swept. */
    double complex mean = osw_waveform_mean(&oscillator->wave, 0),
                   slope = osw_waveform_mean(&oscillator->wave, 1) - mean;
    bound->mean.re =
        osw_sum(graph, creal(mean), &(osw_term){creal(slope), osw_bind_setting(binding, oscillator->duty)}, 1);
    bound->mean.im = osw_constant(graph, cimag(mean));
    bound->amplitude = osw_real(OSW_ONE);
    osw_array swept;
    if (binding->keeps_names ||
        (!oscillator->amplitude.expression.syntax && oscillator->amplitude.variable == OSW_NONE))
        return true;
    if (oscillator->amplitude.variable == OSW_NONE)
        return osw_bind_expression(binding, oscillator->amplitude.expression, OSW_ON_PARAMETER, "the amplitude",
                                   &bound->amplitude, error);
    osw_bind_quantity(binding, oscillator->amplitude, "", &swept, error);
    bound->amplitude = swept.scalar;
    return true;
}

bool osw_bind_drives(osw_arena *arena, osw_system *s, osw_error *error) {
    const osw_problem *problem = s->problem;
    s->drives = OSW_NEW(arena, osw_bound_drive, problem->oscillator_count + 1);
    for (size_t k = 0; k < problem->oscillator_count; k++) {
        osw_bound_drive *bound = &s->drives[k];
        if (!bind_oscillator(arena, s, &problem->oscillators[k], bound, error))
            return false;
        s->binding->drives[k] = osw_value_multiply(s->graph, bound->amplitude, bound->wave);
        s->binding->drive_rates[k] = osw_value_multiply(s->graph, bound->amplitude, bound->wave_rate);
        if (problem->in_periods && k == problem->leader && !s->binding->keeps_names)
            s->binding->drive_rates[k] = osw_value_multiply(
                s->graph, s->binding->drive_rates[k], osw_real(osw_scale(s->graph, 1 / (2 * M_PI), bound->omega)));
    }
    if (!problem->oscillator_count && !bind_oscillator(arena, s, &problem->oscillator, s->drives, error))
        return false;
    const osw_bound_drive *leader = &s->drives[problem->oscillator_count ? problem->leader : 0];
    s->omega = leader->omega;
    s->wave = leader->wave;
    s->wave_rate = leader->wave_rate;
    s->amplitude = leader->amplitude;
    s->mean = leader->mean;
    s->wave_bend = inputs_for(arena, s->graph, &problem->oscillator, "''");
    s->angle = osw_input(s->graph, OSW_ON_DRIVE, "omega*t");
    return true;
}

osw_value osw_system_waveform(const osw_system *system, const osw_oscillator *oscillator, osw_node theta) {
    osw_binding *binding = osw_binding_create(system->graph->arena, system->graph, system->problem, system->model);
    osw_value value = osw_real(OSW_ZERO);
    osw_error cannot_happen; /* the expression was bound once when the config was read */
    binding->theta = theta;
    osw_bind_expression(binding, oscillator->shape, ~0U, "", &value, &cannot_happen);
    return value;
}

static osw_value harmonic_at(osw_graph *graph, osw_waveform_kind kind, osw_node theta) {
    osw_node re = osw_apply(graph, kind == OSW_WAVE_SIN ? OSW_SIN : OSW_COS, theta);
    return (osw_value){re, kind == OSW_WAVE_EXP ? osw_apply(graph, OSW_SIN, theta) : OSW_ZERO, false};
}

static osw_value waveform_at(const osw_system *s, const osw_oscillator *oscillator, osw_node position) {
    osw_graph *graph = s->graph;
    osw_node ramp = osw_sum(graph, -1, &(osw_term){2, position}, 1);
    switch (oscillator->wave.kind) {
    case OSW_WAVE_SAWTOOTH: return osw_real(ramp);
    case OSW_WAVE_TRIANGLE: return osw_real(osw_sum(graph, 1, &(osw_term){-2, osw_apply(graph, OSW_ABS, ramp)}, 1));
    case OSW_WAVE_SAMPLES: return osw_real(osw_piecewise_at(graph, &oscillator->lines, position));
    case OSW_WAVE_EXPRESSION: return osw_system_waveform(s, oscillator, osw_scale(graph, 2 * M_PI, position));
    default: break;
    }
    /* A duty of 0 or 1 has no edge, which would lie on the start of the period. */
    osw_node duty = osw_bind_setting(s->binding, oscillator->duty),
             is_full = osw_is_positive(graph, osw_subtract(graph, duty, OSW_ONE), true);
    osw_node edge =
        osw_sum(graph, -1, (osw_term[]){{1, duty}, {1, is_full}, {1, osw_is_positive(graph, duty, false)}}, 3);
    osw_node is_low = osw_is_positive(graph, osw_subtract(graph, position, edge), true);
    return osw_real(osw_sum(graph, 1, &(osw_term){oscillator->wave.kind == OSW_WAVE_SQUARE ? -2 : -1, is_low}, 1));
}

/* In the config's time. It cancels exactly once time counts from there. */
static osw_node since_epoch(const osw_system *s) {
    osw_node unit = s->problem->in_periods
                        ? osw_divide(s->graph, osw_constant(s->graph, 2 * M_PI), s->drives[s->problem->leader].omega)
                        : OSW_ONE;
    return osw_subtract(s->graph, s->time, osw_scale(s->graph, s->problem->epoch, unit));
}

static osw_value wave_in_time(const osw_system *s, size_t k, double harmonic) {
    osw_graph *graph = s->graph;
    const osw_oscillator *oscillator = &s->problem->oscillators[k];
    const osw_bound_drive *bound = &s->drives[k];
    osw_node turned =
        harmonic != 0 ? osw_scale(graph, harmonic, s->angle) : osw_multiply(graph, bound->omega, since_epoch(s));
    if (osw_waveform_is_harmonic(&oscillator->wave))
        return harmonic_at(
            graph, oscillator->wave.kind,
            osw_add(graph, turned, osw_scale(graph, 2 * M_PI, harmonic != 0 ? bound->lead : bound->phase)));
    osw_node cycles =
        harmonic != 0 ? osw_add(graph, osw_scale(graph, 1 / (2 * M_PI), turned), bound->lead) : bound->clock;
    return waveform_at(s, oscillator, osw_subtract(graph, cycles, osw_apply2(graph, OSW_QUOTIENT, cycles, OSW_ONE)));
}

osw_nodes osw_drives_in_time(osw_arena *arena, const osw_system *s, osw_nodes roots, osw_which_drives which) {
    osw_graph *graph = s->graph;
    osw_nodes from = {0}, to = {0};
    for (size_t k = 0; k < s->problem->oscillator_count; k++) {
        const osw_bound_drive *bound = &s->drives[k];
        double harmonic = which == OSW_HARMONICS ? osw_harmonic_of(graph, s->omega, bound->omega) : 0;
        if ((k == s->problem->leader) != (which == OSW_LEADER) || (which == OSW_HARMONICS && harmonic == 0))
            continue;
        osw_value wave = wave_in_time(s, k, harmonic);
        /* In periods, the leader's input is a derivative by the solvers' time. */
        osw_node pace = which == OSW_LEADER && s->problem->in_periods
                            ? osw_divide(graph, osw_constant(graph, 2 * M_PI), bound->omega)
                            : OSW_ONE;
        osw_node inputs[] = {s->time, bound->clock, s->angle},
                 speeds[] = {pace, osw_scale(graph, 1 / (2 * M_PI), bound->omega), s->omega};
        osw_nodes rates = osw_differentiate(arena, graph, (osw_nodes){(osw_node[]){wave.re, wave.im}, 2},
                                            (osw_nodes){inputs, 3}, (osw_nodes){speeds, 3});
        size_t count = osw_is_real(bound->wave) ? 2 : 4;
        osw_nodes_append(
            arena, &from,
            (osw_nodes){(osw_node[]){bound->wave.re, bound->wave_rate.re, bound->wave.im, bound->wave_rate.im}, count});
        osw_nodes_append(arena, &to,
                         (osw_nodes){(osw_node[]){wave.re, rates.nodes[0], wave.im, rates.nodes[1]}, count});
    }
    return from.count ? osw_substitute(arena, graph, roots, from, to) : roots;
}

void osw_start_clocks(osw_arena *arena, osw_system *s, osw_node unit) {
    osw_graph *graph = s->graph;
    for (size_t k = 0; k < s->problem->oscillator_count; k++) {
        const osw_bound_drive *bound = &s->drives[k];
        if (k == s->problem->leader || osw_waveform_is_harmonic(&s->problem->oscillators[k].wave))
            continue;
        osw_clock clock = {.input = bound->clock,
                           .slope = osw_multiply(graph, unit, bound->omega),
                           .pieces = s->problem->oscillators[k].wave.piece_count};
        clock.offset = bound->phase;
        clock.cycles =
            osw_add(graph, osw_multiply(graph, osw_scale(graph, 1 / (2 * M_PI), clock.slope), s->time), clock.offset);
        OSW_PUSH(arena, s->clocks, s->clock_count, clock);
    }
}

osw_nodes osw_clocks_in_time(osw_arena *arena, const osw_system *s, osw_nodes roots) {
    osw_node from[OSW_MAX_OSCILLATORS], to[OSW_MAX_OSCILLATORS];
    for (size_t k = 0; k < s->clock_count; k++) {
        from[k] = s->clocks[k].input;
        to[k] = s->clocks[k].cycles;
    }
    return s->clock_count ? osw_substitute(arena, s->graph, roots, (osw_nodes){from, s->clock_count},
                                           (osw_nodes){to, s->clock_count})
                          : roots;
}
