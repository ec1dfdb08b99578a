/* H5DSattach_scale rewrites a scale's whole list of users to add one, which takes minutes for a large system. This
 * writes the two attributes of HDF5's dimension scale specification once. */
#include "store/scales.h"

#include <hdf5_hl.h>

typedef struct {
    hobj_ref_t dataset;
    int dimension;
} user;

typedef struct {
    hobj_ref_t reference;
    user *users;
    size_t user_count;
} entry;

static hid_t user_type(osw_hdf *hdf) {
    hid_t type = osw_hdf_keep(hdf, H5Tcreate(H5T_COMPOUND, sizeof(user)));
    osw_hdf_check(hdf, H5Tinsert(type, "dataset", offsetof(user, dataset), H5T_STD_REF_OBJ));
    osw_hdf_check(hdf, H5Tinsert(type, "dimension", offsetof(user, dimension), H5T_NATIVE_INT));
    return type;
}

void osw_attach_scales(osw_hdf *hdf, const osw_group *group, const hid_t *handles) {
    osw_arena *scratch = osw_arena_child(hdf->arena);
    entry *entries = OSW_NEW(scratch, entry, group->count);
    hid_t scales_type = osw_hdf_keep(hdf, H5Tvlen_create(H5T_STD_REF_OBJ)), users_type = user_type(hdf);
    for (size_t i = 0; i < group->count && !hdf->failed; i++)
        osw_hdf_check(hdf, H5Rcreate(&entries[i].reference, handles[i], ".", H5R_OBJECT, -1));
    for (size_t i = 0; i < group->count && !hdf->failed; i++) {
        const osw_dataset *dataset = &group->datasets[i];
        if (dataset->role == OSW_SCALE || !dataset->rank)
            continue;
        hvl_t scales[OSW_MAX_RANK];
        for (size_t k = 0; k < dataset->rank; k++) {
            entry *scale = &entries[dataset->scales[k]];
            scales[k] = (hvl_t){1, &scale->reference};
            /* Field by field, so that the padding, which goes to the file, stays zero. */
            scale->users = osw_reserve(scratch, scale->users, scale->user_count + 1, sizeof(user));
            scale->users[scale->user_count].dataset = entries[i].reference;
            scale->users[scale->user_count++].dimension = (int)k;
        }
        osw_hdf_put(hdf, handles[i], DIMENSION_LIST, scales_type, scales, dataset->rank);
    }
    for (size_t i = 0; i < group->count && !hdf->failed; i++)
        if (entries[i].user_count)
            osw_hdf_put(hdf, handles[i], REFERENCE_LIST, users_type, entries[i].users, entries[i].user_count);
    osw_arena_destroy(scratch);
}
