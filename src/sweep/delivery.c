#include "sweep/delivery.h"

#include "store/checksum.h"

#include <string.h>

osw_delivery osw_delivery_create(osw_arena *arena, const osw_layout *layout, const osw_group *group, size_t instances,
                                 size_t samples) {
    const osw_problem *problem = layout->problem;
    size_t longest = problem->single_precision ? problem->time_count * osw_max(1, group->model->saved_entries) : 1;
    osw_delivery d = {layout,
                      group,
                      OSW_NEW(arena, osw_verdict, instances),
                      OSW_NEW(arena, uint64_t, instances),
                      OSW_NEW(arena, double *, group->count),
                      osw_allocate(arena, instances * samples * longest, sizeof(double)),
                      0};
    for (size_t i = 0; i < group->count; i++) {
        const osw_dataset *dataset = &group->datasets[i];
        if (dataset->role == OSW_MEANS || dataset->role == OSW_DEVIATIONS)
            d.averages[i] = OSW_NEW(arena, double, instances * dataset->per_instance * osw_dataset_parts(dataset));
    }
    return d;
}

static bool write_elements(osw_delivery *d, const osw_dataset *dataset, uint64_t first, size_t count,
                           const void *elements, osw_error *error) {
    const osw_dataset *checksums = osw_checksums(d->group);
    if (checksums)
        osw_checksum_add(dataset, first, count, elements, d->checksums);
    if (checksums && dataset->role == OSW_STATUSES &&
        !osw_layout_write(d->layout, checksums, first, count, d->checksums, error))
        return false;
    return osw_layout_write(d->layout, dataset, first, count, elements, error);
}

static bool write_numbers(osw_delivery *d, const osw_dataset *dataset, uint64_t first, size_t count,
                          const double *numbers, osw_error *error) {
    if (dataset->type != OSW_FLOAT32 && dataset->type != OSW_COMPLEX64)
        return write_elements(d, dataset, first, count, numbers, error);
    float *singles = d->converted;
    uint64_t overflows = 0;
    for (size_t i = 0; i < count * osw_dataset_parts(dataset); i++) {
        singles[i] = (float)numbers[i];
        overflows += fabsf(singles[i]) > FLT_MAX && fabs(numbers[i]) <= DBL_MAX;
    }
    d->overflows += overflows;
    return write_elements(d, dataset, first, count, singles, error);
}

bool osw_deliver_samples(osw_delivery *d, const osw_block *block, osw_range instances, osw_range samples,
                         osw_error *error) {
    memset(d->checksums, 0, (instances.end - instances.first) * sizeof *d->checksums);
    for (size_t i = 0; i < d->group->count; i++) {
        const osw_dataset *dataset = &d->group->datasets[i];
        bool paths = dataset->role == OSW_PATHS && instances.first == 0;
        if (dataset->role != OSW_VALUES && !paths)
            continue;
        size_t jobs = (paths ? 1 : instances.end - instances.first) * (samples.end - samples.first);
        if (!write_numbers(d, dataset, instances.first * dataset->per_instance + samples.first * dataset->per_sample,
                           jobs * dataset->per_sample,
                           paths ? block->paths.values : block->quantities[dataset->quantity].values, error))
            return false;
    }
    return true;
}

void osw_delivery_take(osw_delivery *d, size_t index, const osw_moments *moments) {
    for (size_t i = 0; i < d->group->count; i++) {
        const osw_dataset *dataset = &d->group->datasets[i];
        if (d->averages[i])
            osw_moments_get(moments, d->group, dataset,
                            d->averages[i] + index * dataset->per_instance * osw_dataset_parts(dataset));
    }
    d->verdicts[index] = moments->verdict;
    d->checksums[index] = moments->checksum;
}

bool osw_deliver_instances(osw_delivery *d, osw_range instances, osw_error *error) {
    size_t count = instances.end - instances.first;
    for (size_t i = 0; i < d->group->count; i++) {
        const osw_dataset *dataset = &d->group->datasets[i];
        if (d->averages[i] && !write_numbers(d, dataset, instances.first * dataset->per_instance,
                                             count * dataset->per_instance, d->averages[i], error))
            return false;
        if (dataset->role < OSW_ERRORS)
            continue;
        for (size_t k = 0; k < count; k++) {
            const osw_verdict *verdict = &d->verdicts[k];
            if (dataset->type == OSW_INT8)
                ((int8_t *)d->converted)[k] =
                    (int8_t)(dataset->role == OSW_METHODS ? (int)verdict->method : (int)verdict->status);
            else
                ((double *)d->converted)[k] = dataset->role == OSW_ERRORS ? verdict->error : verdict->stop_time;
        }
        if (!write_elements(d, dataset, instances.first, count, d->converted, error))
            return false;
    }
    return true;
}
