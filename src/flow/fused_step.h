/* A whole step of the explicit formula as one graph, so that its kernel keeps the stages in registers. */
#ifndef OSW_FLOW_FUSED_STEP_H
#define OSW_FLOW_FUSED_STEP_H

#include "problem/system.h"

/* The rates of a stage, at these states. */
typedef osw_nodes osw_stage_rates(void *context, size_t stage, osw_nodes point);

/* The system's states after a step of length h. */
osw_nodes osw_fused_step(osw_arena *arena, const osw_system *system, osw_node h, osw_stage_rates *rates, void *context);

/* Beyond this cost of the rates, such a kernel is slow to compile, and what it saves is small beside them. */
#define OSW_LARGEST_FUSED_FIELD 400.
/* What an operation costs in such a kernel, over what it costs in a flow, as measured. */
#define OSW_FUSED_COST 0.6

#endif
