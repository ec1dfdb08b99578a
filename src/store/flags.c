#include "store/flags.h"

static const char values_name[] = "flag_values";

typedef struct {
    int first;
    const char *const *names;
    size_t count;
} flags;

static flags flags_of(osw_dataset_role role) {
    return role == OSW_STATUSES  ? (flags){OSW_STATUS_NOT_COMPUTED, osw_status_names, OSW_STATUS_COUNT}
           : role == OSW_METHODS ? (flags){OSW_INTEGRAL, osw_method_names + OSW_INTEGRAL, OSW_METHOD_COUNT - 1}
                                 : (flags){0};
}

void osw_flags_put(osw_hdf *hdf, hid_t dataset, osw_dataset_role role) {
    flags known = flags_of(role);
    if (!known.count)
        return;
    int8_t *values = OSW_NEW(hdf->arena, int8_t, known.count);
    osw_text meanings = osw_text_start(hdf->arena);
    for (size_t i = 0; i < known.count; i++) {
        values[i] = (int8_t)(known.first + (int)i);
        osw_text_print(&meanings, "%s%s", i ? " " : "", known.names[i]);
    }
    osw_hdf_put_numbers(hdf, dataset, values_name, OSW_INT8, values, known.count);
    osw_hdf_put_text(hdf, dataset, "flag_meanings", meanings.chars);
}

/* Negative if the dataset has no flags, or has them all. */
static hid_t open_if_outdated(osw_hdf *hdf, const osw_dataset *dataset) {
    size_t wanted = flags_of(dataset->role).count;
    hid_t handle = wanted ? osw_hdf_keep(hdf, H5Dopen2(hdf->file, dataset->path, H5P_DEFAULT)) : H5I_INVALID_HID;
    if (handle < 0 || H5Aexists(handle, values_name) <= 0)
        return H5I_INVALID_HID;
    size_t kept = hdf->handle_count;
    hid_t attribute = osw_hdf_keep(hdf, H5Aopen(handle, values_name, H5P_DEFAULT));
    hssize_t had = H5Sget_simple_extent_npoints(osw_hdf_keep(hdf, H5Aget_space(attribute)));
    osw_hdf_drop(hdf, kept);
    return had < (hssize_t)wanted ? handle : H5I_INVALID_HID;
}

bool osw_flags_are_outdated(osw_hdf *hdf, const osw_layout *layout) {
    for (size_t g = 0; g < layout->problem->model_count; g++)
        for (size_t i = 0; i < layout->groups[g].count; i++)
            if (open_if_outdated(hdf, &layout->groups[g].datasets[i]) >= 0)
                return true;
    return false;
}

bool osw_flags_renew(osw_arena *arena, const char *path, const osw_layout *layout, osw_error *error) {
    osw_arena *scratch = osw_arena_child(arena);
    osw_hdf *hdf = osw_hdf_open(scratch, path, OSW_HDF_UPDATE);
    for (size_t g = 0; g < layout->problem->model_count; g++)
        for (size_t i = 0; i < layout->groups[g].count; i++) {
            hid_t handle = open_if_outdated(hdf, &layout->groups[g].datasets[i]);
            if (handle < 0)
                continue;
            osw_hdf_check(hdf, H5Adelete(handle, values_name)); /* an attribute cannot grow */
            osw_flags_put(hdf, handle, layout->groups[g].datasets[i].role);
        }
    bool written = osw_hdf_close(hdf) || osw_fail(error, OSW_FAILED, "cannot add the names of newer methods to %s: %s",
                                                  layout->path, osw_hdf_failure(hdf));
    osw_arena_destroy(scratch);
    return written;
}
