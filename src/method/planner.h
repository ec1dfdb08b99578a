/* Fills a pass's ladders: the cheapest solver that serves the pilot first, then safer ones. */
#ifndef OSW_METHOD_PLANNER_H
#define OSW_METHOD_PLANNER_H

#include "method/pass.h"

/* `kind` may differ from the problem's own method. */
bool osw_plan_pass(osw_arena *arena, osw_backend *backend, osw_pass *pass, osw_method_kind kind, osw_error *error);

/* The time of one multiply-add in one of many lanes, on a typical core with AVX-512. */
#define OSW_SECONDS_PER_WORK 2.5e-11

#endif
