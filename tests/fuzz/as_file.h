#ifndef FUZZ_AS_FILE_H
#define FUZZ_AS_FILE_H

#include "base/file.h"

#include <stdio.h>
#include <sys/mman.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

typedef struct {
    int descriptor;
    char path[40];
} memory_file;

/* The readers decode files, not strings, so the bytes become a file in memory. */
static inline memory_file as_file(const uint8_t *bytes, size_t length) {
    memory_file file = {memfd_create("fuzz", 0), ""};
    if (!osw_file_write_at(file.descriptor, bytes, length, 0))
        __builtin_trap();
    snprintf(file.path, sizeof file.path, "/proc/self/fd/%d", file.descriptor);
    return file;
}

#endif
