/* From a system as it was written to the one that is solved: in the solvers' time, with one leader, and split into a
 * and b where it can be. */
#ifndef OSW_PROBLEM_SOLVED_FORM_H
#define OSW_PROBLEM_SOLVED_FORM_H

#include "problem/system.h"

void osw_take_solved_form(osw_arena *arena, osw_system *system, osw_system_form form);

#endif
