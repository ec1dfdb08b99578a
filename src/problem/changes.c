/* The public functions that read a problem. */
#include "problem/labels.h"

#include <stdlib.h>
#include <string.h>

struct osw_changes {
    osw_arena *arena;
    const char **assignments;
    size_t assignment_count;
    osw_columns instances;
};

typedef struct {
    osw_changes *changes;
    const char *text;
    const double *values;
    size_t count;
    const char *const *labels;
} change;

const char *osw_version(void) {
    return OSW_VERSION;
}

osw_changes *osw_changes_create(void) {
    osw_changes *changes = calloc(1, sizeof *changes);
    if (changes)
        *changes = (osw_changes){.arena = osw_arena_create(), .instances.path = "the caller's columns"};
    return changes;
}

static bool add_assignment(void *context, osw_error *error) {
    const change *c = context;
    const char *copy = osw_format(c->changes->arena, "%s", c->text);
    (void)error;
    OSW_PUSH(c->changes->arena, c->changes->assignments, c->changes->assignment_count, copy);
    return true;
}

static bool check_length(const change *c, osw_error *error) {
    size_t rows = c->changes->instances.row_count;
    return !rows || c->count == rows ||
           osw_fail(error, OSW_BAD_INPUT, "the column '%s' has %zu values, and those before it %zu", c->text, c->count,
                    rows);
}

static bool add_column(void *context, osw_error *error) {
    const change *c = context;
    osw_arena *arena = c->changes->arena;
    osw_columns *table = &c->changes->instances;
    if (!check_length(c, error))
        return false;
    for (size_t i = 0; i < c->count; i++)
        if (!isfinite(c->values[i]))
            return osw_fail(error, OSW_BAD_INPUT, "value %zu of the column '%s' is not finite", i, c->text);
    osw_column column = {osw_format(arena, "%s", c->text), table->column_count + 1,
                         memcpy(OSW_NEW(arena, double, c->count), c->values, c->count * sizeof(double))};
    OSW_PUSH(arena, table->columns, table->column_count, column);
    table->row_count = c->count;
    return true;
}

static bool add_labels(void *context, osw_error *error) {
    const change *c = context;
    osw_columns *table = &c->changes->instances;
    if (!osw_is_utf8(c->text))
        return osw_fail(error, OSW_BAD_INPUT, "the name of a column of labels is not in UTF-8");
    if (!check_length(c, error))
        return false;
    for (size_t i = 0; i < c->count; i++)
        if (!c->labels[i] || !osw_is_utf8(c->labels[i]))
            return osw_fail(error, OSW_BAD_INPUT, "label %zu of the column '%s' is %s", i, c->text,
                            c->labels[i] ? "not in UTF-8" : "NULL");
    osw_labels labels = osw_labels_copy(c->changes->arena, c->text, c->labels, c->count);
    OSW_PUSH(c->changes->arena, table->labels, table->label_count, labels);
    table->row_count = c->count;
    return true;
}

osw_code osw_changes_set(osw_changes *changes, const char *assignment, osw_error **error) {
    osw_error cause;
    if (!changes || !assignment)
        return osw_error_misuse(__func__, error);
    return osw_error_publish(
        osw_arena_guard(changes->arena, &cause, add_assignment, &(change){changes, assignment, NULL, 0, NULL}), &cause,
        error);
}

osw_code osw_changes_add_column(osw_changes *changes, const char *name, const double *values, size_t count,
                                osw_error **error) {
    osw_error cause;
    if (!changes || !name || !values || !count)
        return osw_error_misuse(__func__, error);
    return osw_error_publish(
        osw_arena_guard(changes->arena, &cause, add_column, &(change){changes, name, values, count, NULL}), &cause,
        error);
}

osw_code osw_changes_add_labels(osw_changes *changes, const char *name, const char *const *labels, size_t count,
                                osw_error **error) {
    osw_error cause;
    if (!changes || !name || !labels || !count)
        return osw_error_misuse(__func__, error);
    return osw_error_publish(
        osw_arena_guard(changes->arena, &cause, add_labels, &(change){changes, name, NULL, count, labels}), &cause,
        error);
}

void osw_changes_free(osw_changes *changes) {
    if (changes)
        osw_arena_destroy(changes->arena);
    free(changes);
}

static osw_code read_with_changes(osw_problem_input input, const osw_changes *changes, osw_problem **problem,
                                  osw_error **error) {
    osw_error cause;
    if (changes) {
        input.overrides = changes->assignments;
        input.override_count = changes->assignment_count;
        input.instances = changes->instances.row_count ? &changes->instances : NULL;
    }
    *problem = osw_problem_read(&input, &cause);
    return osw_error_publish(*problem != NULL, &cause, error);
}

osw_code osw_problem_from_file(const char *path, const osw_changes *changes, osw_problem **problem, osw_error **error) {
    return path && problem ? read_with_changes((osw_problem_input){.path = path}, changes, problem, error)
                           : osw_error_misuse(__func__, error);
}

osw_code osw_problem_from_text(const char *yaml, const osw_changes *changes, osw_problem **problem, osw_error **error) {
    return yaml && problem
               ? read_with_changes((osw_problem_input){.path = "config", .text = yaml}, changes, problem, error)
               : osw_error_misuse(__func__, error);
}
