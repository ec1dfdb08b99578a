#include "kernel/kernel.h"

#include "base/file.h"
#include "base/text.h"
#include "kernel/cache.h"
#include "kernel/emit.h"

#include <dlfcn.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Rough costs in seconds. They decide only when to compile, never a result. */
static const double interpreted_instruction = 2.5e-10; /* in one lane */
static const double cache_lookup = 3e-4, cache_lookup_instruction = 1e-6;
static const double compiler_start = 0.04, compiler_instruction = 1e-4;

typedef enum { UNTRIED, NOT_IN_CACHE, SETTLED } kernel_stage;

struct osw_kernel {
    osw_backend *backend;
    osw_schedule schedule;
    _Atomic(osw_compiled_function) compiled;
    _Atomic uint64_t lanes;
    atomic_bool busy; /* the thread that raises it may touch `stage` and `library`; the others go on interpreting */
    kernel_stage stage;
    void *library;
};

osw_backend *osw_backend_create(osw_arena *arena) {
    osw_backend *backend = OSW_NEW(arena, osw_backend, 1);
    const char *wish = getenv("OSCSWEEP_KERNEL");
    backend->isa = osw_isa_select();
    backend->folder = osw_working_folder(arena);
    if (wish && osw_same(wish, "compiled"))
        backend->policy = OSW_COMPILE_ALWAYS;
    if (wish && osw_same(wish, "interpreted"))
        backend->policy = OSW_COMPILE_NEVER;
    return backend;
}

static void unload(void *resource) {
    osw_kernel *kernel = resource;
    if (kernel->library)
        dlclose(kernel->library);
}

osw_kernel *osw_kernel_create(osw_arena *arena, osw_backend *backend, const osw_graph *graph, osw_signature signature) {
    osw_kernel *kernel = osw_allocate_resource(arena, sizeof *kernel, unload);
    kernel->backend = backend;
    kernel->schedule = osw_schedule_create(arena, graph, signature);
    return kernel;
}

double osw_kernel_cost(const osw_kernel *kernel) {
    return kernel->schedule.cost;
}

typedef struct {
    osw_arena *arena;
    osw_kernel *kernel;
    bool may_compile;
} promotion;

static bool promote(void *context, osw_error *error) {
    const promotion *wish = context;
    osw_kernel *kernel = wish->kernel;
    osw_backend *backend = kernel->backend;
    osw_compiler compiler;
    if (!osw_compiler_find(wish->arena, backend->isa, backend->folder, &compiler, error))
        return !wish->may_compile;
    const char *source = osw_emit(wish->arena, &kernel->schedule, backend->isa);
    kernel->library = osw_cache_load(wish->arena, &compiler, source);
    bool cached = kernel->library != NULL;
    if (!cached && !wish->may_compile)
        return true;
    if (!cached)
        kernel->library = osw_cache_build(wish->arena, &compiler, source, &backend->abandon, error);
    if (!kernel->library)
        return false;
    void *symbol = dlsym(kernel->library, OSW_KERNEL_SYMBOL);
    if (!symbol)
        return osw_fail(error, OSW_FAILED, "what the C compiler %s made is not the kernel", compiler.words[0]);
    osw_compiled_function function;
    memcpy(&function, &symbol, sizeof function);
    atomic_store(&kernel->compiled, function);
    atomic_fetch_add(&backend->compiled, 1);
    atomic_fetch_add(&backend->cached, cached);
    return true;
}

static void try_promotion(osw_kernel *kernel, bool may_compile) {
    osw_backend *backend = kernel->backend;
    osw_error error;
    promotion wish = {osw_arena_create(), kernel, may_compile};
    bool succeeded = osw_arena_guard(wish.arena, &error, promote, &wish);
    osw_arena_destroy(wish.arena);
    bool interrupted = !succeeded && atomic_load(&backend->abandon);
    kernel->stage = !interrupted && (may_compile || kernel->library) ? SETTLED : NOT_IN_CACHE;
    if (!succeeded && !interrupted && !atomic_exchange(&backend->failing, true)) {
        backend->failure = error;
        atomic_store(&backend->failed, true);
    }
}

void osw_kernel_expect(osw_kernel *kernel, double lanes) {
    osw_backend *backend = kernel->backend;
    if (backend->policy == OSW_COMPILE_NEVER || atomic_load(&backend->failing))
        return;
    double length = (double)kernel->schedule.count;
    lanes = fmin(lanes, 1e15);
    double at_stake =
        ((double)atomic_fetch_add(&kernel->lanes, (uint64_t)lanes) + lanes) * length * interpreted_instruction;
    bool may_compile =
        backend->policy == OSW_COMPILE_ALWAYS || at_stake > compiler_start + compiler_instruction * length;
    if ((!may_compile && at_stake < cache_lookup + cache_lookup_instruction * length) ||
        atomic_exchange(&kernel->busy, true))
        return;
    if (kernel->stage == UNTRIED || (kernel->stage == NOT_IN_CACHE && may_compile))
        try_promotion(kernel, may_compile);
    atomic_store(&kernel->busy, false);
}

osw_call *osw_call_create(osw_arena *arena, osw_kernel *kernel) {
    const osw_schedule *schedule = &kernel->schedule;
    osw_call *call = OSW_NEW(arena, osw_call, 1);
    call->kernel = kernel;
    call->rows = OSW_NEW(arena, const double *, schedule->row_count);
    call->outputs = OSW_NEW(arena, double *, schedule->output_count);
    call->arguments = (osw_arguments){.rows = call->rows,
                                      .outputs = call->outputs,
                                      .literals = schedule->literals,
                                      .functions = kernel->backend->isa->functions,
                                      .scratch = osw_allocate_rows(arena, schedule->slot_count, OSW_LANES)};
    return call;
}

void osw_call_bind_rows(osw_call *call, size_t first, size_t count, const double *rows, size_t stride) {
    for (size_t i = 0; i < count; i++)
        call->rows[first + i] = rows + i * stride;
}

void osw_call_bind_outputs(osw_call *call, size_t first, size_t count, double *rows, size_t stride) {
    for (size_t i = 0; i < count; i++)
        call->outputs[first + i] = rows + i * stride;
}

void osw_call_run(osw_call *call, size_t lanes) {
    osw_kernel *kernel = call->kernel;
    osw_compiled_function compiled = atomic_load_explicit(&kernel->compiled, memory_order_acquire);
    lanes = osw_padded(lanes);
    call->lanes_run += (double)lanes;
    if (compiled) {
        compiled(&call->arguments, lanes);
        return;
    }
    /* Reported in lumps, so that threads do not fight over the count. */
    double unreported = call->lanes_run - call->lanes_reported;
    if (call->lanes_reported == 0 ||
        unreported * (double)kernel->schedule.count * interpreted_instruction > cache_lookup) {
        call->lanes_reported = call->lanes_run;
        osw_kernel_expect(kernel, unreported);
        compiled = atomic_load(&kernel->compiled);
    }
    if (compiled)
        compiled(&call->arguments, lanes);
    else
        kernel->backend->isa->interpret(&kernel->schedule, &call->arguments, lanes);
}

void osw_call_fill(void *call, double *rows, size_t lanes) {
    osw_call_bind_outputs(call, 0, ((osw_call *)call)->kernel->schedule.output_count, rows, OSW_LANES);
    osw_call_run(call, lanes);
}
