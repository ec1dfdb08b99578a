/* The instruction sets. Code that loops over lanes is built once for each (the *_lanes.c files), and the rest of the
 * program for the architecture's baseline, so that one binary runs on every CPU. */
#ifndef OSW_KERNEL_ISA_H
#define OSW_KERNEL_ISA_H

#include "kernel/row.h"
#include "kernel/schedule.h"

typedef enum { OSW_BASELINE, OSW_AVX2, OSW_AVX512 } osw_isa_level;

typedef void (*osw_any_function)(void);

typedef struct {
    const double *const *rows;
    double *const *outputs;
    const double *uniforms, *literals;
    const osw_any_function *functions;
    double *scratch; /* a row for each slot */
} osw_arguments;

typedef struct {
    osw_isa_level level;
    const char *name;
    size_t width;
    const char *flags, *fused_multiply_add, *square_root; /* for emitted C */
    osw_any_function functions[OSW_FUNCTION_COUNT];
    void (*interpret)(const osw_schedule *schedule, const osw_arguments *arguments, size_t lanes);
} osw_isa;

/* The best that this CPU has, or what OSCSWEEP_ISA caps it at. */
const osw_isa *osw_isa_select(void);

/* Declares, and picks among, the builds of something that a *_lanes.c file defines as OSW_PER_ISA(name). */
#if defined(__x86_64__)
#define OSW_DECLARE_PER_ISA(type, name) extern type name##_baseline, name##_avx2, name##_avx512
#define OSW_FOR_ISA(level, name)                                                                                       \
    ((level) == OSW_AVX512 ? &name##_avx512 : (level) == OSW_AVX2 ? &name##_avx2 : &name##_baseline)
#else
#define OSW_DECLARE_PER_ISA(type, name) extern type name##_baseline
#define OSW_FOR_ISA(level, name) ((void)(level), &name##_baseline)
#endif

OSW_DECLARE_PER_ISA(const osw_isa, osw_isa);

#endif
