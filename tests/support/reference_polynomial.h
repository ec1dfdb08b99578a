/* Chebyshev series over one step of the reference solver, as functions of the fraction s of that step. */
#ifndef REFERENCE_POLYNOMIAL_H
#define REFERENCE_POLYNOMIAL_H

#include <math.h>

enum { DEGREE = 15, NODES = DEGREE + 1, TURN_SAMPLES = 32, MOST_ENDS = TURN_SAMPLES + 2 };

typedef struct {
    double c[NODES + 1]; /* the last is for integrals */
} series;

typedef struct {
    double nodes[NODES];
    double fit[NODES][NODES], integral[NODES][NODES]; /* from a node's value to coefficients, and to running sums */
} collocation;

static inline void collocation_fill(collocation *rule) {
    const long double angle = 3.14159265358979323846264338328L / DEGREE;
    long double cosines[NODES][NODES + 1];
    for (int j = 0; j < NODES; j++)
        for (int k = 0; k <= NODES; k++)
            cosines[j][k] = cosl(k * (DEGREE - j) * angle);
    for (int j = 0; j < NODES; j++) {
        long double c[NODES + 2] = {0};
        rule->nodes[j] = (double)((1 + cosines[j][1]) / 2);
        for (int k = 0; k < NODES; k++) {
            c[k] = cosines[j][k] * (j % DEGREE ? 2 : 1) / DEGREE / (k % DEGREE ? 1 : 2);
            rule->fit[j][k] = (double)c[k];
        }
        c[0] *= 2;
        for (int i = 0; i < NODES; i++) {
            long double sum = 0;
            for (int k = 1; k <= NODES; k++)
                sum += (c[k - 1] - c[k + 1]) / (4 * k) * (cosines[i][k] - cosines[0][k]);
            rule->integral[j][i] = (double)sum;
        }
    }
}

static inline series series_through(const collocation *rule, const double *values) {
    series p = {{0}};
    for (int j = 0; j < NODES; j++)
        for (int k = 0; k < NODES; k++)
            p.c[k] += rule->fit[j][k] * (values[j] - values[0]);
    p.c[0] += values[0];
    return p;
}

static inline double series_tail(const series *p) {
    return fabs(p->c[DEGREE]) + fabs(p->c[DEGREE - 1]);
}

/* A bound on the distance from c[0]. */
static inline double series_spread(const series *p) {
    double sum = 0;
    for (int k = 1; k <= NODES; k++)
        sum += fabs(p->c[k]);
    return sum;
}

static inline double series_at(const series *p, double s) {
    double x = 2 * s - 1, last = 0, before = 0;
    for (int k = NODES; k > 0; k--) {
        double next = 2 * x * last + (p->c[k] - before);
        before = last;
        last = next;
    }
    return x * last - before + p->c[0];
}

/* From 0 to s. */
static inline double series_integral(const series *p, double s) {
    series sum = {{0}};
    for (int k = 1; k <= NODES; k++)
        sum.c[k] = ((k == 1 ? 2 : 1) * p->c[k - 1] - (k < NODES ? p->c[k + 1] : 0)) / (4 * k);
    return series_at(&sum, s) - series_at(&sum, 0);
}

/* Where it passes the level, rising or falling. */
static inline double series_root(const series *p, double level, int rises, double from, double to, int bits) {
    for (int i = 0; i < bits; i++) {
        double middle = (from + to) / 2;
        *((series_at(p, middle) > level) == rises ? &to : &from) = middle;
    }
    return (from + to) / 2;
}

/* Cuts [0, to] into stretches on which it is monotone, and returns the number of their ends. */
static inline int series_turns(const series *p, double to, double *ends) {
    series slope = {{0}};
    for (int k = DEGREE; k > 0; k--)
        slope.c[k - 1] = slope.c[k + 1] + 2 * k * p->c[k];
    slope.c[0] /= 2;
    int count = 0;
    ends[count++] = 0;
    if (fabs(slope.c[0]) < series_spread(&slope)) {
        int rose = series_at(&slope, 0) > 0;
        for (int i = 1; i <= TURN_SAMPLES; i++) {
            int rises = series_at(&slope, to * i / TURN_SAMPLES) > 0;
            if (rises != rose)
                ends[count++] = series_root(&slope, 0, rises, to * (i - 1) / TURN_SAMPLES, to * i / TURN_SAMPLES, 22);
            rose = rises;
        }
    }
    ends[count++] = to;
    return count;
}

#endif
