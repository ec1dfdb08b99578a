/* A graph as straight-line instructions. The interpreter and the emitted C both follow it to the letter, fused
 * multiply-adds included, so they give the same bits. */
#ifndef OSW_KERNEL_SCHEDULE_H
#define OSW_KERNEL_SCHEDULE_H

#include "expr/walk.h"

typedef enum {
    OSW_DO_ADD,
    OSW_DO_SUBTRACT,
    OSW_DO_MULTIPLY,
    OSW_DO_DIVIDE,
    OSW_DO_ADD_PRODUCT,      /* c + a*b */
    OSW_DO_SUBTRACT_PRODUCT, /* c - a*b */
    OSW_DO_PRODUCT_MINUS,    /* a*b - c */
    OSW_DO_MIN,
    OSW_DO_MAX,
    OSW_DO_SQRT,
    OSW_DO_ABS,
    OSW_DO_SIGN,
    OSW_DO_WHEN,   /* a*b, but 0 where a is */
    OSW_DO_LOOKUP, /* entry a of the literals that follow b, which is their number */
    OSW_DO_CALL,   /* a library function of a */
    OSW_DO_CALL2,  /* of a and b */
    OSW_DO_SINCOS, /* sin a, with cos a as the second result */
    OSW_DO_STORE,
    OSW_OPCODE_COUNT
} osw_opcode;

/* The library's functions are numbered as the operations are, and then come these. A power that moves need not be exact
 * where the result is whole, as one of parameters should be. */
enum { OSW_SINE_AND_COSINE = OSW_OPERATION_COUNT, OSW_MOVING_POWER, OSW_FUNCTION_COUNT };

typedef enum { OSW_NOWHERE, OSW_TEMPORARY, OSW_ROW, OSW_LITERAL, OSW_UNIFORM } osw_source_kind;

typedef struct {
    uint32_t kind, index;
} osw_source;

typedef struct {
    uint16_t opcode, function;
    uint32_t result; /* a temporary, each assigned once; for a store, the output */
    osw_source operands[3];
} osw_instruction;

/* What a kernel computes. Any node can serve as an input, which cuts the graph there. */
typedef struct {
    osw_nodes rows;     /* inputs with a value for each lane */
    osw_nodes uniforms; /* inputs with one value for all lanes */
    osw_nodes outputs;
} osw_signature;

typedef struct {
    osw_instruction *instructions;
    double *literals;
    uint32_t *slots; /* by temporary: where it lives; a slot is reused once its temporary is dead */
    size_t count, literal_count, temporary_count, slot_count;
    size_t row_count, output_count;
    double cost; /* in multiply-adds */
} osw_schedule;

osw_schedule osw_schedule_create(osw_arena *arena, const osw_graph *graph, osw_signature signature);
double osw_schedule_cost(osw_arena *arena, const osw_graph *graph, osw_nodes outputs, osw_nodes inputs);

#endif
