#include "store/shard.h"

#include <stdlib.h>
#include <string.h>

enum { STATUSES_AT_ONCE = 1 << 16, LABEL_OVERHEAD = 40 /* bytes that HDF5 adds to a string */ };

bool osw_shard_parse(const char *text, osw_shard *shard) {
    size_t first = strspn(text, "0123456789"), second = text[first] == '/' ? strspn(text + first + 1, "0123456789") : 0;
    if (!first || !second || first > 9 || second > 9 || text[first + 1 + second])
        return false;
    *shard = (osw_shard){strtoull(text, NULL, 10), strtoull(text + first + 1, NULL, 10)};
    return shard->index >= 1 && shard->index <= shard->count;
}

/* Piece `index`, from 0, of so many that are as equal as can be. */
static osw_range piece_of(uint64_t total, uint64_t index, uint64_t pieces) {
    uint64_t each = total / pieces, extra = total % pieces;
    return (osw_range){index * each + osw_min(index, extra), (index + 1) * each + osw_min(index + 1, extra)};
}

osw_share osw_shard_share(const osw_group *group, osw_shard shard) {
    uint64_t instances = group->model->instance_count, index = shard.index - 1;
    if (shard.count <= instances || !osw_portions(group))
        return (osw_share){piece_of(instances, index, shard.count), {0, group->portion_count}, false};
    /* The instances are dealt out in turn. */
    uint64_t instance = index % instances, sharers = (shard.count - instance - 1) / instances + 1;
    osw_range portions = piece_of(group->portion_count, index / instances, sharers);
    bool has_any = portions.end > portions.first;
    return (osw_share){{instance, instance + has_any}, portions, has_any && sharers > 1};
}

osw_range osw_shard_elements(const osw_layout *layout, const osw_group *group, const osw_dataset *dataset,
                             osw_shard shard) {
    osw_share share = osw_shard_share(group, shard);
    uint64_t first = share.instances.first * dataset->per_instance, end = share.instances.end * dataset->per_instance;
    if (dataset->role <= OSW_COLUMN)
        return (osw_range){0, osw_dataset_elements(dataset)};
    if (dataset->role == OSW_PATHS && first > 0)
        return (osw_range){0, 0};
    if (!share.is_part)
        return (osw_range){first, dataset->role == OSW_PATHS ? osw_min(end, dataset->per_instance) : end};
    bool by_sample = dataset->role == OSW_VALUES || dataset->role == OSW_PATHS;
    osw_range items = by_sample ? osw_portion_samples(layout, group, share.portions) : share.portions;
    uint64_t length = by_sample                       ? dataset->per_sample
                      : dataset->role == OSW_PORTIONS ? dataset->per_instance / group->portion_count
                                                      : 0;
    return (osw_range){first + items.first * length, first + items.end * length};
}

double osw_layout_bytes(const osw_layout *layout, osw_shard shard) {
    double bytes = 0;
    for (size_t g = 0; g < layout->problem->model_count; g++)
        for (size_t i = 0; i < layout->groups[g].stored_count; i++) {
            const osw_dataset *dataset = &layout->groups[g].datasets[i];
            double all = (double)osw_type_size(dataset->type); /* in floating point, since it may be absurd */
            for (size_t k = 0; k < dataset->rank; k++)
                all *= (double)dataset->shape[k];
            bytes += dataset->role <= OSW_COLUMN || dataset->role == OSW_STATUSES ? all : all / (double)shard.count;
        }
    const osw_columns *instances = &layout->problem->instances;
    for (size_t i = 0; i < instances->label_count; i++)
        for (size_t row = 0; row < instances->row_count; row++)
            bytes +=
                (double)(layout->problem->model_count * (strlen(instances->labels[i].texts[row]) + LABEL_OVERHEAD));
    return bytes;
}

bool osw_layout_count(const osw_layout *layout, osw_shard shard, uint64_t counts[OSW_STATUS_COUNT], osw_error *error) {
    int8_t statuses[STATUSES_AT_ONCE];
    for (size_t g = 0; g < layout->problem->model_count; g++) {
        osw_share share = osw_shard_share(&layout->groups[g], shard);
        osw_range range = share.is_part ? (osw_range){0, 0} : share.instances;
        for (uint64_t first = range.first; first < range.end; first += sizeof statuses) {
            size_t count = osw_min(sizeof statuses, range.end - first);
            if (!osw_layout_read(layout, osw_statuses(&layout->groups[g]), first, count, statuses, error))
                return false;
            for (size_t i = 0; i < count; i++) {
                if (statuses[i] < OSW_STATUS_NOT_COMPUTED || statuses[i] > OSW_STATUS_STOPPED)
                    return osw_fail(error, OSW_BAD_INPUT, "%s is damaged: it holds a status of %d", layout->path,
                                    statuses[i]);
                counts[statuses[i] + 1]++;
            }
        }
    }
    return true;
}
