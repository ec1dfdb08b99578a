/* Wiener increments from counter-based random numbers: a path depends on the seed and its own number alone. */
#ifndef OSW_METHOD_INTEGRAL_NOISE_H
#define OSW_METHOD_INTEGRAL_NOISE_H

#include "kernel/isa.h"

enum { OSW_NOISE_ROWS = 4 };

/* Standard normal numbers for steps OSW_NOISE_ROWS * block and on, a row each, for a row of path numbers. */
typedef void osw_noise_function(const osw_isa *isa, uint64_t seed, const uint64_t *paths, uint64_t block, double *rows,
                                size_t lanes);
OSW_DECLARE_PER_ISA(osw_noise_function, osw_noise);

#endif
