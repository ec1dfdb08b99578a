/* What happens at a corner: sides change, slides begin and end, and events fire. The little by which a solution misses
 * the root is made up to first order, by the saltation
 *
 *     u = reset(u + f_before * delay) - f_after * delay,   delay = -g(u) / (dg/dt),
 *
 * which also carries the shadow's distance across. */
#ifndef OSW_FLOW_CROSSING_H
#define OSW_FLOW_CROSSING_H

#include "flow/batch.h"

/* Where a switch leaves its side. */
typedef struct {
    size_t which;
    double direction, level; /* 1 for upward, 0 if it rests on the level */
    double at, window;       /* as fractions of the step; a landing may miss by the window */
    double slope, range, h;  /* of its trace */
    double place;            /* of the root itself, which may be a little beyond the step */
} osw_departure;

typedef struct osw_crossing osw_crossing;

/* The calls are of the solver's switches and their rounding; NULL if it has only events at phases. */
osw_crossing *osw_crossing_create(osw_arena *arena, const osw_flow *flow, osw_call *values, osw_call *rounding);
/* Sets the sides in the lanes whose tracks have news, and fires the events that are due there. */
void osw_settle_sides(osw_crossing *crossing, osw_flow *flow);
/* Once those lanes stand at their corners. */
void osw_cross(osw_crossing *crossing, osw_flow *flow, const osw_departure *departures, uint64_t lanes);

#endif
