/* A kernel's input that is a weighted sum of a table's entries: what is left of the table once like terms are
 * collected. */
#ifndef OSW_SERIES_CHANNEL_H
#define OSW_SERIES_CHANNEL_H

#include "base/complex_number.h"

#include <stddef.h>
#include <stdint.h>

/* The table is seen as real numbers: 2w is word w's real part, and 2w + 1 its imaginary part. */
typedef struct {
    uint64_t entry;
    double weight;
} osw_weighted_entry;

typedef struct {
    osw_weighted_entry *entries;
    size_t count;
} osw_channel;

static inline double osw_table_entry(const double complex *table, uint64_t entry) {
    return entry % 2 ? cimag(table[entry / 2]) : creal(table[entry / 2]);
}

static inline double osw_channel_value(osw_channel channel, const double complex *table) {
    double sum = 0;
    for (size_t k = 0; k < channel.count; k++)
        sum += channel.entries[k].weight * osw_table_entry(table, channel.entries[k].entry);
    return sum;
}

#endif
