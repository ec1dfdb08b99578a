#include "problem/solved_form.h"

#include "expr/calculus.h"
#include "expr/factors.h"
#include "problem/drives.h"
#include "problem/epoch.h"
#include "problem/tones.h"

#include <stdlib.h>

typedef struct {
    osw_arena *arena;
    osw_system *system;
    osw_system_form form;
    bool keeps_names;
} former;

/* The series methods take such terms as they take any other in t, if they are asked for by name. */
static bool may_use_angle(const former *b) {
    const osw_problem *problem = b->system->problem;
    osw_method_kind kind = problem->method.kind;
    return problem->oscillator.given && !b->keeps_names && !osw_is_stochastic(problem) &&
           (b->system->has_integrals || !osw_method_has(kind, OSW_NEEDS_AFFINE));
}

typedef osw_nodes time_change(const former *b, osw_nodes roots);

static void change_values(const former *b, time_change *change, osw_value *values, size_t count) {
    osw_nodes parts = osw_nodes_zeros(b->arena, 2 * count);
    for (size_t k = 0; k < parts.count; k++)
        parts.nodes[k] = k % 2 ? values[k / 2].im : values[k / 2].re;
    parts = change(b, parts);
    for (size_t k = 0; k < parts.count; k++)
        *(k % 2 ? &values[k / 2].im : &values[k / 2].re) = parts.nodes[k];
}

static void change_time(const former *b, time_change *change) {
    osw_system *s = b->system;
    s->rates = change(b, s->rates);
    s->rates_in_time = change(b, s->rates_in_time);
    s->stop = change(b, (osw_nodes){&s->stop, 1}).nodes[0];
    for (size_t i = 0; i < s->model->saved_count; i++)
        change_values(b, change, osw_entry_place(&s->saved[i], 0), osw_shape_size(s->saved[i].shape));
    for (size_t i = 0; i < s->model->summary_count; i++)
        change_values(b, change, &s->summaries[i].of, 1);
    for (osw_bound_event *event = s->events; event < s->events + s->model->event_count; event++) {
        event->when = change(b, (osw_nodes){&event->when, 1}).nodes[0];
        event->values = change(b, event->values);
    }
}

static osw_nodes from_epoch(const former *b, osw_nodes roots) {
    return osw_shift_time(b->arena, b->system->graph, roots, b->system->time, b->system->problem->epoch);
}

static osw_node period_of(const osw_system *s) {
    return osw_divide(s->graph, osw_constant(s->graph, 2 * M_PI), s->omega);
}

static osw_nodes in_periods(const former *b, osw_nodes roots) {
    osw_system *s = b->system;
    osw_node time = osw_multiply(s->graph, period_of(s), s->time);
    return osw_substitute(b->arena, s->graph, roots, (osw_nodes){&s->time, 1}, (osw_nodes){&time, 1});
}

/* The running integrals are means over their windows, in any unit. */
static void count_in_periods(const former *b) {
    osw_system *s = b->system;
    /* The graph does not cancel omega against the period, so harmonics pass through the change as angles. */
    osw_node turned = osw_scale(s->graph, 2 * M_PI, s->time);
    osw_find_harmonics(b->arena, s->graph, &s->rates_in_time, s->time, s->omega, s->angle);
    change_time(b, in_periods);
    s->rates_in_time =
        osw_substitute(b->arena, s->graph, s->rates_in_time, (osw_nodes){&s->angle, 1}, (osw_nodes){&turned, 1});
    for (size_t i = 0; i < osw_own_states(s); i++) {
        s->rates.nodes[i] = osw_multiply(s->graph, period_of(s), s->rates.nodes[i]);
        if (s->rates_in_time.count)
            s->rates_in_time.nodes[i] = osw_multiply(s->graph, period_of(s), s->rates_in_time.nodes[i]);
    }
    s->omega = osw_constant(s->graph, 2 * M_PI);
}

static osw_nodes followed_roots(const former *b) {
    const osw_system *s = b->system;
    osw_nodes roots = osw_nodes_joined(b->arena, s->rates, (osw_nodes){0});
    for (size_t i = 0; b->form == OSW_WITH_INTEGRALS && i <= s->model->summary_count; i++)
        if (i == s->model->summary_count || s->model->summaries[i].kind != OSW_FINAL)
            osw_nodes_add(b->arena, &roots, i == s->model->summary_count ? s->stop : s->summaries[i].of.re);
    return roots;
}

static void find_watched_harmonics(const former *b, osw_node *node) {
    osw_system *s = b->system;
    osw_nodes roots = {node, 1};
    s->watched_harmonic = (unsigned)osw_max(
        s->watched_harmonic, osw_find_harmonics(b->arena, s->graph, &roots, s->time, s->omega, s->angle));
    *node = roots.nodes[0];
}

static bool has_letter_for_each(const former *b) {
    return b->system->problem->method.kind == OSW_INTEGRAL && b->system->problem->oscillator_count > 1 &&
           !b->system->has_integrals;
}

static osw_nodes others_in_time(const former *b, osw_nodes roots) {
    return osw_drives_in_time(b->arena, b->system, roots, OSW_OTHERS);
}

static osw_nodes clocks_in_time(const former *b, osw_nodes roots) {
    return osw_clocks_in_time(b->arena, b->system, roots);
}

static bool uses_any(const former *b, osw_nodes roots, osw_value input) {
    osw_nodes reached = osw_reachable(b->arena, b->system->graph, roots, NULL);
    for (size_t i = 0; i < reached.count; i++)
        if (reached.nodes[i] == input.re || (!osw_is_real(input) && reached.nodes[i] == input.im))
            return true;
    return false;
}

static void find_harmonics(const former *b, osw_nodes with_inputs) {
    osw_system *s = b->system;
    if (may_use_angle(b)) {
        s->rates = others_in_time(b, osw_drives_in_time(b->arena, s, with_inputs, OSW_HARMONICS));
        osw_find_harmonics(b->arena, s->graph, &s->rates, s->time, s->omega, s->angle);
        s->uses_angle = uses_any(b, s->rates, osw_real(s->angle));
    }
    if (!s->problem->oscillator.given || osw_is_stochastic(s->problem))
        return;
    find_watched_harmonics(b, &s->stop);
    for (size_t i = 0; i < s->model->summary_count; i++)
        if (!osw_is_integral(s->model->summaries[i].kind) && s->model->summaries[i].kind != OSW_FINAL)
            find_watched_harmonics(b, &s->summaries[i].of.re);
}

/* From the config's time and drives to the solvers'. Returns the rates that a and b are taken from. */
static osw_nodes change_to_solved(const former *b) {
    osw_system *s = b->system;
    int typed = s->problem->oscillator.typed_tone;
    if (typed) {
        osw_tones tones = osw_find_tones(b->arena, s->graph, (osw_nodes){s->rates.nodes, osw_own_states(s)}, s->time);
        s->omega = osw_scale(s->graph, typed > 0 ? 1 : -1, tones.slopes.nodes[abs(typed) - 1]);
    }
    osw_nodes with_inputs = s->rates = osw_cancel_zeros(b->arena, s->graph, s->rates);
    change_time(b, others_in_time);
    if (osw_waveform_is_harmonic(&s->problem->oscillator.wave))
        s->rates_in_time =
            osw_nodes_joined(b->arena, osw_drives_in_time(b->arena, s, s->rates, OSW_LEADER), (osw_nodes){0});
    find_harmonics(b, with_inputs);
    osw_node unit = s->problem->in_periods ? period_of(s) : OSW_ONE;
    if (s->problem->in_periods && has_letter_for_each(b)) {
        with_inputs = in_periods(b, with_inputs);
        for (size_t i = 0; i < with_inputs.count; i++)
            with_inputs.nodes[i] = osw_multiply(s->graph, unit, with_inputs.nodes[i]);
    }
    if (s->problem->in_periods)
        count_in_periods(b);
    if (s->problem->epoch != 0) {
        change_time(b, from_epoch);
        with_inputs = has_letter_for_each(b) ? from_epoch(b, with_inputs) : with_inputs;
    }
    osw_start_clocks(b->arena, s, unit);
    change_time(b, clocks_in_time);
    return has_letter_for_each(b) ? with_inputs : s->rates;
}

static const char *why_not_affine(const former *b, osw_nodes rates, const osw_bound_drive *drives) {
    const osw_system *s = b->system;
    bool uses_rate = s->uses_wave_rate;
    for (size_t k = 0; k < s->letters; k++)
        uses_rate |= s->letters > 1 && uses_any(b, rates, drives[k].wave_rate);
    if (uses_rate)
        return "v' is used, so the equations are not of the form a + b*v";
    if (s->uses_angle)
        return "a harmonic of the drive, in the equations or a summary, is not affine in v";
    if (!osw_is_affine(b->arena, s->graph, rates, OSW_ON_DRIVE))
        return s->letters > 1     ? "the equations are not affine in the drives: they are not a plus a b times each"
               : s->has_integrals ? "the equations, or the summaries that are integrals, are not affine in v"
                                  : "the equations are not affine in v: they are not of the form a + b*v";
    if (osw_nodes_depend(s->graph, rates, OSW_ON_DRIVE) && s->has_complex_letter && !s->is_analytic)
        return "the waveform is complex and the equations take re, im, conj, abs or sign of a state or of v, "
               "so they are not affine in v alone";
    return NULL;
}

void osw_take_solved_form(osw_arena *arena, osw_system *s, osw_system_form form) {
    const former *b = &(former){arena, s, form, s->binding->keeps_names};
    const osw_problem *problem = s->problem;
    osw_nodes rates = b->keeps_names ? s->rates : change_to_solved(b), inputs = {0}, means = {0};
    s->uses_wave_rate = s->binding->uses_drive_rate && uses_any(b, followed_roots(b), s->wave_rate);
    s->is_driven = osw_nodes_depend(s->graph, s->rates, OSW_ON_DRIVE);
    s->letters =
        has_letter_for_each(b) || (b->keeps_names && problem->oscillator_count) ? problem->oscillator_count : 1;
    const osw_bound_drive *drives = s->drives + (s->letters == 1 && problem->oscillator_count ? problem->leader : 0);
    for (size_t k = 0; k < s->letters; k++)
        s->has_complex_letter |= !osw_is_real(drives[k].wave);
    s->not_affine = why_not_affine(b, rates, drives);
    if (s->not_affine)
        return;
    for (size_t k = 0; k < s->letters; k++) {
        size_t parts = osw_is_real(drives[k].wave) ? 1 : 2;
        osw_value mean = b->keeps_names ? osw_real(OSW_ZERO) : drives[k].mean;
        osw_nodes_append(b->arena, &inputs, (osw_nodes){(osw_node[]){drives[k].wave.re, drives[k].wave.im}, parts});
        osw_nodes_append(b->arena, &means, (osw_nodes){(osw_node[]){mean.re, mean.im}, parts});
        s->b[k] = osw_differentiate(b->arena, s->graph, rates, (osw_nodes){(osw_node[]){drives[k].wave.re}, 1},
                                    (osw_nodes){(osw_node[]){OSW_ONE}, 1});
    }
    s->a = osw_substitute(b->arena, s->graph, rates, inputs, means);
}
