/* Watches a flow for two things that its error estimate cannot see: a pulse that fits between the stages of a step, and
 * slow motion so fast that it may resonate with the drive. Both leave every sampled term small. */
#ifndef OSW_FLOW_GUARD_H
#define OSW_FLOW_GUARD_H

#include "flow/solver.h"

/* How fast the equation moves without its drive: about the largest eigenvalue of its Jacobian. */
osw_node osw_own_rate(osw_arena *arena, const osw_system *system);
/* How fast the arguments of its sines and cosines turn, when the states move at `slopes`. */
osw_node osw_turning_rate(osw_arena *arena, const osw_system *system, osw_nodes slopes);
/* Zero for a rate far enough below omega to average over, and otherwise an error too large to accept. */
osw_node osw_resonance_error(const osw_system *system, osw_node rate);

bool osw_has_pulses(osw_arena *arena, const osw_system *system);

/* The kernel's rows are x, the time at x = 0, the states, their slopes and the variables. */
enum {
    OSW_GUARD_PACE,  /* a step longer than twice its inverse may have passed over a pulse */
    OSW_GUARD_ERROR, /* the `error` that it was given */
    OSW_GUARD_OUTPUTS
};

/* Inputs for the slopes of the states. */
osw_nodes osw_guard_slopes(osw_arena *arena, const osw_system *system);
/* Leaves the solver without a guard if there is nothing to watch. `error` is relative to the state. */
void osw_solver_add_guard(osw_arena *arena, osw_solver *solver, osw_nodes slopes, osw_node error);

#endif
