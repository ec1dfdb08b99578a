/* equations, definitions, parameters and initial. A model's own entries replace the top-level ones of the same name. */
#include "problem/reader.h"

#include <string.h>

/* A function is replaced by name, whatever its arguments are called. */
static bool is_replaced(const osw_yaml *particular, const char *key) {
    size_t length = strcspn(key, "(");
    for (size_t i = 0; key[length] && particular && i < particular->count; i++)
        if (!strncmp(particular->keys[i]->text, key, length + 1))
            return true;
    return osw_yaml_get(particular, key) != NULL;
}

bool osw_read_entries(osw_reader *r, const osw_yaml *own, const char *section,
                      bool (*read)(osw_reader *, const osw_yaml *key, const osw_yaml *value)) {
    const osw_yaml *shared = osw_yaml_get(r->root, section), *particular = osw_yaml_get(own, section);
    const char *what = osw_format(r->scratch, "`%s`", section);
    if (!osw_read_map(r, shared, what, NULL) || !osw_read_map(r, particular, what, NULL))
        return false;
    if ((shared && shared->count > OSW_MAX_NAMES) || (particular && particular->count > OSW_MAX_NAMES))
        return osw_fail_at(r->error, (particular ? particular : shared)->place, "%s passes the limit of %d names", what,
                           OSW_MAX_NAMES);
    for (size_t i = 0; shared && i < shared->count; i++)
        if (!is_replaced(particular, shared->keys[i]->text) && !read(r, shared->keys[i], shared->values[i]))
            return false;
    for (size_t i = 0; particular && i < particular->count; i++)
        if (!read(r, particular->keys[i], particular->values[i]))
            return false;
    return true;
}

const char *osw_built_in_meaning(const osw_problem *problem, const char *name) {
    if (osw_oscillator_named(problem, name, "") != OSW_NONE)
        return problem->oscillator_count > 1 ? "an oscillator" : "the oscillator";
    if (osw_same(name, "omega") && problem->oscillator_count)
        return "the oscillator's angular frequency, set under `oscillator`";
    return osw_same(name, "t")          ? "the time"
           : osw_same(name, "pi")       ? "a constant"
           : osw_is_function_name(name) ? "a function"
                                        : NULL;
}

osw_symbol *osw_add_symbol(osw_reader *r, osw_symbol_kind kind, const char *name, osw_place place) {
    static const char *const kinds[] = {"a parameter", "a definition", "a state", "a function", "a table"};
    osw_model *model = r->model;
    const char *meaning = osw_built_in_meaning(r->problem, name);
    uint32_t earlier = osw_names_find(&model->names, name);
    if (earlier != OSW_ABSENT)
        meaning = osw_format(r->scratch, "%s, on line %zu", kinds[model->symbols[earlier].kind],
                             model->symbols[earlier].place.line + 1);
    if (meaning) {
        osw_error_at(r->error, place, "'%s' is already %s; choose another name", name, meaning);
        return NULL;
    }
    uint32_t index = osw_names_add(&model->names, name);
    model->symbols = osw_reserve(r->arena, model->symbols, index + 1, sizeof *model->symbols);
    model->symbols[index] = (osw_symbol){.kind = kind,
                                         .name = name,
                                         .place = place,
                                         .quantity.variable = OSW_NONE,
                                         .written = name,
                                         .shape = OSW_SCALAR_SHAPE};
    return &model->symbols[index];
}

const char *osw_read_name(osw_reader *r, const osw_yaml *key) {
    size_t primes;
    const char *name = osw_parse_name(r->arena, key->text, &primes);
    if (name && !primes)
        return name;
    osw_error_at(r->error, key->place,
                 "'%.200s' cannot be a name: use letters, digits and _, at most %d, and do not start with a digit",
                 key->text, OSW_MAX_NAME_BYTES);
    return NULL;
}

static bool read_equation(osw_reader *r, const osw_yaml *key, const osw_yaml *value) {
    size_t order;
    const char *name = osw_parse_name(r->arena, key->text, &order);
    if (!name || !order)
        return osw_fail_at(r->error, key->place, "the key of an equation is a state with primes, as in x' or x''%s",
                           name                     ? "; a named expression goes under `definitions`"
                           : strchr(key->text, '"') ? " (two single primes, not a double quote)"
                                                    : "");
    if (order > OSW_MAX_EQUATION_ORDER || r->model->state_count + order > OSW_MAX_STATES)
        return osw_fail_at(r->error, key->place, "this passes the limit of order %d, or of %d states",
                           OSW_MAX_EQUATION_ORDER, OSW_MAX_STATES);
    if (value->kind == OSW_YAML_LIST)
        return osw_fail_at(r->error, value->place,
                           "expected one expression, not a list; a leading minus takes no space after it, and a vector "
                           "is {vector: [...]}");
    osw_symbol *state = NULL;
    for (size_t primes = 0; primes < order; primes++) {
        state = osw_add_symbol(r, OSW_STATE, osw_derivative_name(r->arena, name, primes), key->place);
        if (!state)
            return false;
        state->written = osw_format(r->arena, "%s%.*s", name, (int)primes, "''''''''");
        state->first_state = r->model->state_count;
        OSW_PUSH(r->arena, r->model->states, r->model->state_count, r->model->names.count - 1);
    }
    return osw_read_expression(r, value, &state->rate);
}

static bool read_named(osw_reader *r, osw_symbol_kind kind, const osw_yaml *key, const osw_yaml *value) {
    const char *name = osw_read_name(r, key);
    osw_symbol *symbol = name ? osw_add_symbol(r, kind, name, key->place) : NULL;
    bool swept = kind == OSW_PARAMETER && osw_is_sweep(value);
    return symbol && (swept || osw_read_expression(r, value, &symbol->quantity.expression));
}

static bool read_parameter(osw_reader *r, const osw_yaml *key, const osw_yaml *value) {
    return read_named(r, OSW_PARAMETER, key, value);
}

static bool read_function(osw_reader *r, const osw_yaml *key, const osw_yaml *value) {
    osw_error unused;
    const osw_syntax *call = osw_parse(r->arena, key->text, &unused);
    bool is_call = call && call->kind == OSW_SYNTAX_CALL && !call->primes && strlen(call->name) <= OSW_MAX_NAME_BYTES;
    for (const osw_syntax *argument = is_call ? call->first : NULL; argument; argument = argument->next)
        is_call &= argument->kind == OSW_SYNTAX_NAME;
    if (!is_call)
        return osw_fail_at(r->error, key->place,
                           "a function's key is its name and those of its arguments, as in gate(x, half); inside { }, "
                           "put it in quotes");
    osw_symbol *function = osw_add_symbol(r, OSW_FUNCTION, call->name, key->place);
    osw_names taken = {.map.arena = r->scratch};
    for (const osw_syntax *argument = call->first; function && argument; argument = argument->next) {
        if (osw_names_add(&taken, argument->name) < function->argument_count || osw_is_function_name(argument->name) ||
            osw_same(argument->name, "pi"))
            return osw_fail_at(r->error, key->place,
                               "'%.200s' already has a meaning here; give the argument another name", argument->name);
        OSW_PUSH(r->arena, function->arguments, function->argument_count, argument->name);
    }
    return function && osw_read_expression(r, value, &function->quantity.expression);
}

static bool read_definition(osw_reader *r, const osw_yaml *key, const osw_yaml *value) {
    return strchr(key->text, '(') ? read_function(r, key, value) : read_named(r, OSW_DEFINITION, key, value);
}

static bool read_table(osw_reader *r, const osw_yaml *key, const osw_yaml *value) {
    const char *name = osw_read_name(r, key);
    osw_symbol *symbol = name ? osw_add_symbol(r, OSW_TABLE, name, key->place) : NULL;
    if (symbol)
        symbol->argument_count = 1;
    return symbol && osw_read_table(r, value, &symbol->table);
}

osw_symbol *osw_state_of_key(osw_reader *r, const osw_yaml *key) {
    size_t primes;
    const osw_model *model = r->model;
    const char *name = osw_parse_name(r->scratch, key->text, &primes);
    uint32_t symbol = name ? osw_names_find(&model->names, osw_derivative_name(r->scratch, name, primes)) : OSW_ABSENT;
    return symbol != OSW_ABSENT && model->symbols[symbol].kind == OSW_STATE ? &model->symbols[symbol] : NULL;
}

bool osw_fail_as_no_state(osw_reader *r, const osw_yaml *key) {
    const char *stem = osw_state_of_initial(r->scratch, key->text);
    osw_suggestion suggestion = {.typed = stem ? stem : key->text};
    for (size_t i = 0; i < r->model->state_count; i++)
        osw_suggestion_offer(&suggestion, r->model->symbols[r->model->states[i]].written);
    return osw_fail_at(r->error, key->place, "'%.200s' is not a state of the equations%s", key->text,
                       osw_suggestion_text(r->scratch, &suggestion));
}

static bool read_initial(osw_reader *r, const osw_yaml *key, const osw_yaml *value) {
    osw_symbol *state = osw_state_of_key(r, key);
    if (!state && osw_yaml_get(r->root, "models") && osw_yaml_key(osw_yaml_get(r->root, "initial"), key->text) == key)
        return true; /* shared, and meant for another model */
    if (!state)
        return osw_fail_as_no_state(r, key);
    if (state->quantity.expression.source)
        return osw_fail_at(r->error, key->place, "%s already has an initial value, on line %zu", state->written,
                           state->quantity.expression.source->place.line + 1);
    state->quantity.expression.source = value;
    return osw_is_sweep(value) || osw_read_expression(r, value, &state->quantity.expression);
}

bool osw_read_symbols(osw_reader *r, const osw_yaml *own) {
    return osw_read_entries(r, own, "equations", read_equation) &&
           osw_read_entries(r, own, "parameters", read_parameter) &&
           osw_read_entries(r, own, "definitions", read_definition) && osw_read_entries(r, own, "tables", read_table) &&
           osw_read_entries(r, own, "initial", read_initial);
}

static bool sweep_symbol(osw_reader *r, osw_symbol *symbol, const char *name, const osw_yaml *value) {
    if (symbol->quantity.variable != OSW_NONE)
        return osw_fail_at(r->error, value->place, "%s is swept here and also comes from `instances`; keep one", name);
    return osw_read_sweep(r, value, name, &symbol->quantity.variable);
}

static bool sweep_parameter(osw_reader *r, const osw_yaml *key, const osw_yaml *value) {
    if (!osw_is_sweep(value))
        return true;
    osw_symbol *symbol = &r->model->symbols[osw_names_find(&r->model->names, osw_read_name(r, key))];
    return sweep_symbol(r, symbol, symbol->name, value);
}

static bool sweep_initial(osw_reader *r, const osw_yaml *key, const osw_yaml *value) {
    osw_symbol *state = osw_state_of_key(r, key);
    return !osw_is_sweep(value) || !state || sweep_symbol(r, state, osw_format(r->arena, "%s_0", state->name), value);
}

bool osw_read_sweeps(osw_reader *r, const osw_yaml *own) {
    const osw_model *model = r->model;
    if (!osw_read_entries(r, own, "parameters", sweep_parameter) || !osw_read_entries(r, own, "initial", sweep_initial))
        return false;
    for (size_t i = 0; i < model->state_count; i++) {
        const osw_symbol *state = &model->symbols[model->states[i]];
        if (!state->quantity.expression.syntax && state->quantity.variable == OSW_NONE)
            return osw_fail_at(r->error, state->place, "%s has no initial value; add \"%s: 0\" under `initial`",
                               state->written, state->written);
    }
    return true;
}

static bool check_column_fits(osw_reader *r, const osw_symbol *symbol) {
    osw_quantity given = symbol->quantity;
    osw_array written;
    if (given.variable == OSW_NONE || !given.expression.syntax ||
        !osw_bind_array(r->binding, given.expression, ~0U, "", &written, &(osw_error){0}) || !written.shape.rank)
        return true;
    return osw_fail_at(r->error, given.expression.source->place,
                       "%s is %s, so a column of `instances` cannot set it; use a parameter in its entries",
                       symbol->kind == OSW_STATE ? symbol->written : symbol->name,
                       osw_shape_text(r->scratch, written.shape));
}

/* A state and its derivatives share a shape, and a scalar among their initial values fills it. `end` is past the last.
 */
static bool shape_equation(osw_reader *r, size_t first, size_t end) {
    osw_symbol *symbols = r->model->symbols;
    const osw_symbol *shaped = NULL;
    osw_shape shape = OSW_SCALAR_SHAPE;
    for (size_t k = first; k < end; k++) {
        osw_array initial;
        if (!osw_bind_quantity(r->binding, symbols[k].quantity, "an initial value", &initial, r->error))
            return false;
        if (shaped && initial.shape.rank && !osw_same_shape(shape, initial.shape))
            return osw_fail_at(r->error, symbols[k].quantity.expression.source->place,
                               "the shapes do not fit: %s is %s, and %s is %s", symbols[k].written,
                               osw_shape_text(r->scratch, initial.shape), shaped->written,
                               osw_shape_text(r->scratch, shape));
        shaped = initial.shape.rank ? &symbols[k] : shaped;
        shape = initial.shape.rank ? initial.shape : shape;
    }
    for (size_t k = first; k < end; k++)
        symbols[k].shape = shape;
    return true;
}

bool osw_shape_states(osw_reader *r) {
    osw_model *model = r->model;
    size_t *states = NULL, count = 0;
    for (size_t i = 0; i < model->names.count; i++)
        if (!check_column_fits(r, &model->symbols[i]))
            return false;
    for (size_t i = 0, first = 0; i < model->state_count; i++) {
        if (!model->symbols[model->states[i]].rate.syntax)
            continue;
        if (!shape_equation(r, model->states[first], model->states[i] + 1))
            return false;
        first = i + 1;
    }
    for (size_t i = 0; i < model->state_count; i++) {
        osw_symbol *state = &model->symbols[model->states[i]];
        if (count + osw_shape_size(state->shape) > OSW_MAX_STATES)
            return osw_fail_at(r->error, state->place, "%s is %s, which passes the limit of %d states", state->written,
                               osw_shape_text(r->scratch, state->shape), OSW_MAX_STATES);
        state->first_state = count;
        for (size_t at = 0; at < osw_shape_size(state->shape); at++)
            OSW_PUSH(r->arena, states, count, model->states[i]);
    }
    model->states = states;
    model->state_count = count;
    return true;
}
