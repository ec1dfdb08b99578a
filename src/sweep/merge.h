#ifndef OSW_SWEEP_MERGE_H
#define OSW_SWEEP_MERGE_H

#include "store/shard.h"

/* Streams all the shards of one run into one file, which appears only when it is whole. `counts` gets its instances by
 * status + 1. */
bool osw_merge(osw_arena *arena, const char *path, osw_file_mode mode, const char *const *shards, size_t shard_count,
               uint64_t counts[OSW_STATUS_COUNT], osw_error *error);

#endif
