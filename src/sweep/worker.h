/* One thread's share of a sweep: it takes units of work until none is left, and writes what it computes. */
#ifndef OSW_SWEEP_WORKER_H
#define OSW_SWEEP_WORKER_H

#include "sweep/moments.h"
#include "sweep/tally.h"

/* A unit is some whole instances; or, when one has more samples than a block or a portion holds, some samples of one.
 */
typedef struct {
    osw_share share;
    size_t instances_per_unit, samples_per_unit;
    uint64_t units_per_portion, first_unit, end_unit;
} osw_division;

/* How samples are cut depends on the plan alone, since it decides the order of their sum. */
osw_division osw_divide_work(const osw_model_plan *plan, const osw_group *group, osw_shard shard, unsigned threads,
                             uint64_t first_unit);

typedef struct {
    const osw_plan *plan;
    const osw_layout *layout;
    const osw_division *divisions;     /* by model */
    bool skips_done;                   /* instances that have a status already, and portions that are stored */
    osw_moment_pool *units, *portions; /* on their way to being a portion, and an instance */
    _Atomic uint64_t next_unit, jobs_done;
} osw_shared_work;

/* Adds to the tally. True also when the run was abandoned. */
bool osw_work(osw_shared_work *shared, osw_tally *tally, osw_error *error);

#endif
