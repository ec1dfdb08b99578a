/* What each real state is to the derivative of the period map. */
#ifndef OSW_METHOD_PERIOD_ROLES_H
#define OSW_METHOD_PERIOD_ROLES_H

#include "problem/system.h"

typedef enum {
    OSW_MOVING,
    OSW_INTEGRAL_STATE, /* a summary's running integral, on which nothing depends */
    OSW_DISCRETE, /* a flag or a counter, which must never be nudged: only events change it, and by fixed amounts */
} osw_state_role;

const osw_state_role *osw_state_roles(osw_arena *arena, const osw_system *system);

#endif
