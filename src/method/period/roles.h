/* What each real state is to the derivative of the period map, which is found by nudging them. */
#ifndef OSW_METHOD_PERIOD_ROLES_H
#define OSW_METHOD_PERIOD_ROLES_H

#include "problem/system.h"

typedef enum {
    OSW_MOVING,
    OSW_INTEGRAL_STATE, /* a summary's running integral, on which nothing depends */
    OSW_DISCRETE, /* a flag or a counter, which must never be nudged: only events change it, and by fixed amounts */
} osw_state_role;

const osw_state_role *osw_state_roles(osw_arena *arena, const osw_system *system);

/* For each real state, a size that the terms in its rate could give it within a period. A state that is far smaller, as
 * a speed at rest is, must be nudged by a share of this, or the others would not feel it. They are in terms of the
 * variables, the time and the states. After them come the shares by which each state changes itself in a period. */
osw_nodes osw_natural_sizes(osw_arena *arena, const osw_system *system);

#endif
