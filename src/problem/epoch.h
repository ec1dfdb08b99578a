/* Times far from 0 have few digits left for a step. So a late run is solved in the time since its start, the epoch. */
#ifndef OSW_PROBLEM_EPOCH_H
#define OSW_PROBLEM_EPOCH_H

#include "expr/walk.h"
#include "problem/problem.h"

/* The problem itself, or a copy with all its times counted from the epoch. */
const osw_problem *osw_problem_from_epoch(osw_arena *arena, const osw_problem *problem);

/* The roots at epoch + time. The large parts of each sum are gathered, so that they cancel before `time` is added. */
osw_nodes osw_shift_time(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_node time, double epoch);

#endif
