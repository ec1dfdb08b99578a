/* What the text of one cell of a table appears to be. */
#ifndef OSW_PROBLEM_CELL_H
#define OSW_PROBLEM_CELL_H

#include <stdbool.h>

/* A plain decimal number, with a point or a comma. `mark` gets the one used, if any. */
bool osw_cell_number(const char *cell, double *value, char *mark);
bool osw_cell_is_number(const char *cell);
/* Such as 1,234 or 12.500, where the mark could group thousands. */
bool osw_cell_could_be_grouped(const char *cell, char mark);
/* Such as 5 mm or -1,234.5, but not a date or a time of day. */
bool osw_cell_starts_as_number(const char *cell);
/* Empty, or dashes only. */
bool osw_cell_is_blank(const char *cell);
/* What programs and people write for a number that they lack, such as NaN or #N/A. */
bool osw_cell_says_missing(const char *cell);
/* Such as mV, 1/s, or any word in brackets. */
bool osw_cell_is_unit(const char *cell);
/* Such as 1/3, 2i, pi, sqrt(2) or NaN. */
bool osw_cell_means_value(const char *cell);

#endif
