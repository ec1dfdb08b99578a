#include "kernel/vector.h"
#include "method/integral/noise.h"

#include <Random123/threefry.h>

typedef uint64_t bits __attribute__((vector_size(sizeof(vector))));

/* The top `count` bits as a number strictly between 0 and 1. */
static inline vector fraction_of(bits random, int count) {
    const uint64_t one = 0x3ff0000000000000U, half_a_step = (uint64_t)1 << (51 - count);
    return (vector)(random >> (64 - count) << (52 - count) | half_a_step | one) - 1;
}

/* Box and Muller's transform. 64 bits make two numbers: 40 for the radius, which reaches 7.5 deviations, and 24 for
 * the angle. */
void OSW_PER_ISA(osw_noise)(const osw_isa *isa, uint64_t seed, const uint64_t *paths, uint64_t block, double *rows,
                            size_t lanes) {
    uint64_t random[2][OSW_LANES];
#pragma omp simd
    for (size_t lane = 0; lane < lanes; lane++) {
        threefry2x64_ctr_t counter = {{block, paths[lane]}};
        threefry2x64_key_t key = {{seed, 0}};
        threefry2x64_ctr_t drawn = threefry2x64(counter, key);
        random[0][lane] = drawn.v[0];
        random[1][lane] = drawn.v[1];
    }
    for (size_t pair = 0; pair < 2; pair++)
        for (size_t lane = 0; lane < lanes; lane += WIDTH) {
            bits drawn;
            memcpy(&drawn, random[pair] + lane, sizeof drawn);
            vector radius = square_root(-2 * ((vector(*)(vector))isa->functions[OSW_LOG])(fraction_of(drawn, 40)));
            sine_and_cosine turn = ((sine_and_cosine(*)(vector))isa->functions[OSW_SINE_AND_COSINE])(
                2 * M_PI * fraction_of(drawn << 40, 24));
            store(rows + 2 * pair * OSW_LANES + lane, radius * turn.cosine);
            store(rows + (2 * pair + 1) * OSW_LANES + lane, radius * turn.sine);
        }
}
