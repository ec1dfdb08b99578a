#include "problem/system_create.h"

#include "expr/collect.h"
#include "problem/drives.h"
#include "problem/solved_form.h"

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
    osw_take_solved_form(b.arena, b.system, b.form);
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
