/* What the parts of a flow that work on vectors share. For *_lanes.c files only. */
#ifndef OSW_FLOW_FLOW_VECTORS_H
#define OSW_FLOW_FLOW_VECTORS_H

#include "flow/batch.h"
#include "flow/rows.h"

#define KEPT(row) (osw_flow_row(flow, OSW_FLOW_##row) + lane)
#define FOR_STATES(at) for (size_t at = lane; (at) < flow->rules.states * OSW_LANES; (at) += OSW_LANES)

static inline vector eighth_root(vector x) {
    return square_root(square_root(square_root(x)));
}

/* How far outputs are taken from this step. */
static inline vector output_limit(const osw_flow *flow, size_t lane) {
    vector end_x = load(flow->end_x + lane);
    return choose((mask)(end_x == load(KEPT(END))), end_x + load(KEPT(BEYOND)), end_x);
}

#endif
