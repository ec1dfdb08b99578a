/* The solver of `envelope`. It keeps a few jobs walking at once, and gathers their passes into full lanes. */
#ifndef OSW_METHOD_ENVELOPE_SOLVER_H
#define OSW_METHOD_ENVELOPE_SOLVER_H

#include "flow/watch_list.h"

/* The resolvers are `direct` or `implicit` for the same system; the first may take even steps. A job gives up once it
 * has resolved so many periods. */
const osw_solver *osw_envelope_create(osw_arena *arena, const osw_solver *resolver, const osw_solver *for_stretches,
                                      const osw_watch_list *watched, double most_resolved);

#endif
