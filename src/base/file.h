#ifndef OSW_BASE_FILE_H
#define OSW_BASE_FILE_H

#include "base/text.h"

#include <stdint.h>

/* A descriptor that the arena closes. Releasing the pointer closes it early. -1, with errno set, if opening failed. */
int *osw_file_open(osw_arena *arena, const char *path, int flags);

/* These carry on after a short transfer or a signal, and return false with errno set. */
bool osw_file_write_at(int file, const void *bytes, size_t length, uint64_t offset);
bool osw_file_read_at(int file, void *bytes, size_t length, uint64_t offset);
/* Appends the whole file, which may be a pipe. errno is EFBIG if it is longer than `most` bytes. */
bool osw_file_read_all(osw_text *content, const char *path, size_t most);

/* Whether two paths lead to one existing file. */
bool osw_same_file(const char *a, const char *b);
/* Whether the path leads to this open file. */
bool osw_file_is_at(int file, const char *path);

/* A host may change its working folder at any time, so a path that is used later is anchored first. The folder ends in
 * a slash, or is "" if it cannot be reached by name. */
const char *osw_working_folder(osw_arena *arena);
char *osw_path_from(osw_arena *arena, const char *folder, const char *path);

#endif
