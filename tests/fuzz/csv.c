/* Reads any bytes as a CSV file, with a header required and with one optional. */
#include "problem/csv.h"
#include "as_file.h"

#include <math.h>
#include <unistd.h>

typedef struct {
    osw_arena *arena;
    const char *path;
} trial;

static bool is_expected(const void *context, const char *name) {
    (void)context;
    return osw_same(name, "mu") || osw_same(name, "x_0");
}

static bool attempt(void *context, osw_error *error) {
    const trial *t = context;
    for (int required = 0; required < 2; required++) {
        osw_csv_rules rules = {required ? is_expected : NULL, NULL, 100000, required ? is_expected : NULL, !required};
        osw_columns table;
        if (!osw_csv_read(t->arena, t->path, osw_lines_open(t->arena, t->path), &rules, &table, error))
            continue;
        for (size_t i = 0; i < table.column_count * table.row_count; i++)
            if (!isfinite(table.columns[i / table.row_count].values[i % table.row_count]))
                __builtin_trap();
    }
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    memory_file file = as_file(bytes, length);
    trial t = {osw_arena_create(), file.path};
    osw_error error;
    osw_arena_guard(t.arena, &error, attempt, &t);
    osw_arena_destroy(t.arena);
    close(file.descriptor);
    return 0;
}
