/* After a power cut a file may hold a status whose values never reached the disk. Forcing values there first would hold
 * a run to the disk's pace, so each instance has a checksum instead.
 *
 * It is the sum, modulo 2^64, of a hash of each sample's elements in each dataset, mixed with where they belong. Being
 * a sum, it can be gathered from threads and shards in any order. Stored files rest on this definition. */
#ifndef OSW_STORE_CHECKSUM_H
#define OSW_STORE_CHECKSUM_H

#include "store/layout.h"

/* The hash of some bytes that belong at an element of a dataset. */
uint64_t osw_checksum_of(const osw_dataset *dataset, uint64_t place, const void *bytes, size_t length);
/* Adds whole samples' elements to `sums`, which has one number for each instance that they are of. */
void osw_checksum_add(const osw_dataset *dataset, uint64_t first, size_t count, const void *elements, uint64_t *sums);

/* Sets `sums` from the file: to the checksums of some instances; or to that of some samples of one. */
bool osw_checksum_instances(osw_arena *arena, const osw_layout *layout, const osw_group *group, osw_range instances,
                            uint64_t *sums, osw_error *error);
bool osw_checksum_samples(osw_arena *arena, const osw_layout *layout, const osw_group *group, uint64_t instance,
                          osw_range samples, uint64_t *sum, osw_error *error);

/* How many instances to read at a time. */
size_t osw_checksum_batch(const osw_group *group);

#endif
