/* The Fourier coefficients of rates that are polynomials in some tones. */
#ifndef OSW_METHOD_AVERAGED_FOURIER_H
#define OSW_METHOD_AVERAGED_FOURIER_H

#include "problem/tones.h"
#include "series/tone_table.h"

/* The rates hold a coefficient times exp(i k . theta), and unless k is 0, its conjugate. */
typedef struct {
    osw_mode mode;
    osw_nodes parts[2]; /* real and imaginary, for each rate */
} osw_fourier_term;

typedef struct {
    osw_fourier_term *terms; /* the first has k = 0; NULL if the rates are no such polynomials, or long ones */
    size_t count;
} osw_fourier_series;

/* `angles` gives the angle of each slope, or OSW_ABSENT if it is slow. `offsets` are by angle. */
osw_fourier_series osw_fourier_series_of(osw_arena *arena, osw_graph *graph, osw_nodes rates, const osw_tones *tones,
                                         const uint32_t *angles, osw_nodes offsets);

/* Writes a field as a node of the parameters alone, which it returns, times a direction that is the same for all its
 * multiples, as far as the graph shows. */
osw_node osw_take_out_factor(osw_arena *arena, osw_graph *graph, osw_nodes field);

#endif
