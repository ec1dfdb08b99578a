/* Parses, lowers, differentiates and prints any text as an expression. */
#include "expr/calculus.h"
#include "expr/factors.h"
#include "expr/lower.h"
#include "expr/print.h"
#include "expr/switches.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

typedef struct {
    osw_scope scope;
    osw_arena *arena;
    osw_node x, y;
    const uint8_t *bytes;
    size_t length;
} trial;

static bool resolve(osw_scope *scope, const osw_syntax *name, osw_array *value, osw_error *error) {
    const trial *t = (const trial *)scope;
    value->scalar = (osw_value){t->x, name->name[0] == 'y' ? t->y : OSW_ZERO, false};
    return name->name[0] != 'q' || osw_fail_at_byte(error, name->offset, "unknown name");
}

static bool attempt(void *context, osw_error *error) {
    trial *t = context;
    osw_graph *graph = t->scope.graph = osw_graph_create(t->arena);
    const osw_syntax *syntax = osw_parse(t->arena, osw_copy_text(t->arena, (const char *)t->bytes, t->length), error);
    osw_node one = OSW_ONE;
    osw_array array;
    t->x = osw_input(graph, OSW_ON_STATE, "x");
    t->y = osw_input(graph, OSW_ON_STATE, "y");
    if (!syntax || !osw_lower(&t->scope, syntax, &array, error))
        return false;
    osw_value value = osw_entry(&array, 0);
    osw_nodes slopes =
        osw_differentiate(t->arena, graph, (osw_nodes){&value.re, 1}, (osw_nodes){&t->x, 1}, (osw_nodes){&one, 1});
    osw_switches switches = osw_switches_find(t->arena, graph, osw_cancel_zeros(t->arena, graph, slopes), ~0U);
    osw_hold(t->arena, graph, &switches, slopes);
    osw_text text = osw_text_start(t->arena);
    osw_print_value(&text, graph, value, 500);
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    trial t = {.scope.resolve = resolve, .arena = osw_arena_create(), .bytes = bytes, .length = length};
    osw_error error;
    if (!osw_arena_guard(t.arena, &error, attempt, &t) && error.offset > length)
        __builtin_trap();
    osw_arena_destroy(t.arena);
    return 0;
}
