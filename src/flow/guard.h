/* Kernels that a flow runs at the end of a step. The guard says whether the method is outside its range in a way that
 * leaves every sampled term small, as a faint resonance does. The other bounds the rounding in each rate. */
#ifndef OSW_FLOW_GUARD_H
#define OSW_FLOW_GUARD_H

#include "flow/solver.h"

/* About the square of the largest eigenvalue of the Jacobian of some rates. */
osw_node osw_squared_rate(osw_arena *arena, const osw_system *system, osw_nodes rates);
/* Its root for the equation without its drive: how fast that moves. */
osw_node osw_own_rate(osw_arena *arena, const osw_system *system);
/* How fast the arguments of its sines and cosines turn, and its clocks, when the states move at `slopes`. */
osw_node osw_turning_rate(osw_arena *arena, const osw_system *system, osw_nodes slopes);
/* The highest frequency that matters in the bumps, steps and near misses of poles that it passes. */
osw_node osw_passing_rate(osw_arena *arena, const osw_system *system, osw_nodes slopes);
/* Zero for a rate far enough below omega to average over, and otherwise an error too large to accept. */
osw_node osw_resonance_error(const osw_system *system, osw_node rate);

/* The rows of both are x, the time at x = 0, the states, their slopes, the variables, the probes' distances and the
 * constants. */
typedef struct {
    osw_nodes slopes;
    osw_nodes distances; /* how near each of the solver's probes came to 0 in the step */
    osw_nodes constants; /* optional: the nodes that the first of the flow's constants hold */
} osw_guard_inputs;

typedef struct {
    osw_node error;       /* relative to the state */
    osw_node near_corner; /* positive if the job is to end at a corner */
    bool field_has_drive; /* and so its rounding */
} osw_guard;
enum { OSW_GUARD_ERROR, OSW_GUARD_CORNER, OSW_GUARD_OUTPUTS };

osw_guard_inputs osw_guard_inputs_create(osw_arena *arena, const osw_solver *solver);
/* Every solver with a flow calls this, after adding its field. */
void osw_solver_add_guard(osw_arena *arena, osw_solver *solver, osw_guard_inputs inputs, osw_guard guard);

#endif
