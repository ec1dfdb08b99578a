#include "store/merge.h"

#include "base/file.h"
#include "store/output.h"
#include "store/result.h"

#include <fcntl.h>

enum { COPY_BYTES = 4 << 20, MISSING_LISTED = 8 };

static osw_result *open_shard(osw_arena *arena, const char *path, osw_error *error) {
    osw_result *shard = osw_result_open(arena, path, error);
    if (shard)
        shard->layout->file = *osw_file_open(arena, path, O_RDONLY);
    if (!shard || (shard->contiguous && shard->layout->file >= 0))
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
    if (!difference && !osw_same(first->version, shard->version))
        difference = osw_format(arena, "they were written by versions %s and %s", first->version, shard->version);
    if (difference)
        return osw_fail(error, OSW_BAD_INPUT, "%s and %s do not match, so they are not shards of one run: %s",
                        first->path, shard->path, difference);
    uint32_t earlier = osw_map_get(seen, shard->shard.index);
    if (earlier != OSW_ABSENT)
        return osw_fail(error, OSW_BAD_INPUT, "shard %ju/%ju is repeated: it is both %s and %s",
                        (uintmax_t)shard->shard.index, (uintmax_t)shard->shard.count, paths[earlier], shard->path);
    osw_map_put(seen, shard->shard.index, number);
    if (!osw_layout_count(shard->layout, shard->shard, counts, error))
        return false;
    return (shard->complete && counts[OSW_STATUS_NOT_COMPUTED + 1] == 0) ||
           osw_fail(error, OSW_BAD_INPUT, "%s is unfinished; finish it with --shard %ju/%ju --resume", shard->path,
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

static bool copy_shard(const osw_result *shard, const osw_layout *whole, void *buffer, osw_error *error) {
    for (size_t g = 0; g < whole->problem->model_count; g++)
        for (size_t i = 0; i < whole->groups[g].count; i++) {
            const osw_dataset *from = &shard->layout->groups[g].datasets[i], *to = &whole->groups[g].datasets[i];
            osw_range range =
                to->role <= OSW_COLUMN ? (osw_range){0, 0} : osw_shard_elements(&whole->groups[g], to, shard->shard);
            for (uint64_t first = range.first, most = COPY_BYTES / osw_type_size(to->type); first < range.end;
                 first += most) {
                size_t count = osw_min(most, range.end - first);
                if (!osw_layout_read(shard->layout, from, first, count, buffer, error) ||
                    !osw_layout_write(whole, to, first, count, buffer, error))
                    return false;
            }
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
    void *buffer = osw_allocate(arena, COPY_BYTES, 1);
    for (size_t i = 0; i < shard_count; i++) {
        osw_arena *scratch = osw_arena_child(arena);
        const osw_result *shard = open_shard(scratch, shards[i], error);
        if (!shard || !copy_shard(shard, whole, buffer, error))
            return false;
        osw_arena_destroy(scratch);
    }
    /* Durably, since the shards are usually deleted next. */
    return osw_layout_count(whole, (osw_shard){1, 1}, counts, error) && osw_output_complete(output, error) &&
           osw_output_publish(output, true, error);
}
