/* Lays out a result file: all groups, scales and attributes, and room for every dataset. HDF5 is then done with it.
 * The datasets are contiguous, so threads write their blocks straight into the file, in parallel, and a kill at any
 * moment finds no metadata half written. */
#ifndef OSW_STORE_SKELETON_H
#define OSW_STORE_SKELETON_H

#include "plan/first_table.h"
#include "store/shard.h"

typedef struct {
    const char *plan;
    osw_shard shard;
    const osw_first_table *table;
} osw_provenance;

/* Sets each dataset's offset. */
bool osw_skeleton_write(osw_arena *arena, const char *path, osw_layout *layout, const osw_provenance *provenance,
                        osw_error *error);
bool osw_skeleton_mark_complete(osw_arena *arena, const char *path, bool is_complete, osw_error *error);

#endif
