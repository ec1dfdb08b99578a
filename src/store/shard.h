/* What each shard of a run computes and stores. */
#ifndef OSW_STORE_SHARD_H
#define OSW_STORE_SHARD_H

#include "store/layout.h"

typedef struct {
    uint64_t index, count; /* from 1; the whole sweep is 1 of 1 */
} osw_shard;

/* A shard's share of one model: a run of instances; or, with more shards than instances, some portions of one. */
typedef struct {
    osw_range instances, portions;
    bool is_part; /* of an instance, which gets its averages and its status only when the shards are merged */
} osw_share;

/* From I/N. */
bool osw_shard_parse(const char *text, osw_shard *shard);
osw_share osw_shard_share(const osw_group *group, osw_shard shard);
/* The elements that a shard writes. */
osw_range osw_shard_elements(const osw_layout *layout, const osw_group *group, const osw_dataset *dataset,
                             osw_shard shard);
double osw_layout_bytes(const osw_layout *layout, osw_shard shard);
/* Adds the instances that a shard holds whole to `counts`, by status + 1. */
bool osw_layout_count(const osw_layout *layout, osw_shard shard, uint64_t counts[OSW_STATUS_COUNT], osw_error *error);

#endif
