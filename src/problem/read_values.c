/* Numbers, choices, sweeps and file names, wherever they stand in a config. */
#include "problem/inputs.h"
#include "problem/reader.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

bool osw_read_map(osw_reader *r, const osw_yaml *map, const char *what, const char *const *keys) {
    if (!map || osw_yaml_is_empty(map))
        return true;
    if (map->kind != OSW_YAML_MAP)
        return osw_fail_at(r->error, map->place, "%s takes 'key: value' entries%s", what,
                           map->kind == OSW_YAML_LIST ? ", with no dashes or square brackets"
                           : strchr(map->text, ':')   ? ", with a space after the colon"
                           : strchr(map->text, '=')   ? ", with a colon and not '='"
                           : keys ? osw_format(r->scratch, "; its keys are %s", osw_list_words(r->scratch, keys))
                                  : "");
    for (size_t i = 0; keys && i < map->count; i++) {
        const osw_yaml *key = map->keys[i];
        if (osw_find_word(keys, key->text) >= 0)
            continue;
        const char *advice = osw_suggest_from(r->scratch, key->text, keys);
        if (osw_starts_with(key->text, "\u00a0"))
            advice = "; the line is indented with no-break spaces, so retype them";
        return osw_fail_at(r->error, key->place, "unknown key '%.200s' in %s%s", key->text, what,
                           advice[0] ? advice
                                     : osw_format(r->scratch, "; its keys are %s", osw_list_words(r->scratch, keys)));
    }
    return true;
}

const osw_yaml *osw_read_required(osw_reader *r, const osw_yaml *map, const char *key, const char *example) {
    const osw_yaml *value = osw_yaml_get(map, key);
    if (value && !osw_yaml_is_empty(value))
        return value;
    osw_error_at(r->error, value ? osw_yaml_key(map, key)->place : map->place, "`%s` is missing here, as in %s", key,
                 example);
    return NULL;
}

static void note_names(osw_reader *r, const osw_syntax *syntax) {
    for (; syntax; syntax = syntax->next) {
        if (syntax->kind == OSW_SYNTAX_NAME)
            osw_names_add(&r->mentioned, syntax->name);
        note_names(r, syntax->first);
    }
}

static bool is_literal(const osw_yaml *value) {
    return osw_yaml_get(value, "vector") || osw_yaml_get(value, "matrix");
}

bool osw_is_sweep(const osw_yaml *value) {
    return value->kind != OSW_YAML_SCALAR && !is_literal(value);
}

/* Long lists of plain numbers need no graph. */
static bool is_plain_number(const osw_yaml *value, double *number) {
    char *end;
    *number = strtod(value->text, &end);
    return end > value->text && !value->text[strspn(value->text, "0123456789.e+-")] && !*end && isfinite(*number);
}

static bool read_literal_file(osw_reader *r, const osw_yaml *name, osw_literal *literal) {
    const osw_columns *table =
        osw_read_data_file(r, name, &(osw_csv_rules){.most_values = OSW_MAX_ARRAY_ENTRIES, .heads_with_words = true});
    if (!table)
        return false;
    size_t rows = table->row_count, columns = table->column_count;
    if (literal->shape.rank == 1 && rows > 1 && columns > 1)
        return osw_fail_at(r->error, name->place,
                           "%s has %zu rows of %zu columns, and a vector takes one row or one column", table->path,
                           rows, columns);
    literal->shape = literal->shape.rank == 1 ? (osw_shape){1, rows * columns, 1} : (osw_shape){2, rows, columns};
    literal->numbers = OSW_NEW(r->arena, double, rows *columns);
    for (size_t at = 0; at < rows * columns; at++)
        literal->numbers[at] = table->columns[at % columns].values[at / columns];
    return true;
}

static bool read_literal_list(osw_reader *r, const osw_yaml *list, osw_literal *literal) {
    bool is_matrix = literal->shape.rank == 2;
    if (list->kind != OSW_YAML_LIST || !list->count ||
        (is_matrix && (list->values[0]->kind != OSW_YAML_LIST || !list->values[0]->count)))
        return osw_fail_at(r->error, list->place,
                           is_matrix ? "a matrix takes a list of rows, as in [[1, 2], [3, 4]], or a CSV file's name"
                                     : "a vector takes a list, as in [1, 2], or a CSV file's name");
    size_t columns = is_matrix ? list->values[0]->count : 1;
    for (size_t row = 0; is_matrix && row < list->count; row++)
        if (list->values[row]->kind != OSW_YAML_LIST || list->values[row]->count != columns)
            return osw_fail_at(r->error, list->values[row]->place,
                               "each row of this matrix must be a list of %zu entries, as the first is", columns);
    literal->shape = (osw_shape){literal->shape.rank, list->count, columns};
    literal->entries = OSW_NEW(r->arena, osw_expression, list->count * columns);
    literal->numbers = OSW_NEW(r->arena, double, list->count *columns);
    for (size_t at = 0; at < list->count * columns; at++) {
        const osw_yaml *entry = is_matrix ? list->values[at / columns]->values[at % columns] : list->values[at];
        if (!is_plain_number(entry, &literal->numbers[at]) && !osw_read_expression(r, entry, &literal->entries[at]))
            return false;
    }
    return true;
}

static bool read_literal(osw_reader *r, const osw_yaml *map, osw_expression *expression) {
    static const osw_syntax no_syntax = {.kind = OSW_SYNTAX_OMITTED};
    osw_literal *literal = OSW_NEW(r->arena, osw_literal, 1);
    if (map->count > 1)
        return osw_fail_at(r->error, map->place, "an array takes just one key, vector or matrix");
    literal->shape.rank = osw_yaml_get(map, "matrix") ? 2 : 1;
    *expression = (osw_expression){map, &no_syntax, literal};
    return (map->values[0]->kind == OSW_YAML_SCALAR ? read_literal_file : read_literal_list)(r, map->values[0],
                                                                                             literal);
}

bool osw_read_expression(osw_reader *r, const osw_yaml *value, osw_expression *expression) {
    if (is_literal(value))
        return read_literal(r, value, expression);
    if (value->kind != OSW_YAML_SCALAR || osw_yaml_is_empty(value))
        return osw_fail_at(r->error, value->place,
                           value->kind == OSW_YAML_SCALAR ? "a value is missing here"
                           : value->kind == OSW_YAML_LIST ? "expected one number or expression, not a list"
                                                          : "expected one number or expression, not keys and values");
    *expression = (osw_expression){value, osw_parse(r->arena, value->text, r->error), NULL};
    if (!expression->syntax)
        return osw_fail_at(r->error, osw_place_within(value->place, value->text, r->error->offset), "%s",
                           r->error->message);
    note_names(r, expression->syntax);
    return true;
}

bool osw_read_complex(osw_reader *r, const osw_yaml *value, const char *what, double complex *number) {
    double plain;
    bool is_plain = is_plain_number(value, &plain);
    *number = plain;
    if (is_plain)
        return true;
    osw_expression expression;
    osw_value bound;
    if (!osw_read_expression(r, value, &expression) ||
        !osw_bind_expression(r->binding, expression, 0, what, &bound, r->error))
        return false;
    const osw_graph *graph = r->binding->scope.graph;
    *number = CMPLX(osw_vertex_of(graph, bound.re).value, osw_vertex_of(graph, bound.im).value);
    return true;
}

bool osw_read_real(osw_reader *r, const osw_yaml *value, const char *what, double *number) {
    double complex read;
    if (!value)
        return true;
    if (!osw_read_complex(r, value, what, &read))
        return false;
    *number = creal(read);
    return cimag(read) == 0 || osw_fail_at(r->error, value->place, "%s must be real", what);
}

bool osw_read_positive(osw_reader *r, const osw_yaml *value, const char *what, double *number) {
    return !value ||
           (osw_read_real(r, value, what, number) &&
            (*number > 0 || osw_fail_at(r->error, value->place, "%s must be positive, not %g", what, *number)));
}

bool osw_read_whole(osw_reader *r, const osw_yaml *value, const char *what, double least, double most,
                    uint64_t *number) {
    double read = 0;
    if (!value)
        return true;
    if (!osw_read_real(r, value, what, &read))
        return false;
    if (fabs(read - round(read)) > 1e-15 * fabs(read) || read < least || read > most)
        return osw_fail_at(r->error, value->place,
                           "%s must be a whole number from %.0f up to the limit of %.0f, not %s", what, least, most,
                           osw_shortest(read).chars);
    *number = (uint64_t)round(read);
    return true;
}

bool osw_read_choice(osw_reader *r, const osw_yaml *value, const char *what, const char *const *choices, int *choice) {
    if (!value)
        return true;
    for (*choice = 0; choices[*choice]; ++*choice)
        if (strcasecmp(choices[*choice], value->text) == 0)
            return true;
    const char *advice = osw_suggest_from(r->scratch, value->text, choices);
    return osw_fail_at(r->error, value->place, "unknown %s '%.200s'%s", what, value->text,
                       advice[0] ? advice
                                 : osw_format(r->scratch, "; the choices are %s", osw_list_words(r->scratch, choices)));
}

bool osw_read_flag(osw_reader *r, const osw_yaml *value, const char *what, bool *flag) {
    int choice = *flag;
    bool read = osw_read_choice(r, value, what, OSW_WORDS("false", "true", "no", "yes", "off", "on"), &choice);
    *flag = choice % 2;
    return read;
}

size_t osw_add_axis(osw_reader *r, const char *name, uint64_t count, size_t variable) {
    OSW_PUSH(r->arena, r->model->axes, r->model->axis_count, ((osw_axis){name, count, 0, variable}));
    return r->model->axis_count - 1;
}

size_t osw_add_variable(osw_reader *r, osw_variable variable, osw_place place) {
    size_t index = r->model->variable_count;
    r->axis_places = osw_reserve(r->scratch, r->axis_places, index + 1, sizeof place);
    r->axis_places[index] = place;
    OSW_PUSH(r->arena, r->model->variables, r->model->variable_count, variable);
    return index;
}

static bool read_list(osw_reader *r, const osw_yaml *list, osw_sequence parts[2], bool *is_complex) {
    if (!list->count)
        return osw_fail_at(r->error, list->place, "a sweep needs at least one value");
    double *values = OSW_NEW(r->arena, double, 2 * list->count);
    for (size_t i = 0; i < list->count; i++) {
        double complex number;
        if (!osw_read_complex(r, list->values[i], "a value of a sweep", &number))
            return false;
        values[i] = creal(number);
        values[list->count + i] = cimag(number);
        *is_complex |= cimag(number) != 0;
    }
    parts[0] = (osw_sequence){.spacing = OSW_LISTED, .count = list->count, .values = values};
    parts[1] = (osw_sequence){.spacing = OSW_LISTED, .count = list->count, .values = values + list->count};
    return true;
}

static bool read_range(osw_reader *r, const osw_yaml *range, osw_sequence parts[2], bool *is_complex) {
    static const char example[] = "{from: 0, to: 1, count: 11}";
    double complex ends[2];
    uint64_t count = 0;
    int logarithmic = 0;
    if (!osw_read_map(r, range, "a sweep", OSW_WORDS("from", "to", "count", "scale")))
        return false;
    for (int end = 0; end < 2; end++) {
        const osw_yaml *value = osw_read_required(r, range, end ? "to" : "from", example);
        if (!value || !osw_read_complex(r, value, "the end of a sweep", &ends[end]))
            return false;
    }
    const osw_yaml *length = osw_read_required(r, range, "count", example);
    if (!length || !osw_read_whole(r, length, "count", 1, OSW_MAX_TRAJECTORIES, &count) ||
        !osw_read_choice(r, osw_yaml_get(range, "scale"), "scale", OSW_WORDS("linear", "log"), &logarithmic))
        return false;
    *is_complex = cimag(ends[0]) != 0 || cimag(ends[1]) != 0;
    if (logarithmic && (*is_complex || !(creal(ends[0]) / creal(ends[1]) > 0) || creal(ends[1]) == 0))
        return osw_fail_at(r->error, range->place,
                           "a log sweep needs real ends of the same sign, and neither can be zero");
    osw_spacing spacing = logarithmic ? OSW_LOGARITHMIC : OSW_EVEN;
    parts[0] = (osw_sequence){.spacing = spacing, .count = count, .from = creal(ends[0]), .to = creal(ends[1])};
    parts[1] = (osw_sequence){.spacing = spacing, .count = count, .from = cimag(ends[0]), .to = cimag(ends[1])};
    return true;
}

bool osw_read_sweep(osw_reader *r, const osw_yaml *value, const char *name, size_t *variable) {
    osw_sequence parts[2];
    bool is_complex = false;
    if (!(value->kind == OSW_YAML_LIST ? read_list : read_range)(r, value, parts, &is_complex))
        return false;
    if (r->model->axis_count == OSW_MAX_AXES)
        return osw_fail_at(r->error, value->place,
                           "more than the limit of %d sweeps; use `instances` for many values at once", OSW_MAX_AXES);
    size_t axis = osw_add_axis(r, name, parts[0].count, r->model->variable_count);
    *variable = osw_add_variable(r, (osw_variable){name, axis, parts[0], .starts_complex = is_complex}, value->place);
    if (is_complex)
        osw_add_variable(r,
                         (osw_variable){osw_format(r->arena, "im(%s)", name), axis, parts[1], .starts_complex = false},
                         value->place);
    return true;
}

bool osw_read_columns(osw_reader *r, const osw_yaml *value, const osw_csv_rules *rules, osw_columns *columns) {
    if (value->kind != OSW_YAML_SCALAR || osw_yaml_is_empty(value))
        return osw_fail_at(r->error, value->place, "expected the name of a CSV file");
    const char *config = r->input->path, *slash = strrchr(config, '/');
    int folder = slash && value->text[0] != '/' ? (int)(slash + 1 - config) : 0;
    const char *path = osw_format(r->arena, "%.*s%s", folder, config, value->text);
    osw_lines *lines = osw_open_input(r->scratch, r->problem, path);
    if (!lines)
        return osw_fail_at(r->error, value->place, "cannot open %s: %s%s", path, strerror(errno),
                           value->text[0] == '/' ? "" : " (the name is taken from the config's folder)");
    return osw_csv_read(r->arena, path, lines, rules, columns, r->error);
}

static const osw_data_file *file_named(const osw_data_files *files, const char *name) {
    for (size_t i = 0; i < files->count; i++)
        if (osw_same(files->items[i].name, name))
            return &files->items[i];
    return NULL;
}

const osw_columns *osw_read_data_file(osw_reader *r, const osw_yaml *value, const osw_csv_rules *rules) {
    osw_data_files *files = &r->problem->files;
    const osw_data_file *known = file_named(files, value->text);
    if (known)
        return &known->table;
    osw_data_file file = {value->text, {0}};
    known = r->input->files ? file_named(r->input->files, value->text) : NULL;
    if (r->input->files && !known) {
        osw_error_at(r->error, value->place, "there is no copy of the file '%.200s'", value->text);
        return NULL;
    }
    if (known)
        file.table = known->table;
    else if (!osw_read_columns(r, value, rules, &file.table))
        return NULL;
    OSW_PUSH(r->arena, files->items, files->count, file);
    return &files->items[files->count - 1].table;
}

void osw_rely_on(osw_reader *r, const osw_binding *binding) {
    for (size_t i = 0; i < r->model->names.count; i++)
        if (r->model->symbols[i].kind != OSW_STATE && osw_is_bound(binding, i))
            osw_names_add(&r->relied_on, r->model->symbols[i].name);
}
