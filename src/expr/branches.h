/* A corner can hide a peak from samples: max(0, g) is flat wherever g is negative, however near g comes to 0. But the
 * peak of max(a, b) is the larger of those of a and b, and neither of those hides anything. */
#ifndef OSW_EXPR_BRANCHES_H
#define OSW_EXPR_BRANCHES_H

#include "expr/walk.h"

/* Expressions whose largest is the root, with as few hiding corners as a small number of them allows. */
osw_nodes osw_branches(osw_arena *arena, osw_graph *graph, osw_node root);
/* The min, max and abs in it that could hide a peak. */
osw_nodes osw_hiding_corners(osw_arena *arena, const osw_graph *graph, osw_node root);

/* Those at which it can have a sharp peak, as -abs(g) has. A polynomial falls short of that. */
osw_nodes osw_tips(osw_arena *arena, const osw_graph *graph, osw_node root);

#endif
