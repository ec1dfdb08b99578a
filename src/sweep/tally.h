/* What became of a run's instances, and the warnings that follow from it. */
#ifndef OSW_SWEEP_TALLY_H
#define OSW_SWEEP_TALLY_H

#include "store/shard.h"
#include "sweep/block.h"

typedef struct {
    uint64_t count;
    size_t model; /* of the first one */
    uint64_t instance;
    double value; /* the first one's time, or the largest error */
} osw_examples;

typedef struct {
    uint64_t statuses[OSW_STATUS_COUNT], methods[OSW_METHOD_COUNT], retried;
    osw_examples endings[OSW_ENDING_COUNT];
    osw_examples unconverged; /* with fixed orders, whose last terms are not small */
    osw_examples unstable, plain_floors;
    uint64_t plain_parts[OSW_MAX_MODELS]; /* of the second, by model */
    uint64_t overflows;                   /* of values stored in single precision */
    uint64_t lost;                        /* instances that a resumed file had a status for, but not the values */
    double largest_error;                 /* among those that are ok */
} osw_tally;

void osw_tally_note(osw_tally *tally, const osw_plan *plan, size_t model, uint64_t instance,
                    const osw_verdict *verdict);
void osw_tally_add(osw_tally *tally, const osw_tally *other);
const char *osw_tally_warnings(osw_arena *arena, const osw_tally *tally, const osw_plan *plan);

/* Such as "mu = 2, x_0 = 0.5"; "" if nothing is swept. */
const char *osw_describe_instance(osw_arena *arena, const osw_model *model, uint64_t instance);

#endif
