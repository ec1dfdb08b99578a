/* The iterated integrals of a waveform less its mean, in the variable theta: one complex number for each word. */
#ifndef OSW_SERIES_TABLE_H
#define OSW_SERIES_TABLE_H

#include "series/cycles.h"
#include "series/panels.h"
#include "series/words.h"

/* Chen's identity: the table of one interval followed by another. `result` may be `first`. */
void osw_table_join(const osw_words *words, const double complex *first, const double complex *then,
                    double complex *result);

/* Gives the table of any interval. For one thread. */
typedef struct osw_tabulator osw_tabulator;
osw_tabulator *osw_tabulator_create(osw_arena *arena, const osw_words *words, const osw_panels *panels);
/* From a position in [0, 1) over a length in cycles. */
void osw_tabulate(osw_tabulator *tabulator, double position, osw_cycles length, double complex *table);

#endif
