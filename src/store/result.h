/* An existing result file, checked against the config that it holds. */
#ifndef OSW_STORE_RESULT_H
#define OSW_STORE_RESULT_H

#include "plan/first_table.h"
#include "store/hdf.h"
#include "store/shard.h"

typedef struct {
    const char *path, *version, *plan;
    osw_hdf *hdf;
    const osw_problem *problem;
    osw_layout *layout;
    osw_shard shard;
    bool complete;
    bool contiguous; /* as it was written: the layout can be read. Not so once a tool has compressed it. */
} osw_result;

/* NULL on an error. The arena owns it. */
osw_result *osw_result_open(osw_arena *arena, const char *path, osw_error *error);

/* Reads a box of a dataset, in any file: `counts` elements from `starts` along each axis. */
bool osw_result_read_box(const osw_result *result, const osw_dataset *dataset, const uint64_t *starts,
                         const uint64_t *counts, osw_type as, void *elements, osw_error *error);
/* Reads all that a dataset holds of one instance. */
bool osw_result_read_instance(const osw_result *result, const osw_group *group, const osw_dataset *dataset,
                              uint64_t instance, osw_type as, void *elements, osw_error *error);
/* Calls `take` on the whole of a dataset with one value for each instance, in order, a piece at a time. */
bool osw_result_scan(const osw_result *result, const osw_dataset *dataset,
                     void (*take)(void *context, const double *values, size_t count), void *context, osw_error *error);

osw_first_table osw_result_table(osw_arena *arena, const osw_result *result);

/* How two problems differ in their config or the files that it names, or NULL. */
const char *osw_problem_difference(osw_arena *arena, const osw_problem *before, const osw_problem *now);

#endif
