/* Extremes within a jump. Each pass gives the exact peak of its stride, and those lie on a slow envelope. More strides
 * are looked at for as long as some gap could hide a higher one. */
#ifndef OSW_METHOD_ENVELOPE_PEAKS_H
#define OSW_METHOD_ENVELOPE_PEAKS_H

#include "method/envelope/walker.h"

/* Takes in a pass that started `n` strides into the jump. */
void osw_peaks_add(osw_walker *walker, const osw_job *pass, double n);
/* Sets the walker's `look`. False if none is needed. */
bool osw_peaks_plan_look(osw_walker *walker);

#endif
