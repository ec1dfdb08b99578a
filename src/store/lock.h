/* Locks that keep a second writer from a file, in this process or another, and leave its readers alone. They end with
 * their arena or their process, however that ends, and a forked child does not inherit them. A file system with no
 * locks cannot protect, but need not refuse. */
#ifndef OSW_STORE_LOCK_H
#define OSW_STORE_LOCK_H

#include "base/arena.h"

typedef struct osw_lock osw_lock;

/* Both return NULL if another writer is there. osw_release ends a lock early. */

/* Locks a file that serves only for that. It is made, or taken over from a killed run, and removed with the lock. */
osw_lock *osw_lock_exclusively(osw_arena *arena, const char *path);
/* Marks an open file as being written. That stops a writer who knows it by another name, or knows no lock files. */
osw_lock *osw_lock_mark(osw_arena *arena, int file, const char *path);

#endif
