/* Builds the slow field and the ripple of `averaged`, with the cells of both chosen by their size at sample states. */
#ifndef OSW_METHOD_AVERAGED_SERIES_H
#define OSW_METHOD_AVERAGED_SERIES_H

#include "method/averaged/spectrum.h"
#include "method/pilot.h"
#include "method/slow.h"

/* Keeps the coefficients and the table from one choice to the next.  */
typedef struct osw_averager osw_averager;

/* For the one drive of the system; or for the tones of its spectrum, if that is given. */
osw_averager *osw_averager_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                  const osw_watch_list *watched, const osw_spectrum *spectrum);
/* Must come before the first choice. `effort` bounds the terms in all the coefficients. */
void osw_averager_allow(osw_averager *a, size_t effort);

typedef struct {
    double negligible; /* a cell whose effect on the run is smaller is left to the error estimate */
    double share;      /* of the jobs that must be served */
    double most_words;
    bool settles_for_less; /* with the longest series that fits, if the aim is out of reach */
} osw_averaging_aim;

/* NULL if the aim cannot be met. The same cells give the same solver. */
const osw_solver *osw_averager_choose(osw_averager *averager, const osw_samples *samples, osw_averaging_aim aim);

#endif
