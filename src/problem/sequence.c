#include "problem/sequence.h"

#include <Random123/threefry.h>
#include <math.h>
#include <stdbool.h>

static uint64_t random_bits(const osw_sequence *sequence, uint64_t index, uint64_t purpose) {
    threefry2x64_ctr_t counter = {{index, purpose}};
    threefry2x64_key_t key = {{sequence->seed, sequence->stream}};
    return threefry2x64(counter, key).v[0];
}

static double random_fraction(const osw_sequence *sequence, uint64_t index) {
    return ((double)(random_bits(sequence, index, 0) >> 12) + 0.5) * 0x1p-52;
}

/* A random permutation with no table: a Feistel network, walked until it lands inside the range. */
static uint64_t shuffled(const osw_sequence *sequence, uint64_t index) {
    unsigned half = 1;
    while (sequence->count >> 2 * half)
        half++;
    uint64_t low_bits = ((uint64_t)1 << half) - 1;
    do
        for (uint64_t round = 1; round <= 4; round++)
            index = (index & low_bits) << half |
                    ((index >> half ^ random_bits(sequence, index & low_bits, round)) & low_bits);
    while (index >= sequence->count);
    return index;
}

double osw_sequence_value(const osw_sequence *sequence, uint64_t index) {
    long double from = sequence->from, to = sequence->to, last = (long double)(sequence->count - 1),
                at = (long double)index;
    switch (sequence->spacing) {
    case OSW_LISTED: return sequence->values[index];
    case OSW_RANDOM: return (double)(from + (to - from) * random_fraction(sequence, index));
    case OSW_LATIN:
        return (double)(from + (to - from) *
                                   ((long double)shuffled(sequence, index) + random_fraction(sequence, index)) /
                                   (last + 1));
    default: break;
    }
    if (index == 0 || index == sequence->count - 1)
        return index ? sequence->to : sequence->from;
    /* In extended precision, so that 0.3 and 1000 come out as users would type them. */
    return (double)(sequence->spacing == OSW_EVEN ? (from * (last - at) + to * at) / last
                                                  : from * powl(to / from, at / last));
}

void osw_sequence_bounds(const osw_sequence *sequence, double *least, double *most) {
    bool listed = sequence->spacing == OSW_LISTED;
    *least = listed ? INFINITY : fmin(sequence->from, sequence->to);
    *most = listed ? -INFINITY : fmax(sequence->from, sequence->to);
    for (uint64_t i = 0; listed && i < sequence->count; i++) {
        *least = fmin(*least, sequence->values[i]);
        *most = fmax(*most, sequence->values[i]);
    }
}
