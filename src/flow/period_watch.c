#include "flow/period_watch.h"

#include "flow/invariants.h"

/* A piece of a waveform given as an expression may hold a whole spike. Any other needs two intervals to show a bend. */
enum { INTERVALS_IN_PERIOD = 16, INTERVALS_IN_CURVED_PIECE = 12, LEAST_INTERVALS = 2 };

size_t osw_watched_intervals(const osw_watch_list *list, const osw_waveform *wave, osw_piece piece) {
    size_t least = wave->kind == OSW_WAVE_EXPRESSION ? INTERVALS_IN_CURVED_PIECE
                   : wave->kind == OSW_WAVE_SAMPLES  ? 1
                                                     : LEAST_INTERVALS;
    return osw_max(least, (size_t)ceil((piece.to - piece.from) * INTERVALS_IN_PERIOD * (1 + list->harmonic)));
}

osw_period_watch osw_period_watch_create(osw_arena *arena, const osw_watch_list *list, const osw_problem *problem) {
    osw_period_watch watch = {list, problem->method.tolerance, .weight = osw_allocate_rows(arena, 1, OSW_LANES)};
    double **rows[] = {&watch.sums, &watch.highest, &watch.bends, &watch.earlier[0], &watch.earlier[1]};
    for (size_t i = 0; i < OSW_LENGTH(rows); i++)
        *rows[i] = osw_allocate_rows(arena, list->nodes.count, OSW_LANES);
    return watch;
}

void osw_period_watch_start(osw_period_watch *watch) {
    osw_row_fill(watch->weight, 0);
    for (size_t row = 0; row < watch->list->nodes.count * OSW_LANES; row += OSW_LANES) {
        osw_row_fill(watch->sums + row, 0);
        osw_row_fill(watch->bends + row, 0);
        osw_row_fill(watch->highest + row, -INFINITY);
    }
    watch->run = 0;
}

void osw_period_watch_add(osw_period_watch *watch, const double *at_phase, const double *weights, bool starts_piece,
                          size_t lanes) {
    watch->run = starts_piece ? 0 : watch->run;
    (*OSW_FOR_ISA(watch->list->resolver->backend->isa->level, osw_period_watch_gather))(watch, at_phase, weights,
                                                                                        lanes);
    watch->run++;
}

void osw_period_watch_finish(const osw_period_watch *watch, double *rows, size_t lanes) {
    const osw_watch_list *list = watch->list;
    for (size_t row = 0; row < list->nodes.count; row++)
        for (size_t lane = 0, at = row * OSW_LANES; lane < lanes; lane++, at++) {
            double mean = watch->sums[at] / watch->weight[lane], highest = watch->highest[at] + 0 * mean;
            if (row >= list->stops &&
                row < osw_first_peak(list)) /* a mean within the error of the ripple has no sign */
                rows[at] = fabs(mean) <= watch->tolerance * (highest - mean) ? 0 : mean;
            else
                rows[at] = highest + watch->bends[at] / 2;
            if (row >= osw_first_peak(list))
                rows[at + list->peaks * OSW_LANES] = highest;
        }
}
