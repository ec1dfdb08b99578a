/* A period cut into panels short enough for the iterated integrals to be polynomials on each, to rounding. */
#ifndef OSW_SERIES_PANELS_H
#define OSW_SERIES_PANELS_H

#include "series/waveform.h"

typedef struct {
    const osw_waveform *wave;
    double duty;
    osw_gauss rule;
    size_t count;
    double *edges;  /* count + 1 positions, in cycles */
    size_t *pieces; /* the waveform's piece that each panel lies in */
} osw_panels;

/* For words with up to `most_ones` ones. */
const osw_panels *osw_panels_create(osw_arena *arena, const osw_waveform *wave, double duty, unsigned most_ones);
/* The waveform less its mean, which belongs to a. */
double complex osw_panels_value(const osw_panels *panels, size_t panel, double position);
/* The last of `count` intervals whose first edge is not past the position. */
size_t osw_interval_at(const double *edges, size_t count, double position);

#endif
