#include "problem/binding.h"

#include <string.h>

enum { UNBOUND, BEING_BOUND, BOUND };

static osw_node variable_node(osw_binding *binding, size_t variable) {
    osw_graph *graph = binding->scope.graph;
    while (binding->variables.count <= variable)
        osw_nodes_add(graph->arena, &binding->variables,
                      osw_input(graph, OSW_ON_PARAMETER, binding->model->variables[binding->variables.count].name));
    return binding->variables.nodes[variable];
}

bool osw_is_bound(const osw_binding *binding, size_t symbol) {
    return binding->progress[symbol] == BOUND;
}

osw_node osw_bind_setting(osw_binding *binding, osw_setting setting) {
    osw_value value;
    osw_error cannot_happen; /* it was bound once when it was tabulated */
    if (setting.formula.syntax && binding->expands_formulas &&
        osw_bind_expression(binding, setting.formula, OSW_ON_PARAMETER, "", &value, &cannot_happen))
        return value.re;
    return setting.variable == OSW_NONE ? osw_constant(binding->scope.graph, setting.value)
                                        : variable_node(binding, setting.variable);
}

osw_node osw_bind_omega(osw_binding *binding, const osw_oscillator *oscillator) {
    if (binding->keeps_names && oscillator->name)
        return binding->named_omegas[osw_oscillator_named(binding->problem, oscillator->name, "")];
    return osw_scale(binding->scope.graph, oscillator->by_frequency ? 2 * M_PI : 1,
                     osw_bind_setting(binding, oscillator->rate));
}

static bool unknown_name(const osw_binding *binding, const osw_syntax *name, osw_error *error) {
    static const char *const built_in[] = {"t", "omega", "pi"};
    static const char *const hints[][2] = {{"i", "; the imaginary unit is written 1i"},
                                           {"j", "; the imaginary unit is written 1j"},
                                           {"e", "; write exp(x) for e^x"},
                                           {"\u03c0", "; did you mean 'pi'?"},
                                           {"\u03c9", "; did you mean 'omega'?"},
                                           {"theta", "; theta is known in the waveform only, so use v"}};
    const osw_model *model = binding->model;
    osw_arena *arena = binding->scope.graph->arena;
    if (name->primes) {
        int stem = (int)(strlen(name->name) - name->primes * strlen("_dot"));
        return osw_fail_at_byte(error, name->offset,
                                "this derivative of '%.*s' is not a state: an equation may use only derivatives lower "
                                "than the one that is solved for",
                                (int)osw_min((size_t)stem, OSW_MAX_NAME_BYTES), name->name);
    }
    osw_suggestion suggestion = {.typed = name->name};
    for (size_t i = 0; i < model->names.count; i++)
        osw_suggestion_offer(&suggestion, model->symbols[i].name);
    for (size_t i = 0; i < OSW_LENGTH(built_in); i++)
        osw_suggestion_offer(&suggestion, built_in[i]);
    for (size_t k = 0; k < binding->problem->oscillator_count; k++)
        osw_suggestion_offer(&suggestion, binding->problem->oscillators[k].name);
    if (binding->theta != OSW_ZERO)
        suggestion.best = "theta";
    const char *advice =
        suggestion.best ? osw_suggestion_text(arena, &suggestion) : "; give it a value under `parameters`";
    for (size_t i = 0; i < OSW_LENGTH(hints); i++)
        advice = osw_same(hints[i][0], name->name) ? hints[i][1] : advice;
    return osw_fail_at_byte(error, name->offset, "unknown name '%.200s'%s%s", name->name,
                            model->name ? osw_format(arena, " in the model %s", model->name) : "", advice);
}

static bool resolve_omega(osw_binding *binding, const osw_syntax *name, size_t k, osw_value *value, osw_error *error) {
    const osw_oscillator *oscillator = &binding->problem->oscillators[k];
    if (oscillator->wave.kind == OSW_WAVE_WIENER)
        return osw_fail_at_byte(error, name->offset, "a wiener drive has no omega");
    if (k >= binding->known_rates)
        return osw_fail_at_byte(error, name->offset,
                                k == binding->known_rates
                                    ? "%s cannot depend on itself"
                                    : "%s is not known yet: an oscillator may use the omega of those before it",
                                name->name);
    *value = osw_real(osw_bind_omega(binding, oscillator));
    return true;
}

/* A name that is no symbol. */
static bool resolve_drive(osw_binding *binding, const osw_syntax *name, osw_value *value, osw_error *error) {
    const osw_problem *problem = binding->problem;
    size_t k = osw_oscillator_named(problem, name->name, "");
    if (k != OSW_NONE) {
        *value = binding->drives[k];
        return true;
    }
    k = osw_oscillator_named(problem, name->name, "_dot");
    if (k != OSW_NONE && name->primes == 1) {
        *value = binding->drive_rates[k];
        binding->uses_drive_rate |= k == problem->leader;
        return !osw_waveform_jumps(&problem->oscillators[k].wave) ||
               osw_fail_at_byte(error, name->offset, "this waveform jumps, so it has no derivative %s'",
                                problem->oscillators[k].name);
    }
    bool is_omega = osw_same(name->name, "omega");
    if ((is_omega || osw_same(name->name, "v")) && !problem->oscillator_count)
        return osw_fail_at_byte(error, name->offset, "'%s' needs an `oscillator`, and the config has none", name->name);
    k = is_omega                                         ? 0
        : osw_yaml_get(problem->document, "oscillators") ? osw_oscillator_named(problem, name->name, "_omega")
                                                         : OSW_NONE;
    return k == OSW_NONE ? unknown_name(binding, name, error) : resolve_omega(binding, name, k, value, error);
}

static bool resolve(osw_scope *scope, const osw_syntax *name, osw_value *value, osw_error *error) {
    osw_binding *binding = (osw_binding *)scope;
    bool is_theta = binding->theta != OSW_ZERO && osw_same(name->name, "theta");
    if (is_theta || osw_same(name->name, "t")) {
        *value = osw_real(is_theta ? binding->theta : binding->time);
        return true;
    }
    uint32_t symbol = osw_names_find(&binding->model->names, name->name);
    if (symbol == OSW_ABSENT)
        return resolve_drive(binding, name, value, error);
    if (binding->progress[symbol] == BEING_BOUND)
        return osw_fail_at_byte(error, name->offset, "'%s' is defined in terms of itself", name->name);
    bool bound = osw_bind_symbol(binding, symbol, value, error);
    binding->located = !bound && name->kind != OSW_SYNTAX_CALL;
    return bound;
}

osw_binding *osw_binding_create(osw_arena *arena, osw_graph *graph, const osw_problem *problem,
                                const osw_model *model) {
    osw_binding *binding = OSW_NEW(arena, osw_binding, 1);
    *binding = (osw_binding){.scope = {.graph = graph, .resolve = resolve},
                             .problem = problem,
                             .model = model,
                             .values = OSW_NEW(arena, osw_value, model->names.count),
                             .progress = OSW_NEW(arena, uint8_t, model->names.count),
                             .known_rates = SIZE_MAX};
    for (size_t k = 0; k < problem->oscillator_count; k++)
        binding->named_omegas[k] = osw_input(graph, OSW_ON_PARAMETER,
                                             k ? osw_format(arena, "%s_omega", problem->oscillators[k].name) : "omega");
    if (model->variable_count)
        variable_node(binding, model->variable_count - 1);
    binding->time = osw_input(graph, OSW_ON_TIME, "t");
    for (size_t i = 0; i < model->state_count; i++) {
        size_t symbol = model->states[i];
        binding->values[symbol] = osw_real(osw_input(graph, OSW_ON_STATE, model->symbols[symbol].written));
        binding->progress[symbol] = BOUND;
    }
    for (size_t k = 0; k < problem->oscillator_count; k++)
        binding->drive_rates[k] = binding->drives[k] =
            osw_real(osw_input(graph, OSW_ON_DRIVE, problem->oscillators[k].name));
    return binding;
}

bool osw_bind_expression(osw_binding *binding, osw_expression expression, unsigned allowed, const char *what,
                         osw_value *value, osw_error *error) {
    const osw_yaml *source = expression.source;
    binding->located = false;
    if (!osw_lower(&binding->scope, expression.syntax, value, error))
        return !binding->located &&
               osw_fail_at(error, osw_place_within(source->place, source->text, error->offset), "%s", error->message);
    const osw_graph *graph = binding->scope.graph;
    unsigned excess = (osw_vertex_of(graph, value->re).depends | osw_vertex_of(graph, value->im).depends) & ~allowed;
    if (!excess)
        return true;
    return osw_fail_at(
        error, source->place, "%s cannot depend on %s", what,
        excess & OSW_ON_STATE  ? "a state"
        : excess & OSW_ON_TIME ? "t"
        : excess & OSW_ON_DRIVE
            ? (binding->problem->oscillator_count > 1 ? "a drive" : binding->problem->oscillators[0].name)
            : "anything that is swept");
}

bool osw_bind_quantity(osw_binding *binding, osw_quantity quantity, const char *what, osw_value *value,
                       osw_error *error) {
    if (quantity.variable == OSW_NONE)
        return osw_bind_expression(binding, quantity.expression, OSW_ON_PARAMETER, what, value, error);
    *value = osw_real(variable_node(binding, quantity.variable));
    if (binding->model->variables[quantity.variable].starts_complex) {
        value->im = variable_node(binding, quantity.variable + 1);
        binding->scope.saw_imaginary = true;
    }
    return true;
}

bool osw_bind_symbol(osw_binding *binding, size_t symbol, osw_value *value, osw_error *error) {
    const osw_symbol *entry = &binding->model->symbols[symbol];
    osw_value *known = &binding->values[symbol];
    if (binding->progress[symbol] != BOUND) {
        bool bound = true;
        binding->progress[symbol] = BEING_BOUND;
        if (entry->kind == OSW_DEFINITION)
            bound = osw_bind_expression(binding, entry->quantity.expression, ~0U, "", known, error);
        else if (entry->quantity.expression.syntax || entry->quantity.variable != OSW_NONE)
            bound = osw_bind_quantity(binding, entry->quantity, "a parameter (unlike a definition)", known, error);
        else /* a sweep that has not been read yet: all that matters is that it is no constant */
            *known = osw_real(osw_input(binding->scope.graph, OSW_ON_PARAMETER, entry->name));
        if (bound && binding->keeps_names && entry->kind == OSW_PARAMETER && osw_is_real(*known) &&
            entry->quantity.variable == OSW_NONE)
            *known = osw_real(osw_input(binding->scope.graph, OSW_ON_PARAMETER, entry->name));
        binding->progress[symbol] = bound ? BOUND : UNBOUND;
        if (!bound)
            return false;
    }
    *value = *known;
    return true;
}
