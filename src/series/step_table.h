/* The table of one step as a function of the phase that the step starts at. Its size depends on neither the number of
 * steps nor the number of phases. */
#ifndef OSW_SERIES_STEP_TABLE_H
#define OSW_SERIES_STEP_TABLE_H

#include "series/periodic.h"
#include "series/table.h"

/* Channel c is entry entries[c] of the table seen as real numbers: 2w is word w's real part, and 2w + 1 its imaginary
 * part. Entries come in units of time for the letter 0, and of 1/omega for the letter 1. */
const osw_periodic *osw_step_table(osw_arena *arena, const osw_words *words, const osw_waveform *wave,
                                   const osw_drive *drive, double step, const uint32_t *entries, size_t channels);

#endif
