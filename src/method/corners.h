/* What derivatives and long steps cannot see: corners, brief events, and functions that are flat only nearby. */
#ifndef OSW_METHOD_CORNERS_H
#define OSW_METHOD_CORNERS_H

#include "problem/system.h"
#include "series/derivatives.h"

typedef struct {
    osw_nodes marks;    /* times to land on: corners in t, and where a pulse in t may be centred */
    osw_nodes at_marks; /* for those marks that have one, a switch that changes sign there */
    osw_nodes known;    /* the switches whose every zero is a mark */
    osw_nodes unknown;  /* the other switches */
} osw_corners;

osw_corners osw_corners_find(osw_arena *arena, const osw_system *system);

/* A step's error estimate sees only its own stages, so steps are shorter where anything depends on t itself. */
double osw_longest_step(const osw_system *system, osw_nodes watched);

/* A landing stops this far short of a mark and goes on this far past it, so that each side sees its own formula. */
double osw_mark_gap(const osw_problem *problem);
/* The end of the segment that starts at `from`, which is moved past any mark that it sits on. True if it is the last.
 */
bool osw_next_segment(const osw_problem *problem, const double *marks, size_t count, double end, double *from,
                      double *to);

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
