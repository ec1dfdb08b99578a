/* What derivatives and long steps cannot see: corners, brief events, and functions that are flat only nearby. */
#ifndef OSW_FLOW_CORNERS_H
#define OSW_FLOW_CORNERS_H

#include "problem/system.h"

typedef struct {
    osw_nodes breakpoints;    /* times to land on: corners in t, and where a pulse in t may be centred */
    osw_nodes at_breakpoints; /* for those breakpoints that have one, a switch that changes sign there */
    osw_nodes known;          /* the switches whose every zero is a breakpoint */
    osw_nodes unknown;        /* the other switches */
} osw_corners;

osw_corners osw_corners_find(osw_arena *arena, const osw_system *system);

/* A step's error estimate sees only its own stages, so steps are shorter where anything depends on t itself. */
double osw_longest_step(const osw_system *system, osw_nodes watched);

/* A landing stops this far short of a breakpoint and goes on this far past it, so that each side sees its own formula.
 */
double osw_breakpoint_gap(const osw_problem *problem);
/* The end of the segment that starts at `from`, which is moved past any breakpoint that it sits on. True if it is the
 * last.
 */
bool osw_next_segment(const osw_problem *problem, const double *breakpoints, size_t count, double end, double *from,
                      double *to);

#endif
