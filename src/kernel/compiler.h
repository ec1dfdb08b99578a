/* Runs the system's C compiler, without a shell. */
#ifndef OSW_KERNEL_COMPILER_H
#define OSW_KERNEL_COMPILER_H

#include "kernel/isa.h"

#include <stdatomic.h>

typedef struct {
    char **words; /* the command up to its files */
    size_t count;
    const char *identity; /* changes when the compiler or its flags do */
    const char *base;     /* the folder from which relative paths in the environment are taken */
} osw_compiler;

/* OSCSWEEP_CC, CC, or the first of cc, gcc and clang that is on the PATH. */
bool osw_compiler_find(osw_arena *arena, const osw_isa *isa, const char *base, osw_compiler *compiler,
                       osw_error *error);

/* Builds `folder`/kernel.so from the source. It gives up when `abandon` is raised. */
bool osw_compile(osw_arena *arena, const osw_compiler *compiler, const char *source, const char *folder,
                 const atomic_bool *abandon, osw_error *error);

#endif
