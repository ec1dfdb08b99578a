/* Resolving a stretch of periods, and seeing from it whether a jump is worth a try, and at what stride. */
#ifndef OSW_METHOD_ENVELOPE_STRETCH_H
#define OSW_METHOD_ENVELOPE_STRETCH_H

#include "method/envelope/walker.h"

/* One pass, of a kind that has OSW_STRETCH marks. */
void osw_stretch_ask(osw_walker *walker, osw_passes *passes);
void osw_stretch_take(osw_walker *walker);

#endif
