/* Text that a user wrote, and errors that point into it. */
#ifndef OSW_PROBLEM_SOURCE_H
#define OSW_PROBLEM_SOURCE_H

#include "base/text.h"

typedef struct {
    const char *name, *text;
} osw_source_text;

typedef struct {
    const osw_source_text *source;
    size_t line, column; /* from 0; the column in characters */
} osw_place;

/* Sets "NAME:LINE:COLUMN: what is wrong", followed by the line and a mark under the column. */
void osw_error_at(osw_error *error, osw_place place, const char *format, ...) OSW_PRINTF(3);
#define osw_fail_at(error, place, ...) (osw_error_at(error, place, __VA_ARGS__), false)

/* The text from the place on. */
const char *osw_place_text(osw_place place);
/* Where byte `offset` of a value stands, when the value was written from `start` on, perhaps quoted or folded. */
osw_place osw_place_within(osw_place start, const char *value, size_t offset);

#endif
