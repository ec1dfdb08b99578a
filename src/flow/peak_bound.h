/* How high a slow envelope of peaks can rise between the points at which it is known. */
#ifndef OSW_FLOW_PEAK_BOUND_H
#define OSW_FLOW_PEAK_BOUND_H

#include <stdbool.h>
#include <stddef.h>

#define OSW_NEGLIGIBLE_GAIN 0.3 /* of the tolerance: not worth another look */
#define OSW_LEAST_SPLIT 0.15    /* of a gap, on each side, so that it always shrinks */

typedef struct {
    double time, value;
    bool closes_gap; /* all up to the next point has been resolved */
} osw_peak_point;

/* The top of the gap after a point, and where it is. There are at least four points, by rising time. */
osw_peak_point osw_top_of_gap(const osw_peak_point *points, size_t count, size_t gap);

#endif
