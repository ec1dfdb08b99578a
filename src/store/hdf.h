/* HDF5 with its handles owned by an arena, and its error printing off meanwhile. */
#ifndef OSW_STORE_HDF_H
#define OSW_STORE_HDF_H

#include "base/text.h"
#include "store/driver.h"

enum { OSW_HDF_REASON_BYTES = 256 };

/* After the first failure every call does nothing much, so a run of calls needs one check at its end. */
typedef struct {
    osw_arena *arena;
    osw_disk_file disk;
    hid_t driver, file, *handles;
    size_t handle_count;
    hid_t types[OSW_COMPLEX128 + 1], text_type, names;
    bool failed;
    char reason[OSW_HDF_REASON_BYTES];
    H5E_auto2_t callers_printer;
    void *callers_data;
} osw_hdf;

typedef enum { OSW_HDF_CREATE, OSW_HDF_UPDATE, OSW_HDF_READ } osw_hdf_access;

/* `failed` is set if the file did not open. It is closed with the arena at the latest. */
osw_hdf *osw_hdf_open(osw_arena *arena, const char *path, osw_hdf_access access);
/* Closes early. False if that or anything before it failed. */
bool osw_hdf_close(osw_hdf *hdf);
/* Why writing failed, in the words of the system or of HDF5. */
const char *osw_hdf_failure(const osw_hdf *hdf);

/* Notes a failure; and keeps a handle, to close it later. */
void osw_hdf_check(osw_hdf *hdf, herr_t result);
hid_t osw_hdf_keep(osw_hdf *hdf, hid_t handle);
/* Closes the handles kept since there were `count` of them. */
void osw_hdf_drop(osw_hdf *hdf, size_t count);

/* These write an attribute. A count of 0 makes a scalar. */
void osw_hdf_put(osw_hdf *hdf, hid_t object, const char *name, hid_t type, const void *values, hsize_t count);
void osw_hdf_put_numbers(osw_hdf *hdf, hid_t object, const char *name, osw_type type, const void *values, size_t count);
void osw_hdf_put_text(osw_hdf *hdf, hid_t object, const char *name, const char *text);
/* Neither counts a missing attribute as a failure: they return false, or NULL. */
bool osw_hdf_get_number(osw_hdf *hdf, hid_t object, const char *name, osw_type type, void *value);
const char *osw_hdf_get_text(osw_hdf *hdf, osw_arena *arena, hid_t object, const char *name);

#endif
