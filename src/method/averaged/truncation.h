/* Which cells of the averaged series to keep, given the sizes of those measured so far. A cell holds the words with the
 * same numbers of zeros (its row) and of ones. */
#ifndef OSW_METHOD_AVERAGED_TRUNCATION_H
#define OSW_METHOD_AVERAGED_TRUNCATION_H

#include "series/words.h"

/* A series that needs more than these has words by the hundred thousand. The survey looks two cells further. */
enum { OSW_MOST_ZEROS = 9, OSW_MOST_ONES = 36 };
enum { OSW_SURVEY_ROWS = OSW_MOST_ZEROS + 3, OSW_SURVEY_COLUMNS = OSW_MOST_ONES + 3 };
enum { OSW_IN_FIELD, OSW_IN_RIPPLE };

/* The effect of each cell on the run, relative to the state. */
typedef struct {
    osw_cells measured;
    double sizes[OSW_SURVEY_ROWS][OSW_SURVEY_COLUMNS][2];
} osw_survey;

typedef struct {
    osw_cells kept[2], checked[2]; /* for the field and for the ripple; the checked ones are the next beyond the kept */
    /* Where the rows of the field fall off so fast that the next is not worth building, this much of the last one
     * stands in for it in the error estimate. That catches any job whose terms are much larger than the samples'. */
    size_t last_row;
    double last_row_weight;
} osw_truncation;

/* Keeps the cells that matter among those measured. False if one of them lies at the edge of what is ever tried. */
bool osw_truncate(const osw_survey *s, double negligible, osw_truncation *t);
/* For letters that are all as weak as a, so that a word's length tells its size. It checks only the next length, so the
 * sizes in the field must include the ripple's rate. The ripple never
 * uses the longest words. False also once their trend shows that words get too long. */
bool osw_truncate_by_length(const osw_survey *s, double negligible, osw_truncation *t);
/* All that it keeps or checks. */
osw_cells osw_truncation_cells(const osw_truncation *t);

#endif
