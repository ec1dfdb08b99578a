/* The rare events of a flow: jobs that begin and end, segments, and the limit on work. */
#ifndef OSW_FLOW_TRACK_H
#define OSW_FLOW_TRACK_H

#include "flow/batch.h"

/* One lane at a time. All but the first return false when the job is over. */
void osw_flow_admit(osw_flow *flow, size_t lane, osw_job *job, size_t index);
bool osw_flow_end_segment(osw_flow *flow, size_t lane);
bool osw_flow_review(osw_flow *flow, size_t lane);
/* Its state has passed the mark; see runaway.h. */
void osw_flow_note_growth(osw_flow *flow, size_t lane);
bool osw_flow_end_job(osw_flow *flow, size_t lane, osw_ending ending);
/* After a step too short to take. */
bool osw_flow_collapse(osw_flow *flow, size_t lane);
/* Has a step that was accurate taken again, shorter by about what brings `error`, of order 8, to `allowed`. `least` is
 * the row of its least step. False if the step is that short already, and must do. */
bool osw_flow_refine(osw_flow *flow, size_t lane, size_t least, double error, double allowed);
/* After a step that needed no refining. */
void osw_flow_relax(osw_flow *flow, size_t lane, size_t least);
/* Gives the lane to the last active job. */
void osw_flow_vacate(osw_flow *flow, size_t lane);

#endif
