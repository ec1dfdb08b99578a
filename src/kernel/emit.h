#ifndef OSW_KERNEL_EMIT_H
#define OSW_KERNEL_EMIT_H

#include "kernel/isa.h"

#define OSW_KERNEL_SYMBOL "osw_generated_kernel"

typedef void (*osw_compiled_function)(const osw_arguments *arguments, size_t lanes);

/* C source that needs no header and no library. It holds only generated names, and no numbers from the problem:
 * literals and vector functions arrive as arguments, so a config with other values finds the same kernel cached. */
const char *osw_emit(osw_arena *arena, const osw_schedule *schedule, const osw_isa *isa);

#endif
