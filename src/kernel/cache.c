#include "kernel/cache.h"

#include "base/file.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LARGEST_ENTRY = 1 << 28 };

typedef struct {
    uint64_t halves[2];
} cache_key;

static cache_key key_of(const osw_compiler *compiler, const char *source) {
    cache_key key;
    for (uint64_t i = 0; i < 2; i++)
        key.halves[i] =
            osw_hash_bytes(osw_hash_bytes(i, compiler->identity, strlen(compiler->identity)), source, strlen(source));
    return key;
}

static char *folder_from(osw_arena *arena, const osw_compiler *compiler, const char *variable, const char *below) {
    const char *value = getenv(variable);
    return value && *value ? osw_path_from(arena, compiler->base, osw_format(arena, "%s%s", value, below)) : NULL;
}

static bool is_private(const char *path) {
    struct stat facts;
    return stat(path, &facts) == 0 && facts.st_uid == geteuid() && !(facts.st_mode & (S_IWGRP | S_IWOTH));
}

/* NULL unless the folder is the user's own and nobody else can put code in it. */
static const char *cache_folder(osw_arena *arena, const osw_compiler *compiler, bool create) {
    char *folder = folder_from(arena, compiler, "OSCSWEEP_CACHE", "");
    folder = folder ? folder : folder_from(arena, compiler, "XDG_CACHE_HOME", "/oscsweep");
    folder = folder ? folder : folder_from(arena, compiler, "HOME", "/.cache/oscsweep");
    for (size_t at = 1; create && folder && folder[at - 1]; at++)
        if (folder[at] == '/' || !folder[at])
            mkdir(osw_copy_text(arena, folder, at), 0700);
    return folder && is_private(folder) ? folder : NULL;
}

static const char *entry_path(osw_arena *arena, const char *folder, cache_key key) {
    return osw_format(arena, "%s/%016" PRIx64 "%016" PRIx64 ".so", folder, key.halves[0], key.halves[1]);
}

/* An entry ends with a checksum of its content and key, since dlopen crashes on some damaged files. */
static void *load_checked(osw_arena *arena, const char *path, cache_key key) {
    osw_text content = osw_text_start(arena);
    struct stat facts;
    uint64_t checksum;
    if (stat(path, &facts) != 0 || !S_ISREG(facts.st_mode) || !osw_file_read_all(&content, path, LARGEST_ENTRY) ||
        content.length <= sizeof checksum)
        return NULL;
    size_t length = content.length - sizeof checksum;
    memcpy(&checksum, content.chars + length, sizeof checksum);
    return checksum == osw_hash_bytes(key.halves[0], content.chars, length) ? dlopen(path, RTLD_NOW | RTLD_LOCAL)
                                                                            : NULL;
}

static bool seal(osw_arena *arena, const char *path, cache_key key) {
    osw_text content = osw_text_start(arena);
    if (!osw_file_read_all(&content, path, LARGEST_ENTRY))
        return false;
    uint64_t checksum = osw_hash_bytes(key.halves[0], content.chars, content.length);
    int *file = osw_file_open(arena, path, O_WRONLY);
    bool sealed = *file >= 0 && osw_file_write_at(*file, &checksum, sizeof checksum, content.length);
    osw_release(file);
    return sealed;
}

void *osw_cache_load(osw_arena *arena, const osw_compiler *compiler, const char *source) {
    const char *folder = cache_folder(arena, compiler, false);
    cache_key key = key_of(compiler, source);
    return folder ? load_checked(arena, entry_path(arena, folder, key), key) : NULL;
}

static void *build_in(osw_arena *arena, const char *parent, bool keep, const osw_compiler *compiler, const char *source,
                      const atomic_bool *abandon, osw_error *error) {
    static const char *const files[] = {"kernel.c", "kernel.so", "log"};
    char *folder = osw_format(arena, "%s/oscsweep-build-XXXXXX", parent);
    if (!mkdtemp(folder)) {
        osw_error_set(error, OSW_FAILED, 0, "cannot compile in %s: %s", parent, strerror(errno));
        return NULL;
    }
    const char *built = osw_format(arena, "%s/kernel.so", folder);
    cache_key key = key_of(compiler, source);
    void *library = NULL;
    if (osw_compile(arena, compiler, source, folder, abandon, error)) {
        library = seal(arena, built, key) ? load_checked(arena, built, key) : NULL;
        if (!library)
            osw_error_set(error, OSW_FAILED, 0, "what the C compiler %s made cannot be loaded", compiler->words[0]);
    }
    if (library && keep)
        (void)rename(built, entry_path(arena, parent, key)); /* if not, the next run compiles again */
    for (size_t i = 0; i < OSW_LENGTH(files); i++)
        unlink(osw_format(arena, "%s/%s", folder, files[i]));
    rmdir(folder);
    return library;
}

void *osw_cache_build(osw_arena *arena, const osw_compiler *compiler, const char *source, const atomic_bool *abandon,
                      osw_error *error) {
    const char *folder = cache_folder(arena, compiler, true), *temporary = folder_from(arena, compiler, "TMPDIR", "");
    void *library = folder ? build_in(arena, folder, true, compiler, source, abandon, error) : NULL;
    if (library || atomic_load(abandon))
        return library;
    return build_in(arena, temporary ? temporary : "/tmp", false, compiler, source, abandon, error);
}
