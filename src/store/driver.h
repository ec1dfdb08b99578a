/* How HDF5 reaches our files. Its own driver does two things that a library cannot afford:
 *
 * - It reports failed writes, and HDF5 never recovers from one while closing: the process crashes at exit. This one
 *   notes the cause for us, and keeps the bytes in memory.
 * - It takes locks whenever HDF5_USE_FILE_LOCKING says so, and those collide with ours and with readers'. */
#ifndef OSW_STORE_DRIVER_H
#define OSW_STORE_DRIVER_H

#include <hdf5.h>

typedef struct {
    int file;
    int cause; /* the errno of the first failure, or 0. Nothing is written after it. */
} osw_disk_file;

/* Makes an access list lead to the open file, whatever name HDF5 is given. Returns a handle, or a negative number. The
 * handle and `disk` must outlive the HDF5 file. */
hid_t osw_driver_attach(hid_t access, osw_disk_file *disk);

#endif
