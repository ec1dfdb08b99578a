/* Ties a group's datasets to their dimension scales. */
#ifndef OSW_STORE_SCALES_H
#define OSW_STORE_SCALES_H

#include "store/hdf.h"
#include "store/layout.h"

/* `handles` has one for each of the group's datasets. */
void osw_attach_scales(osw_hdf *hdf, const osw_group *group, const hid_t *handles);

#endif
