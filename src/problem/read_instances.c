/* `instances`: one axis along which several parameters and initial values change together. */
#include "problem/reader.h"

#include <string.h>

enum { MOST_VALUES = 200000000 };

static const char *canonical(osw_arena *arena, const char *text) {
    size_t primes;
    const char *initial = osw_state_of_initial(arena, text),
               *name = osw_parse_name(arena, initial ? initial : text, &primes);
    return !name || (primes && !initial)
               ? text
               : osw_format(arena, "%s%s", osw_derivative_name(arena, name, primes), initial ? "_0" : "");
}

/* The symbol that a column sets, or OSW_ABSENT. */
static uint32_t symbol_of(const osw_reader *r, const char *name) {
    const osw_model *model = r->model;
    uint32_t symbol = osw_names_find(&model->names, name);
    if (symbol != OSW_ABSENT)
        return model->symbols[symbol].kind == OSW_PARAMETER ? symbol : OSW_ABSENT;
    const char *state = osw_state_of_initial(r->scratch, name);
    if (state)
        symbol = osw_names_find(&model->names, state);
    return symbol != OSW_ABSENT && model->symbols[symbol].kind == OSW_STATE ? symbol : OSW_ABSENT;
}

/* A column may bring a parameter that is used and not listed. */
static bool is_new_parameter(const osw_reader *r, const char *name) {
    return osw_names_find(&r->model->names, name) == OSW_ABSENT && osw_names_find(&r->mentioned, name) != OSW_ABSENT &&
           !osw_built_in_meaning(r->problem, name) && osw_oscillator_named(r->problem, name, "_omega") == OSW_NONE;
}

static bool is_expected(const void *context, const char *text) {
    const osw_reader *r = context;
    const char *name = strlen(text) <= OSW_MAX_NAME_BYTES ? canonical(r->scratch, text) : "";
    return symbol_of(r, name) != OSW_ABSENT || is_new_parameter(r, name);
}

static const char *advice_for(const osw_reader *r, const char *name) {
    osw_suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < r->model->names.count; i++) {
        const osw_symbol *symbol = &r->model->symbols[i];
        const char *column = symbol->kind == OSW_STATE ? osw_format(r->scratch, "%s_0", symbol->name) : symbol->name;
        if (symbol->kind == OSW_STATE && osw_same(symbol->name, name))
            return osw_format(r->scratch, "; the initial value of %s is called %s", name, column);
        if (symbol->kind == OSW_PARAMETER || symbol->kind == OSW_STATE)
            osw_suggestion_offer(&suggestion, column);
    }
    for (size_t i = 0; i < r->mentioned.count; i++)
        if (is_new_parameter(r, r->mentioned.names[i]))
            osw_suggestion_offer(&suggestion, r->mentioned.names[i]);
    if (osw_find_word(OSW_WORDS("omega", "frequency", "phase", "duty"), name) >= 0)
        return "; sweep the oscillator under `oscillator`";
    return osw_suggestion_text(r->scratch, &suggestion);
}

/* Returns what is wrong, or NULL. With several models, a column need suit only one of them. */
static const char *add_column(osw_reader *r, size_t index, const char *text, osw_sequence values, osw_place place) {
    const char *name = canonical(r->arena, text);
    if (is_new_parameter(r, name) && !osw_add_symbol(r, OSW_PARAMETER, name, place))
        return osw_format(r->scratch, "'%s' cannot be a parameter", name);
    uint32_t symbol = symbol_of(r, name);
    r->column_used = osw_reserve(r->scratch, r->column_used, index + 1, sizeof *r->column_used);
    if (symbol == OSW_ABSENT)
        return r->column_used[index] || r->model != &r->problem->models[r->problem->model_count - 1]
                   ? NULL
                   : osw_format(r->scratch, "'%.200s' is neither a parameter nor an initial value%s", name,
                                advice_for(r, name));
    osw_quantity *quantity = &r->model->symbols[symbol].quantity;
    if (quantity->variable != OSW_NONE)
        return osw_format(r->scratch, "'%s' is given twice", name);
    quantity->variable =
        osw_add_variable(r, (osw_variable){name, r->model->axis_count - 1, values, .starts_complex = false}, place);
    r->column_used[index] = true;
    return NULL;
}

static bool read_file(osw_reader *r, const osw_yaml *value) {
    osw_columns *table = &r->problem->instances;
    if (!table->columns && !osw_read_columns(r, value, &(osw_csv_rules){is_expected, r, MOST_VALUES}, table))
        return false;
    osw_add_axis(r, "instance", table->row_count, OSW_NONE);
    for (size_t i = 0; i < table->column_count; i++) {
        osw_column *column = &table->columns[i];
        column->name = canonical(r->arena, column->name);
        osw_sequence values = {.spacing = OSW_LISTED, .count = table->row_count, .values = column->values};
        const char *wrong = add_column(r, i, column->name, values, value->place);
        if (wrong && table->header_line)
            return osw_fail(r->error, OSW_BAD_INPUT, "%s:%zu:%zu: row %zu, column %zu: %s", table->path,
                            table->header_line, column->position, table->header_line, column->position, wrong);
        if (wrong)
            return osw_fail(r->error, OSW_BAD_INPUT, "%s: %s", table->path, wrong);
    }
    return true;
}

static bool read_sampled(osw_reader *r, const osw_yaml *map) {
    static const char example[] = "{sample: latin, count: 1000, seed: 1, ranges: {mu: [0, 10]}}";
    if (!osw_read_map(r, map, "`instances`", OSW_WORDS("sample", "count", "seed", "ranges")))
        return false;
    const osw_yaml *kind = osw_read_required(r, map, "sample", example);
    const osw_yaml *count = kind ? osw_read_required(r, map, "count", example) : NULL;
    const osw_yaml *ranges = count ? osw_read_required(r, map, "ranges", example) : NULL;
    osw_sequence values = {0};
    int latin = 0;
    if (!ranges || !osw_read_choice(r, kind, "kind of sample", OSW_WORDS("random", "latin"), &latin) ||
        !osw_read_whole(r, count, "count", 1, OSW_MAX_TRAJECTORIES, &values.count) ||
        !osw_read_whole(r, osw_yaml_get(map, "seed"), "seed", 0, 0x1p53, &values.seed) ||
        !osw_read_map(r, ranges, "`ranges`", NULL))
        return false;
    values.spacing = latin ? OSW_LATIN : OSW_RANDOM;
    osw_add_axis(r, "instance", values.count, OSW_NONE);
    for (size_t i = 0; i < ranges->count; i++) {
        const osw_yaml *key = ranges->keys[i], *range = ranges->values[i];
        if (range->kind != OSW_YAML_LIST || range->count != 2)
            return osw_fail_at(r->error, range->place, "a range is [low, high]");
        if (!osw_read_real(r, range->values[0], "a range", &values.from) ||
            !osw_read_real(r, range->values[1], "a range", &values.to))
            return false;
        if (values.from > values.to)
            return osw_fail_at(r->error, range->place, "a range is [low, high], with the low end first");
        values.stream =
            osw_hash_bytes(0, key->text, strlen(key->text)); /* so another range leaves this one's values alone */
        const char *wrong = add_column(r, i, key->text, values, key->place);
        if (wrong)
            return osw_fail_at(r->error, key->place, "%s", wrong);
    }
    return true;
}

bool osw_read_instances(osw_reader *r) {
    const osw_yaml *value = osw_yaml_get(r->root, "instances");
    if (r->problem->instances.columns)
        return read_file(r, value ? value : r->root);
    return !value || (value->kind == OSW_YAML_MAP ? read_sampled : read_file)(r, value);
}
