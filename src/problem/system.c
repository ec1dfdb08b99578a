#include "problem/system.h"

#include "expr/calculus.h"
#include "expr/collect.h"
#include "expr/factors.h"
#include "problem/drives.h"
#include "problem/epoch.h"
#include "problem/tones.h"
#include <stdlib.h>

enum { ROUNDS_BEFORE_ALL_COMPLEX = 4 };

typedef struct {
    osw_arena *arena;
    osw_error *error;
    osw_system *system;
    osw_system_form form;
    bool *is_complex; /* by state */
    bool grew;        /* a state that was taken as real is not */
    bool keeps_names;
} builder;

static osw_parts add_state(builder *b, osw_value state, osw_value rate, osw_value initial) {
    osw_system *s = b->system;
    osw_parts parts = {s->states.count, osw_is_real(state) ? OSW_NONE : s->states.count + 1};
    for (int part = 0; part < (osw_is_real(state) ? 1 : 2); part++) {
        osw_nodes_add(b->arena, &s->states, part ? state.im : state.re);
        osw_nodes_add(b->arena, &s->rates, part ? rate.im : rate.re);
        osw_nodes_add(b->arena, &s->initial, part ? initial.im : initial.re);
    }
    s->is_analytic &= !rate.not_analytic;
    OSW_PUSH(b->arena, s->parts, s->part_count, parts);
    return parts;
}

static bool check_shape(const builder *b, const char *what, osw_expression expression, osw_shape shape,
                        osw_shape wanted, const char *name) {
    return !shape.rank || osw_same_shape(shape, wanted) ||
           osw_fail_at(b->error, expression.source->place, "the shapes do not fit: %s is %s, and %s is %s%s", what,
                       osw_shape_text(b->arena, shape), name, osw_shape_text(b->arena, wanted),
                       wanted.rank ? "" : "; a state has the shape of its initial value");
}

static bool bind_state(builder *b, size_t number) {
    osw_system *s = b->system;
    const osw_symbol *symbol = &s->model->symbols[number];
    osw_array rate = s->binding->values[number + !symbol->rate.syntax], initial;
    if ((symbol->rate.syntax &&
         (!osw_bind_array(s->binding, symbol->rate, OSW_ON_ANYTHING, "", &rate, b->error) ||
          !check_shape(b, "this rate", symbol->rate, rate.shape, symbol->shape, symbol->written))) ||
        !osw_bind_quantity(s->binding, symbol->quantity, "an initial value", &initial, b->error))
        return false;
    for (size_t at = 0, i = symbol->first_state; at < osw_shape_size(symbol->shape); at++, i++) {
        if (!b->is_complex[i] && !(osw_is_real(osw_entry(&rate, at)) && osw_is_real(osw_entry(&initial, at))))
            b->grew = b->is_complex[i] = true;
        add_state(b, osw_entry(&s->binding->values[number], at), osw_entry(&rate, at), osw_entry(&initial, at));
    }
    return true;
}

static bool bind_states(builder *b) {
    osw_system *s = b->system;
    const osw_model *model = s->model;
    s->parts = osw_reserve(b->arena, NULL, model->state_count, sizeof *s->parts);
    for (size_t i = 0; i < model->state_count; i++) {
        if (!b->is_complex[i])
            continue;
        const char *name = osw_state_name(b->arena, model, i);
        osw_value *value =
            osw_entry_place(&s->binding->values[model->states[i]], i - model->symbols[model->states[i]].first_state);
        value->re = osw_input(s->graph, OSW_ON_STATE, osw_format(b->arena, "re(%s)", name));
        value->im = osw_input(s->graph, OSW_ON_STATE, osw_format(b->arena, "im(%s)", name));
    }
    for (size_t i = 0; i < model->state_count; i = s->part_count)
        if (!bind_state(b, model->states[i]))
            return false;
    return true;
}

static void add_integrals(builder *b, const osw_summary *summary, osw_bound_summary *bound) {
    osw_system *s = b->system;
    osw_graph *graph = s->graph;
    osw_value integrands[2] = {bound->of, bound->of};
    if (summary->kind == OSW_RMS)
        integrands[0] = (osw_value){osw_value_squared_modulus(graph, bound->of), OSW_ZERO,
                                    bound->of.not_analytic || !osw_is_real(bound->of)};
    for (int k = 0; k < (summary->kind == OSW_FOURIER ? 2 : 1); k++) {
        if (summary->kind == OSW_FOURIER)
            integrands[k] = osw_value_multiply(
                graph, bound->of,
                osw_real(osw_apply(graph, k ? OSW_SIN : OSW_COS, osw_multiply(graph, bound->omega, s->time))));
        osw_value total = osw_real(osw_input(graph, OSW_ON_STATE, summary->name));
        if (!osw_is_real(integrands[k]))
            total.im = osw_input(graph, OSW_ON_STATE, summary->name);
        osw_value rate = osw_value_add(graph, osw_real(OSW_ZERO), 1 / (summary->to - summary->from), integrands[k]);
        bound->parts[k] = add_state(b, total, rate, osw_real(OSW_ZERO));
    }
    s->has_integrals = true;
}

static bool bind_real(builder *b, osw_expression expression, unsigned allowed, const char *what, osw_node *node) {
    osw_value value;
    if (!osw_bind_expression(b->system->binding, expression, allowed, what, &value, b->error))
        return false;
    *node = value.re;
    return osw_is_real(value) || osw_fail_at(b->error, expression.source->place,
                                             "%s needs a real value and this is complex; take its re, im or abs", what);
}

/* A comparison turns positive when its difference does, and that can be seen coming. */
static bool bind_condition(builder *b, osw_expression condition, const char *what, osw_node *node) {
    const osw_syntax *syntax = condition.syntax;
    osw_node upper, lower;
    if (syntax->kind != OSW_SYNTAX_ABOVE && syntax->kind != OSW_SYNTAX_NOT_BELOW)
        return bind_real(b, condition, OSW_ON_ANYTHING, what, node);
    if (!bind_real(b, (osw_expression){condition.source, syntax->first, NULL}, OSW_ON_ANYTHING, what, &upper) ||
        !bind_real(b, (osw_expression){condition.source, syntax->first->next, NULL}, OSW_ON_ANYTHING, what, &lower))
        return false;
    *node = osw_subtract(b->system->graph, upper, lower);
    return true;
}

static bool assign(builder *b, osw_assignment assignment, osw_value target, osw_value value, osw_bound_event *bound) {
    const osw_system *s = b->system;
    size_t state = 0;
    while (s->states.nodes[s->parts[state].re] != target.re)
        state++;
    osw_parts parts = s->parts[state];
    for (size_t k = 0; k < bound->values.count; k++)
        if (bound->targets[k] == parts.re)
            return osw_fail_at(b->error, assignment.target.source->place, "this event sets %s twice",
                               osw_state_name(b->arena, s->model, state));
    if (!b->is_complex[state] && !osw_is_real(value))
        b->grew = b->is_complex[state] = true;
    for (int part = 0; part < (parts.im == OSW_NONE ? 1 : 2); part++) {
        size_t count = bound->values.count;
        OSW_PUSH(b->arena, bound->targets, count, part ? parts.im : parts.re);
        osw_nodes_add(b->arena, &bound->values, part ? value.im : value.re);
    }
    return true;
}

static bool bind_assignment(builder *b, osw_assignment assignment, osw_bound_event *bound) {
    osw_array target, value;
    if (!osw_bind_array(b->system->binding, assignment.target, OSW_ON_ANYTHING, "", &target, b->error) ||
        !osw_bind_array(b->system->binding, assignment.value, OSW_ON_ANYTHING, "", &value, b->error) ||
        !check_shape(b, "this value", assignment.value, value.shape, target.shape, assignment.target.source->text))
        return false;
    for (size_t at = 0; at < osw_shape_size(target.shape); at++)
        if (!assign(b, assignment, osw_entry(&target, at), osw_entry(&value, at), bound))
            return false;
    return true;
}

static bool bind_events(builder *b) {
    osw_system *s = b->system;
    s->events = OSW_NEW(b->arena, osw_bound_event, s->model->event_count);
    s->has_analytic_map = s->is_analytic && !s->model->event_count;
    for (size_t i = 0; i < s->model->event_count; i++) {
        const osw_event *event = &s->model->events[i];
        if (event->when.syntax && !bind_condition(b, event->when, "when", &s->events[i].when))
            return false;
        for (size_t k = 0; k < event->assignment_count; k++)
            if (!bind_assignment(b, event->assignments[k], &s->events[i]))
                return false;
    }
    return true;
}

static bool bind_outputs(builder *b) {
    osw_system *s = b->system;
    const osw_model *model = s->model;
    s->saved = OSW_NEW(b->arena, osw_array, model->saved_count);
    s->summaries = OSW_NEW(b->arena, osw_bound_summary, model->summary_count);
    osw_array unused;
    for (size_t symbol = 0; symbol < model->names.count; symbol++) /* a slip in an unused name is still a slip */
        if (!osw_bind_symbol(s->binding, symbol, &unused, b->error))
            return false;
    for (size_t i = 0; i < model->saved_count; i++) { /* as copies, since their time is changed */
        const osw_array *value = &s->binding->values[model->saved[i]];
        s->saved[i] = osw_array_create(b->arena, value->shape);
        for (size_t at = 0; at < osw_shape_size(value->shape); at++)
            *osw_entry_place(&s->saved[i], at) = osw_entry(value, at);
    }
    for (size_t i = 0; i < model->summary_count; i++) {
        const osw_summary *summary = &model->summaries[i];
        osw_bound_summary *bound = &s->summaries[i];
        if (summary->kind == OSW_COUNT)
            continue;
        bool any_value = osw_is_integral(summary->kind) || summary->kind == OSW_FINAL;
        if (any_value
                ? !osw_bind_expression(s->binding, summary->of, OSW_ON_ANYTHING, "a summary", &bound->of, b->error)
                : !bind_real(b, summary->of, OSW_ON_ANYTHING, osw_summary_names[summary->kind], &bound->of.re))
            return false;
        if (summary->kind == OSW_FOURIER &&
            !bind_real(b, summary->omega, OSW_ON_PARAMETER, "a summary's omega", &bound->omega))
            return false;
        if (b->form == OSW_WITH_INTEGRALS && osw_is_integral(summary->kind))
            add_integrals(b, summary, bound);
    }
    s->stops_at_zero = model->stop.syntax && model->stop.syntax->kind == OSW_SYNTAX_NOT_BELOW;
    return !model->stop.syntax || bind_condition(b, model->stop, "stop", &s->stop);
}

/* The series methods take such terms as they take any other in t, if they are asked for by name. */
static bool may_use_angle(const builder *b) {
    const osw_problem *problem = b->system->problem;
    osw_method_kind kind = problem->method.kind;
    return problem->oscillator.given && !b->keeps_names && !osw_is_stochastic(problem) &&
           (b->system->has_integrals || !osw_method_has(kind, OSW_NEEDS_AFFINE));
}

typedef osw_nodes time_change(const builder *b, osw_nodes roots);

static void change_values(const builder *b, time_change *change, osw_value *values, size_t count) {
    osw_nodes parts = osw_nodes_zeros(b->arena, 2 * count);
    for (size_t k = 0; k < parts.count; k++)
        parts.nodes[k] = k % 2 ? values[k / 2].im : values[k / 2].re;
    parts = change(b, parts);
    for (size_t k = 0; k < parts.count; k++)
        *(k % 2 ? &values[k / 2].im : &values[k / 2].re) = parts.nodes[k];
}

static void change_time(const builder *b, time_change *change) {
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

static osw_nodes from_epoch(const builder *b, osw_nodes roots) {
    return osw_shift_time(b->arena, b->system->graph, roots, b->system->time, b->system->problem->epoch);
}

static osw_node period_of(const osw_system *s) {
    return osw_divide(s->graph, osw_constant(s->graph, 2 * M_PI), s->omega);
}

static osw_nodes in_periods(const builder *b, osw_nodes roots) {
    osw_system *s = b->system;
    osw_node time = osw_multiply(s->graph, period_of(s), s->time);
    return osw_substitute(b->arena, s->graph, roots, (osw_nodes){&s->time, 1}, (osw_nodes){&time, 1});
}

/* The running integrals are means over their windows, in any unit. */
static void count_in_periods(const builder *b) {
    osw_system *s = b->system;
    change_time(b, in_periods);
    for (size_t i = 0; i < osw_own_states(s); i++) {
        s->rates.nodes[i] = osw_multiply(s->graph, period_of(s), s->rates.nodes[i]);
        if (s->rates_in_time.count)
            s->rates_in_time.nodes[i] = osw_multiply(s->graph, period_of(s), s->rates_in_time.nodes[i]);
    }
    s->omega = osw_constant(s->graph, 2 * M_PI);
}

static osw_nodes followed_roots(const builder *b) {
    const osw_system *s = b->system;
    osw_nodes roots = osw_nodes_joined(b->arena, s->rates, (osw_nodes){0});
    for (size_t i = 0; b->form == OSW_WITH_INTEGRALS && i <= s->model->summary_count; i++)
        if (i == s->model->summary_count || s->model->summaries[i].kind != OSW_FINAL)
            osw_nodes_add(b->arena, &roots, i == s->model->summary_count ? s->stop : s->summaries[i].of.re);
    return roots;
}

static void find_watched_harmonics(const builder *b, osw_node *node) {
    osw_system *s = b->system;
    osw_nodes roots = {node, 1};
    s->watched_harmonic = (unsigned)osw_max(
        s->watched_harmonic, osw_find_harmonics(b->arena, s->graph, &roots, s->time, s->omega, s->angle));
    *node = roots.nodes[0];
}

static bool has_letter_for_each(const builder *b) {
    return b->system->problem->method.kind == OSW_INTEGRAL && b->system->problem->oscillator_count > 1 &&
           !b->system->has_integrals;
}

static osw_nodes others_in_time(const builder *b, osw_nodes roots) {
    return osw_drives_in_time(b->arena, b->system, roots, OSW_OTHERS);
}

static osw_nodes clocks_in_time(const builder *b, osw_nodes roots) {
    return osw_clocks_in_time(b->arena, b->system, roots);
}

static bool uses_any(const builder *b, osw_nodes roots, osw_value input) {
    osw_nodes reached = osw_reachable(b->arena, b->system->graph, roots, NULL);
    for (size_t i = 0; i < reached.count; i++)
        if (reached.nodes[i] == input.re || (!osw_is_real(input) && reached.nodes[i] == input.im))
            return true;
    return false;
}

static void find_harmonics(builder *b, osw_nodes with_inputs) {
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
static osw_nodes change_to_solved(builder *b) {
    osw_system *s = b->system;
    int typed = s->problem->oscillator.typed_tone;
    if (typed) {
        osw_tones tones = osw_find_tones(b->arena, s->graph, (osw_nodes){s->rates.nodes, osw_own_states(s)}, s->time);
        s->omega = osw_scale(s->graph, typed > 0 ? 1 : -1, tones.slopes.nodes[abs(typed) - 1]);
    }
    osw_nodes with_inputs = s->rates = osw_expose_signs(b->arena, s->graph, s->rates);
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

static const char *why_not_affine(const builder *b, osw_nodes rates, const osw_bound_drive *drives) {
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

static void split(builder *b) {
    osw_system *s = b->system;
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

static osw_system *build(osw_arena *arena, const osw_problem *problem, const osw_model *model, builder b) {
    b.is_complex = OSW_NEW(arena, bool, model->state_count);
    b.grew = true;
    /* A state is real until something complex reaches it, which saves half the work and lets min and max apply. */
    for (int round = 0; b.grew; round++) {
        osw_arena_destroy(b.arena);
        b.arena = osw_arena_child(arena);
        b.grew = false;
        for (size_t i = 0; round == ROUNDS_BEFORE_ALL_COMPLEX && i < model->state_count; i++)
            b.is_complex[i] = true;
        osw_system *s = b.system = OSW_NEW(b.arena, osw_system, 1);
        *s = (osw_system){.problem = problem, .model = model, .graph = osw_graph_create(b.arena), .is_analytic = true};
        s->binding = osw_binding_create(b.arena, s->graph, problem, model);
        s->binding->keeps_names = b.keeps_names;
        s->binding->expands_formulas = !b.keeps_names;
        s->variables = s->binding->variables;
        s->time = s->binding->time;
        if (!osw_bind_drives(b.arena, s, b.error) || !bind_states(&b) || !bind_events(&b))
            return NULL;
    }
    if (!bind_outputs(&b))
        return NULL;
    if (b.system->binding->scope.saw_array || model->has_arrays)
        b.system->rates = osw_collect_terms(b.arena, b.system->graph, b.system->rates);
    b.system->is_complex = b.system->binding->scope.saw_imaginary;
    for (size_t k = 0; k < problem->oscillator_count; k++)
        b.system->is_complex |= problem->oscillators[k].wave.is_complex;
    split(&b);
    b.system->floors = osw_nodes_inputs(b.arena, b.system->graph, OSW_ON_PARAMETER, b.system->states.count);
    b.system->variables = osw_nodes_joined(b.arena, b.system->variables, b.system->floors);
    return b.system;
}

osw_system *osw_system_create(osw_arena *arena, const osw_problem *problem, const osw_model *model,
                              osw_system_form form, osw_error *error) {
    return build(arena, problem, model, (builder){.error = error, .form = form});
}

osw_system *osw_system_for_printing(osw_arena *arena, const osw_problem *problem, const osw_model *model,
                                    osw_error *error) {
    return build(arena, problem, model, (builder){.error = error, .keeps_names = true});
}

osw_nodes osw_system_at(osw_arena *arena, const osw_system *system, osw_nodes roots, osw_point point) {
    osw_node inputs[] = {system->time,         system->angle,   system->wave.re,      system->wave_rate.re,
                         system->wave_bend.re, system->wave.im, system->wave_rate.im, system->wave_bend.im};
    osw_node values[] = {point.time,         point.angle,   point.wave.re,      point.wave_rate.re,
                         point.wave_bend.re, point.wave.im, point.wave_rate.im, point.wave_bend.im};
    size_t count = OSW_LENGTH(inputs) - (osw_is_real(system->wave) ? 3 : 0);
    osw_nodes from = {0}, to = {0};
    osw_nodes_append(arena, &from, (osw_nodes){inputs, count});
    osw_nodes_append(arena, &from, (osw_nodes){system->states.nodes, point.states.count});
    osw_nodes_append(arena, &to, (osw_nodes){values, count});
    osw_nodes_append(arena, &to, point.states);
    return osw_substitute(arena, system->graph, roots, from, to);
}

osw_system *osw_system_with_fields(osw_arena *arena, const osw_system *system, osw_nodes a, const osw_nodes *b,
                                   size_t letters) {
    osw_system *copy = OSW_NEW(arena, osw_system, 1);
    *copy = *system;
    copy->a = a;
    copy->rates = osw_nodes_joined(arena, a, (osw_nodes){0});
    copy->mean = osw_real(OSW_ZERO);
    copy->letters = letters;
    copy->not_affine = NULL;
    for (size_t k = 0; k < letters; k++) {
        osw_node weight = osw_scale(system->graph, exp((double)k / 8), system->wave.re); /* so that none cancel */
        copy->b[k] = b[k];
        for (size_t i = 0; i < a.count; i++)
            copy->rates.nodes[i] =
                osw_add(system->graph, copy->rates.nodes[i], osw_multiply(system->graph, weight, b[k].nodes[i]));
    }
    return copy;
}

osw_nodes osw_forcing(osw_arena *arena, const osw_system *system) {
    return osw_substitute(arena, system->graph, system->rates, system->states,
                          osw_nodes_zeros(arena, system->states.count));
}

bool osw_is_forced(osw_arena *arena, const osw_system *system) {
    osw_nodes forcing = osw_forcing(arena, system);
    for (size_t i = 0; i < forcing.count; i++)
        if (forcing.nodes[i] != OSW_ZERO)
            return true;
    return false;
}

osw_nodes osw_system_motion(osw_arena *arena, const osw_system *system, osw_nodes roots, osw_nodes rates) {
    osw_node inputs[] = {system->time,         system->angle,   system->wave.re,
                         system->wave_rate.re, system->wave.im, system->wave_rate.im};
    osw_node speeds[] = {
        OSW_ONE, system->omega, system->wave_rate.re, system->wave_bend.re, system->wave_rate.im, system->wave_bend.im};
    size_t count = OSW_LENGTH(inputs) - (osw_is_real(system->wave) ? 2 : 0);
    return osw_differentiate(arena, system->graph, roots,
                             osw_nodes_joined(arena, (osw_nodes){inputs, count}, system->states),
                             osw_nodes_joined(arena, (osw_nodes){speeds, count}, rates));
}

const char *osw_part_name(osw_arena *arena, const osw_system *system, size_t part) {
    const osw_model *model = system->model;
    return part < model->state_count
               ? osw_state_name(arena, model, part)
               : system->graph->names[osw_vertex_of(system->graph, system->states.nodes[system->parts[part].re]).first];
}
