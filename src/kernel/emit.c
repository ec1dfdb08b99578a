#include "kernel/emit.h"

#include "base/text.h"

/* A compiler's time grows faster than a function's length, so long schedules are cut into parts. Each runs
 * over a batch of lanes before the next, while its code is still in the core's cache. */
enum { PART_LENGTH = 1500 };
/* A short schedule is mostly one chain, each instruction waiting for the last. Several vectors then go side by side. */
enum { MOST_COPIES = 4, MOST_COPIED_LENGTH = 1200 };

static const char preamble[] =
    "typedef double vector __attribute__((vector_size(8 * WIDTH)));\n"
    "typedef long long mask __attribute__((vector_size(8 * WIDTH)));\n"
    "typedef double unaligned __attribute__((vector_size(8 * WIDTH), aligned(8)));\n"
    "typedef struct { vector sine, cosine; } pair;\n"
    "typedef __SIZE_TYPE__ size;\n"
    "typedef struct {\n"
    "    const double *const *rows; double *const *outputs; const double *uniforms, *literals;\n"
    "    void (*const *functions)(void); vector *scratch;\n"
    "} arguments;\n"
    "#define INLINE static inline __attribute__((always_inline)) vector\n"
    "#define ZERO ((vector){0})\n"
    "#define ROW(k, copy) (*(const unaligned *)(rows[k] + lane + copy * WIDTH))\n"
    "#define OUTPUT(k, copy) (*(unaligned *)(outputs[k] + lane + copy * WIDTH))\n"
    "#define LITERAL(k, copy) (literals[k] - ZERO)\n"
    "#define UNIFORM(k, copy) (uniforms[k] - ZERO)\n"
    "#define CALL(k, result, ...) ((result (*)(__VA_ARGS__))given->functions[k])\n"
    "#define PART(name) static __attribute__((noinline)) void name(const arguments *given, size lane) { \\\n"
    "    const double *const *rows = given->rows, *uniforms = given->uniforms, *literals = given->literals; \\\n"
    "    double *const *outputs = given->outputs; vector *slots = given->scratch + lane % BATCH / WIDTH * SLOTS;\n"
    "INLINE choose(mask m, vector a, vector b) { return (vector)(((mask)a & m) | ((mask)b & ~m)); }\n"
    "INLINE min(vector a, vector b) { return choose((mask)(a < b) | (mask)(a != a), a, b); }\n"
    "INLINE max(vector a, vector b) { return choose((mask)(a > b) | (mask)(a != a), a, b); }\n"
    "INLINE magnitude(vector a) { return (vector)((mask)a & 0x7fffffffffffffffLL); }\n"
    "INLINE sign(vector a) { return choose((mask)(a > ZERO), ZERO + 1, choose((mask)(a < ZERO), ZERO - 1, a)); }\n"
    "INLINE look_up(vector a, const double *column) {\n"
    "    vector place = choose((mask)(a > ZERO), min(a, column[0] - 1 - ZERO), ZERO), entry;\n"
    "    for (int i = 0; i < WIDTH; i++) entry[i] = column[1 + (int)place[i]];\n"
    "    return choose((mask)(a != a), a, entry);\n"
    "}\n";

/* a, b and c stand for the operands after a $, f for the function, and n for the number of the literal b. */
static const char *const patterns[OSW_OPCODE_COUNT] = {
    [OSW_DO_ADD] = "$a + $b",
    [OSW_DO_SUBTRACT] = "$a - $b",
    [OSW_DO_MULTIPLY] = "$a * $b",
    [OSW_DO_DIVIDE] = "$a / $b",
    [OSW_DO_ADD_PRODUCT] = "fused($a, $b, $c)",
    [OSW_DO_SUBTRACT_PRODUCT] = "fused(-$a, $b, $c)",
    [OSW_DO_PRODUCT_MINUS] = "fused($a, $b, -$c)",
    [OSW_DO_MIN] = "min($a, $b)",
    [OSW_DO_MAX] = "max($a, $b)",
    [OSW_DO_SQRT] = "root($a)",
    [OSW_DO_ABS] = "magnitude($a)",
    [OSW_DO_SIGN] = "sign($a)",
    [OSW_DO_WHEN] = "choose((mask)($a == ZERO), ZERO, $a * $b)",
    [OSW_DO_LOOKUP] = "look_up($a, literals + $n)",
    [OSW_DO_CALL] = "CALL($f, vector, vector)($a)",
    [OSW_DO_CALL2] = "CALL($f, vector, vector, vector)($a, $b)",
    [OSW_DO_SINCOS] = "CALL($f, pair, vector)($a)",
    [OSW_DO_STORE] = "$a",
};

typedef struct {
    osw_text text;
    const osw_schedule *schedule;
    size_t *known_in, *last_needed_in; /* by temporary: the part, counted from 1 */
} emitter;

static void emit_expression(emitter *e, const osw_instruction *instruction, size_t copy) {
    static const char *const prefixes[] = {[OSW_ROW] = "ROW", [OSW_LITERAL] = "LITERAL", [OSW_UNIFORM] = "UNIFORM"};
    for (const char *at = patterns[instruction->opcode]; *at; at++) {
        if (*at != '$') {
            osw_text_append(&e->text, at, 1);
        } else if (*++at == 'f' || *at == 'n') {
            osw_text_print(&e->text, "%u", *at == 'f' ? instruction->function : instruction->operands[1].index);
        } else {
            osw_source source = instruction->operands[*at - 'a'];
            if (source.kind == OSW_TEMPORARY)
                osw_text_print(&e->text, "t%u_%zu", source.index, copy);
            else
                osw_text_print(&e->text, "%s(%u, %zu)", prefixes[source.kind], source.index, copy);
        }
    }
    osw_text_print(&e->text, ";\n");
}

static void finish_result(emitter *e, uint32_t temporary, size_t part) {
    e->known_in[temporary] = part;
    if (e->last_needed_in[temporary] > part)
        osw_text_print(&e->text, "slots[%u] = t%u_0;\n", e->schedule->slots[temporary], temporary);
}

static void emit_instruction(emitter *e, const osw_instruction *instruction, size_t part, size_t copies) {
    for (size_t k = 0; k < 3; k++) {
        osw_source source = instruction->operands[k];
        if (source.kind == OSW_TEMPORARY && e->known_in[source.index] != part) {
            osw_text_print(&e->text, "vector t%u_0 = slots[%u];\n", source.index, e->schedule->slots[source.index]);
            e->known_in[source.index] = part;
        }
    }
    uint32_t result = instruction->result;
    bool stores = instruction->opcode == OSW_DO_STORE, paired = instruction->opcode == OSW_DO_SINCOS;
    for (size_t copy = 0; copy < copies; copy++) {
        osw_text_print(&e->text,
                       stores   ? "OUTPUT(%u, %zu) = "
                       : paired ? "pair p%u_%zu = "
                                : "vector t%u_%zu = ",
                       result, copy);
        emit_expression(e, instruction, copy);
    }
    for (size_t copy = 0; paired && copy < copies; copy++)
        osw_text_print(&e->text, "vector t%u_%zu = p%u_%zu.sine, t%u_%zu = p%u_%zu.cosine;\n", result, copy, result,
                       copy, result + 1, copy, result, copy);
    if (paired)
        finish_result(e, result + 1, part);
    if (!stores)
        finish_result(e, result, part);
}

static void emit_part(emitter *e, const char *name, size_t part, size_t copies) {
    osw_text_print(&e->text, "PART(%s%zu)\n", name, part);
    for (size_t i = (part - 1) * PART_LENGTH; i < osw_min(part * PART_LENGTH, e->schedule->count); i++)
        emit_instruction(e, &e->schedule->instructions[i], part, copies);
    osw_text_print(&e->text, "}\n");
}

const char *osw_emit(osw_arena *arena, const osw_schedule *schedule, const osw_isa *isa) {
    emitter e = {osw_text_start(arena), schedule, OSW_NEW(arena, size_t, schedule->temporary_count),
                 OSW_NEW(arena, size_t, schedule->temporary_count)};
    size_t parts = (schedule->count + PART_LENGTH - 1) / PART_LENGTH, copies = MOST_COPIES;
    while (copies > 1 && copies * schedule->count > MOST_COPIED_LENGTH)
        copies /= 2;
    for (size_t i = 0; i < schedule->count; i++)
        for (size_t k = 0; k < 3; k++)
            if (schedule->instructions[i].operands[k].kind == OSW_TEMPORARY)
                e.last_needed_in[schedule->instructions[i].operands[k].index] = 1 + i / PART_LENGTH;
    osw_text_print(&e.text, "#define WIDTH %zu\n#define BATCH %d\n#define SLOTS %zu\n%s", isa->width, OSW_LANES,
                   parts > 1 ? schedule->slot_count : 0, preamble);
    osw_text_print(&e.text, "INLINE fused(vector a, vector b, vector c) { return %s; }\n", isa->fused_multiply_add);
    osw_text_print(&e.text, "INLINE root(vector a) { return %s; }\n", isa->square_root);
    for (size_t part = 1; part <= parts; part++)
        emit_part(&e, "part", part, 1);
    if (copies > 1)
        emit_part(&e, "wide", 1, copies);
    osw_text_print(&e.text, "void " OSW_KERNEL_SYMBOL "(const arguments *given, size lanes) {\nsize lane = 0;\n");
    if (copies > 1)
        osw_text_print(&e.text, "for (; lane + %zu <= lanes; lane += %zu) wide1(given, lane);\n", copies * isa->width,
                       copies * isa->width);
    osw_text_print(&e.text,
                   "for (size end; end = lanes < lane + BATCH ? lanes : lane + BATCH, lane < end; lane = end) {\n");
    for (size_t part = 1; part <= parts; part++)
        osw_text_print(&e.text, "for (size at = lane; at < end; at += WIDTH) part%zu(given, at);\n", part);
    osw_text_print(&e.text, "}\n}\n");
    return e.text.chars;
}
