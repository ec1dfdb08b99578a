/* Scalars, vectors and matrices of values. They exist only while expressions are lowered: the graph sees the entries.
 */
#ifndef OSW_EXPR_ARRAY_H
#define OSW_EXPR_ARRAY_H

#include "expr/value.h"

typedef struct {
    size_t rank, rows, columns; /* a vector has one column */
} osw_shape;

#define OSW_SCALAR_SHAPE ((osw_shape){0, 1, 1})

static inline size_t osw_shape_size(osw_shape shape) {
    return shape.rows * shape.columns;
}

static inline bool osw_same_shape(osw_shape a, osw_shape b) {
    return a.rank == b.rank && a.rows == b.rows && a.columns == b.columns;
}

/* As NumPy writes it, with its kind: "a matrix of shape (2, 3)". */
const char *osw_shape_text(osw_arena *arena, osw_shape shape);
/* x, x[3] or x[1, 2] */
const char *osw_entry_name(osw_arena *arena, const char *name, osw_shape shape, size_t entry);

typedef struct {
    osw_shape shape;
    osw_value scalar;
    osw_value *entries; /* by row; NULL for a scalar */
} osw_array;

static inline osw_array osw_scalar(osw_value value) {
    return (osw_array){OSW_SCALAR_SHAPE, value, NULL};
}

/* A scalar stands for every entry. */
static inline osw_value osw_entry(const osw_array *array, size_t entry) {
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a parsed operation has its operands
    return array->entries ? array->entries[entry] : array->scalar;
}

static inline osw_value *osw_entry_place(osw_array *array, size_t entry) {
    return array->entries ? &array->entries[entry] : &array->scalar;
}

/* Of zeros. */
osw_array osw_array_create(osw_arena *arena, osw_shape shape);

/* A sum of values under construction. */
typedef struct {
    osw_terms re, im;
    bool not_analytic;
} osw_values;
osw_values osw_values_start(osw_graph *graph);
void osw_values_add(osw_values *sum, double factor, osw_value value);
void osw_values_add_product(osw_values *sum, double factor, osw_value a, osw_value b);
osw_value osw_values_finish(osw_values *sum);

static inline bool osw_is_zero(osw_value value) {
    return value.re == OSW_ZERO && value.im == OSW_ZERO;
}

#endif
