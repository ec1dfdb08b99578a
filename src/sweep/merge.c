#include "sweep/merge.h"

#include "base/file.h"
#include "store/checksum.h"
#include "store/output.h"
#include "store/result.h"
#include "sweep/audit.h"
#include "sweep/delivery.h"
#include "sweep/portions.h"

#include <stdlib.h>

enum { COPY_BYTES = 4 << 20, MISSING_LISTED = 8 };

static osw_result *open_shard(osw_arena *arena, const char *path, osw_error *error) {
    osw_result *shard = osw_result_open(arena, path, error);
    if (!shard || shard->layout->file >= 0)
        return shard;
    osw_error_set(error, OSW_BAD_INPUT, 0,
                  "%s has been rewritten by another tool; merge the shards first, and compress the result", path);
    return NULL;
}

static bool check_shard(osw_arena *arena, const osw_result *first, const osw_result *shard, osw_map *seen,
                        const char *const *paths, uint32_t number, osw_error *error) {
    uint64_t counts[OSW_STATUS_COUNT] = {0};
    const char *difference = osw_problem_difference(arena, first->problem, shard->problem);
    if (!difference && shard->shard.count != first->shard.count)
        difference = osw_format(arena, "one is of %ju shards, and the other of %ju", (uintmax_t)first->shard.count,
                                (uintmax_t)shard->shard.count);
    if (difference)
        return osw_fail(error, OSW_BAD_INPUT, "%s and %s do not match, so they are not shards of one run: %s",
                        first->path, shard->path, difference);
    uint32_t earlier = osw_map_get(seen, shard->shard.index);
    if (earlier != OSW_ABSENT)
        return osw_fail(error, OSW_BAD_INPUT, "shard %ju/%ju is repeated: it is both %s and %s",
                        (uintmax_t)shard->shard.index, (uintmax_t)shard->shard.count, paths[earlier], shard->path);
    osw_map_put(seen, shard->shard.index, number);
    osw_audit audit = {0};
    if (!osw_audit_file(arena, shard->layout, shard->shard, &audit, error) ||
        !osw_layout_count(shard->layout, shard->shard, counts, error))
        return false;
    bool is_finished = shard->complete && counts[OSW_STATUS_NOT_COMPUTED + 1] == 0;
    return (is_finished && audit.lost_instances + audit.missing_portions == 0) ||
           osw_fail(error, OSW_BAD_INPUT, "%s %s; finish it with --shard %ju/%ju --resume", shard->path,
                    is_finished ? "has values that do not fit their checksums, as after a power cut" : "is unfinished",
                    (uintmax_t)shard->shard.index, (uintmax_t)shard->shard.count);
}

static bool check_none_missing(osw_arena *arena, const osw_map *seen, uint64_t count, osw_error *error) {
    osw_text missing = osw_text_start(arena);
    size_t listed = 0;
    for (uint64_t index = 1; index <= count && listed <= MISSING_LISTED; index++)
        if (osw_map_get(seen, index) == OSW_ABSENT)
            osw_text_print(&missing, listed++ < MISSING_LISTED ? " %ju/%ju" : " and more", (uintmax_t)index,
                           (uintmax_t)count);
    return !listed || osw_fail(error, OSW_BAD_INPUT, "missing shards:%s", missing.chars);
}

typedef struct {
    osw_arena *arena;
    const osw_layout *whole;
    osw_moment_pool *pool;
    void *buffer;
    osw_error *error;
} merger;

static bool copy_datasets(const merger *m, const osw_result *shard, size_t model) {
    const osw_group *group = &shard->layout->groups[model];
    for (size_t i = 0; i < group->stored_count; i++) {
        const osw_dataset *from = &group->datasets[i], *to = &m->whole->groups[model].datasets[i];
        osw_range range =
            to->role <= OSW_COLUMN ? (osw_range){0, 0} : osw_shard_elements(shard->layout, group, from, shard->shard);
        for (uint64_t first = range.first, most = COPY_BYTES / osw_type_size(to->type); first < range.end;
             first += most) {
            size_t count = osw_min(most, range.end - first);
            if (!osw_layout_read(shard->layout, from, first, count, m->buffer, m->error) ||
                !osw_layout_write(m->whole, to, first, count, m->buffer, m->error))
                return false;
        }
    }
    return true;
}

/* For instances from a shard that has none. */
static bool add_checksums(const merger *m, const osw_group *group, osw_range instances) {
    for (uint64_t first = instances.first, batch = osw_checksum_batch(group); first < instances.end; first += batch) {
        size_t count = osw_min(batch, instances.end - first);
        if (!osw_checksum_instances(m->arena, m->whole, group, (osw_range){first, first + count}, m->buffer,
                                    m->error) ||
            !osw_layout_write(m->whole, osw_checksums(group), first, count, m->buffer, m->error))
            return false;
    }
    return true;
}

/* In the same tree as an unbroken run's, so that the bits are the same. The last portion to come finishes the instance.
 */
static bool add_portions(const merger *m, size_t model, osw_share share) {
    const osw_group *group = &m->whole->groups[model];
    osw_delivery delivery = osw_delivery_create(m->arena, m->whole, group, 1, 1);
    for (uint64_t index = share.portions.first; index < share.portions.end; index++) {
        osw_leaf leaf = {share.instances.first * OSW_MAX_MODELS + model, index, group->portion_count};
        osw_moments *moments = osw_moments_allocate(group);
        if (!moments)
            return osw_fail(m->error, OSW_FAILED, "out of memory");
        bool added = osw_portion_read((osw_portion){m->whole, group, share.instances.first, index}, moments, m->error);
        if (added && (moments = osw_moment_pool_add(m->pool, group, moments, leaf)) != NULL) {
            osw_delivery_take(&delivery, 0, moments);
            added = osw_deliver_instances(&delivery, share.instances, m->error);
        }
        free(moments);
        if (!added)
            return false;
    }
    return true;
}

static bool copy_shard(const merger *m, const osw_result *shard) {
    for (size_t model = 0; model < m->whole->problem->model_count; model++) {
        const osw_group *from = &shard->layout->groups[model], *to = &m->whole->groups[model];
        osw_share share = osw_shard_share(from, shard->shard);
        int8_t status = OSW_STATUS_NOT_COMPUTED;
        if (share.is_part && !osw_layout_read(m->whole, osw_statuses(to), share.instances.first, 1, &status, m->error))
            return false;
        if (status != OSW_STATUS_NOT_COMPUTED) /* a shard of release 0.1 had the whole instance */
            continue;
        if (!copy_datasets(m, shard, model) || (share.is_part && !add_portions(m, model, share)) ||
            (!osw_checksums(from) && !add_checksums(m, to, share.instances)))
            return false;
    }
    return true;
}

/* Shards are opened one at a time, however many there are: once to check them all, and once to copy. */
bool osw_merge(osw_arena *arena, const char *path, osw_file_mode mode, const char *const *shards, size_t shard_count,
               uint64_t counts[OSW_STATUS_COUNT], osw_error *error) {
    const osw_result *first = open_shard(arena, shards[0], error);
    osw_map seen = {.arena = arena};
    for (uint32_t i = 0; first && i < shard_count; i++) {
        osw_arena *scratch = osw_arena_child(arena);
        const osw_result *shard = open_shard(scratch, shards[i], error);
        if (osw_same_file(path, shards[i]))
            return osw_fail(error, OSW_BAD_INPUT, "%s is one of the shards, so it cannot be the output too", path);
        if (!shard || !check_shard(scratch, first, shard, &seen, shards, i, error))
            return false;
        osw_arena_destroy(scratch);
    }
    if (!first || !check_none_missing(arena, &seen, first->shard.count, error))
        return false;
    osw_layout *whole = osw_layout_create(arena, first->problem);
    osw_first_table table = osw_result_table(arena, first);
    osw_output *output = osw_output_claim(arena, path, mode, error);
    if (!output || !osw_output_create(output, whole, &(osw_provenance){first->plan, {1, 1}, &table}, error))
        return false;
    merger m = {NULL, whole, osw_moment_pool_create(arena), osw_allocate(arena, COPY_BYTES, 1), error};
    for (size_t i = 0; i < shard_count; i++) {
        m.arena = osw_arena_child(arena);
        const osw_result *shard = open_shard(m.arena, shards[i], error);
        if (!shard || !copy_shard(&m, shard))
            return false;
        osw_arena_destroy(m.arena);
    }
    if (!osw_layout_count(whole, (osw_shard){1, 1}, counts, error))
        return false;
    if (counts[OSW_STATUS_NOT_COMPUTED + 1])
        return osw_fail(error, OSW_BAD_INPUT,
                        "some of the shards share out an instance's samples, and those from oscsweep 0.1 do not; run "
                        "the older ones again with --force");
    return osw_output_complete(output, error) && osw_output_publish(output, error);
}
