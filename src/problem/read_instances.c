/* `instances`: one axis along which several parameters and initial values change together. */
#include "problem/reader.h"

#include <ctype.h>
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

static bool can_be_set(const osw_reader *r, const char *name) {
    return symbol_of(r, name) != OSW_ABSENT || is_new_parameter(r, name);
}

/* The names that this model takes from columns. */
static osw_names settable_names(const osw_reader *r) {
    osw_names names = {.map.arena = r->scratch};
    for (size_t i = 0; i < r->model->names.count; i++) {
        const osw_symbol *symbol = &r->model->symbols[i];
        const char *column = symbol->kind == OSW_STATE ? osw_format(r->scratch, "%s_0", symbol->name) : symbol->name;
        if (can_be_set(r, column))
            osw_names_add(&names, column);
    }
    for (size_t i = 0; i < r->mentioned.count; i++)
        if (is_new_parameter(r, r->mentioned.names[i]))
            osw_names_add(&names, r->mentioned.names[i]);
    return names;
}

/* The config's names by their lower case, to match the headings of a file with. */
typedef struct {
    const osw_reader *reader;
    osw_names spelt, folded;
    struct spellings {
        const char *first, *second;
    } * spellings; /* numbered like the folded names */
} vocabulary;

static void learn(vocabulary *v, const char *name) {
    osw_arena *arena = v->reader->scratch;
    if (osw_names_find(&v->spelt, name) != OSW_ABSENT)
        return;
    osw_names_add(&v->spelt, name);
    uint32_t index = osw_names_add(&v->folded, osw_fold_case(arena, name));
    v->spellings = osw_reserve(arena, v->spellings, index + 1, sizeof *v->spellings);
    *(v->spellings[index].first ? &v->spellings[index].second : &v->spellings[index].first) = name;
}

/* The bytes of what stands between names, pasted signs included, or 0. */
static size_t sign_length(const char *text) {
    static const char *const signs[] = {"\u2212", "\u00d7", "\u00b7", "\u2032", "\u2033", "\u00b2", "\u00b3", "\u00a0"};
    for (size_t i = 0; i < OSW_LENGTH(signs); i++)
        if (osw_starts_with(text, signs[i]))
            return strlen(signs[i]);
    return (unsigned char)*text < 0x80 && !isalnum((unsigned char)*text) && *text != '_';
}

/* The file is read with the first model, so of the later ones any word may turn out to be a parameter or a state. */
static void learn_words(vocabulary *v, const osw_yaml *value) {
    osw_arena *arena = v->reader->scratch;
    for (const char *text = value->kind == OSW_YAML_SCALAR ? value->text : ""; *text;) {
        size_t length = 0;
        while (text[length] && !sign_length(text + length))
            length++;
        if (length && !isdigit((unsigned char)*text)) {
            learn(v, osw_copy_text(arena, text, length));
            learn(v, osw_format(arena, "%.*s_0", (int)length, text));
            learn(v, osw_format(arena, "%.*s_dot_0", (int)length, text));
        }
        text += length ? length : sign_length(text);
    }
    for (size_t i = 0; i < value->count; i++) {
        if (value->kind == OSW_YAML_MAP)
            learn_words(v, value->keys[i]);
        learn_words(v, value->values[i]);
    }
}

static vocabulary vocabulary_of(const osw_reader *r) {
    vocabulary v = {.reader = r, .spelt.map.arena = r->scratch, .folded.map.arena = r->scratch};
    const osw_yaml *models = osw_yaml_get(r->root, "models");
    osw_names own = settable_names(r);
    for (size_t i = 0; i < own.count; i++)
        learn(&v, own.names[i]);
    for (size_t m = 1; models && m < models->count; m++)
        for (size_t i = 0; i < models->values[m]->count; i++)
            learn_words(&v, models->values[m]->values[i]);
    return v;
}

/* As in "rate (1/s)" or "rate [Hz]". */
static const char *without_unit(osw_arena *arena, const char *heading) {
    size_t length = strcspn(heading, "(["), end = strlen(heading);
    if (!length || length == end || !strchr(")]", heading[end - 1]))
        return heading;
    if (isdigit((unsigned char)heading[length + 1]) && heading[length + 2] != '/') /* an index, as in g[0] */
        return heading;
    while (length && heading[length - 1] == ' ')
        length--;
    return osw_copy_text(arena, heading, length);
}

/* What a heading may stand for: nothing, one name, or several. */
static struct spellings meanings_of(const vocabulary *v, const char *heading) {
    osw_arena *arena = v->reader->scratch;
    if (strlen(heading) > OSW_MAX_NAME_BYTES)
        return (struct spellings){0};
    char *joined = osw_format(arena, "%s", without_unit(arena, heading));
    for (char *space = joined; (space = strchr(space, ' '));)
        *space = '_';
    const char *name = canonical(arena, can_be_set(v->reader, canonical(arena, heading)) ? heading : joined);
    if (osw_names_find(&v->spelt, name) != OSW_ABSENT || can_be_set(v->reader, name))
        return (struct spellings){name, NULL};
    /* A state or a definition in this very spelling is not a slip for something else. */
    uint32_t index = osw_names_find(&v->reader->model->names, name) == OSW_ABSENT
                         ? osw_names_find(&v->folded, osw_fold_case(arena, name))
                         : OSW_ABSENT;
    return index == OSW_ABSENT ? (struct spellings){0} : v->spellings[index];
}

static bool is_expected(const void *context, const char *heading) {
    return meanings_of(context, heading).first != NULL;
}

static bool needs_numbers(const void *context, const char *heading) {
    const osw_reader *r = ((const vocabulary *)context)->reader;
    return strlen(heading) <= OSW_MAX_NAME_BYTES && can_be_set(r, canonical(r->scratch, heading));
}

static osw_suggestion nearest_name(const osw_reader *r, const char *name) {
    osw_suggestion suggestion = {.typed = name};
    osw_names names = settable_names(r);
    for (size_t i = 0; i < names.count; i++)
        osw_suggestion_offer(&suggestion, names.names[i]);
    return suggestion;
}

static const char *advice_for(const osw_reader *r, const char *name) {
    uint32_t symbol = osw_names_find(&r->model->names, name);
    if (symbol != OSW_ABSENT && r->model->symbols[symbol].kind == OSW_STATE)
        return osw_format(r->scratch, "; the initial value of %s is called %s_0", name, name);
    if (osw_find_word(OSW_WORDS("omega", "frequency", "phase", "duty"), name) >= 0)
        return "; sweep the oscillator under `oscillator`";
    osw_suggestion suggestion = nearest_name(r, name);
    return suggestion.best || !r->problem->instances.header_line
               ? osw_suggestion_text(r->scratch, &suggestion)
               : "; to serve as labels, a column needs some text in it";
}

static const char *unknown_column(const osw_reader *r, const char *name) {
    return osw_format(r->scratch, "'%.200s' is neither a parameter nor an initial value%s", name, advice_for(r, name));
}

static bool is_last_model(const osw_reader *r) {
    return r->model == &r->problem->models[r->problem->model_count - 1];
}

/* Returns what is wrong, or NULL. With several models, a column need suit only one of them. */
static const char *add_column(osw_reader *r, size_t index, const char *text, osw_sequence values, osw_place place) {
    const char *name = canonical(r->arena, text);
    if (is_new_parameter(r, name) && !osw_add_symbol(r, OSW_PARAMETER, name, place))
        return osw_format(r->scratch, "'%s' cannot be a parameter", name);
    uint32_t symbol = symbol_of(r, name);
    r->column_used = osw_reserve(r->scratch, r->column_used, index + 1, sizeof *r->column_used);
    if (symbol == OSW_ABSENT)
        return r->column_used[index] || !is_last_model(r) ? NULL : unknown_column(r, name);
    osw_quantity *quantity = &r->model->symbols[symbol].quantity;
    if (quantity->variable != OSW_NONE)
        return osw_format(r->scratch, "'%s' is given twice", name);
    quantity->variable =
        osw_add_variable(r, (osw_variable){name, r->model->axis_count - 1, values, .starts_complex = false}, place);
    r->column_used[index] = true;
    return NULL;
}

static bool fail_in_header(const osw_reader *r, size_t position, const char *wrong) {
    const osw_columns *table = &r->problem->instances;
    if (!table->header_line)
        return osw_fail(r->error, OSW_BAD_INPUT, "%s: %s", table->path, wrong);
    return osw_fail(r->error, OSW_BAD_INPUT, "%s:%zu:%zu: row %zu, column %zu: %s", table->path, table->header_line,
                    position, table->header_line, position, wrong);
}

static bool has_column(const osw_columns *table, const char *name) {
    for (size_t i = 0; i < table->column_count; i++)
        if (osw_same(table->columns[i].name, name))
            return true;
    return false;
}

/* Gives each column of numbers the name that it has in the config. */
static bool match_headings(const vocabulary *v, osw_columns *table) {
    const osw_reader *r = v->reader;
    for (osw_column *column = table->columns; column < table->columns + table->column_count; column++) {
        struct spellings meant = meanings_of(v, column->name);
        if (meant.second)
            return fail_in_header(r, column->position,
                                  osw_format(r->scratch, "'%s' could be '%s' or '%s'; write it in the same letter case",
                                             column->name, meant.first, meant.second));
        if (meant.first && without_unit(r->scratch, column->name) != column->name)
            osw_csv_notice(r->arena, table,
                           osw_format(r->scratch, "the column '%s' is taken for %s; no value is converted",
                                      column->name, meant.first));
        if (meant.first)
            column->name = osw_format(r->arena, "%s", meant.first);
    }
    for (const osw_labels *labels = table->labels; labels < table->labels + table->label_count; labels++)
        if (is_expected(v, labels->name) && (labels->numbers || !labels->words))
            return osw_csv_fail_as_numbers(r->scratch, table, labels, r->error);
    return true;
}

/* A column of numbers with a wrong name and a flaw must not pass for labels, and leave its parameter as it was. */
static bool check_labels(const osw_reader *r, osw_columns *table, const osw_labels *labels) {
    if (can_be_set(r, canonical(r->scratch, labels->name)))
        return labels->stray_line
                   ? osw_csv_fail_as_numbers(r->scratch, table, labels, r->error)
                   : fail_in_header(r, 0, osw_format(r->scratch, "'%s' takes numbers, not labels", labels->name));
    if (!labels->numbers || !labels->name[0])
        return true;
    const char *near = nearest_name(r, labels->name).best;
    if (!labels->words || (near && !has_column(table, near) && labels->numbers >= labels->words))
        return fail_in_header(r, labels->position, unknown_column(r, labels->name));
    if (is_last_model(r) && labels->numbers > 4 * labels->words)
        osw_csv_notice(
            r->arena, table,
            osw_format(r->scratch,
                       "the column '%.200s' sets nothing, and is taken for labels, as row %zu has no number in it",
                       labels->name, labels->stray_line));
    return true;
}

static bool read_file(osw_reader *r, const osw_yaml *value) {
    osw_columns *table = &r->problem->instances;
    if (!table->row_count) {
        vocabulary v = vocabulary_of(r);
        if (!osw_read_columns(r, value, &(osw_csv_rules){is_expected, &v, MOST_VALUES, needs_numbers, false}, table) ||
            !match_headings(&v, table))
            return false;
    }
    for (size_t i = 0; i < table->label_count; i++)
        if (!check_labels(r, table, &table->labels[i]))
            return false;
    if (!table->column_count)
        return fail_in_header(r, 1,
                              "there are only labels; at least one column must give a parameter or an initial value");
    osw_add_axis(r, "instance", table->row_count, OSW_NONE);
    for (size_t i = 0; i < table->column_count; i++) {
        osw_column *column = &table->columns[i];
        column->name = canonical(r->arena, column->name);
        osw_sequence values = {.spacing = OSW_LISTED, .count = table->row_count, .values = column->values};
        const char *wrong = add_column(r, i, column->name, values, value->place);
        if (wrong)
            return fail_in_header(r, column->position, wrong);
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
    if (r->problem->instances.row_count)
        return read_file(r, value ? value : r->root);
    return !value || (value->kind == OSW_YAML_MAP ? read_sampled : read_file)(r, value);
}
