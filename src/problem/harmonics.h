/* Recognises sines and cosines of whole multiples of omega*t, which repeat with the drive. */
#ifndef OSW_PROBLEM_HARMONICS_H
#define OSW_PROBLEM_HARMONICS_H

#include "expr/walk.h"

/* Rewrites them in the input `turned`, which stands for omega*t less any whole number of periods. Returns the highest
 * multiple, or 0. */
unsigned osw_find_harmonics(osw_arena *arena, osw_graph *graph, osw_nodes *roots, osw_node time, osw_node omega,
                            osw_node turned);

#endif
