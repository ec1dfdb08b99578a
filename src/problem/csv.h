/* Columns of numbers, and of labels, from a CSV file, as spreadsheets, instruments and scripts write it. */
#ifndef OSW_PROBLEM_CSV_H
#define OSW_PROBLEM_CSV_H

#include "base/encoding.h"

typedef struct {
    const char *name; /* "" if the file has no header */
    size_t position;  /* in the file, from 1 */
    double *values;
} osw_column;

typedef struct {
    const char *name;
    size_t position;
    const char **texts;
    /* Of one read from a file, to tell it from a column of numbers with a flaw. */
    size_t numbers, words;        /* cells that start as numbers do; and those with text. `5 mm` is both. */
    size_t stray_row, stray_line; /* of the first cell that is no number */
} osw_labels;

typedef struct {
    const char *path;
    osw_column *columns;
    size_t column_count, row_count;
    size_t header_line; /* from 1; 0 if there is none */
    osw_labels *labels;
    size_t label_count;
    const char *notices; /* NULL, or a line for each liberty taken in reading it */
} osw_columns;

typedef struct {
    /* Tells the header from titles above it. If NULL, the header is optional: the line above the first numbers. */
    bool (*is_expected)(const void *context, const char *name);
    const void *context;
    size_t most_values;
    /* If not NULL, a column whose name does not pass this may hold text, and then goes among the labels. */
    bool (*needs_numbers)(const void *context, const char *name);
    bool heads_with_words; /* so a first row with something like a value in it is a row with a flaw, and no header */
} osw_csv_rules;

bool osw_csv_read(osw_arena *arena, const char *path, osw_lines *lines, const osw_csv_rules *rules, osw_columns *table,
                  osw_error *error);
/* Fails as reading would have, had the column needed numbers. */
bool osw_csv_fail_as_numbers(osw_arena *arena, const osw_columns *table, const osw_labels *labels, osw_error *error);
/* Adds a line to the notices. */
void osw_csv_notice(osw_arena *arena, osw_columns *table, const char *notice);

#endif
