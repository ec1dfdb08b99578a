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
    bound->lead = oscillator->lead != OSW_NONE
                      ? s->variables.nodes[oscillator->lead]
                      : osw_constant(graph, osw_cycles_fraction(osw_cycles_from_radians(oscillator->phase.value)));
    /* The mean is affine in the duty, which may be swept. */
    double complex mean = osw_waveform_mean(&oscillator->wave, 0),
                   slope = osw_waveform_mean(&oscillator->wave, 1) - mean;
    bound->mean.re =
        osw_sum(graph, creal(mean), &(osw_term){creal(slope), osw_bind_setting(binding, oscillator->duty)}, 1);
    bound->mean.im = osw_constant(graph, cimag(mean));
    bound->amplitude = osw_real(OSW_ONE);
    return binding->keeps_names ||
           (!oscillator->amplitude.expression.syntax && oscillator->amplitude.variable == OSW_NONE) ||
           osw_bind_quantity(binding, oscillator->amplitude, "the amplitude", &bound->amplitude, error);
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

osw_nodes osw_drives_in_time(osw_arena *arena, const osw_system *s, osw_nodes roots, bool only_leader) {
    osw_graph *graph = s->graph;
    osw_nodes from = {0}, to = {0};
    for (size_t k = 0; k < s->problem->oscillator_count; k++) {
        const osw_oscillator *oscillator = &s->problem->oscillators[k];
        const osw_bound_drive *bound = &s->drives[k];
        if ((k == s->problem->leader) != only_leader)
            continue;
        osw_node theta = osw_sum(
            graph, 0, (osw_term[]){{1, osw_multiply(graph, bound->omega, s->time)}, {2 * M_PI, bound->lead}}, 2);
        osw_node position = osw_subtract(graph, bound->clock, osw_apply2(graph, OSW_QUOTIENT, bound->clock, OSW_ONE));
        osw_value wave = osw_waveform_is_harmonic(&oscillator->wave) ? harmonic_at(graph, oscillator->wave.kind, theta)
                                                                     : waveform_at(s, oscillator, position);
        /* In periods, the leader's input is a derivative by the solvers' time. */
        osw_node pace = only_leader && s->problem->in_periods
                            ? osw_divide(graph, osw_constant(graph, 2 * M_PI), bound->omega)
                            : OSW_ONE;
        osw_nodes rates =
            osw_differentiate(arena, graph, (osw_nodes){(osw_node[]){wave.re, wave.im}, 2},
                              (osw_nodes){(osw_node[]){s->time, bound->clock}, 2},
                              (osw_nodes){(osw_node[]){pace, osw_scale(graph, 1 / (2 * M_PI), bound->omega)}, 2});
        size_t count = oscillator->wave.is_complex ? 4 : 2;
        osw_nodes_append(
            arena, &from,
            (osw_nodes){(osw_node[]){bound->wave.re, bound->wave_rate.re, bound->wave.im, bound->wave_rate.im}, count});
        osw_nodes_append(arena, &to,
                         (osw_nodes){(osw_node[]){wave.re, rates.nodes[0], wave.im, rates.nodes[1]}, count});
    }
    return from.count ? osw_substitute(arena, graph, roots, from, to) : roots;
}

static bool has_clock(const osw_problem *problem, size_t k) {
    return k != problem->leader && !osw_waveform_is_harmonic(&problem->oscillators[k].wave);
}

bool osw_clocks_in_angle(osw_arena *arena, const osw_system *s, osw_nodes *roots) {
    bool any = false;
    for (size_t k = 0; k < s->problem->oscillator_count; k++) {
        osw_bound_drive bound = s->drives[k];
        double harmonic = has_clock(s->problem, k) ? osw_harmonic_of(s->graph, s->omega, bound.omega) : 0;
        if (harmonic == 0)
            continue;
        osw_node cycles = osw_sum(s->graph, 0, (osw_term[]){{harmonic / (2 * M_PI), s->angle}, {1, bound.lead}}, 2);
        osw_nodes changed =
            osw_substitute(arena, s->graph, *roots, (osw_nodes){&bound.clock, 1}, (osw_nodes){&cycles, 1});
        for (size_t i = 0; i < changed.count; i++)
            any |= changed.nodes[i] != roots->nodes[i];
        *roots = changed;
    }
    return any;
}

void osw_start_clocks(osw_arena *arena, osw_system *s, osw_node unit) {
    osw_graph *graph = s->graph;
    for (size_t k = 0; k < s->problem->oscillator_count; k++) {
        const osw_bound_drive *bound = &s->drives[k];
        if (!has_clock(s->problem, k))
            continue;
        osw_clock clock = {.input = bound->clock,
                           .slope = osw_multiply(graph, unit, bound->omega),
                           .pieces = s->problem->oscillators[k].wave.piece_count};
        osw_node frequency = osw_scale(graph, 1 / (2 * M_PI), clock.slope),
                 before = osw_scale(graph, s->problem->epoch, frequency);
        before = osw_subtract(graph, before, osw_apply2(graph, OSW_QUOTIENT, before, OSW_ONE));
        clock.offset = osw_add(graph, bound->lead, before);
        clock.cycles = osw_add(graph, osw_multiply(graph, frequency, s->time), clock.offset);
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
