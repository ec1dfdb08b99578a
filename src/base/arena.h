/* An arena owns allocations and other resources, and releases them together. One thread uses it at a time.
 *
 * Allocation never returns NULL. When memory runs out, control leaves for the nearest osw_arena_guard, which reports
 * the error; nothing leaks, because the arena still owns everything. */
#ifndef OSW_BASE_ARENA_H
#define OSW_BASE_ARENA_H

#include "base/error.h"

typedef struct osw_arena osw_arena;

/* NULL if there is no memory. */
osw_arena *osw_arena_create(void);
/* Scratch space under the parent's guard, destroyed with the parent at the latest. */
osw_arena *osw_arena_child(osw_arena *parent);
void osw_arena_destroy(osw_arena *arena);

/* Runs a task that allocates from the arena. It has the C locale and the default floating-point environment, so that
 * numbers read, compute and print alike everywhere. */
bool osw_arena_guard(osw_arena *arena, osw_error *error, bool (*task)(void *context, osw_error *error), void *context);
/* From within such a task, runs the caller's code in the caller's own locale and environment, which it may change. */
int osw_arena_call_back(osw_arena *arena, int (*callback)(void *context), void *context);

/* Zeroed. */
void *osw_allocate(osw_arena *arena, size_t count, size_t size) __attribute__((returns_nonnull));
/* Zeroed, and aligned for the widest vector. It cannot grow or be released early. */
double *osw_allocate_rows(osw_arena *arena, size_t rows, size_t length) __attribute__((returns_nonnull));
/* Returns the array, moved if it had no room for `count` items. New room is zeroed. NULL is an empty array. */
void *osw_reserve(osw_arena *arena, void *items, size_t count, size_t size) __attribute__((returns_nonnull));
void osw_release(void *memory);
char *osw_copy_text(osw_arena *arena, const char *text, size_t length) __attribute__((returns_nonnull));

/* Zeroed memory whose `finish` runs when the arena is destroyed, newest first. */
void *osw_allocate_resource(osw_arena *arena, size_t size, void (*finish)(void *resource))
    __attribute__((returns_nonnull));

#define OSW_NEW(arena, type, count) ((type *)osw_allocate(arena, count, sizeof(type)))
#define OSW_PUSH(arena, items, count, item)                                                                            \
    ((items) = osw_reserve(arena, items, (count) + 1, sizeof(__typeof__(*(items)))), (items)[(count)++] = (item))
#define OSW_LENGTH(array) (sizeof(array) / sizeof(__typeof__((array)[0])))

static inline size_t osw_min(size_t a, size_t b) {
    return a < b ? a : b;
}

/* Of two doubles, for qsort. */
static inline int osw_ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static inline size_t osw_max(size_t a, size_t b) {
    return a > b ? a : b;
}

static inline size_t osw_divide_up(size_t a, size_t b) {
    return b ? (a + b - 1) / b : 0;
}

#endif
