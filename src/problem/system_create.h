/* Binds a model's equations, events and outputs in a graph. */
#ifndef OSW_PROBLEM_SYSTEM_CREATE_H
#define OSW_PROBLEM_SYSTEM_CREATE_H

#include "problem/system.h"

/* In a graph of its own. NULL on an error. */
osw_system *osw_system_create(osw_arena *arena, const osw_problem *problem, const osw_model *model,
                              osw_system_form form, osw_error *error);

/* Names stay names, and w is v itself. */
osw_system *osw_system_for_printing(osw_arena *arena, const osw_problem *problem, const osw_model *model,
                                    osw_error *error);

#endif
