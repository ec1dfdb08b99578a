#include "flow/curve.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* Turning points closer than 2^-16 of a half differ in value by rounding. Bisection alone would need 53 rounds. */
enum { MOST_SPLITS = 16, MOST_ROUNDS = 64 };

/* De Casteljau's rule. */
static double value_of(const double *coefficients, size_t degree, double s, double *slope) {
    double b[OSW_CURVE_TERMS];
    memcpy(b, coefficients, (degree + 1) * sizeof *b);
    for (size_t n = degree; n > 1; n--)
        for (size_t k = 0; k < n; k++)
            b[k] += s * (b[k + 1] - b[k]);
    *slope = (double)degree * (b[1] - b[0]);
    return b[0] + s * (b[1] - b[0]);
}

/* Newton's method, kept within a bracket over which the polynomial passes `level` once. */
static double solve(const double *coefficients, size_t degree, double level, double low, double high, bool rises) {
    double s = (low + high) / 2;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        double slope, excess = value_of(coefficients, degree, s, &slope) - level, next = s - excess / slope;
        if (excess == 0 || fabs(next - s) <= 2 * DBL_EPSILON * s)
            break;
        *((excess < 0) == rises ? &low : &high) = s;
        s = next > low && next < high ? next : (low + high) / 2;
    }
    return s;
}

double osw_curve_value(const osw_curve *curve, double at) {
    double slope;
    return value_of(curve->coefficients[at > 0.5], OSW_CURVE_DEGREE, 2 * at - (at > 0.5), &slope);
}

double osw_curve_slope(const osw_curve *curve, double at) {
    double slope;
    value_of(curve->coefficients[at > 0.5], OSW_CURVE_DEGREE, 2 * at - (at > 0.5), &slope);
    return 2 * slope;
}

/* A knot that carries on in the same direction replaces the last. */
static void add_knot(osw_curve *curve, double at, double value) {
    size_t n = curve->count;
    bool goes_on = n >= 2 && (value == curve->values[n - 1] || curve->values[n - 1] == curve->values[n - 2] ||
                              (value > curve->values[n - 1]) == (curve->values[n - 1] > curve->values[n - 2]));
    n -= goes_on || n == OSW_CURVE_KNOTS;
    curve->at[n] = at;
    curve->values[n] = value;
    curve->count = n + 1;
}

/* `slopes` are the coefficients of the derivative between `from` and `to`. */
static void find_turns(osw_curve *curve, const double slopes[OSW_CURVE_DEGREE], double from, double to, int splits) {
    int changes = 0;
    double last = 0, middle = (from + to) / 2;
    for (size_t k = 0; k < OSW_CURVE_DEGREE; k++) {
        changes += (last < 0 && slopes[k] > 0) || (last > 0 && slopes[k] < 0);
        last = slopes[k] != 0 ? slopes[k] : last;
    }
    if (changes == 1)
        middle = from + (to - from) * solve(slopes, OSW_CURVE_DEGREE - 1, 0, 0, 1, last > 0);
    if (changes <= 1 || splits == MOST_SPLITS) {
        if (changes)
            add_knot(curve, middle, osw_curve_value(curve, middle));
        return;
    }
    double left[OSW_CURVE_DEGREE], right[OSW_CURVE_DEGREE];
    memcpy(right, slopes, sizeof right);
    for (size_t n = 0; n < OSW_CURVE_DEGREE; n++) {
        left[n] = right[0];
        for (size_t k = 0; k + n + 1 < OSW_CURVE_DEGREE; k++)
            right[k] = (right[k] + right[k + 1]) / 2;
    }
    find_turns(curve, left, from, middle, splits + 1);
    add_knot(curve, middle, osw_curve_value(curve, middle));
    find_turns(curve, right, middle, to, splits + 1);
}

void osw_curve_cut(osw_curve *curve) {
    curve->count = 0;
    add_knot(curve, 0, curve->coefficients[0][0]);
    for (int half = 0; half < 2; half++) {
        double slopes[OSW_CURVE_DEGREE];
        for (size_t k = 0; k < OSW_CURVE_DEGREE; k++)
            slopes[k] = curve->coefficients[half][k + 1] - curve->coefficients[half][k];
        find_turns(curve, slopes, 0.5 * half, 0.5 * (half + 1), 0);
        add_knot(curve, 0.5 * (half + 1), curve->coefficients[half][OSW_CURVE_DEGREE]);
    }
}

double osw_curve_root(const osw_curve *curve, size_t knot, double level) {
    double from = curve->at[knot], to = curve->at[knot + 1];
    bool rises = curve->values[knot + 1] > curve->values[knot];
    bool in_second = from >= 0.5 || (to > 0.5 && (curve->coefficients[1][0] < level) == rises);
    return (in_second + solve(curve->coefficients[in_second], OSW_CURVE_DEGREE, level, fmax(0, 2 * from - in_second),
                              fmin(1, 2 * to - in_second), rises)) /
           2;
}

double osw_curve_clearance(const osw_curve *curve, size_t end, double level) {
    double clearance = INFINITY;
    for (size_t k = 1; k < end && k + 1 < curve->count; k++)
        clearance = fmin(clearance, fabs(curve->values[k] - level));
    return clearance;
}
