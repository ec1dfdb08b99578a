#include "expr/algebra.h"

#include "base/limits.h"

#include <math.h>
#include <strings.h>

/* The places of the entries that are not zero, row by row. */
typedef struct {
    size_t *first, *columns;
} sparsity;

static sparsity sparsity_of(osw_arena *arena, osw_array matrix) {
    sparsity s = {OSW_NEW(arena, size_t, matrix.shape.rows + 1), OSW_NEW(arena, size_t, osw_shape_size(matrix.shape))};
    for (size_t row = 0, count = 0; row < matrix.shape.rows; s.first[++row] = count)
        for (size_t column = 0; column < matrix.shape.columns; column++)
            if (!osw_is_zero(matrix.entries[row * matrix.shape.columns + column]))
                s.columns[count++] = column;
    return s;
}

static void multiply_rows(osw_arena *scratch, osw_graph *graph, osw_array a, osw_array b, sparsity of_b,
                          osw_array *product) {
    size_t inner = b.shape.rows, columns = b.shape.columns;
    osw_values *sums = OSW_NEW(scratch, osw_values, columns);
    for (size_t j = 0; j < columns; j++)
        sums[j] = osw_values_start(graph);
    for (size_t i = 0; i < osw_shape_size(a.shape) / inner; i++) {
        for (size_t k = 0; k < inner; k++)
            for (size_t at = of_b.first[k]; at < of_b.first[k + 1] && !osw_is_zero(a.entries[i * inner + k]); at++)
                osw_values_add_product(&sums[of_b.columns[at]], 1, a.entries[i * inner + k],
                                       b.entries[k * columns + of_b.columns[at]]);
        for (size_t j = 0; j < columns; j++)
            *osw_entry_place(product, i * columns + j) = osw_values_finish(&sums[j]);
    }
}

bool osw_matrix_product(osw_scope *scope, const osw_syntax *where, osw_array a, osw_array b, osw_array *product,
                        osw_error *error) {
    if (!a.shape.rank || !b.shape.rank || (a.shape.rank == 1 ? a.shape.rows : a.shape.columns) != b.shape.rows)
        return osw_fail_on_shapes(scope, where, "this @", a.shape, b.shape, error);
    size_t rank = a.shape.rank + b.shape.rank - 2, rows = a.shape.rank == 2 ? a.shape.rows : b.shape.columns;
    osw_arena *scratch = osw_arena_child(scope->graph->arena);
    sparsity of_b = sparsity_of(scratch, b);
    double products = 0;
    for (size_t at = 0; at < osw_shape_size(a.shape); at++)
        products += osw_is_zero(a.entries[at])
                        ? 0
                        : (double)(of_b.first[at % b.shape.rows + 1] - of_b.first[at % b.shape.rows]);
    bool fits =
        (products <= OSW_MAX_GRAPH_SIZE ||
         osw_fail_at_byte(error, where->offset, "this @ takes %.0f products, and the limit is %d", products,
                          OSW_MAX_GRAPH_SIZE)) &&
        osw_scope_spend(scope, where, products, error) &&
        osw_scope_array(scope, where, rank, (double)rows, rank == 2 ? (double)b.shape.columns : 1, product, error);
    if (fits)
        multiply_rows(scratch, scope->graph, a, b, of_b, product);
    osw_arena_destroy(scratch);
    return fits;
}

/* So many places, from the first. */
typedef struct {
    double first, step, count;
} places;

static double within(double bound, double length, double otherwise, double least) {
    return isnan(bound) ? otherwise : fmin(fmax(bound < 0 ? bound + length : bound, least), length + least);
}

static bool places_of(osw_subscript s, double length, places *found, osw_error *error) {
    if (!s.is_slice) {
        *found = (places){s.start < 0 ? s.start + length : s.start, 1, 1};
        return (found->first >= 0 && found->first < length) ||
               osw_fail_at_byte(error, s.where->offset,
                                "the index %.0f is outside an axis of %.0f entries, which count from 0", s.start,
                                length);
    }
    double step = isnan(s.step) ? 1 : s.step, least = step > 0 ? 0 : -1;
    double first = within(s.start, length, step > 0 ? 0 : length - 1, least),
           end = within(s.end, length, step > 0 ? length : -1, least);
    *found = (places){first, step, ceil((end - first) / step)};
    return step != 0 || osw_fail_at_byte(error, s.where->offset, "a slice's step cannot be 0");
}

bool osw_take_entries(osw_scope *scope, const osw_syntax *where, osw_array array, const osw_subscript *subscripts,
                      size_t count, osw_array *part, osw_error *error) {
    if (count > array.shape.rank)
        return osw_fail_at_byte(error, where->offset, "too many subscripts for %s",
                                osw_shape_text(scope->graph->arena, array.shape));
    places axes[] = {{0, 1, (double)array.shape.rows}, {0, 1, (double)array.shape.columns}};
    double extents[] = {1, 1};
    size_t rank = 0;
    for (size_t k = 0; k < osw_min(array.shape.rank, OSW_LENGTH(axes)); k++) {
        if (k < count && !places_of(subscripts[k], axes[k].count, &axes[k], error))
            return false;
        if (k >= count || subscripts[k].is_slice)
            extents[rank++] = axes[k].count;
    }
    if (!osw_scope_array(scope, where, rank, extents[0], extents[1], part, error))
        return false;
    for (size_t i = 0, at = 0; i < (size_t)axes[0].count; i++)
        for (size_t j = 0; j < (size_t)axes[1].count; j++, at++)
            *osw_entry_place(part, at) =
                array.entries[(size_t)(axes[0].first + (double)i * axes[0].step) * array.shape.columns +
                              (size_t)(axes[1].first + (double)j * axes[1].step)];
    return true;
}

typedef struct {
    osw_scope *scope;
    const osw_syntax *syntax;
    const osw_array *arguments;
    size_t count;
    osw_array *value;
    osw_error *error;
} call;

/* Leaves the number alone if there is no such argument. */
static bool number_at(const call *c, size_t place, bool is_whole, double *number) {
    const osw_syntax *where = c->syntax->first;
    for (size_t k = 0; k < place && where; k++)
        where = where->next;
    return !where || osw_constant_of(c->scope, where, &c->arguments[place], is_whole, number, c->error);
}

static bool make(const call *c, size_t rank, double rows, double columns) {
    return osw_scope_array(c->scope, c->syntax, rank, rows, columns, c->value, c->error);
}

static bool unfit(const call *c, const char *wanted) {
    return osw_fail_at_byte(c->error, c->syntax->offset, "%s takes %s, not %s", c->syntax->name, wanted,
                            osw_shape_text(c->scope->graph->arena, c->arguments[0].shape));
}

static bool zeros(const call *c) {
    double rows = 1, columns = 1;
    return number_at(c, 0, true, &rows) && number_at(c, 1, true, &columns) && make(c, c->count, rows, columns);
}

static bool ones(const call *c) {
    if (!zeros(c))
        return false;
    for (size_t at = 0; at < osw_shape_size(c->value->shape); at++)
        c->value->entries[at] = osw_real(OSW_ONE);
    return true;
}

static bool eye(const call *c) {
    double rows = 1, columns = NAN;
    if (!number_at(c, 0, true, &rows) || !number_at(c, 1, true, &columns) ||
        !make(c, 2, rows, isnan(columns) ? rows : columns))
        return false;
    for (size_t i = 0; i < osw_min(c->value->shape.rows, c->value->shape.columns); i++)
        c->value->entries[i * c->value->shape.columns + i] = osw_real(OSW_ONE);
    return true;
}

static bool arange(const call *c) {
    double start = 0, end = 0, step = 1;
    if (!number_at(c, 0, false, c->count > 1 ? &start : &end) || !number_at(c, 1, false, &end) ||
        !number_at(c, 2, false, &step) || !make(c, 1, ceil((end - start) / step), 1))
        return false;
    for (size_t i = 0; i < c->value->shape.rows; i++)
        c->value->entries[i] = osw_real(osw_constant(c->scope->graph, start + (double)i * step));
    return true;
}

static bool diag(const call *c) {
    osw_array of = c->arguments[0];
    double offset = 0;
    if (!of.shape.rank)
        return unfit(c, "a vector or a matrix");
    if (!number_at(c, 1, true, &offset))
        return false;
    double row = fmax(0, -offset), column = fmax(0, offset), side = (double)of.shape.rows + row + column;
    if (of.shape.rank == 1 ? !make(c, 2, side, side)
                           : !make(c, 1, fmin((double)of.shape.rows - row, (double)of.shape.columns - column), 1))
        return false;
    osw_array matrix = of.shape.rank == 1 ? *c->value : of, vector = of.shape.rank == 1 ? of : *c->value;
    for (size_t i = 0; i < vector.shape.rows; i++) {
        size_t at = (i + (size_t)row) * matrix.shape.columns + i + (size_t)column;
        c->value->entries[of.shape.rank == 1 ? at : i] = of.entries[of.shape.rank == 1 ? i : at];
    }
    return true;
}

static bool kronecker_product(const call *c, osw_array a, osw_array b) {
    size_t rank = osw_max(a.shape.rank, b.shape.rank);
    osw_shape left = a.shape.rank == 1 && rank == 2 ? (osw_shape){2, 1, a.shape.rows} : a.shape;
    osw_shape right = b.shape.rank == 1 && rank == 2 ? (osw_shape){2, 1, b.shape.rows} : b.shape;
    if (!make(c, rank, (double)left.rows * (double)right.rows, (double)left.columns * (double)right.columns))
        return false;
    for (size_t i = 0, at = 0; i < c->value->shape.rows; i++)
        for (size_t j = 0; j < c->value->shape.columns; j++, at++)
            *osw_entry_place(c->value, at) =
                osw_value_multiply(c->scope->graph, osw_entry(&a, i / right.rows * left.columns + j / right.columns),
                                   osw_entry(&b, i % right.rows * right.columns + j % right.columns));
    return true;
}

static bool kron(const call *c) {
    *c->value = c->arguments[0];
    for (size_t k = 1; k < c->count; k++)
        if (!kronecker_product(c, *c->value, c->arguments[k]))
            return false;
    return true;
}

static bool outer(const call *c) {
    osw_array column = c->arguments[0], row = c->arguments[1];
    if (column.shape.rank != 1 || row.shape.rank != 1)
        return osw_fail_on_shapes(c->scope, c->syntax, "outer takes two vectors, and", column.shape, row.shape,
                                  c->error);
    column.shape.rank = 2;
    return kronecker_product(c, column, row);
}

static bool transpose(const call *c) {
    osw_array of = c->arguments[0];
    size_t rows = of.shape.rank == 2 ? of.shape.columns : of.shape.rows,
           columns = of.shape.rank == 2 ? of.shape.rows : 1;
    if (!make(c, of.shape.rank, (double)rows, (double)columns))
        return false;
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < columns; j++)
            *osw_entry_place(c->value, i * columns + j) = osw_entry(&of, j * rows + i);
    return true;
}

static bool dag(const call *c) {
    if (!transpose(c))
        return false;
    for (size_t at = 0; at < osw_shape_size(c->value->shape); at++)
        *osw_entry_place(c->value, at) = osw_value_conjugate(c->scope->graph, osw_entry(c->value, at));
    return true;
}

static osw_value sum_along(const call *c, size_t first, size_t stride, size_t count) {
    osw_values total = osw_values_start(c->scope->graph);
    for (size_t k = 0; k < count; k++)
        osw_values_add(&total, 1, osw_entry(&c->arguments[0], first + k * stride));
    return osw_values_finish(&total);
}

static bool trace(const call *c) {
    osw_shape shape = c->arguments[0].shape;
    if (shape.rank != 2)
        return unfit(c, "a matrix");
    *c->value = osw_scalar(sum_along(c, 0, shape.columns + 1, osw_min(shape.rows, shape.columns)));
    return true;
}

/* NaN if it is not given. */
static bool axis_at(const call *c, size_t place, double *axis) {
    double rank = (double)c->arguments[0].shape.rank;
    *axis = NAN;
    if (!number_at(c, place, true, axis))
        return false;
    *axis += *axis < 0 ? rank : 0;
    return !(*axis < 0 || *axis >= rank) || unfit(c, "an array that has this axis");
}

static bool sum(const call *c) {
    osw_shape shape = c->arguments[0].shape;
    double axis;
    if (!axis_at(c, 1, &axis))
        return false;
    if (isnan(axis) || shape.rank < 2) {
        *c->value = osw_scalar(sum_along(c, 0, 1, osw_shape_size(shape)));
        return true;
    }
    if (!make(c, 1, (double)(axis == 0 ? shape.columns : shape.rows), 1))
        return false;
    for (size_t k = 0; k < c->value->shape.rows; k++)
        c->value->entries[k] =
            axis == 0 ? sum_along(c, k, shape.columns, shape.rows) : sum_along(c, k * shape.columns, 1, shape.columns);
    return true;
}

static bool cross(const call *c) {
    const osw_shape three = {1, 3, 1};
    osw_array a = c->arguments[0], b = c->arguments[1];
    if (!osw_same_shape(a.shape, three) || !osw_same_shape(b.shape, three))
        return osw_fail_on_shapes(c->scope, c->syntax, "cross takes two vectors of three, and", a.shape, b.shape,
                                  c->error);
    if (!make(c, 1, 3, 1))
        return false;
    for (size_t i = 0; i < 3; i++) {
        osw_values total = osw_values_start(c->scope->graph);
        osw_values_add_product(&total, 1, a.entries[(i + 1) % 3], b.entries[(i + 2) % 3]);
        osw_values_add_product(&total, -1, a.entries[(i + 2) % 3], b.entries[(i + 1) % 3]);
        c->value->entries[i] = osw_values_finish(&total);
    }
    return true;
}

static bool roll(const call *c) {
    osw_array of = c->arguments[0];
    double shift = 0, axis;
    if (!number_at(c, 1, true, &shift) || !axis_at(c, 2, &axis) ||
        !make(c, of.shape.rank, (double)of.shape.rows, (double)of.shape.columns))
        return false;
    size_t size = osw_shape_size(of.shape), stride = axis == 0 ? of.shape.columns : 1,
           cycle = axis == 1 ? of.shape.columns : size;
    double length = (double)cycle / (double)stride;
    size_t moved = (size_t)(shift - length * floor(shift / length)) * stride;
    for (size_t at = 0; at < size; at++)
        *osw_entry_place(c->value, at - at % cycle + (at + moved) % cycle) = osw_entry(&of, at);
    return true;
}

static bool concat(const call *c) {
    osw_shape first = c->arguments[0].shape;
    double rows = 0;
    for (size_t k = 0; k < c->count; k++) {
        osw_shape shape = c->arguments[k].shape;
        if ((shape.rank == 2) != (first.rank == 2) || shape.columns != first.columns)
            return osw_fail_on_shapes(c->scope, c->syntax, "this concat", first, shape, c->error);
        rows += (double)shape.rows;
    }
    if (!make(c, osw_max(1, first.rank), rows, (double)first.columns))
        return false;
    for (size_t k = 0, at = 0; k < c->count; k++)
        for (size_t i = 0; i < osw_shape_size(c->arguments[k].shape); i++)
            c->value->entries[at++] = osw_entry(&c->arguments[k], i);
    return true;
}

static const struct array_function {
    const char *name;
    bool (*apply)(const call *c);
    size_t least, most;
    const char *usage;
} functions[] = {
    {"eye", eye, 1, 2, "n, or n, m"},
    {"zeros", zeros, 1, 2, "n, or n, m"},
    {"ones", ones, 1, 2, "n, or n, m"},
    {"arange", arange, 1, 3, "an end; or a start, an end and optionally a step"},
    {"diag", diag, 1, 2, "an array, and optionally the diagonal's offset"},
    {"kron", kron, 2, SIZE_MAX, "two or more arrays"},
    {"outer", outer, 2, 2, "two vectors"},
    {"transpose", transpose, 1, 1, "one array"},
    {"dag", dag, 1, 1, "one array"},
    {"trace", trace, 1, 1, "one matrix"},
    {"sum", sum, 1, 2, "an array, and optionally an axis"},
    {"cross", cross, 2, 2, "two vectors"},
    {"roll", roll, 2, 3, "an array, a shift, and optionally an axis"},
    {"concat", concat, 1, SIZE_MAX, "arrays or numbers"},
};

static const struct array_function *find_function(const char *name) {
    for (size_t i = 0; i < OSW_LENGTH(functions); i++)
        if (strcasecmp(functions[i].name, name) == 0)
            return &functions[i];
    return NULL;
}

const char *osw_array_function_name(size_t number) {
    return number < OSW_LENGTH(functions) ? functions[number].name : NULL;
}

bool osw_is_array_function(const char *name) {
    return find_function(name) != NULL;
}

bool osw_call_array_function(osw_scope *scope, const osw_syntax *syntax, const osw_array *arguments, size_t count,
                             osw_array *value, osw_error *error) {
    const struct array_function *function = find_function(syntax->name);
    if (count < function->least || count > function->most)
        return osw_fail_at_byte(error, syntax->offset, "%s takes %s", function->name, function->usage);
    return function->apply(&(call){scope, syntax, arguments, count, value, error});
}
