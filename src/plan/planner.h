/* Fills a strategy's fallback chains from the methods' offers. */
#ifndef OSW_PLAN_PLANNER_H
#define OSW_PLAN_PLANNER_H

#include "plan/strategy.h"

/* `kind` may differ from the problem's own method. */
bool osw_plan_strategy(osw_arena *arena, osw_backend *backend, osw_strategy *strategy, osw_method_kind kind,
                       osw_error *error);

#endif
