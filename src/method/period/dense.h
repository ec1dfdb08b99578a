/* Loops over short columns of numbers that the methods on the period map spend their time in. LAPACK's reference build
 * takes five times as long over the first two. */
#ifndef OSW_METHOD_PERIOD_DENSE_H
#define OSW_METHOD_PERIOD_DENSE_H

#include "kernel/isa.h"

/* Gaussian elimination with row pivoting. Both matrices have `size` columns of osw_padded(size) numbers. */
typedef struct {
    size_t size;
    double *upper, *lower; /* the caller fills the first with the matrix, and leaves its padding 0 */
    double *inverse_pivots;
    size_t *pivot_rows;
} osw_dense_factors;

typedef struct {
    /* False if it is singular, or not finite. */
    bool (*factor)(const osw_dense_factors *factors);
    /* In place, for two padded columns. */
    void (*solve)(const osw_dense_factors *factors, double *sides);
    /* Fills a row for each of `count` polynomials in Newton's form, with its values at the row `at`. Their coefficients
     * lie by term. */
    void (*interpolate)(const double *nodes, const double *coefficients, size_t terms, size_t count, const double *at,
                        double *rows);
    /* The sum of terms_k ((t - from) / h)^k at each of `count` times. The terms lie a row apart. */
    void (*sum_series)(const double *terms, size_t term_count, double from, double h, const double *times, size_t count,
                       double *sums);
} osw_dense;
OSW_DECLARE_PER_ISA(const osw_dense, osw_dense);

#endif
