/* `tables`: a function from a file of two columns, level beyond their ends. */
#include "base/matrix.h"
#include "problem/reader.h"

#include <math.h>

/* Of the not-a-knot spline, at the rows (de Boor, "A practical guide to splines", chapter 4). There are at least 3. */
static double *spline_slopes(osw_arena *arena, const double *x, const double *y, size_t count) {
    double *slopes = OSW_NEW(arena, double, 4 * count), *below = slopes + count, *diagonal = below + count,
           *above = diagonal + count;
    for (size_t i = 1; i + 1 < count; i++) {
        double before = x[i] - x[i - 1], after = x[i + 1] - x[i], both = before + after;
        double left = (y[i] - y[i - 1]) / before, right = (y[i + 1] - y[i]) / after;
        below[i - 1] = after;
        diagonal[i] = 2 * both;
        above[i] = before;
        slopes[i] = 3 * (after * left + before * right);
        /* The first two pieces are one cubic, and so are the last two. Three rows make a parabola. */
        if (i == 1) {
            diagonal[0] = count > 3 ? after : 1;
            above[0] = count > 3 ? both : 1;
            slopes[0] = count > 3 ? ((before + 2 * both) * after * left + before * before * right) / both : 2 * left;
        }
        if (i + 2 == count) {
            diagonal[i + 1] = count > 3 ? before : 1;
            below[i] = count > 3 ? both : 1;
            slopes[i + 1] = count > 3 ? (after * after * left + (after + 2 * both) * before * right) / both : 2 * right;
        }
    }
    osw_tridiagonal_solve(below, diagonal, above, count, slopes);
    return slopes;
}

/* False if a slope overflows. `slopes` is NULL for straight lines. */
static bool join_rows(osw_arena *arena, const double *x, const double *y, const double *slopes, size_t count,
                      osw_piecewise *table) {
    size_t pieces = 2, k = 1;
    bool is_finite = true;
    for (size_t i = 1; i < count; i++)
        pieces += x[i] > x[i - 1];
    *table = osw_piecewise_create(arena, pieces, slopes ? 3 : 1);
    table->knots[0] = x[0];
    table->coefficients[0][0] = y[0];
    for (size_t i = 0; i + 1 < count; i++) {
        double width = x[i + 1] - x[i], rise = (y[i + 1] - y[i]) / width;
        table->jumps |= width == 0 && y[i + 1] != y[i];
        if (width == 0)
            continue;
        table->knots[k] = x[i];
        table->coefficients[0][k] = y[i];
        table->coefficients[1][k] = slopes ? slopes[i] : rise;
        if (slopes) {
            table->coefficients[2][k] = (3 * rise - 2 * slopes[i] - slopes[i + 1]) / width;
            table->coefficients[3][k] = (slopes[i] + slopes[i + 1] - 2 * rise) / width / width;
        }
        is_finite &= isfinite(table->coefficients[slopes ? 3 : 1][k++]);
    }
    table->knots[k] = x[count - 1];
    table->coefficients[0][k] = table->coefficients[0][k + 1] = y[count - 1];
    return is_finite;
}

bool osw_read_table(osw_reader *r, const osw_yaml *value, osw_piecewise *table) {
    const osw_yaml *file = value;
    int is_cubic = 0;
    if (value->kind == OSW_YAML_MAP) {
        file = osw_read_map(r, value, "a table", OSW_WORDS("file", "interpolation"))
                   ? osw_read_required(r, value, "file", "{file: gain.csv, interpolation: cubic}")
                   : NULL;
        if (!file || !osw_read_choice(r, osw_yaml_get(value, "interpolation"), "interpolation",
                                      OSW_WORDS("linear", "cubic"), &is_cubic))
            return false;
    }
    const osw_columns *rows = osw_read_data_file(
        r, file, &(osw_csv_rules){.most_values = (size_t)3 * OSW_MAX_TABLE_ROWS, .heads_with_words = true});
    if (!rows)
        return false;
    size_t count = rows->row_count;
    if (rows->column_count != 2 || count < 2 || count > OSW_MAX_TABLE_ROWS)
        return osw_fail_at(r->error, file->place,
                           "%s: a table takes two columns, the argument and the value, and from 2 rows up to the limit "
                           "of %d; this has %zu rows of %zu",
                           rows->path, OSW_MAX_TABLE_ROWS, count, rows->column_count);
    double *x = OSW_NEW(r->scratch, double, 2 * count), *y = x + count;
    bool falls = rows->columns[0].values[count - 1] < rows->columns[0].values[0];
    for (size_t i = 0; i < count; i++) {
        x[i] = rows->columns[0].values[falls ? count - 1 - i : i];
        y[i] = rows->columns[1].values[falls ? count - 1 - i : i];
        if (i && (x[i] < x[i - 1] || (is_cubic && x[i] == x[i - 1])))
            return osw_fail_at(r->error, file->place,
                               "%s: the first column must rise, or fall, throughout, but does not at its value %g%s",
                               rows->path, x[i], x[i] == x[i - 1] ? "; only a linear table can jump" : "");
    }
    if (x[count - 1] >= OSW_BEYOND_KNOTS)
        return osw_fail_at(r->error, file->place, "%s: the first column must stay below %g", rows->path,
                           OSW_BEYOND_KNOTS);
    return join_rows(r->arena, x, y, is_cubic && count > 2 ? spline_slopes(r->scratch, x, y, count) : NULL, count,
                     table) ||
           osw_fail_at(r->error, file->place, "%s: a slope between two rows is too large for a number", rows->path);
}
