#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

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
    for (size_t done = 0; done < length;) {
        off_t at = (off_t)(offset + done);
        ssize_t moved =
            into ? pread(file, into + done, length - done, at) : pwrite(file, from + done, length - done, at);
        if (moved == 0)
            errno = EIO;
        if (moved <= 0 && errno != EINTR)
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
