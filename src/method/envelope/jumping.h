/* The rounds of a jump: which passes each needs, and whether to go on, to take the jump, or to try a shorter one. */
#ifndef OSW_METHOD_ENVELOPE_JUMPING_H
#define OSW_METHOD_ENVELOPE_JUMPING_H

#include "method/envelope/walker.h"

size_t osw_jumping_passes(const osw_walker *walker);
void osw_jumping_ask(osw_walker *walker, osw_passes *passes);
void osw_jumping_take(osw_walker *walker);

#endif
