/* The files that a problem was read from, which a run must not overwrite. */
#ifndef OSW_PROBLEM_INPUTS_H
#define OSW_PROBLEM_INPUTS_H

#include "problem/problem.h"

/* osw_lines_open, which also notes the file as an input. */
osw_lines *osw_open_input(osw_arena *arena, osw_problem *problem, const char *path);
bool osw_check_not_input(const osw_problem *problem, const char *output, osw_error *error);

#endif
