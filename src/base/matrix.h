/* Small dense matrices, stored by columns, through LAPACK. Each function overwrites its matrix. */
#ifndef OSW_BASE_MATRIX_H
#define OSW_BASE_MATRIX_H

#include "base/arena.h"
#include "base/complex_number.h"

/* Room for the eigenvalues or the singular values of matrices up to some size. */
typedef struct {
    double *work;
    double complex *values;
} osw_matrix_work;
osw_matrix_work osw_matrix_work_create(osw_arena *arena, size_t size);

/* By Gaussian elimination with row pivoting. Returns the smallest pivot's size; NaN if any is. */
double osw_matrix_factor(double *matrix, size_t size, int *pivots);
/* With a factored one, for `count` right-hand sides in a row. */
void osw_matrix_solve(const double *factors, size_t size, const int *pivots, double *sides, size_t count);
/* In place, and the matrix is used up. The first number is NaN if it is singular. */
void osw_tridiagonal_solve(double *below, double *diagonal, double *above, size_t size, double *side);

/* These fill the work's `values`. False if an entry is not finite, or the iteration failed. */
bool osw_eigenvalues(double *matrix, size_t size, const osw_matrix_work *work);
bool osw_complex_eigenvalues(double complex *matrix, size_t size, const osw_matrix_work *work);
/* Leaves the left singular vectors in the matrix, and returns the singular values, falling; NULL on a failure. */
const double *osw_singular_values(double *matrix, size_t size, const osw_matrix_work *work);

#endif
