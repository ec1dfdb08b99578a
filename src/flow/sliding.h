/* Sliding along a jump g = 0 that the state is pushed onto from both sides. The rates there are
 *
 *     f = f_below + sum of w_k (f_above,k - f_below),   with the weights w_k such that every dg_k/dt = 0,
 *
 * and a slide ends when its weight leaves [0, 1]. Source: Filippov, Differential Equations with Discontinuous Righthand
 * Sides, section 4. All of it is built in the graph, with a switch for each weight, so a flow needs nothing else. */
#ifndef OSW_FLOW_SLIDING_H
#define OSW_FLOW_SLIDING_H

#include "expr/switches.h"
#include "problem/system.h"

/* Adds a slide for each jump whose own side changes how fast it is approached. */
void osw_add_slides(osw_arena *arena, const osw_system *system, osw_switches *switches);
/* The roots, held, and mixed by the weights of the slides that are under way. */
osw_nodes osw_hold_and_slide(osw_arena *arena, osw_graph *graph, const osw_switches *switches, osw_nodes roots);
/* Likewise the system's rates. That of a pinned state is exactly 0. */
osw_nodes osw_sliding_rates(osw_arena *arena, const osw_system *system, const osw_switches *switches);

#endif
