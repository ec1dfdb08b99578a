/* Compiled kernels on disk: private to the user, written by rename, and safe to delete or to find damaged. */
#ifndef OSW_KERNEL_CACHE_H
#define OSW_KERNEL_CACHE_H

#include "kernel/compiler.h"

/* Both return a handle from dlopen, or NULL. */
void *osw_cache_load(osw_arena *arena, const osw_compiler *compiler, const char *source);
/* Compiles in a temporary folder if the cache cannot be used. */
void *osw_cache_build(osw_arena *arena, const osw_compiler *compiler, const char *source, const atomic_bool *abandon,
                      osw_error *error);

#endif
