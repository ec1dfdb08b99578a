#include "method/envelope/peaks.h"

#include <string.h>

void osw_peaks_add(osw_walker *w, const osw_job *pass, double n) {
    const osw_watch_list *list = w->shared->watched;
    size_t at = 0;
    while (list->peaks && at < w->point_count && w->points[at].time < n)
        at++;
    for (size_t k = 0; k < list->peaks; k++) {
        size_t row = osw_first_peak(list) + k;
        const osw_watched *seen = &pass->checkpoint.watched[row];
        osw_peak_merge(&w->job->checkpoint.watched[row], seen);
        for (size_t lobe = 0; lobe < OSW_LOBES; lobe++) {
            osw_peak_point *points = w->points + (OSW_LOBES * k + lobe) * OSW_MOST_PEAK_POINTS;
            memmove(points + at + 1, points + at, (w->point_count - at) * sizeof *points);
            points[at] = (osw_peak_point){
                n, lobe ? osw_survey_runner_up(pass->checkpoint.survey, row, seen->result) : seen->result, false};
        }
    }
    w->point_count++;
}

bool osw_peaks_plan_look(osw_walker *w) {
    const osw_watch_list *list = w->shared->watched;
    const osw_method_choice *method = &w->shared->system->problem->method;
    for (size_t k = 0; k < OSW_LOBES * list->peaks; k++) {
        const osw_peak_point *points = w->points + k * OSW_MOST_PEAK_POINTS;
        osw_watched *peak = &w->job->checkpoint.watched[osw_first_peak(list) + k / OSW_LOBES];
        osw_peak_point top = {.value = -INFINITY};
        for (size_t gap = 0; gap + 1 < w->point_count; gap++) {
            osw_peak_point here = osw_top_of_gap(points, w->point_count, gap);
            double left = points[gap].time, right = points[gap + 1].time,
                   edge = fmax(1, OSW_LEAST_SPLIT * (right - left));
            here.time = round(fmin(fmax(here.time, left + edge), right - edge));
            top = right - left > 1 && here.value > top.value ? here : top;
        }
        double scale = fmin(method->floor, OSW_FLOOR_OVER_SIZE * peak->largest) + fabs(peak->result);
        if (!(top.value > peak->result + OSW_NEGLIGIBLE_GAIN * method->tolerance * scale))
            continue;
        w->look = top.time;
        if (w->point_count < OSW_MOST_PEAK_POINTS)
            return true;
        peak->bound = fmax(peak->bound, top.value);
    }
    return false;
}
