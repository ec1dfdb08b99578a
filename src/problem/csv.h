/* Columns of numbers from a CSV file, as spreadsheets, instruments and scripts write it. */
#ifndef OSW_PROBLEM_CSV_H
#define OSW_PROBLEM_CSV_H

#include "base/encoding.h"

typedef struct {
    const char *name; /* "" if the file has no header */
    size_t position;  /* in the file, from 1 */
    double *values;
} osw_column;

typedef struct {
    const char *path;
    osw_column *columns;
    size_t column_count, row_count;
    size_t header_line; /* from 1; 0 if there is none */
} osw_columns;

typedef struct {
    /* Tells the header from titles above it. If NULL, the header is optional: the line above the first numbers. */
    bool (*is_expected)(const void *context, const char *name);
    const void *context;
    size_t most_values;
} osw_csv_rules;

bool osw_csv_read(osw_arena *arena, const char *path, osw_lines *lines, const osw_csv_rules *rules, osw_columns *table,
                  osw_error *error);

#endif
