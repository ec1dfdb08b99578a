/* The table of one step as a function of the phase that the step starts at. Its size depends on neither the number of
 * steps nor the number of phases. */
#ifndef OSW_SERIES_STEP_TABLE_H
#define OSW_SERIES_STEP_TABLE_H

#include "series/channel.h"
#include "series/periodic.h"
#include "series/table.h"

/* The entries that the channels sum are in units of time for the letter 0, and of 1/omega for the letter 1. */
const osw_periodic *osw_step_table(osw_arena *arena, const osw_words *words, const osw_waveform *wave,
                                   const osw_drive *drive, double step, const osw_channel *channels, size_t count);

#endif
