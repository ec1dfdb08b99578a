/* The true extremes of a flow that does not resolve periods, at a cost that does not grow with omega.
 *
 * A look resolves one period from the true state at some time, and gives the exact peak in it. These peaks lie on a
 * slow envelope. Its top is found by branch and bound: a gap between two looks is split for as long as the curvature of
 * the envelope around it allows a higher peak there, and is resolved whole once it is a few periods wide. */
#ifndef OSW_FLOW_PEAK_SEARCH_H
#define OSW_FLOW_PEAK_SEARCH_H

#include "flow/trace.h"
#include "flow/watch_list.h"

/* For each of `lanes`, puts the true state and its shadow in the checkpoint of that lane's look. Its request's `start`
 * is a time in the step, and may be moved to the nearest at which the state is known. */
typedef void osw_true_states(void *context, osw_flow *flow, uint64_t lanes, osw_job *looks);

/* The first part of that: the flow's own states at those times. */
void osw_look_at_flow(osw_flow *flow, uint64_t lanes, osw_job *looks);

typedef struct osw_peak_search osw_peak_search;

osw_peak_search *osw_peak_search_create(osw_arena *arena, const osw_watch_list *list, const osw_grid *grid,
                                        osw_true_states *true_states, void *context);
/* In the steps of `lanes`, up to the fractions `ends`. The trace is of a period watch. */
void osw_search_peaks(osw_peak_search *search, osw_flow *flow, const osw_trace *trace, uint64_t lanes,
                      const double *ends);
/* One look outside any step, from a state that is exact. True if it meets the stop. */
bool osw_look_from(osw_peak_search *search, osw_job *job, const double *state, double start, double end);

#endif
