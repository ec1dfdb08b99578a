/* The back end that runs graphs. A kernel starts out interpreted, and is compiled once the work that it has done, or
 * is told to expect, would repay the compiler. Both give the same bits, so the moment of the change never shows. */
#ifndef OSW_KERNEL_KERNEL_H
#define OSW_KERNEL_KERNEL_H

#include "kernel/isa.h"

#include <stdatomic.h>

typedef enum { OSW_COMPILE_WHEN_IT_PAYS, OSW_COMPILE_ALWAYS, OSW_COMPILE_NEVER } osw_compile_policy;

/* What the kernels of one plan share. */
typedef struct {
    const osw_isa *isa;
    osw_compile_policy policy;
    const char *folder;          /* where relative paths in the environment start, whenever a kernel is compiled */
    atomic_bool abandon;         /* raised to interrupt compilers and long solves */
    atomic_int compiled, cached; /* kernels in use as machine code; those of them that were in the cache */
    atomic_bool failing, failed; /* a compile has failed; and `failure` says why */
    osw_error failure;
} osw_backend;

/* Takes its settings from OSCSWEEP_ISA and OSCSWEEP_KERNEL. */
osw_backend *osw_backend_create(osw_arena *arena);

/* Safe to share between threads. */
typedef struct osw_kernel osw_kernel;

osw_kernel *osw_kernel_create(osw_arena *arena, osw_backend *backend, const osw_graph *graph, osw_signature signature);
/* In multiply-adds a lane. */
double osw_kernel_cost(const osw_kernel *kernel);
/* Announces that it will be evaluated in this many lanes. */
void osw_kernel_expect(osw_kernel *kernel, double lanes);

/* One thread's use of a kernel. Point `rows` and `outputs` at rows, and run. An output may overwrite an input row,
 * unless that input is itself another output. */
typedef struct {
    osw_kernel *kernel;
    const double **rows;
    double **outputs;
    osw_arguments arguments;
    double lanes_run, lanes_reported;
} osw_call;

osw_call *osw_call_create(osw_arena *arena, osw_kernel *kernel);
/* Points `count` inputs from `first` on, or outputs, at rows that lie `stride` apart. */
void osw_call_bind_rows(osw_call *call, size_t first, size_t count, const double *rows, size_t stride);
void osw_call_bind_outputs(osw_call *call, size_t first, size_t count, double *rows, size_t stride);
/* Binds all outputs to rows of OSW_LANES, and runs. It takes an osw_call, in the form of a callback. */
void osw_call_fill(void *call, double *rows, size_t lanes);
/* Rows must have room for osw_padded(lanes) values. */
void osw_call_run(osw_call *call, size_t lanes);

#endif
