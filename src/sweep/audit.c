#include "sweep/audit.h"

#include "store/checksum.h"
#include "sweep/portions.h"

typedef struct {
    osw_arena *arena;
    const osw_layout *layout;
    const osw_group *group;
    osw_share share;
    osw_audit *audit;
    osw_error *error;
    int8_t *statuses;
    uint64_t *stored, *found;
    osw_moments *moments;
} auditor;

static bool goes_on(const auditor *a) {
    return !a->audit->is_cancelled || !a->audit->is_cancelled(a->audit->context) ||
           osw_fail(a->error, OSW_CANCELLED, "cancelled");
}

static bool check_portions(const auditor *a, uint64_t instance) {
    for (uint64_t index = a->share.portions.first; index < a->share.portions.end; index++) {
        osw_portion portion = {a->layout, a->group, instance, index};
        osw_range samples = osw_portion_samples(a->layout, a->group, (osw_range){index, index + 1});
        uint64_t found = 0;
        if (!goes_on(a) || !osw_portion_read(portion, a->moments, a->error) ||
            (a->moments->count > 0 &&
             !osw_checksum_samples(a->arena, a->layout, a->group, instance, samples, &found, a->error)))
            return false;
        bool is_sound = a->moments->count > 0 && found == a->moments->checksum;
        a->audit->kept_samples += is_sound ? samples.end - samples.first : 0;
        a->audit->missing_portions += !is_sound;
        if (!is_sound && a->audit->mends && !osw_portion_forget(portion, a->error))
            return false;
    }
    return true;
}

static bool check_instances(const auditor *a, uint64_t first, size_t count) {
    size_t claimed = 0, lost = 0;
    if (!goes_on(a) || !osw_layout_read(a->layout, osw_statuses(a->group), first, count, a->statuses, a->error))
        return false;
    for (size_t i = 0; i < count; i++)
        claimed += a->statuses[i] != OSW_STATUS_NOT_COMPUTED;
    if (claimed &&
        !(osw_layout_read(a->layout, osw_checksums(a->group), first, count, a->stored, a->error) &&
          osw_checksum_instances(a->arena, a->layout, a->group, (osw_range){first, first + count}, a->found, a->error)))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (a->statuses[i] != OSW_STATUS_NOT_COMPUTED && a->stored[i] != a->found[i]) {
            a->statuses[i] = OSW_STATUS_NOT_COMPUTED;
            lost++;
        }
        if (a->statuses[i] == OSW_STATUS_NOT_COMPUTED && osw_portions(a->group) && !check_portions(a, first + i))
            return false;
    }
    a->audit->lost_instances += lost;
    return !lost || !a->audit->mends ||
           osw_layout_write(a->layout, osw_statuses(a->group), first, count, a->statuses, a->error);
}

bool osw_audit_file(osw_arena *arena, const osw_layout *layout, osw_shard shard, osw_audit *audit, osw_error *error) {
    for (const osw_group *group = layout->groups; group < layout->groups + layout->problem->model_count; group++) {
        if (layout->file < 0 || !osw_checksums(group))
            continue;
        osw_arena *scratch = osw_arena_child(arena);
        size_t batch = osw_checksum_batch(group);
        auditor a = {scratch,
                     layout,
                     group,
                     osw_shard_share(group, shard),
                     audit,
                     error,
                     OSW_NEW(scratch, int8_t, batch),
                     OSW_NEW(scratch, uint64_t, batch),
                     OSW_NEW(scratch, uint64_t, batch),
                     osw_allocate(scratch, 1, sizeof(osw_moments) + osw_group_moments(group) * sizeof(double))};
        for (uint64_t first = a.share.instances.first; first < a.share.instances.end; first += batch)
            if (!check_instances(&a, first, osw_min(batch, a.share.instances.end - first)))
                return false;
        osw_arena_destroy(scratch);
    }
    return true;
}
