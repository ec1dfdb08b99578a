/* What acts on an array as a whole: @, subscripts, and the functions that NumPy has for it. */
#ifndef OSW_EXPR_ALGEBRA_H
#define OSW_EXPR_ALGEBRA_H

#include "expr/scope.h"

bool osw_matrix_product(osw_scope *scope, const osw_syntax *where, osw_array a, osw_array b, osw_array *product,
                        osw_error *error);

/* An index, or a slice. A bound that is left out is NaN. */
typedef struct {
    const osw_syntax *where;
    bool is_slice;
    double start, end, step;
} osw_subscript;
bool osw_take_entries(osw_scope *scope, const osw_syntax *where, osw_array array, const osw_subscript *subscripts,
                      size_t count, osw_array *part, osw_error *error);

/* NULL after the last. */
const char *osw_array_function_name(size_t number);
bool osw_is_array_function(const char *name);
bool osw_call_array_function(osw_scope *scope, const osw_syntax *call, const osw_array *arguments, size_t count,
                             osw_array *value, osw_error *error);

#endif
