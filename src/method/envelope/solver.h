/* The solver of `envelope`. It keeps a few jobs walking at once, and gathers their passes into full lanes. */
#ifndef OSW_METHOD_ENVELOPE_SOLVER_H
#define OSW_METHOD_ENVELOPE_SOLVER_H

#include "flow/watch_list.h"

/* `resolver` is `direct` or `implicit` for the same system. A job gives up once it has resolved so many periods. */
const osw_solver *osw_envelope_create(osw_arena *arena, const osw_solver *resolver, const osw_watch_list *watched,
                                      double most_resolved);

#endif
