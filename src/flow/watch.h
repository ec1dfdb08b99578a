/* Follows the rows of a watch list through each step of a flow, by their traces. */
#ifndef OSW_FLOW_WATCH_H
#define OSW_FLOW_WATCH_H

#include "flow/peak_search.h"

typedef struct {
    const osw_watch_list *list;
    osw_trace trace;
    /* NULL if the flow resolves periods. Otherwise its rows are those of a period watch: the stop is only neared, and
     * the peaks are searched for. */
    osw_peak_search *search;
    uint64_t by_period; /* lanes whose crossings are those of the mean over each period */
} osw_watch;

/* As a flow's `watch`. */
uint64_t osw_watch_step(osw_watch *watch, osw_flow *flow, uint64_t *accepted, double *fractions);
/* Closes a period that ends at `time`. */
void osw_watch_end_period(const osw_watch_list *list, const osw_problem *problem, osw_job *job, double time);

#endif
