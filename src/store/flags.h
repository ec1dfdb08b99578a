/* The CF attributes that say what the numbers in `status` and `method` mean. */
#ifndef OSW_STORE_FLAGS_H
#define OSW_STORE_FLAGS_H

#include "store/hdf.h"
#include "store/layout.h"

/* A dataset of any other role gets none. */
void osw_flags_put(osw_hdf *hdf, hid_t dataset, osw_dataset_role role);
/* Whether the file is from a release that knew fewer numbers than a resumed run may write. */
bool osw_flags_are_outdated(osw_hdf *hdf, const osw_layout *layout);
bool osw_flags_renew(osw_arena *arena, const char *path, const osw_layout *layout, osw_error *error);

#endif
