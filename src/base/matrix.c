#include "base/matrix.h"

#include <math.h>

/* The last arguments are the lengths of the texts among the first. */
void dgetf2_(const int *rows, const int *columns, double *matrix, const int *stride, int *pivots, int *info);
void dgetrs_(const char *transposed, const int *size, const int *count, const double *factors, const int *stride,
             const int *pivots, double *sides, const int *side_stride, int *info, size_t length);
void dgeev_(const char *left, const char *right, const int *size, double *matrix, const int *stride, double *re,
            double *im, double *left_vectors, const int *left_stride, double *right_vectors, const int *right_stride,
            double *work, const int *work_size, int *info, size_t left_length, size_t right_length);
void zgeev_(const char *left, const char *right, const int *size, double complex *matrix, const int *stride,
            double complex *values, double complex *left_vectors, const int *left_stride, double complex *right_vectors,
            const int *right_stride, double complex *work, const int *work_size, double *real_work, int *info,
            size_t left_length, size_t right_length);
void dgesvd_(const char *left, const char *right, const int *rows, const int *columns, double *matrix,
             const int *stride, double *values, double *left_vectors, const int *left_stride, double *right_vectors,
             const int *right_stride, double *work, const int *work_size, int *info, size_t left_length,
             size_t right_length);

void dgtsv_(const int *size, const int *count, double *below, double *diagonal, double *above, double *sides,
            const int *stride, int *info);

enum { RESULTS_PER_ROW = 2, WORK_PER_ROW = 6 };

osw_matrix_work osw_matrix_work_create(osw_arena *arena, size_t size) {
    return (osw_matrix_work){OSW_NEW(arena, double, (RESULTS_PER_ROW + WORK_PER_ROW) * size),
                             OSW_NEW(arena, double complex, size)};
}

double osw_matrix_factor(double *matrix, size_t size, int *pivots) {
    int rows = (int)size, info;
    double least = INFINITY;
    dgetf2_(&rows, &rows, matrix, &rows, pivots, &info);
    for (size_t i = 0; i < size && !isnan(least); i++)
        least = fabs(matrix[i * size + i]) >= least ? least : fabs(matrix[i * size + i]);
    return least;
}

void osw_matrix_solve(const double *factors, size_t size, const int *pivots, double *sides, size_t count) {
    int rows = (int)size, columns = (int)count, info;
    dgetrs_("N", &rows, &columns, factors, &rows, pivots, sides, &rows, &info, 1);
}

void osw_tridiagonal_solve(double *below, double *diagonal, double *above, size_t size, double *side) {
    int rows = (int)size, one = 1, singular = 0;
    dgtsv_(&rows, &one, below, diagonal, above, side, &rows, &singular);
    side[0] = singular ? NAN : side[0];
}

/* LAPACK would end the process at one that is not. */
static bool are_finite(const double *numbers, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (!isfinite(numbers[i]))
            return false;
    return true;
}

/* One oscillator is the commonest size, and LAPACK takes fifty times as long over it. False if it is out of range. */
static bool find_pair(const double *matrix, double complex *values) {
    double mean = (matrix[0] + matrix[3]) / 2, half_gap = (matrix[0] - matrix[3]) / 2, cross = matrix[1] * matrix[2];
    double square = half_gap * half_gap + cross, root = sqrt(fabs(square)),
           further = half_gap + copysign(root, half_gap);
    if (!isnormal(square))
        return false;
    values[0] = square < 0 ? CMPLX(mean, root) : matrix[3] + further;
    values[1] = square < 0 ? CMPLX(mean, -root) : matrix[3] - cross / further;
    return true;
}

bool osw_eigenvalues(double *matrix, size_t size, const osw_matrix_work *work) {
    int rows = (int)size, one = 1, work_size = WORK_PER_ROW * rows, unconverged = 0;
    double unused, *re = work->work, *im = re + size;
    if (!are_finite(matrix, size * size))
        return false;
    if (size == 2 && find_pair(matrix, work->values))
        return true;
    dgeev_("N", "N", &rows, matrix, &rows, re, im, &unused, &one, &unused, &one, im + size, &work_size, &unconverged, 1,
           1);
    for (size_t i = 0; i < size; i++)
        work->values[i] = CMPLX(re[i], im[i]);
    return !unconverged;
}

bool osw_complex_eigenvalues(double complex *matrix, size_t size, const osw_matrix_work *work) {
    int rows = (int)size, one = 1, work_size = WORK_PER_ROW / 2 * rows, unconverged = 0;
    double complex unused;
    if (!are_finite((const double *)matrix, 2 * size * size))
        return false;
    zgeev_("N", "N", &rows, matrix, &rows, work->values, &unused, &one, &unused, &one,
           (double complex *)(work->work + RESULTS_PER_ROW * size), &work_size, work->work, &unconverged, 1, 1);
    return !unconverged;
}

const double *osw_singular_values(double *matrix, size_t size, const osw_matrix_work *work) {
    int rows = (int)size, one = 1, work_size = WORK_PER_ROW * rows, unconverged = 0;
    double unused;
    if (!are_finite(matrix, size * size))
        return NULL;
    dgesvd_("O", "N", &rows, &rows, matrix, &rows, work->work, &unused, &one, &unused, &one, work->work + size,
            &work_size, &unconverged, 1, 1);
    return unconverged ? NULL : work->work;
}
