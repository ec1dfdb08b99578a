/* A hash-consed graph of real expressions. Equal expressions are one node, like terms are collected, constants are
 * folded, and a node's operands always have smaller numbers than the node. */
#ifndef OSW_EXPR_GRAPH_H
#define OSW_EXPR_GRAPH_H

#include "base/map.h"

typedef uint32_t osw_node;
enum { OSW_ZERO, OSW_ONE };

typedef enum {
    OSW_CONSTANT,
    OSW_INPUT,
    OSW_SUM,
    OSW_PRODUCT,
    OSW_POWER,
    OSW_ATAN2,
    OSW_MIN,
    OSW_MAX,
    OSW_QUOTIENT,   /* floor(a/b), by a true division, so that it is exact at the multiples of b */
    OSW_WHEN,       /* b where a is not 0, else 0, even if b is undefined there; a is 0 or 1 */
    OSW_LOOKUP,     /* entry a of the column numbered b; a is whole, and is kept within the column */
    OSW_RECIPROCAL, /* from here on, one operand */
    OSW_SQRT,
    OSW_ABS,
    OSW_SIGN,
    OSW_KNOT, /* the sign, in an expression that is known not to jump with it */
    OSW_EXP,
    OSW_LOG,
    OSW_SIN,
    OSW_COS,
    OSW_TAN,
    OSW_ASIN,
    OSW_ACOS,
    OSW_ATAN,
    OSW_SINH,
    OSW_COSH,
    OSW_TANH,
    OSW_ERF,
    OSW_EXPM1,
    OSW_LOG1P,
    OSW_ASINH,
    OSW_BERNOULLI, /* x/(exp(x) - 1) */
    OSW_OPERATION_COUNT
} osw_operation;

/* What a node depends on: the union over the inputs below it. */
enum {
    OSW_ON_PARAMETER = 1, /* fixed for a whole trajectory */
    OSW_ON_TIME = 2,
    OSW_ON_STATE = 4,
    OSW_ON_DRIVE = 8,
    OSW_ON_OTHER = 16, /* a method's own inputs, such as table entries */
};

typedef struct {
    double factor;
    osw_node node;
} osw_term;

typedef struct {
    uint8_t operation, depends;
    uint16_t depth;
    uint32_t count; /* of operands */
    size_t first;   /* in the graph's `operands`; for an input, in its `names` */
    double value;   /* a constant, or the constant term of a sum */
} osw_vertex;

typedef struct {
    const double *values;
    size_t count;
} osw_entries;

typedef struct {
    osw_arena *arena;
    osw_vertex *vertices;
    osw_term *operands; /* the factors mean something in sums only */
    const char **names;
    osw_term *scratch;
    osw_entries *columns;
    size_t count, operand_count, name_count, column_count;
    osw_map index;
} osw_graph;

osw_graph *osw_graph_create(osw_arena *arena);

static inline size_t osw_graph_size(const osw_graph *graph) {
    return graph->count + graph->operand_count;
}

/* By value, because building a node may move the graph's arrays. */
static inline osw_vertex osw_vertex_of(const osw_graph *graph, osw_node node) {
    return graph->vertices[node];
}

static inline osw_term osw_operand(const osw_graph *graph, osw_node node, size_t position) {
    return graph->operands[graph->vertices[node].first + position];
}

static inline bool osw_is_constant(const osw_graph *graph, osw_node node) {
    return graph->vertices[node].operation == OSW_CONSTANT;
}

static inline bool osw_depends(const osw_graph *graph, osw_node node, unsigned on) {
    return (graph->vertices[node].depends & on) != 0;
}

/* Writes 3*x as (3, x), and anything else as (1, itself). */
osw_term osw_without_factor(const osw_graph *graph, osw_node node);

osw_node osw_constant(osw_graph *graph, double value);
/* Every call makes a new input. The name is for printing only. */
osw_node osw_input(osw_graph *graph, unsigned depends, const char *name);
osw_node osw_sum(osw_graph *graph, double constant, const osw_term *terms, size_t count);
osw_node osw_add(osw_graph *graph, osw_node a, osw_node b);
osw_node osw_subtract(osw_graph *graph, osw_node a, osw_node b);
osw_node osw_scale(osw_graph *graph, double factor, osw_node node);
osw_node osw_multiply(osw_graph *graph, osw_node a, osw_node b);
osw_node osw_divide(osw_graph *graph, osw_node a, osw_node b);
osw_node osw_whole_power(osw_graph *graph, osw_node base, long exponent);
osw_node osw_apply(osw_graph *graph, osw_operation operation, osw_node operand);
osw_node osw_apply2(osw_graph *graph, osw_operation operation, osw_node a, osw_node b);

/* The node that stands for a column in OSW_LOOKUP. The values must last as long as the graph. */
osw_node osw_column_of(osw_graph *graph, const double *values, size_t count);

static inline osw_entries osw_entries_of(const osw_graph *graph, osw_node column) {
    return graph->columns[(size_t)graph->vertices[column].value];
}

/* Passes a NaN on. */
static inline double osw_entry_at(const double *values, size_t count, double place) {
    return place >= (double)count ? values[count - 1]
           : place > 0            ? values[(size_t)place]
           : place <= 0           ? values[0]
                                  : place;
}

/* 1 where the node is positive, or where it is not negative; else 0. */
osw_node osw_is_positive(osw_graph *graph, osw_node node, bool or_zero);
/* 1 unless it is a whole number. */
osw_node osw_is_fraction(osw_graph *graph, osw_node node);
/* `yes` where the condition is 1, and `no` where it is 0. */
osw_node osw_choose(osw_graph *graph, osw_node condition, osw_node yes, osw_node no);

/* A sum under construction. */
typedef struct {
    osw_graph *graph;
    osw_term *terms;
    size_t count;
} osw_terms;
void osw_terms_add(osw_terms *sum, double factor, osw_node node);
void osw_terms_add_product(osw_terms *sum, double factor, osw_node a, osw_node b);
/* Returns the sum and leaves the builder empty. */
osw_node osw_terms_finish(osw_terms *sum);

/* The value of any operation but a constant, an input, a sum or a lookup. */
double osw_operation_value(osw_operation operation, double a, double b);
const char *osw_operation_name(osw_operation operation);

#endif
