/* For methods that follow the slow motion: gathers a watch list's rows over the phases of one period. A crossing
 * becomes its mean. The stop and each peak become a bound on their largest value: the largest sample, plus half the
 * largest second difference, which covers a smooth top and a corner alike. After the list's rows come the peaks'
 * largest samples. */
#ifndef OSW_FLOW_PERIOD_WATCH_H
#define OSW_FLOW_PERIOD_WATCH_H

#include "flow/watch_list.h"

typedef struct {
    const osw_watch_list *list;
    double tolerance;
    double *sums, *highest, *bends, *earlier[2], *weight;
    size_t run; /* samples since the last jump */
} osw_period_watch;

static inline size_t osw_period_rows(const osw_watch_list *list) {
    return list->nodes.count + list->peaks;
}

osw_period_watch osw_period_watch_create(osw_arena *arena, const osw_watch_list *list, const osw_problem *problem);
void osw_period_watch_start(osw_period_watch *watch);
/* `starts_piece` says that the waveform may have jumped since the last sample. */
void osw_period_watch_add(osw_period_watch *watch, const double *at_phase, const double *weights, bool starts_piece,
                          size_t lanes);
void osw_period_watch_finish(const osw_period_watch *watch, double *rows, size_t lanes);

typedef void osw_gather_function(const osw_period_watch *watch, const double *at_phase, const double *weights,
                                 size_t lanes);
OSW_DECLARE_PER_ISA(osw_gather_function, osw_period_watch_gather);

/* How many equal intervals a piece of the waveform needs. */
size_t osw_watched_intervals(const osw_watch_list *list, const osw_waveform *wave, osw_piece piece);

#endif
