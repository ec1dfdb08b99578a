/* Where a model has few instances of many samples, the moments of each portion of the samples are stored as soon as
 * they are known. A resumed run goes on from them, and shards can share an instance. */
#ifndef OSW_SWEEP_PORTIONS_H
#define OSW_SWEEP_PORTIONS_H

#include "sweep/moments.h"

typedef struct {
    const osw_layout *layout;
    const osw_group *group;
    uint64_t instance, index;
} osw_portion;

bool osw_portion_write(osw_portion portion, const osw_moments *moments, osw_error *error);
/* Their count is 0 if the portion is not stored, or only in part. */
bool osw_portion_read(osw_portion portion, osw_moments *moments, osw_error *error);
/* Without reading it all, so only for a file that has passed its audit. */
bool osw_portion_is_stored(osw_portion portion, bool *is_stored, osw_error *error);
bool osw_portion_forget(osw_portion portion, osw_error *error);

#endif
