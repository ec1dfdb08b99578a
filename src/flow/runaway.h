/* Giving up cheaply on a state that goes to infinity in a finite time. Such a state passes each mark, a fixed factor
 * above the last, sooner than it did the last. If no output is near, the flow then hurries after it, with rough steps
 * that shrink by themselves, until they shrink to nothing. If the state does not go on so, the job ends as
 * OSW_CAME_BACK, to be solved again with no hurry. So no verdict rests on the extrapolation. */
#ifndef OSW_FLOW_RUNAWAY_H
#define OSW_FLOW_RUNAWAY_H

#include "flow/batch.h"

/* The first mark, or infinity if the job may not be hurried. */
double osw_first_mark(const osw_flow *flow, const osw_track *track);
/* The state, of this size, has passed its mark. */
void osw_pass_mark(osw_flow *flow, size_t lane, double size);

#endif
