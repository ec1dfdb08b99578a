/* NFS and SMB turn a reader's flock into a shared lock on all bytes, so a result itself can bear only a shared lock.
 * The exclusive one is on a file beside it. Both belong to an open file, not to the process, so that two runs in one
 * process exclude each other too. */
#include "store/lock.h"

#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/* On SMB a shared lock stops even its holder from writing there, so it is on a byte that no result reaches. */
static const off_t marked_byte = (off_t)1 << 62;

struct osw_lock {
    int file;      /* until the mapping takes over */
    void *mapping; /* or NULL */
    pid_t owner;
    struct stat identity;
    const char *to_remove;
};

static bool is_at(const osw_lock *lock, const char *path) {
    struct stat named;
    return stat(path, &named) == 0 && named.st_dev == lock->identity.st_dev && named.st_ino == lock->identity.st_ino;
}

static void end(void *resource) {
    const osw_lock *lock = resource;
    if (lock->owner == getpid()) { /* a child that frees its copy of a run has nothing to give up */
        if (lock->to_remove && is_at(lock, lock->to_remove))
            unlink(lock->to_remove);
        if (lock->mapping)
            munmap(lock->mapping, 1);
        if (lock->file >= 0)
            fcntl(lock->file, F_OFD_SETLK, &(struct flock){.l_type = F_UNLCK});
    }
    if (lock->file >= 0)
        close(lock->file);
}

/* A lock lasts while anything refers to its open file. A child inherits every descriptor, but a mapping can opt out. */
static void hide_from_children(osw_lock *lock) {
    void *mapping = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE, lock->file, 0);
    if (mapping == MAP_FAILED)
        return;
    madvise(mapping, 1, MADV_DONTFORK);
    lock->mapping = mapping;
    close(lock->file);
    lock->file = -1;
}

/* Shared locks do not exclude each other, so it has to look. */
static bool is_marked_by_another(int file) {
    struct flock found = {.l_type = F_WRLCK};
    return fcntl(file, F_OFD_GETLK, &found) == 0 && found.l_type != F_UNLCK && found.l_start == marked_byte;
}

static osw_lock *take(osw_arena *arena, const char *path, int flags, struct flock range) {
    osw_lock *lock = osw_allocate_resource(arena, sizeof *lock, end);
    *lock = (osw_lock){.file = open(path, flags | O_CLOEXEC, 0666), .owner = getpid()};
    if (lock->file < 0) /* as in a read-only folder, where a file can still be resumed */
        return lock;
    if ((fcntl(lock->file, F_OFD_SETLK, &range) != 0 && (errno == EAGAIN || errno == EACCES)) ||
        is_marked_by_another(lock->file) || fstat(lock->file, &lock->identity) != 0 ||
        !is_at(lock, path) /* its last holder has just removed or renamed it */) {
        osw_release(lock);
        return NULL;
    }
    hide_from_children(lock);
    return lock;
}

osw_lock *osw_lock_exclusively(osw_arena *arena, const char *path) {
    osw_lock *lock = take(arena, path, O_RDWR | O_CREAT | O_NOFOLLOW, (struct flock){.l_type = F_WRLCK});
    if (lock)
        lock->to_remove = path;
    return lock;
}

osw_lock *osw_lock_mark(osw_arena *arena, int file, const char *path) {
    osw_lock *lock = take(arena, path, O_RDONLY, (struct flock){.l_type = F_RDLCK, .l_start = marked_byte, .l_len = 1});
    if (!lock || osw_file_is_at(file, path))
        return lock;
    osw_release(lock);
    return NULL;
}
