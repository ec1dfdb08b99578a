#include "store/checksum.h"

#include <string.h>

#ifndef __clang_analyzer__
#define XXH_INLINE_ALL /* most items are a few bytes, which a call would cost more than */
#endif
#include <xxhash.h>

enum { READ_BYTES = 1 << 20 }; /* at a time: it fits the cache */

static uint64_t salt_of(const osw_dataset *dataset) {
    return XXH3_64bits(dataset->path, strlen(dataset->path));
}

static uint64_t placed_hash(uint64_t place, const void *bytes, size_t length) {
    uint64_t hash = XXH3_64bits(bytes, length) + place;
    return XXH3_64bits(&hash, sizeof hash);
}

uint64_t osw_checksum_of(const osw_dataset *dataset, uint64_t place, const void *bytes, size_t length) {
    return placed_hash(salt_of(dataset) + place, bytes, length);
}

void osw_checksum_add(const osw_dataset *dataset, uint64_t first, size_t count, const void *elements, uint64_t *sums) {
    size_t size = osw_type_size(dataset->type);
    uint64_t salt = salt_of(dataset), left = dataset->per_instance - first % dataset->per_instance;
    for (size_t at = 0; at < count; at += dataset->per_sample, left -= dataset->per_sample) {
        if (left == 0) {
            left = dataset->per_instance;
            sums++;
        }
        *sums += placed_hash(salt + first + at, (const char *)elements + at * size, dataset->per_sample * size);
    }
}

static bool add_from_file(osw_arena *arena, const osw_layout *layout, const osw_dataset *dataset, osw_range elements,
                          uint64_t *sums, osw_error *error) {
    size_t size = osw_type_size(dataset->type),
           most = osw_divide_up(READ_BYTES, dataset->per_sample * size) * dataset->per_sample;
    void *buffer = osw_allocate(arena, osw_min(most, elements.end - elements.first), size);
    for (uint64_t first = elements.first; first < elements.end; first += most) {
        size_t count = osw_min(most, elements.end - first);
        if (!osw_layout_read(layout, dataset, first, count, buffer, error))
            return false;
        osw_checksum_add(dataset, first, count, buffer,
                         sums + (first / dataset->per_instance - elements.first / dataset->per_instance));
    }
    osw_release(buffer);
    return true;
}

bool osw_checksum_instances(osw_arena *arena, const osw_layout *layout, const osw_group *group, osw_range instances,
                            uint64_t *sums, osw_error *error) {
    memset(sums, 0, (instances.end - instances.first) * sizeof *sums);
    for (const osw_dataset *dataset = group->datasets; dataset < group->datasets + group->count; dataset++) {
        uint64_t end = dataset->role == OSW_PATHS ? 1 : instances.end;
        if (dataset->role >= OSW_VALUES && instances.first < end &&
            !add_from_file(arena, layout, dataset,
                           (osw_range){instances.first * dataset->per_instance, end * dataset->per_instance}, sums,
                           error))
            return false;
    }
    return true;
}

bool osw_checksum_samples(osw_arena *arena, const osw_layout *layout, const osw_group *group, uint64_t instance,
                          osw_range samples, uint64_t *sum, osw_error *error) {
    *sum = 0;
    for (const osw_dataset *dataset = group->datasets; dataset < group->datasets + group->count; dataset++) {
        uint64_t start = instance * dataset->per_instance;
        osw_range elements = {start + samples.first * dataset->per_sample, start + samples.end * dataset->per_sample};
        if ((dataset->role == OSW_VALUES || (dataset->role == OSW_PATHS && instance == 0)) &&
            !add_from_file(arena, layout, dataset, elements, sum, error))
            return false;
    }
    return true;
}

size_t osw_checksum_batch(const osw_group *group) {
    uint64_t bytes = sizeof(uint64_t);
    for (size_t i = 0; i < group->count; i++)
        if (group->datasets[i].role >= OSW_VALUES)
            bytes += group->datasets[i].per_instance * osw_type_size(group->datasets[i].type);
    return osw_divide_up(READ_BYTES, bytes);
}
