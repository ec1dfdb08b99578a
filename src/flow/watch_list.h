/* What is followed between the outputs: `stop`, crossings and extremes. */
#ifndef OSW_FLOW_WATCH_LIST_H
#define OSW_FLOW_WATCH_LIST_H

#include "flow/solver.h"

/* The rows of the stop condition, then the crossings, then the peaks. A minimum is the peak of the negative. A stop or
 * a peak has a row for each of its branches. */
typedef struct {
    osw_nodes nodes;
    size_t stops, crossings, peaks;
    unsigned harmonic;             /* the highest multiple of omega*t in them */
    const osw_summary **summaries; /* by row; NULL for the stop */
    const osw_solver *resolver;    /* follows them through every period, for the solvers that do not */
} osw_watch_list;

osw_watch_list osw_watch_list_create(osw_arena *arena, const osw_system *system);

static inline size_t osw_first_peak(const osw_watch_list *list) {
    return list->stops + list->crossings;
}

/* A job's checkpoint has one for each row. */
typedef struct osw_watched {
    double result;         /* a count of crossings, or a peak */
    double largest;        /* |value| so far */
    double time;           /* of the peak, or of `last` */
    double bound;          /* on the true peak */
    double last;           /* the last value that was not 0 */
    double area, duration; /* of the period under way */
} osw_watched;

void osw_watch_begin(const osw_watch_list *list, osw_job *job);
/* Takes in a peak that was seen in some other stretch. */
void osw_peak_merge(osw_watched *peak, const osw_watched *seen);
/* Of the peaks, relative to the problem's floor and their size. */
double osw_peak_error(const osw_watch_list *list, const osw_problem *problem, const osw_job *job);

#endif
