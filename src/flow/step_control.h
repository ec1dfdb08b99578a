/* The errors of a flow's steps, and the choice of the next. For *_lanes.c files only. */
#ifndef OSW_FLOW_STEP_CONTROL_H
#define OSW_FLOW_STEP_CONTROL_H

#include "flow/flow_vectors.h"

/* A bit for each lane. */
typedef struct {
    uint64_t accurate, refused, collapsed, lost;
} osw_verdicts;

/* Judges the steps just taken, leaves their errors in the flow's rows, and proposes the next. */
osw_verdicts OSW_PER_ISA(osw_judge_steps)(osw_flow *flow);

#endif
