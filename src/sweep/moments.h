/* Means and standard deviations over samples. Partial results are merged in a tree of fixed shape, so the bits do not
 * depend on which thread finishes first, and no thread waits for another. */
#ifndef OSW_SWEEP_MOMENTS_H
#define OSW_SWEEP_MOMENTS_H

#include "sweep/block.h"

#include <pthread.h>

/* Of one instance, over some of its samples. */
typedef struct osw_moments {
    struct osw_moments *next;
    size_t model;
    uint64_t instance, level, position; /* its place in the tree */
    double count;
    osw_verdict verdict;
    double numbers[]; /* for each quantity: the means, then the sums of squared deviations */
} osw_moments;

/* NULL if there is no memory. Free it with free. */
osw_moments *osw_moments_allocate(const osw_block *block);
/* Of `count` of the block's jobs, from `first` on. */
void osw_moments_take(osw_moments *moments, const osw_block *block, size_t first, size_t count);
/* Copies a quantity's means, or its standard deviations. */
void osw_moments_get(const osw_moments *moments, const osw_block *block, size_t quantity, bool deviations,
                     double *values);

/* Partial results that wait for their sibling. */
typedef struct {
    pthread_mutex_t lock;
    osw_moments *waiting;
} osw_moment_pool;

osw_moment_pool *osw_moment_pool_create(osw_arena *arena);
/* Takes leaf `position` of `leaves`. Returns the instance's whole moments if this was the last to arrive; else NULL. */
osw_moments *osw_moment_pool_add(osw_moment_pool *pool, const osw_block *block, osw_moments *leaf, uint64_t leaves);

#endif
