#include "base/arena.h"

#include "base/host.h"

#include <setjmp.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { VECTOR_ALIGNMENT = 64 };

typedef struct block {
    _Alignas(max_align_t) struct block *newer;
    struct block *older;
    size_t bytes;
    void (*finish)(void *resource);
} block;

struct osw_arena {
    block ring;
    osw_arena *root;
    jmp_buf *escape;
    osw_host *host; /* of the innermost guard's caller */
};

static _Noreturn void leave_for_guard(const osw_arena *arena) {
    longjmp(*arena->root->escape, 1);
}

static size_t checked_bytes(const osw_arena *arena, size_t count, size_t size) {
    if (size && count > SIZE_MAX / 4 / size)
        leave_for_guard(arena);
    return count * size;
}

static void start_empty(osw_arena *arena, osw_arena *root) {
    arena->ring.newer = arena->ring.older = &arena->ring;
    arena->root = root;
}

static void release_everything(void *resource) {
    osw_arena *arena = resource;
    for (block *current = arena->ring.older, *older; current != &arena->ring; current = older) {
        older = current->older;
        if (current->finish)
            current->finish(current + 1);
        free(current);
    }
    start_empty(arena, arena->root);
}

osw_arena *osw_arena_create(void) {
    osw_arena *arena = calloc(1, sizeof *arena);
    if (arena)
        start_empty(arena, arena);
    return arena;
}

osw_arena *osw_arena_child(osw_arena *parent) {
    osw_arena *arena = osw_allocate_resource(parent, sizeof *arena, release_everything);
    start_empty(arena, parent->root);
    return arena;
}

void osw_arena_destroy(osw_arena *arena) {
    if (!arena)
        return;
    if (arena->root != arena) {
        osw_release(arena);
        return;
    }
    release_everything(arena);
    free(arena);
}

static bool run_until_escape(osw_arena *root, osw_error *error, bool (*task)(void *, osw_error *), void *context) {
    jmp_buf escape;
    jmp_buf *const outer = root->escape;
    if (setjmp(escape)) {
        root->escape = outer;
        return osw_fail(error, OSW_FAILED, "out of memory");
    }
    root->escape = &escape;
    bool succeeded = task(context, error);
    root->escape = outer;
    return succeeded;
}

bool osw_arena_guard(osw_arena *arena, osw_error *error, bool (*task)(void *context, osw_error *error), void *context) {
    locale_t plain = arena ? newlocale(LC_ALL_MASK, "C", (locale_t)0) : (locale_t)0;
    if (!plain)
        return osw_fail(error, OSW_FAILED, "out of memory");
    osw_arena *root = arena->root;
    osw_host host = osw_host_leave(plain), *outer = root->host;
    root->host = &host;
    bool succeeded = run_until_escape(root, error, task, context);
    root->host = outer;
    osw_host_return(&host);
    freelocale(plain);
    return succeeded;
}

int osw_arena_call_back(osw_arena *arena, int (*callback)(void *context), void *context) {
    osw_host *host = arena->root->host;
    locale_t plain = osw_host_return(host);
    int answer = callback(context);
    *host = osw_host_leave(plain);
    return answer;
}

void *osw_allocate(osw_arena *arena, size_t count, size_t size) {
    size_t bytes = checked_bytes(arena, count, size);
    block *created = calloc(1, sizeof(block) + bytes);
    if (!created)
        leave_for_guard(arena);
    *created = (block){.newer = &arena->ring, .older = arena->ring.older, .bytes = bytes};
    created->older->newer = created->newer->older = created;
    return created + 1;
}

double *osw_allocate_rows(osw_arena *arena, size_t rows, size_t length) {
    size_t bytes = checked_bytes(arena, rows, checked_bytes(arena, length, sizeof(double)));
    char *memory = osw_allocate(arena, bytes + VECTOR_ALIGNMENT, 1);
    return (double *)(memory + (-(uintptr_t)memory & (VECTOR_ALIGNMENT - 1)));
}

void *osw_reserve(osw_arena *arena, void *items, size_t count, size_t size) {
    if (!items)
        return osw_allocate(arena, count, size);
    block *old = (block *)items - 1;
    size_t bytes = checked_bytes(arena, count, size), had = old->bytes;
    if (bytes <= had)
        return items;
    bytes = osw_max(bytes, 2 * had);
    block *moved = realloc(old, sizeof(block) + bytes);
    if (!moved)
        leave_for_guard(arena);
    moved->older->newer = moved->newer->older = moved;
    moved->bytes = bytes;
    memset((char *)(moved + 1) + had, 0, bytes - had);
    return moved + 1;
}

void osw_release(void *memory) {
    if (!memory)
        return;
    block *released = (block *)memory - 1;
    if (released->finish)
        released->finish(memory);
    released->older->newer = released->newer;
    released->newer->older = released->older;
    free(released);
}

char *osw_copy_text(osw_arena *arena, const char *text, size_t length) {
    return memcpy(osw_allocate(arena, length + 1, 1), text, length);
}

void *osw_allocate_resource(osw_arena *arena, size_t size, void (*finish)(void *resource)) {
    void *resource = osw_allocate(arena, 1, size);
    ((block *)resource - 1)->finish = finish;
    return resource;
}
