#include "store/driver.h"

#include "base/file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DRIVER_NUMBER = 511 /* the last of those that HDF5 leaves to unregistered drivers */ };

/* No arena owns these: running out of memory must not unwind through HDF5. */
typedef struct unwritten {
    struct unwritten *next;
    haddr_t address;
    size_t size;
    char bytes[];
} unwritten;

typedef struct {
    H5FD_t base;
    osw_disk_file *disk;
    haddr_t allocated, length;
    unwritten *oldest, **end;
} driver_file;

static void note_failure(osw_disk_file *disk) {
    disk->cause = disk->cause ? disk->cause : errno;
}

static H5FD_t *open_file(const char *name, unsigned flags, hid_t access, haddr_t largest) {
    (void)name, (void)flags, (void)largest;
    osw_disk_file *const *disk = H5Pget_driver_info(access);
    struct stat facts;
    driver_file *file = disk && fstat((*disk)->file, &facts) == 0 ? malloc(sizeof *file) : NULL;
    if (file)
        *file = (driver_file){.disk = *disk, .length = (haddr_t)facts.st_size, .end = &file->oldest};
    return (H5FD_t *)file;
}

static herr_t close_file(H5FD_t *base) {
    for (unwritten *piece = ((driver_file *)base)->oldest, *next; piece; piece = next) {
        next = piece->next;
        free(piece);
    }
    free(base);
    return 0;
}

static herr_t query(const H5FD_t *base, unsigned long *features) {
    (void)base;
    *features = H5FD_FEAT_AGGREGATE_METADATA | H5FD_FEAT_ACCUMULATE_METADATA | H5FD_FEAT_AGGREGATE_SMALLDATA;
    return 0;
}

static haddr_t get_allocated(const H5FD_t *base, H5FD_mem_t kind) {
    (void)kind;
    return ((const driver_file *)base)->allocated;
}

static herr_t set_allocated(H5FD_t *base, H5FD_mem_t kind, haddr_t end) {
    (void)kind;
    ((driver_file *)base)->allocated = end;
    return 0;
}

static haddr_t get_length(const H5FD_t *base, H5FD_mem_t kind) {
    (void)kind;
    return ((const driver_file *)base)->length;
}

static herr_t read_bytes(H5FD_t *base, H5FD_mem_t kind, hid_t transfer, haddr_t address, size_t size, void *bytes) {
    (void)kind, (void)transfer;
    driver_file *file = (driver_file *)base;
    size_t stored = address < file->length ? osw_min(size, file->length - address) : 0;
    if (!osw_file_read_at(file->disk->file, bytes, stored, address)) {
        note_failure(file->disk);
        return -1;
    }
    memset((char *)bytes + stored, 0, size - stored);
    for (const unwritten *piece = file->oldest; piece; piece = piece->next) {
        haddr_t from = osw_max(address, piece->address), to = osw_min(address + size, piece->address + piece->size);
        if (from < to)
            memcpy((char *)bytes + (from - address), piece->bytes + (from - piece->address), to - from);
    }
    return 0;
}

static herr_t write_bytes(H5FD_t *base, H5FD_mem_t kind, hid_t transfer, haddr_t address, size_t size,
                          const void *bytes) {
    (void)kind, (void)transfer;
    driver_file *file = (driver_file *)base;
    if (!file->disk->cause && osw_file_write_at(file->disk->file, bytes, size, address)) {
        file->length = osw_max(file->length, address + size);
        return 0;
    }
    note_failure(file->disk);
    unwritten *piece = malloc(sizeof *piece + size);
    if (!piece)
        return -1;
    *piece = (unwritten){.address = address, .size = size};
    memcpy(piece->bytes, bytes, size);
    *file->end = piece;
    file->end = &piece->next;
    return 0;
}

static herr_t fit_length(H5FD_t *base, hid_t transfer, hbool_t closing) {
    (void)transfer, (void)closing;
    driver_file *file = (driver_file *)base;
    if (file->disk->cause || file->length == file->allocated)
        return 0;
    if (ftruncate(file->disk->file, (off_t)file->allocated) == 0)
        file->length = file->allocated;
    else
        note_failure(file->disk);
    return 0;
}

/* Registered anew for each file, as the library keeps no global state. */
hid_t osw_driver_attach(hid_t access, osw_disk_file *disk) {
    static const H5FD_class_t methods = {
#ifdef H5FD_CLASS_VERSION
        .version = H5FD_CLASS_VERSION,
        .value = DRIVER_NUMBER,
#endif
        .name = "oscsweep",
        .maxaddr = INT64_MAX,
        .fc_degree = H5F_CLOSE_WEAK,
        .fapl_size = sizeof(osw_disk_file *),
        .open = open_file,
        .close = close_file,
        .query = query,
        .get_eoa = get_allocated,
        .set_eoa = set_allocated,
        .get_eof = get_length,
        .read = read_bytes,
        .write = write_bytes,
        .truncate = fit_length,
        .fl_map = H5FD_FLMAP_DICHOTOMY};
    hid_t driver = H5FDregister(&methods);
    if (driver < 0 || H5Pset_driver(access, driver, (const void *)&disk) >= 0)
        return driver;
    H5FDunregister(driver);
    return H5I_INVALID_HID;
}
