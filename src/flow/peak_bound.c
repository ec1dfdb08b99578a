#include "flow/peak_bound.h"

#include "base/arena.h"

#include <math.h>

static double curvature_at(const osw_peak_point *points, size_t i) {
    double before = (points[i].value - points[i - 1].value) / (points[i].time - points[i - 1].time);
    double after = (points[i + 1].value - points[i].value) / (points[i + 1].time - points[i].time);
    return (before - after) / (points[i + 1].time - points[i - 1].time);
}

/* A parabola with the larger of the curvatures on both sides, plus their difference, since a corner shows in one of
 * them only. */
osw_peak_point osw_top_of_gap(const osw_peak_point *points, size_t count, size_t gap) {
    size_t first = osw_min(osw_max(gap, 1), count - 3);
    double left = curvature_at(points, first), right = curvature_at(points, first + 1);
    double width = points[gap + 1].time - points[gap].time, rise = points[gap + 1].value - points[gap].value;
    double bulge = (fmax(left, right) + fabs(left - right)) * width * width;
    double along = bulge > 0 ? fmin(fmax(0.5 + rise / (2 * bulge), 0), 1) : rise > 0;
    return (osw_peak_point){points[gap].time + along * width, points[gap].value + along * (rise + (1 - along) * bulge),
                            false};
}
