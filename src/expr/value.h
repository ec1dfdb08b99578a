/* Real and complex values as pairs of real nodes. A value is real when its `im` is OSW_ZERO. */
#ifndef OSW_EXPR_VALUE_H
#define OSW_EXPR_VALUE_H

#include "expr/graph.h"

typedef struct {
    osw_node re, im;
    /* It takes re, im, conj, abs or sign of a complex state or drive, so it has no complex derivative. */
    bool not_analytic;
} osw_value;

static inline osw_value osw_real(osw_node node) {
    return (osw_value){node, OSW_ZERO, false};
}

static inline bool osw_is_real(osw_value value) {
    return value.im == OSW_ZERO;
}

osw_value osw_value_add(osw_graph *graph, osw_value a, double factor, osw_value b);
osw_value osw_value_multiply(osw_graph *graph, osw_value a, osw_value b);
osw_value osw_value_divide(osw_graph *graph, osw_value a, osw_value b);
osw_value osw_value_power(osw_graph *graph, osw_value base, osw_value exponent);
osw_value osw_value_conjugate(osw_graph *graph, osw_value z);
osw_node osw_value_squared_modulus(osw_graph *graph, osw_value value);
/* Any operation on one operand, on its principal branch. OSW_ERF takes real values only. */
osw_value osw_value_apply(osw_graph *graph, osw_operation operation, osw_value value);

#endif
