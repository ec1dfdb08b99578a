#include "expr/scope.h"

#include "base/limits.h"

#include <math.h>

bool osw_scope_spend(osw_scope *scope, const osw_syntax *where, double entries, osw_error *error) {
    scope->expanded += entries;
    return scope->expanded <= OSW_MAX_EXPANDED_ENTRIES ||
           osw_fail_at_byte(
               error, where->offset,
               "written out, with every function and array expanded, the expressions pass the limit of %d entries",
               OSW_MAX_EXPANDED_ENTRIES);
}

bool osw_scope_array(osw_scope *scope, const osw_syntax *where, size_t rank, double rows, double columns,
                     osw_array *array, osw_error *error) {
    if (!(rows >= 1 && columns >= 1))
        return osw_fail_at_byte(error, where->offset, "this array would have no entries");
    if (rows * columns > OSW_MAX_ARRAY_ENTRIES)
        return osw_fail_at_byte(error, where->offset, "this array would have %.0f entries, and the limit is %d",
                                rows * columns, OSW_MAX_ARRAY_ENTRIES);
    if (!osw_scope_spend(scope, where, rows * columns, error))
        return false;
    scope->saw_array |= rank > 0;
    *array = osw_array_create(scope->graph->arena, (osw_shape){rank, (size_t)rows, (size_t)columns});
    return true;
}

bool osw_fail_on_shapes(osw_scope *scope, const osw_syntax *where, const char *what, osw_shape a, osw_shape b,
                        osw_error *error) {
    return osw_fail_at_byte(error, where->offset, "the shapes do not fit: %s has %s and %s", what,
                            osw_shape_text(scope->graph->arena, a), osw_shape_text(scope->graph->arena, b));
}

bool osw_constant_of(osw_scope *scope, const osw_syntax *where, const osw_array *value, bool is_whole, double *number,
                     osw_error *error) {
    *number = osw_vertex_of(scope->graph, value->scalar.re).value;
    if (value->shape.rank || !osw_is_real(value->scalar) || !osw_is_constant(scope->graph, value->scalar.re))
        return osw_fail_at_byte(error, where->offset,
                                "a size or an index must be one real number that is the same for all instances");
    return !is_whole || (*number == round(*number) && fabs(*number) < 0x1p53) ||
           osw_fail_at_byte(error, where->offset, "a size or an index must be a whole number, not %g", *number);
}
