/* Landing on corners without losing the order. A step holds the side of every switch, so it is smooth. If a switch's
 * trace leaves that side, the step is taken again up to the root. crossing.h takes over there. */
#ifndef OSW_FLOW_CORNERS_H
#define OSW_FLOW_CORNERS_H

#include "flow/crossing.h"
#include "flow/trace.h"

typedef struct osw_corners osw_corners;

osw_corners *osw_corners_create(osw_arena *arena, osw_flow *flow, osw_call *values, osw_call *rounding);

/* A bit for each lane. */
typedef struct {
    uint64_t at_start, at_end;       /* of the step, a corner is to be crossed */
    uint64_t chatter;                /* it is crossed back and forth without end */
    const osw_departure *departures; /* by lane */
} osw_corner_lanes;

/* Takes out of `accepted` the steps that go past a corner, and sets up their next try. */
osw_corner_lanes osw_corners_find(osw_corners *corners, osw_flow *flow, uint64_t *accepted);
/* Of the switches, in the steps last searched. */
const osw_trace *osw_corners_trace(const osw_corners *corners);

#endif
