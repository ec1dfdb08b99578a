/* Real functions of the drive's position, called channels, stored so that any phase costs a few multiply-adds: as
 * trigonometric polynomials for cos, sin and exp, and as piecewise polynomials for all other waveforms. */
#ifndef OSW_SERIES_PERIODIC_H
#define OSW_SERIES_PERIODIC_H

#include "kernel/isa.h"
#include "series/gauss.h"

typedef struct {
    size_t channels, stride; /* the stride is the number of channels, padded */
    size_t terms;            /* 1, cos, sin, cos 2, sin 2... or the nodes of a piece */
    double *coefficients;    /* by piece, term and channel */
    size_t pieces;           /* 0 for trigonometric polynomials */
    const double *edges;
    osw_gauss rule;
    /* The trigonometric coefficients that are not zero: channel c has those from first_used[c] to first_used[c + 1]. */
    uint32_t *first_used, *used_terms;
    double *used_coefficients;
} osw_periodic;

/* Fills `values` with every channel at a position. */
typedef void (*osw_sampler)(void *context, double position, double *values);

const osw_periodic *osw_periodic_trigonometric(osw_arena *arena, size_t channels, unsigned degree, osw_sampler sample,
                                               void *context);
/* The channels must be smooth between the edges, which run from 0 to 1. */
const osw_periodic *osw_periodic_piecewise(osw_arena *arena, size_t channels, const double *edges, size_t pieces,
                                           const osw_gauss *rule, osw_sampler sample, void *context);
/* The mean over all positions. */
const osw_periodic *osw_periodic_mean(osw_arena *arena, const osw_periodic *periodic);
size_t osw_periodic_bytes(const osw_periodic *periodic);

typedef struct {
    /* `values` needs room for the stride. */
    void (*at)(const osw_periodic *periodic, double position, double *values);
    /* A row for each channel, `row_stride` apart, from a row of positions. `spare` needs room for the stride. */
    void (*rows)(const osw_periodic *periodic, const osw_isa *isa, const double *positions, size_t lanes, double *rows,
                 size_t row_stride, double *spare);
} osw_periodic_reader;
OSW_DECLARE_PER_ISA(const osw_periodic_reader, osw_periodic_reader);

#endif
