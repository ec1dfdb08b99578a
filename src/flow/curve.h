/* A polynomial on each half of a step, in Bernstein's form, cut into monotone pieces. The coefficients enclose the
 * values, and change sign at least as often, so no root or turning point can be missed (Lane and Riesenfeld, 1981). */
#ifndef OSW_FLOW_CURVE_H
#define OSW_FLOW_CURVE_H

#include <stdbool.h>
#include <stddef.h>

enum { OSW_CURVE_DEGREE = 8, OSW_CURVE_TERMS = OSW_CURVE_DEGREE + 1, OSW_CURVE_KNOTS = 2 * OSW_CURVE_DEGREE + 1 };

/* Places are fractions of the whole step. */
typedef struct {
    double coefficients[2][OSW_CURVE_TERMS];
    size_t count; /* of knots: both ends, and the turning points between */
    double at[OSW_CURVE_KNOTS], values[OSW_CURVE_KNOTS];
} osw_curve;

/* Fills in the knots from the coefficients. */
void osw_curve_cut(osw_curve *curve);
double osw_curve_value(const osw_curve *curve, double at);
double osw_curve_slope(const osw_curve *curve, double at);
/* Where it takes the value `level`, which lies between those of a knot and the next. */
double osw_curve_root(const osw_curve *curve, size_t knot, double level);
/* How near its turning points before the knot `end` come to `level`. */
double osw_curve_clearance(const osw_curve *curve, size_t end, double level);

#endif
