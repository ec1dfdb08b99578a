#include "problem/binding.h"
#include "expr/algebra.h"

#include <math.h>
#include <string.h>

enum { UNBOUND, BEING_BOUND, BOUND };

struct osw_frame {
    const osw_symbol *function;
    const osw_array *arguments;
};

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

static bool is_callable(const osw_symbol *symbol) {
    return symbol->kind == OSW_FUNCTION || symbol->kind == OSW_TABLE;
}

/* OSW_NONE if it is none of them. */
static size_t argument_named(const osw_symbol *function, const char *name) {
    for (size_t k = 0; k < function->argument_count; k++)
        if (osw_same(function->arguments[k], name))
            return k;
    return OSW_NONE;
}

static bool resolve(osw_scope *scope, const osw_syntax *name, osw_array *value, osw_error *error) {
    osw_binding *binding = (osw_binding *)scope;
    size_t argument = binding->frame ? argument_named(binding->frame->function, name->name) : OSW_NONE;
    bool is_theta = binding->theta != OSW_ZERO && osw_same(name->name, "theta");
    *value = argument != OSW_NONE ? binding->frame->arguments[argument]
                                  : osw_scalar(osw_real(is_theta ? binding->theta : binding->time));
    if (argument != OSW_NONE || is_theta || osw_same(name->name, "t"))
        return true;
    uint32_t symbol = osw_names_find(&binding->model->names, name->name);
    if (symbol == OSW_ABSENT)
        return resolve_drive(binding, name, &value->scalar, error);
    if (is_callable(&binding->model->symbols[symbol]))
        return osw_fail_at_byte(error, name->offset, "%s is a function and needs brackets, as in %s(x)", name->name,
                                name->name);
    if (binding->progress[symbol] == BEING_BOUND)
        return osw_fail_at_byte(error, name->offset, "'%s' is defined in terms of itself", name->name);
    bool bound = osw_bind_symbol(binding, symbol, value, error);
    binding->located = !bound && name->kind != OSW_SYNTAX_CALL;
    return bound;
}

static bool has_function(const osw_scope *scope, const char *name) {
    const osw_model *model = ((const osw_binding *)scope)->model;
    uint32_t symbol = osw_names_find(&model->names, name);
    return symbol != OSW_ABSENT && is_callable(&model->symbols[symbol]);
}

static bool look_up(osw_scope *scope, const osw_syntax *call, const osw_symbol *table, const osw_array *at,
                    osw_array *value, osw_error *error) {
    /* Each entry is a bisection. */
    if (!osw_scope_spend(scope, call, 10 * log2((double)table->table.count) * (double)osw_shape_size(at->shape),
                         error) ||
        !osw_scope_array(scope, call, at->shape.rank, (double)at->shape.rows, (double)at->shape.columns, value, error))
        return false;
    for (size_t k = 0; k < osw_shape_size(at->shape); k++) {
        osw_value x = osw_entry(at, k);
        if (!osw_is_real(x))
            return osw_fail_at_byte(error, call->first->offset,
                                    "a table needs a real argument and this one is complex; take its re, im or abs");
        *osw_entry_place(value, k) =
            (osw_value){osw_piecewise_at(scope->graph, &table->table, x.re), OSW_ZERO, x.not_analytic};
    }
    return true;
}

static bool may_call(const osw_binding *binding, const osw_syntax *call, size_t symbol, osw_error *error) {
    const osw_symbol *function = &binding->model->symbols[symbol];
    size_t count = 0;
    for (const osw_syntax *argument = call->first; argument; argument = argument->next)
        count++;
    if (count != function->argument_count)
        return osw_fail_at_byte(error, call->offset, "%s takes %zu argument%s, not %zu", call->name,
                                function->argument_count, function->argument_count == 1 ? "" : "s", count);
    return binding->progress[symbol] != BEING_BOUND ||
           osw_fail_at_byte(error, call->offset,
                            "'%s' is defined in terms of itself, and a function cannot be recursive", call->name);
}

static bool call_function(osw_scope *scope, const osw_syntax *call, const osw_array *arguments, size_t count,
                          osw_array *value, osw_error *error) {
    osw_binding *binding = (osw_binding *)scope;
    uint32_t symbol = osw_names_find(&binding->model->names, call->name);
    const osw_symbol *function = &binding->model->symbols[symbol];
    const struct osw_frame *caller = binding->frame, frame = {function, arguments};
    (void)count;
    if (!may_call(binding, call, symbol, error))
        return false;
    binding->progress[symbol] = function->kind == OSW_TABLE ? BOUND : BEING_BOUND;
    if (function->kind == OSW_TABLE)
        return look_up(scope, call, function, arguments, value, error);
    binding->frame = &frame;
    bool bound = osw_bind_array(binding, function->quantity.expression, ~0U, "", value, error);
    binding->frame = caller;
    binding->progress[symbol] = BOUND;
    binding->located = !bound;
    return bound;
}

osw_binding *osw_binding_create(osw_arena *arena, osw_graph *graph, const osw_problem *problem,
                                const osw_model *model) {
    osw_binding *binding = OSW_NEW(arena, osw_binding, 1);
    *binding = (osw_binding){
        .scope = {.graph = graph, .resolve = resolve, .has_function = has_function, .call = call_function},
        .problem = problem,
        .model = model,
        .values = OSW_NEW(arena, osw_array, model->names.count),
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
        const osw_symbol *state = &model->symbols[symbol];
        if (binding->progress[symbol] != BOUND)
            binding->values[symbol] = osw_array_create(arena, state->shape);
        *osw_entry_place(&binding->values[symbol], i - state->first_state) =
            osw_real(osw_input(graph, OSW_ON_STATE, osw_state_name(arena, model, i)));
        binding->progress[symbol] = BOUND;
    }
    for (size_t k = 0; k < problem->oscillator_count; k++)
        binding->drive_rates[k] = binding->drives[k] =
            osw_real(osw_input(graph, OSW_ON_DRIVE, problem->oscillators[k].name));
    return binding;
}

static bool locate(osw_binding *binding, const osw_yaml *source, osw_error *error) {
    return !binding->located &&
           osw_fail_at(error, osw_place_within(source->place, source->text, error->offset), "%s", error->message);
}

static bool bind_literal(osw_binding *binding, osw_expression expression, osw_array *value, osw_error *error) {
    const osw_literal *literal = expression.literal;
    if (!osw_scope_array(&binding->scope, expression.syntax, literal->shape.rank, (double)literal->shape.rows,
                         (double)literal->shape.columns, value, error))
        return locate(binding, expression.source, error);
    for (size_t at = 0; at < osw_shape_size(literal->shape); at++)
        if (!literal->entries || !literal->entries[at].syntax)
            value->entries[at] = osw_real(osw_constant(binding->scope.graph, literal->numbers[at]));
        else if (!osw_bind_expression(binding, literal->entries[at], ~0U, "an entry", &value->entries[at], error))
            return false;
    return true;
}

bool osw_bind_array(osw_binding *binding, osw_expression expression, unsigned allowed, const char *what,
                    osw_array *value, osw_error *error) {
    const osw_yaml *source = expression.source;
    const osw_graph *graph = binding->scope.graph;
    unsigned excess = 0;
    binding->located = false;
    if (expression.literal && !bind_literal(binding, expression, value, error))
        return false;
    if (!expression.literal && !osw_lower(&binding->scope, expression.syntax, value, error))
        return locate(binding, source, error);
    for (size_t at = 0; at < osw_shape_size(value->shape) && allowed != ~0U; at++)
        excess |= (osw_vertex_of(graph, osw_entry(value, at).re).depends |
                   osw_vertex_of(graph, osw_entry(value, at).im).depends) &
                  ~allowed;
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

bool osw_bind_expression(osw_binding *binding, osw_expression expression, unsigned allowed, const char *what,
                         osw_value *value, osw_error *error) {
    osw_array array = osw_scalar(osw_real(OSW_ZERO));
    bool bound = osw_bind_array(binding, expression, allowed, what, &array, error);
    *value = array.scalar;
    return bound &&
           (!array.shape.rank ||
            osw_fail_at(error, expression.source->place,
                        "%s must be one number, and this is %s; take an entry, as in x[0], or a sum, min or max", what,
                        osw_shape_text(binding->scope.graph->arena, array.shape)));
}

bool osw_bind_quantity(osw_binding *binding, osw_quantity quantity, const char *what, osw_array *value,
                       osw_error *error) {
    if (quantity.variable == OSW_NONE)
        return osw_bind_array(binding, quantity.expression, OSW_ON_PARAMETER, what, value, error);
    *value = osw_scalar(osw_real(variable_node(binding, quantity.variable)));
    if (binding->model->variables[quantity.variable].starts_complex) {
        value->scalar.im = variable_node(binding, quantity.variable + 1);
        binding->scope.saw_imaginary = true;
    }
    return true;
}

/* A function has no value until it is called, since its arguments may have any shape. */
static bool check_names(osw_binding *binding, const osw_symbol *function, const osw_syntax *syntax, osw_error *error) {
    osw_array unused;
    for (; syntax; syntax = syntax->next) {
        bool is_call = syntax->kind == OSW_SYNTAX_CALL;
        if (is_call && has_function(&binding->scope, syntax->name)) {
            uint32_t symbol = osw_names_find(&binding->model->names, syntax->name);
            if (!may_call(binding, syntax, symbol, error))
                return false;
            binding->located = !osw_bind_symbol(binding, symbol, &unused, error);
            if (binding->located)
                return false;
        } else if (is_call && !osw_function_named(syntax->name) && !osw_is_array_function(syntax->name)) {
            return osw_fail_as_unknown_function(binding->scope.graph->arena, syntax, error);
        } else if (syntax->kind == OSW_SYNTAX_NAME && argument_named(function, syntax->name) == OSW_NONE &&
                   !osw_lower(&binding->scope, syntax, &unused, error)) {
            return false;
        }
        if (!check_names(binding, function, syntax->first, error))
            return false;
    }
    return true;
}

static bool check_function(osw_binding *binding, const osw_symbol *function, osw_expression body, osw_error *error) {
    for (size_t at = 0; body.literal && body.literal->entries && at < osw_shape_size(body.literal->shape); at++)
        if (body.literal->entries[at].syntax && !check_function(binding, function, body.literal->entries[at], error))
            return false;
    binding->located = false;
    if (++binding->scope.depth > OSW_MAX_EXPRESSION_DEPTH)
        return osw_fail_at(error, body.source->place, "functions call each other more than %d deep, which is the limit",
                           OSW_MAX_EXPRESSION_DEPTH);
    bool is_sound = check_names(binding, function, body.syntax, error) || locate(binding, body.source, error);
    binding->scope.depth--;
    return is_sound;
}

static bool bind_anew(osw_binding *binding, const osw_symbol *symbol, osw_array *value, osw_error *error) {
    *value = osw_scalar(osw_real(OSW_ZERO));
    if (is_callable(symbol))
        return symbol->kind == OSW_TABLE || check_function(binding, symbol, symbol->quantity.expression, error);
    if (symbol->kind == OSW_DEFINITION)
        return osw_bind_array(binding, symbol->quantity.expression, ~0U, "", value, error);
    /* Of a sweep that has not been read yet, all that matters is that it is no constant. */
    bool is_known = symbol->quantity.expression.syntax || symbol->quantity.variable != OSW_NONE;
    if (is_known && !osw_bind_quantity(binding, symbol->quantity, "a parameter (unlike a definition)", value, error))
        return false;
    /* The sizes of arrays must stay numbers. */
    if (!is_known || (binding->keeps_names && !binding->model->has_arrays && osw_is_real(value->scalar) &&
                      symbol->quantity.variable == OSW_NONE))
        value->scalar = osw_real(osw_input(binding->scope.graph, OSW_ON_PARAMETER, symbol->name));
    return true;
}

bool osw_bind_symbol(osw_binding *binding, size_t symbol, osw_array *value, osw_error *error) {
    if (binding->progress[symbol] != BOUND) {
        const struct osw_frame *caller = binding->frame;
        binding->frame = NULL;
        binding->progress[symbol] = BEING_BOUND;
        bool bound = bind_anew(binding, &binding->model->symbols[symbol], &binding->values[symbol], error);
        binding->progress[symbol] = bound ? BOUND : UNBOUND;
        binding->frame = caller;
        if (!bound)
            return false;
    }
    *value = binding->values[symbol];
    return true;
}
