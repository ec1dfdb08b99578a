/* The polynomial of one jump over N strides, U(n) = u + sum of c_k (T_k(2n/N - 1) - T_k(-1)), and the linear equations
 * for its coefficients. A stride is the number of periods that the map takes at once. */
#ifndef OSW_METHOD_ENVELOPE_COLLOCATION_H
#define OSW_METHOD_ENVELOPE_COLLOCATION_H

#include "method/period/dense.h"

/* The degree. A higher one saves few passes, and its Newton iteration converges from less far. */
enum { OSW_DEGREE = 12, OSW_NODES = OSW_DEGREE + 1 };

/* Of each term at some n: its value, and its change over the next stride. */
typedef struct {
    double values[OSW_DEGREE], changes[OSW_DEGREE];
} osw_basis;
osw_basis osw_basis_at(double length, double n);

typedef struct {
    size_t states;
    double length;
    /* Radau's, rounded to whole numbers so that every pass is a true period. The first is 0, and has no equation. */
    double nodes[OSW_NODES];
    osw_basis bases[OSW_NODES];
    const osw_dense *dense;
    osw_dense_factors factors;
    double *sides;
} osw_collocation;

/* Radau's nodes in (0, 1], after a 0. */
void osw_radau_nodes(double shares[OSW_NODES]);
osw_collocation osw_collocation_create(osw_arena *arena, const osw_isa *isa, size_t states);
void osw_collocation_place(osw_collocation *collocation, const double shares[OSW_NODES], double length);

/* For U(n_j + 1) - U(n_j) - A_j U(n_j). The A_j lie `apart` numbers apart from A_0 on, and each state is measured by
 * its scale. False if it is singular. */
bool osw_collocation_factor(osw_collocation *collocation, const double *slopes, size_t apart, const double *scales);
/* Turns two sets of residuals, by node and state, into coefficients, by term and state. */
void osw_collocation_solve(const osw_collocation *collocation, const double *scales, double *sides);

/* Of one state, whose coefficients lie `states` apart. */
static inline double osw_sum_of_terms(const double terms[OSW_DEGREE], const double *coefficients, size_t states) {
    double sums[3] = {0};
#pragma GCC unroll 12
    for (size_t k = 0; k < OSW_DEGREE; k++)
        sums[k % 3] += terms[k] * coefficients[k * states];
    return sums[0] + (sums[1] + sums[2]);
}

#endif
