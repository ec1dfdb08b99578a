#include "expr/array.h"

#include "base/text.h"

const char *osw_shape_text(osw_arena *arena, osw_shape shape) {
    return shape.rank == 0   ? "a scalar"
           : shape.rank == 1 ? osw_format(arena, "a vector of shape (%zu,)", shape.rows)
                             : osw_format(arena, "a matrix of shape (%zu, %zu)", shape.rows, shape.columns);
}

const char *osw_entry_name(osw_arena *arena, const char *name, osw_shape shape, size_t entry) {
    return shape.rank == 0   ? name
           : shape.rank == 1 ? osw_format(arena, "%s[%zu]", name, entry)
                             : osw_format(arena, "%s[%zu, %zu]", name, entry / shape.columns, entry % shape.columns);
}

osw_array osw_array_create(osw_arena *arena, osw_shape shape) {
    return (osw_array){shape, osw_real(OSW_ZERO), shape.rank ? OSW_NEW(arena, osw_value, osw_shape_size(shape)) : NULL};
}

osw_values osw_values_start(osw_graph *graph) {
    return (osw_values){{.graph = graph}, {.graph = graph}, false};
}

void osw_values_add(osw_values *sum, double factor, osw_value value) {
    osw_terms_add(&sum->re, factor, value.re);
    osw_terms_add(&sum->im, factor, value.im);
    sum->not_analytic |= value.not_analytic;
}

void osw_values_add_product(osw_values *sum, double factor, osw_value a, osw_value b) {
    osw_terms_add_product(&sum->re, factor, a.re, b.re);
    osw_terms_add_product(&sum->re, -factor, a.im, b.im);
    osw_terms_add_product(&sum->im, factor, a.re, b.im);
    osw_terms_add_product(&sum->im, factor, a.im, b.re);
    sum->not_analytic |= a.not_analytic || b.not_analytic;
}

osw_value osw_values_finish(osw_values *sum) {
    osw_value value = {osw_terms_finish(&sum->re), OSW_ZERO, sum->not_analytic};
    value.im = osw_terms_finish(&sum->im);
    sum->not_analytic = false;
    return value;
}
