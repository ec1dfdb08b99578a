#include "method/steady/shooting.h"

#include <math.h>
#include <string.h>

static const double suspect_pivot = 1e-5; /* above it, the singular values are not worth finding */

osw_shooting osw_shooting_create(osw_arena *arena, size_t states) {
    return (osw_shooting){states,
                          .basis = OSW_NEW(arena, double, states *states),
                          .factors = OSW_NEW(arena, double, states *states),
                          .scratch = OSW_NEW(arena, double, states *(states + 1)),
                          .pivots = OSW_NEW(arena, int, states),
                          .work = osw_matrix_work_create(arena, states)};
}

static double dot(const double *a, const double *b, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* The matrix, of `rows` by `columns`, times a vector. */
static void combine(const double *matrix, size_t rows, size_t columns, const double *weights, double *result) {
    memset(result, 0, rows * sizeof *result);
    for (size_t k = 0; k < columns; k++)
        for (size_t i = 0; i < rows; i++)
            result[i] += matrix[k * rows + i] * weights[k];
}

/* B' A B, in `factors`. */
static void project(const osw_shooting *s, const double *slope) {
    for (size_t k = 0; k < s->rank; k++) {
        combine(slope, s->states, s->states, s->basis + k * s->states, s->scratch);
        for (size_t i = 0; i < s->rank; i++)
            s->factors[k * s->rank + i] = dot(s->basis + i * s->states, s->scratch, s->states);
    }
}

/* Keeps those of the singular vectors, now in `factors`, along which the slope stands out from its own error. */
static void keep_range(osw_shooting *s, const double *values, const double *error, double rounding) {
    size_t states = s->states, before = s->rank;
    s->rank = 0;
    for (size_t k = 0; k < before; k++) {
        double *direction = s->scratch + s->rank * states, doubt = rounding;
        combine(s->basis, states, before, s->factors + k * before, direction);
        for (size_t j = 0; j < states; j++)
            doubt += fabs(dot(direction, error + j * states, states));
        bool is_null = !(values[k] > fmin(doubt, suspect_pivot));
        s->is_doubtful |= is_null && doubt > 2 * rounding;
        s->rank += !is_null;
    }
    if (s->rank < before)
        memcpy(s->basis, s->scratch, s->rank * states * sizeof *s->basis);
}

/* A free particle conserves its speed, and at that speed its place: so the range is taken again until A is regular on
 * it.
 */
bool osw_shooting_factor(osw_shooting *s, const double *slope, double rounding) {
    size_t states = s->states;
    s->rank = states;
    s->is_doubtful = false;
    memcpy(s->factors, slope, states * states * sizeof *slope);
    double pivot = osw_matrix_factor(s->factors, states, s->pivots);
    if (!(pivot <= suspect_pivot))
        return isfinite(pivot);
    for (size_t at = 0; at < states * states; at++)
        s->basis[at] = at % (states + 1) == 0;
    for (size_t before = states + 1; s->rank && s->rank < before;) {
        before = s->rank;
        project(s, slope);
        const double *values = osw_singular_values(s->factors, before, &s->work);
        if (!values)
            return false;
        keep_range(s, values, slope + states * states, rounding);
    }
    project(s, slope);
    return !s->rank || osw_matrix_factor(s->factors, s->rank, s->pivots) > 0;
}

/* It leaves the vector's weights in the basis after the first column of the scratch. */
double osw_shooting_drift(const osw_shooting *s, const double *vector) {
    size_t states = s->states;
    double drift = 0, *weights = s->scratch + states;
    if (s->rank == states)
        return 0;
    for (size_t k = 0; k < s->rank; k++)
        weights[k] = dot(s->basis + k * states, vector, states);
    combine(s->basis, states, s->rank, weights, s->scratch);
    for (size_t i = 0; i < states; i++)
        drift = fmax(drift, fabs(vector[i] - s->scratch[i]));
    return drift;
}

double osw_shooting_correct(const osw_shooting *s, double *vector) {
    size_t states = s->states;
    double drift = osw_shooting_drift(s, vector), *weights = s->rank < states ? s->scratch + states : vector;
    if (s->rank)
        osw_matrix_solve(s->factors, s->rank, s->pivots, weights, 1);
    if (s->rank < states)
        combine(s->basis, states, s->rank, weights, vector);
    for (size_t i = 0; i < states; i++)
        vector[i] = -vector[i];
    return drift;
}
