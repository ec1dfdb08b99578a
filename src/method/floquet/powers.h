/* An affine map u -> P u + p, and its powers by repeated squaring. */
#ifndef OSW_METHOD_FLOQUET_POWERS_H
#define OSW_METHOD_FLOQUET_POWERS_H

#include "base/arena.h"

#include <float.h>
#include <stdint.h>

enum { OSW_SCALAR_COST = 32 }; /* of a multiply-add outside the lanes */
/* Of each entry of a period's map, over its steps. Both solutions share it, so the shadow's map is stretched by it. */
#define OSW_MAP_ROUNDING (6 * DBL_EPSILON)

/* In step tolerances: a state that the columns do not add up to by this much has lost something to rounding. */
enum { OSW_LARGEST_MISMATCH = 10 };

/* A map is states + 1 columns of `states` numbers: those of P, and then p. */
typedef struct {
    size_t states, known; /* how many of the squares there are so far */
    double *squares;      /* the map itself first; the caller fills that one */
    double *stride_map;   /* the power `stride`, and the next; evenly spaced outputs need them again and again */
    uint64_t stride;
    double *scratch;
} osw_powers;

osw_powers osw_powers_create(osw_arena *arena, size_t states);
/* After the map has been filled in. */
void osw_powers_reset(osw_powers *powers, uint64_t stride);
/* Applies the map so many times to a state. */
void osw_powers_advance(osw_powers *powers, uint64_t times, double *state);
/* After the first state of `path`, puts those that it leads to after each of some rising counts. */
void osw_powers_walk(osw_powers *powers, const uint64_t *counts, size_t count, double *path);

#endif
