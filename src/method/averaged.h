/* `averaged`: the logarithm of one period's table gives the slow field, and the ripple's series reaches each output.
 * The cells of both are chosen by their size at sample states. */
#ifndef OSW_METHOD_AVERAGED_H
#define OSW_METHOD_AVERAGED_H

#include "method/slow.h"

/* Points at which the series must hold: rows of `stride` for t, then the system's variables, then its states. Each of
 * `jobs` jobs has `points` in a row; a point that is not finite is passed over. */
typedef struct {
    double *rows;
    size_t jobs, points, stride;
} osw_samples;

/* Keeps the coefficients and the table from one choice to the next. `effort` bounds the terms in all of them. */
typedef struct osw_averager osw_averager;

osw_averager *osw_averager_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                  const osw_corners *corners, const osw_watch_list *watched, size_t effort);

typedef struct {
    double negligible; /* a cell whose effect on the run is smaller is left to the error estimate */
    double share;      /* of the jobs that must be served */
    double most_words;
    bool settles_for_less; /* with the longest series that fits, if the aim is out of reach */
} osw_averaging_aim;

/* NULL if the aim cannot be met. The same cells give the same solver. */
const osw_solver *osw_averager_choose(osw_averager *averager, const osw_samples *samples, osw_averaging_aim aim);

/* The value that `share` of them do not pass. Not a number counts as infinite. Sorts them. */
double osw_quantile(double *values, size_t count, double share);

#endif
