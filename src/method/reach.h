/* How far the ripple reaches, and what the series methods would miss within that reach. */
#ifndef OSW_METHOD_REACH_H
#define OSW_METHOD_REACH_H

#include "problem/system.h"
#include "series/derivatives.h"

/* L0, and L1 times `scale`. */
osw_operators osw_system_operators(osw_arena *arena, const osw_system *system, osw_node scale);

/* Each switch drawn towards zero by as much as the ripple can move it, so that it is zero while a corner is within
 * reach. `reach[0]` and `reach[1]` bound the integrals of the letters 0 and 1. */
osw_nodes osw_corner_margins(osw_arena *arena, const osw_system *system, const osw_operators *operators,
                             osw_nodes switches, const osw_node reach[2]);

/* Moves the state along b by `distance`, and compares a and b there with their series of `terms` terms in V. Returns,
 * for each state, the size of the mismatch as a rate. */
osw_nodes osw_series_mismatch(osw_arena *arena, const osw_system *system, const osw_operators *operators,
                              unsigned terms, osw_node distance);

/* The largest |V| about its mean, in the variable theta, over the duties that the problem has. */
double osw_largest_swing(osw_arena *arena, const osw_problem *problem);

#endif
