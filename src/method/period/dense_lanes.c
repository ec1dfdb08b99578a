#include "method/period/dense.h"

#include "kernel/vector.h"

static inline void take_off(double *column, const double *other, double factor, size_t from, size_t to) {
    for (size_t i = from / WIDTH * WIDTH; i < to; i += WIDTH)
        store(column + i, multiply_add(broadcast(-factor), load(other + i), load(column + i)));
}

static inline double swap_up(double *column, size_t row, size_t pivot_row) {
    double value = column[pivot_row];
    column[pivot_row] = column[row];
    return column[row] = value;
}

/* Each factor is kept with zeros all around it, so that its columns can be used whole. */
static bool factor(const osw_dense_factors *f) {
    size_t size = f->size, stride = osw_padded(size);
    for (size_t k = 0; k < size; k++) {
        double *column = f->upper + k * stride, *lower = f->lower + k * stride;
        size_t best = k;
        double largest = fabs(column[k]);
        for (size_t i = k + 1; i < size; i++) {
            best = fabs(column[i]) > largest ? i : best;
            largest = fabs(column[i]) > largest ? fabs(column[i]) : largest;
        }
        f->pivot_rows[k] = best;
        double inverse = f->inverse_pivots[k] = 1 / swap_up(column, k, best);
        if (!isfinite(inverse) || inverse == 0)
            return false;
        column[k] = 0;
        for (size_t i = k + 1; i < size; i++) {
            lower[i] = inverse * column[i];
            column[i] = 0;
        }
        for (double *later = column + stride; later < f->upper + size * stride; later += stride)
            swap_up(later, k, best);
        for (double *later = column + stride; later < f->upper + size * stride; later += stride)
            take_off(later, lower, later[k], k + 1, size);
    }
    return true;
}

/* Each step of one side waits for its last, so the two take turns. */
static void solve(const osw_dense_factors *f, double *sides) {
    size_t size = f->size, stride = osw_padded(size);
    for (size_t k = 0; k < size; k++)
        for (double *side = sides; side < sides + 2 * stride; side += stride)
            take_off(side, f->lower + k * stride, k == f->pivot_rows[k] ? side[k] : swap_up(side, k, f->pivot_rows[k]),
                     k + 1, size);
    for (size_t k = size; k-- > 0;)
        for (double *side = sides; side < sides + 2 * stride; side += stride)
            take_off(side, f->upper + k * stride, side[k] * f->inverse_pivots[k], 0, k);
    for (size_t k = 0; k < size; k++)
        for (double *side = sides; side < sides + 2 * stride; side += stride)
            side[k] *= f->inverse_pivots[k];
}

static void interpolate(const double *nodes, const double *coefficients, size_t terms, size_t count, const double *at,
                        double *rows) {
    enum { AT_ONCE = 8 }; /* vectors, so that no multiply-add waits for the last */
    for (size_t entry = 0; entry < count; entry++)
        for (size_t first = 0; first < OSW_LANES; first += (size_t)AT_ONCE * WIDTH) {
            vector sums[AT_ONCE] = {0};
            for (size_t term = terms; term-- > 0;)
#pragma GCC unroll 8
                for (size_t k = 0; k < AT_ONCE; k++)
                    sums[k] = multiply_add(sums[k], load(at + first + k * WIDTH) - nodes[term],
                                           broadcast(coefficients[term * count + entry]));
            for (size_t k = 0; k < AT_ONCE; k++)
                store(rows + entry * OSW_LANES + first + k * WIDTH, sums[k]);
        }
}

static void sum_series(const double *terms, size_t term_count, double from, double h, const double *times, size_t count,
                       double *sums) {
    enum { AT_ONCE = 4 }; /* vectors; the last ones overlap, so that nothing beyond the end is touched */
    for (size_t first = 0; count < WIDTH && first < count; first++) {
        sums[first] = 0;
        for (size_t k = term_count; k-- > 0;)
            sums[first] = sums[first] * ((times[first] - from) / h) + terms[k * OSW_LANES];
    }
    for (size_t first = 0; count >= WIDTH && first < count; first += (size_t)AT_ONCE * WIDTH) {
        vector at[AT_ONCE], sum[AT_ONCE] = {0};
        for (size_t j = 0; j < AT_ONCE; j++)
            at[j] = (load(times + osw_min(first + j * WIDTH, count - WIDTH)) - from) * (1 / h);
        for (size_t k = term_count; k-- > 0;)
#pragma GCC unroll 4
            for (size_t j = 0; j < AT_ONCE; j++)
                sum[j] = multiply_add(sum[j], at[j], broadcast(terms[k * OSW_LANES]));
        for (size_t j = 0; j < AT_ONCE; j++)
            store(sums + osw_min(first + j * WIDTH, count - WIDTH), sum[j]);
    }
}

const osw_dense OSW_PER_ISA(osw_dense) = {factor, solve, interpolate, sum_series};
