/* Means and standard deviations over samples. Partial results are merged in a tree of fixed shape, so the bits do not
 * depend on which thread finishes first, and no thread waits for another. */
#ifndef OSW_SWEEP_MOMENTS_H
#define OSW_SWEEP_MOMENTS_H

#include "store/layout.h"
#include "sweep/block.h"

/* Of one instance, over some of its samples. */
typedef struct osw_moments {
    struct osw_moments *next;
    uint64_t tree, level, position; /* its place while it waits in a pool */
    double count;
    uint64_t checksum; /* of those samples, if they are kept */
    osw_verdict verdict;
    double numbers[]; /* for each quantity: the means, then the sums of squared deviations */
} osw_moments;

/* NULL if there is no memory. Free it with free. */
osw_moments *osw_moments_allocate(const osw_group *group);
/* Of `count` of the block's jobs, from `first` on. */
void osw_moments_take(osw_moments *moments, const osw_group *group, const osw_block *block, size_t first, size_t count);
/* Copies the means, or the standard deviations, that are one of the group's datasets. */
void osw_moments_get(const osw_moments *moments, const osw_group *group, const osw_dataset *dataset, double *values);

/* Partial results that wait for their sibling. Threads may share it. */
typedef struct osw_moment_pool osw_moment_pool;

typedef struct {
    uint64_t tree; /* any number that no other tree in the pool has */
    uint64_t position, count;
} osw_leaf;

osw_moment_pool *osw_moment_pool_create(osw_arena *arena);
/* Takes the moments of a leaf. Returns those of the whole tree if this was the last to arrive; else NULL. */
osw_moments *osw_moment_pool_add(osw_moment_pool *pool, const osw_group *group, osw_moments *moments, osw_leaf leaf);

#endif
