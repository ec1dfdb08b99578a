/* The solver of steady states. It gathers the passes of many searches into full lanes, and then resolves each orbit
 * once. */
#ifndef OSW_METHOD_STEADY_SOLVER_H
#define OSW_METHOD_STEADY_SOLVER_H

#include "flow/watch_list.h"

/* `resolver` is `direct` or `implicit` for the same system. */
const osw_solver *osw_steady_solver_create(osw_arena *arena, const osw_solver *resolver, const osw_watch_list *watched);
/* Whether the period map is. */
bool osw_steady_is_linear(const osw_solver *solver);

#endif
