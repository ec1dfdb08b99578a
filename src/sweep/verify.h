/* Solves some of a result's instances again by `direct`, at a tighter tolerance, and compares. */
#ifndef OSW_SWEEP_VERIFY_H
#define OSW_SWEEP_VERIFY_H

#include "store/result.h"
#include "sweep/block.h"

typedef struct {
    uint64_t instance;
    double difference; /* the largest, as |file - direct| / (floor + |direct|); NaN if direct failed itself */
    const char *where; /* the dataset with it */
    double estimate;   /* the file's `error` */
} osw_comparison;

/* A plan for the result's problem, by `direct`. NULL on an error. The arena owns it. */
const osw_plan *osw_reference_plan(osw_arena *arena, const osw_result *result, osw_error *error);

/* Up to `most` instances that are ok or stopped: the one with the largest estimate, and the rest spread evenly. */
bool osw_verify_model(osw_arena *arena, const osw_result *result, const osw_plan *reference, size_t model, size_t most,
                      osw_comparison **comparisons, size_t *count, osw_error *error);

#endif
