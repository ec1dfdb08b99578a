/* Follows expressions between the outputs of a flow: for `stop`, for crossings, and for extremes. */
#ifndef OSW_FLOW_WATCH_H
#define OSW_FLOW_WATCH_H

#include "flow/flow.h"

/* Row 0 is the stop condition, if there is one; then come the crossings, then the peaks. */
typedef struct {
    osw_nodes nodes;
    size_t stops, crossings, peaks;
    const osw_summary **summaries; /* by row; NULL for the stop */
} osw_watch_list;

/* Lists the stop condition and the crossings; or else, for each min and max, what is to be made largest. */
osw_watch_list osw_watch_list_create(osw_arena *arena, const osw_system *system, bool extremes);

/* A job's `watched` holds these numbers for each row. The result is a count of crossings, or a peak. */
enum { OSW_WATCH_RESULT, OSW_WATCH_LAST, OSW_WATCH_LAST_TIME, OSW_WATCH_AREA, OSW_WATCH_DURATION, OSW_WATCH_NUMBERS };

typedef struct {
    const osw_watch_list *list;
    /* Fills a row for each expression, at the stepper's point. */
    void (*observe)(void *context, double *rows, size_t lanes);
    void *context;
    double *samples, *probe;
} osw_watch;

osw_watch osw_watch_create(osw_arena *arena, const osw_watch_list *list, void (*observe)(void *, double *, size_t),
                           void *context);
void osw_watch_begin(const osw_watch_list *list, osw_job *job);
/* As a flow's `watch`. In the lanes of `by_period`, crossings are those of the mean over each period. */
uint64_t osw_watch_step(osw_watch *watch, osw_flow *flow, uint64_t accepted, uint64_t by_period, double *fractions);
/* Closes a period that ends at `time`. */
void osw_watch_end_period(const osw_watch_list *list, osw_job *job, double time);

/* For methods that follow the slow motion: gathers the rows over the phases of one period. The stop condition becomes
 * a bound on its largest value, and each crossing its mean. */
typedef struct {
    const osw_watch_list *list;
    double *rows, least[OSW_LANES], weight[OSW_LANES];
} osw_period_watch;
void osw_period_watch_start(osw_period_watch *period_watch, const osw_watch_list *list, double *rows);
void osw_period_watch_add(osw_period_watch *period_watch, const double *at_phase, const double *weights, size_t lanes);
void osw_period_watch_finish(osw_period_watch *period_watch, const osw_waveform *wave, size_t lanes);

#endif
