/* Writes what has been computed for a run of one model's instances, in the file's types and with their checksums. */
#ifndef OSW_SWEEP_DELIVERY_H
#define OSW_SWEEP_DELIVERY_H

#include "sweep/moments.h"

typedef struct {
    const osw_layout *layout;
    const osw_group *group;
    /* For each instance of the run. */
    osw_verdict *verdicts;
    uint64_t *checksums; /* of what has been written so far */
    double **averages;   /* by dataset, for means and deviations */
    void *converted;
    uint64_t overflows; /* of single precision */
} osw_delivery;

/* With room for so many instances, of so many samples each. */
osw_delivery osw_delivery_create(osw_arena *arena, const osw_layout *layout, const osw_group *group, size_t instances,
                                 size_t samples);

/* Starts a run of instances: writes the block's trajectories and summaries, where they are stored one by one. */
bool osw_deliver_samples(osw_delivery *delivery, const osw_block *block, osw_range instances, osw_range samples,
                         osw_error *error);
/* Takes the averages, the verdict and the checksum of the run's instance `index` from its whole moments. */
void osw_delivery_take(osw_delivery *delivery, size_t index, const osw_moments *moments);
/* Writes the rest. The status goes last: an instance that has one is whole in the file, whenever the process dies. */
bool osw_deliver_instances(osw_delivery *delivery, osw_range instances, osw_error *error);

#endif
