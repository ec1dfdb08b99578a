#include "method/floquet/powers.h"

#include <string.h>

enum { MOST_SQUARES = 64 };

static size_t map_size(const osw_powers *powers) {
    return powers->states * (powers->states + 1);
}

osw_powers osw_powers_create(osw_arena *arena, size_t states) {
    size_t size = states * (states + 1);
    return (osw_powers){states, .squares = OSW_NEW(arena, double, MOST_SQUARES *size),
                        .stride_map = OSW_NEW(arena, double, 2 * size), .scratch = OSW_NEW(arena, double, states)};
}

/* To a state, or, without p, to a direction. A mode that is not excited stays at 0, though its power overflows. */
static inline void multiply(size_t states, const double *map, const double *vector, bool is_state,
                            double *restrict result) {
    for (size_t i = 0; i < states; i++) {
        double sum = is_state ? map[states * states + i] : 0;
        for (size_t j = 0; j < states; j++)
            sum += vector[j] != 0 ? map[j * states + i] * vector[j] : 0;
        result[i] = sum;
    }
}

static void apply(const osw_powers *powers, const double *map, double *vector, bool is_state) {
    multiply(powers->states, map, vector, is_state, powers->scratch);
    memcpy(vector, powers->scratch, powers->states * sizeof *vector);
}

static void apply_to_map(const osw_powers *powers, const double *map, double *other) {
    for (size_t j = 0; j <= powers->states; j++)
        apply(powers, map, other + j * powers->states, j == powers->states);
}

static const double *square(osw_powers *powers, size_t times) {
    for (; powers->known <= times; powers->known++) {
        double *next = powers->squares + powers->known * map_size(powers);
        memcpy(next, next - map_size(powers), map_size(powers) * sizeof *next);
        apply_to_map(powers, next - map_size(powers), next);
    }
    return powers->squares + times * map_size(powers);
}

void osw_powers_reset(osw_powers *powers, uint64_t stride) {
    powers->known = 1;
    powers->stride = stride;
    for (size_t k = 0; k < map_size(powers); k++)
        powers->stride_map[k] = k % (powers->states + 1) == 0;
    for (size_t bit = 0; bit < MOST_SQUARES && stride >> bit; bit++)
        if (stride >> bit & 1)
            apply_to_map(powers, square(powers, bit), powers->stride_map);
    if (stride)
        apply_to_map(
            powers, powers->squares,
            memcpy(powers->stride_map + map_size(powers), powers->stride_map, map_size(powers) * sizeof(double)));
}

void osw_powers_advance(osw_powers *powers, uint64_t times, double *state) {
    for (size_t bit = 0; bit < MOST_SQUARES && times >> bit; bit++)
        if (times >> bit & 1)
            apply(powers, square(powers, bit), state, true);
}

static inline __attribute__((always_inline)) void walk(osw_powers *powers, size_t states, const uint64_t *counts,
                                                       size_t count, double *path) {
    for (size_t k = 0; k < count; k++, path += states) {
        uint64_t times = counts[k] - (k ? counts[k - 1] : 0);
        if (powers->stride && times - powers->stride <= 1) {
            multiply(states, powers->stride_map + (times - powers->stride) * states * (states + 1), path, true,
                     path + states);
        } else {
            memcpy(path + states, path, states * sizeof *path);
            osw_powers_advance(powers, times, path + states);
        }
    }
}

/* One oscillator is by far the commonest size, and its loops then vanish. */
void osw_powers_walk(osw_powers *powers, const uint64_t *counts, size_t count, double *path) {
    if (powers->states == 2)
        walk(powers, 2, counts, count, path);
    else
        walk(powers, powers->states, counts, count, path);
}
