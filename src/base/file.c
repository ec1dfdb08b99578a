#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* On SMB a reader's lock makes writes fail for as long as it has the file open. A minute lets a dump or a plot end. */
enum { LOCKED_POLL_NANOSECONDS = 50000000, LOCKED_POLLS = 1200 };

static void close_descriptor(void *resource) {
    int cause = errno;
    if (*(int *)resource >= 0)
        close(*(int *)resource);
    errno = cause;
}

int *osw_file_open(osw_arena *arena, const char *path, int flags) {
    int *file = osw_allocate_resource(arena, sizeof *file, close_descriptor);
    *file = open(path, flags | O_CLOEXEC, 0666);
    return file;
}

static bool transfer(int file, char *into, const char *from, size_t length, uint64_t offset) {
    for (size_t done = 0, polls = 0; done < length;) {
        off_t at = (off_t)(offset + done);
        ssize_t moved =
            into ? pread(file, into + done, length - done, at) : pwrite(file, from + done, length - done, at);
        if (moved == 0)
            errno = EIO;
        if (moved < 0 && errno == EACCES && polls++ < LOCKED_POLLS)
            nanosleep(&(struct timespec){.tv_nsec = LOCKED_POLL_NANOSECONDS}, NULL);
        else if (moved <= 0 && errno != EINTR)
            return false;
        done += moved > 0 ? (size_t)moved : 0;
    }
    return true;
}

bool osw_file_write_at(int file, const void *bytes, size_t length, uint64_t offset) {
    return transfer(file, NULL, bytes, length, offset);
}

bool osw_file_read_at(int file, void *bytes, size_t length, uint64_t offset) {
    return transfer(file, bytes, NULL, length, offset);
}

bool osw_file_read_all(osw_text *content, const char *path, size_t most) {
    int *file = osw_file_open(content->arena, path, O_RDONLY);
    ssize_t got = *file < 0 ? -1 : 1;
    while (got > 0) {
        char chunk[16384];
        do
            got = read(*file, chunk, sizeof chunk);
        while (got < 0 && errno == EINTR);
        if (got > 0)
            osw_text_append(content, chunk, (size_t)got);
        if (content->length > most) {
            errno = EFBIG;
            got = -1;
        }
    }
    osw_release(file);
    return got == 0;
}

bool osw_same_file(const char *a, const char *b) {
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

bool osw_file_is_at(int file, const char *path) {
    struct stat held, named;
    return fstat(file, &held) == 0 && stat(path, &named) == 0 && held.st_dev == named.st_dev &&
           held.st_ino == named.st_ino;
}

const char *osw_working_folder(osw_arena *arena) {
    char folder[PATH_MAX];
    if (!getcwd(folder, sizeof folder) || !osw_same_file(folder, "."))
        return "";
    return osw_format(arena, "%s%s", folder, folder[1] ? "/" : "");
}

char *osw_path_from(osw_arena *arena, const char *folder, const char *path) {
    return osw_format(arena, "%s%s", path[0] == '/' ? "" : folder, path);
}
