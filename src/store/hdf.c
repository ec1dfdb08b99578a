#include "store/hdf.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { PAGE = 4096, WORTH_ALIGNING = 1 << 18 };

void osw_hdf_check(osw_hdf *hdf, herr_t result) {
    hdf->failed |= result < 0 || hdf->disk.cause;
}

hid_t osw_hdf_keep(osw_hdf *hdf, hid_t handle) {
    hdf->failed |= handle < 0;
    if (handle >= 0)
        OSW_PUSH(hdf->arena, hdf->handles, hdf->handle_count, handle);
    return handle;
}

void osw_hdf_drop(osw_hdf *hdf, size_t count) {
    while (hdf->handle_count > count)
        osw_hdf_check(hdf, H5Idec_ref(hdf->handles[--hdf->handle_count]));
}

bool osw_hdf_close(osw_hdf *hdf) {
    osw_hdf_drop(hdf, 0);
    if (hdf->file >= 0)
        osw_hdf_check(hdf, H5Fclose(hdf->file));
    if (hdf->driver >= 0)
        osw_hdf_check(hdf, H5FDunregister(hdf->driver));
    /* A network file system reports a failed write only now. */
    if (hdf->disk.file >= 0 && close(hdf->disk.file) != 0 && !hdf->disk.cause)
        hdf->disk.cause = errno;
    hdf->file = hdf->driver = H5I_INVALID_HID;
    hdf->disk.file = -1;
    return !hdf->failed && !hdf->disk.cause;
}

const char *osw_hdf_failure(const osw_hdf *hdf) {
    return hdf->disk.cause ? strerror(hdf->disk.cause)
                           : osw_format(hdf->arena, "HDF5 refused%s%s", hdf->reason[0] ? ": " : "", hdf->reason);
}

static herr_t take_innermost(unsigned depth, const H5E_error2_t *entry, void *context) {
    osw_hdf *hdf = context;
    if (depth == 0 && entry->desc)
        snprintf(hdf->reason, sizeof hdf->reason, "%s", entry->desc);
    return 0;
}

/* HDF5 calls this in place of printing. The next call would clear the stack, and later failures only follow from it. */
static herr_t note_reason(hid_t stack, void *context) {
    const osw_hdf *hdf = context;
    return hdf->failed || hdf->reason[0] ? 0 : H5Ewalk2(stack, H5E_WALK_UPWARD, take_innermost, context);
}

static void finish(void *resource) {
    osw_hdf *hdf = *(osw_hdf **)resource;
    osw_hdf_close(hdf);
    H5Eset_auto2(H5E_DEFAULT, hdf->callers_printer, hdf->callers_data);
}

static hid_t complex_type(osw_hdf *hdf, hid_t part) {
    size_t size = H5Tget_size(part);
    hid_t type = osw_hdf_keep(hdf, H5Tcreate(H5T_COMPOUND, 2 * size));
    osw_hdf_check(hdf, H5Tinsert(type, "r", 0, part));
    osw_hdf_check(hdf, H5Tinsert(type, "i", size, part));
    return type;
}

static void make_types(osw_hdf *hdf) {
    hdf->types[OSW_INT8] = H5T_NATIVE_INT8;
    hdf->types[OSW_INT64] = H5T_NATIVE_INT64;
    hdf->types[OSW_FLOAT32] = H5T_NATIVE_FLOAT;
    hdf->types[OSW_FLOAT64] = H5T_NATIVE_DOUBLE;
    hdf->types[OSW_COMPLEX64] = complex_type(hdf, H5T_NATIVE_FLOAT);
    hdf->types[OSW_COMPLEX128] = complex_type(hdf, H5T_NATIVE_DOUBLE);
    hdf->text_type = osw_hdf_keep(hdf, H5Tcopy(H5T_C_S1));
    osw_hdf_check(hdf, H5Tset_size(hdf->text_type, H5T_VARIABLE));
    osw_hdf_check(hdf, H5Tset_cset(hdf->text_type, H5T_CSET_UTF8));
    hdf->names = osw_hdf_keep(hdf, H5Pcreate(H5P_LINK_CREATE));
    osw_hdf_check(hdf, H5Pset_char_encoding(hdf->names, H5T_CSET_UTF8));
}

osw_hdf *osw_hdf_open(osw_arena *arena, const char *path, osw_hdf_access access) {
    static const int flags[] = {
        [OSW_HDF_CREATE] = O_RDWR | O_CREAT | O_TRUNC, [OSW_HDF_UPDATE] = O_RDWR, [OSW_HDF_READ] = O_RDONLY};
    osw_hdf *hdf = OSW_NEW(arena, osw_hdf, 1);
    *hdf =
        (osw_hdf){.arena = osw_arena_child(arena), .disk.file = -1, .driver = H5I_INVALID_HID, .file = H5I_INVALID_HID};
    *(osw_hdf **)osw_allocate_resource(arena, sizeof(osw_hdf *), finish) = hdf;
    H5Eget_auto2(H5E_DEFAULT, &hdf->callers_printer, &hdf->callers_data);
    if (access == OSW_HDF_READ) /* where a failure may be only a question that was answered no */
        H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    else
        H5Eset_auto2(H5E_DEFAULT, note_reason, hdf);
    hdf->disk.file = open(path, flags[access] | O_CLOEXEC, 0666);
    hdf->disk.cause = hdf->disk.file < 0 ? errno : 0;
    make_types(hdf);
    hid_t how = osw_hdf_keep(hdf, H5Pcreate(H5P_FILE_ACCESS)), creation = osw_hdf_keep(hdf, H5Pcreate(H5P_FILE_CREATE));
    hdf->driver = osw_driver_attach(how, &hdf->disk);
    osw_hdf_check(hdf, H5Pset_alignment(how, WORTH_ALIGNING, PAGE));
    /* A scale lists all that use it, which before 1.8 had to fit in 64 KB. Later formats do not open after a crash. */
    if (access == OSW_HDF_CREATE)
        osw_hdf_check(hdf, H5Pset_libver_bounds(how, H5F_LIBVER_V18, H5F_LIBVER_V18));
    osw_hdf_check(hdf, H5Pset_link_creation_order(creation, H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED));
    osw_hdf_check(hdf, H5Pset_obj_track_times(creation, false));
    if (hdf->driver >= 0 && !hdf->failed)
        hdf->file = access == OSW_HDF_CREATE
                        ? H5Fcreate(path, H5F_ACC_TRUNC, creation, how)
                        : H5Fopen(path, access == OSW_HDF_UPDATE ? H5F_ACC_RDWR : H5F_ACC_RDONLY, how);
    hdf->failed |= hdf->file < 0;
    return hdf;
}

void osw_hdf_put(osw_hdf *hdf, hid_t object, const char *name, hid_t type, const void *values, hsize_t count) {
    size_t kept = hdf->handle_count;
    hid_t space = osw_hdf_keep(hdf, count ? H5Screate_simple(1, &count, NULL) : H5Screate(H5S_SCALAR));
    hid_t attribute = H5Aexists(object, name) > 0 ? H5Aopen(object, name, H5P_DEFAULT)
                                                  : H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
    osw_hdf_check(hdf, H5Awrite(osw_hdf_keep(hdf, attribute), type, values));
    osw_hdf_drop(hdf, kept);
}

void osw_hdf_put_numbers(osw_hdf *hdf, hid_t object, const char *name, osw_type type, const void *values,
                         size_t count) {
    osw_hdf_put(hdf, object, name, hdf->types[type], values, count > 1 ? count : 0);
}

void osw_hdf_put_text(osw_hdf *hdf, hid_t object, const char *name, const char *text) {
    osw_hdf_put(hdf, object, name, hdf->text_type, (const void *)&text, 0);
}

static bool get(osw_hdf *hdf, hid_t object, const char *name, hid_t type, void *value) {
    if (H5Aexists(object, name) <= 0)
        return false;
    size_t kept = hdf->handle_count;
    hid_t attribute = osw_hdf_keep(hdf, H5Aopen(object, name, H5P_DEFAULT));
    bool got = H5Sget_simple_extent_npoints(osw_hdf_keep(hdf, H5Aget_space(attribute))) == 1 &&
               H5Aread(attribute, type, value) >= 0;
    osw_hdf_drop(hdf, kept);
    return got;
}

bool osw_hdf_get_number(osw_hdf *hdf, hid_t object, const char *name, osw_type type, void *value) {
    return get(hdf, object, name, hdf->types[type], value);
}

const char *osw_hdf_get_text(osw_hdf *hdf, osw_arena *arena, hid_t object, const char *name) {
    char *stored = NULL;
    const char *text =
        get(hdf, object, name, hdf->text_type, (void *)&stored) ? osw_format(arena, "%s", stored ? stored : "") : NULL;
    H5free_memory(stored);
    return text;
}
