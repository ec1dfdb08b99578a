/* a^b = 2^(b log2 a), for a vector with fused multiply-adds. SLEEF's pow works in double-double, and costs as much as
 * all the rest of a typical right-hand side. This one is four times as fast, and is within 2 + |b| units in the last
 * place: about what the rounding of a does to the result anyway.
 *
 * With a = 2^e m and m within sqrt(2) of 1, log2 m is an odd series in s = (m - 1)/(m + 1). The whole part of the
 * exponent comes off b e before that is rounded. Both polynomials are Chebyshev fits, good to 1e-17. For isa_lanes.c.
 */
#ifndef OSW_KERNEL_POWER_H
#define OSW_KERNEL_POWER_H

#include "kernel/vector.h"

#include <float.h>

typedef uint64_t bits __attribute__((vector_size(sizeof(vector))));

/* In pairs of terms, so that the chain is half as long. `count` is even. */
static inline vector polynomial(vector x, const double *coefficients, int count) {
    vector square = x * x, sum = {0};
#pragma GCC unroll 8
    for (int k = count - 2; k >= 0; k -= 2) {
        vector pair = multiply_add(broadcast(coefficients[k + 1]), x, broadcast(coefficients[k]));
        sum = k == count - 2 ? pair : multiply_add(sum, square, pair);
    }
    return sum;
}

/* Right only in the lanes that it sets `is_served`: where a is positive and normal, and so is the result by far. */
static inline vector quick_power(vector a, vector b, mask *is_served) {
    static const double logarithm[] = {2.8853900817779268, 0.9617966939259899, 0.5770780163454586, 0.41219858585486296,
                                       0.3205985334227465, 0.2623344335728468, 0.2209109142370262, 0.21368163909696675},
                        exponential[] = {0.24022650695910097,    0.0555041086648216,     0.009618129107606854,
                                         0.0013333558146416916,  0.00015403530441794136, 1.525273382986708e-05,
                                         1.3215442552522291e-06, 1.0178062426976924e-07, 7.072593027878997e-09,
                                         4.4549643712692967e-10};
    const double rounder = 0x1.8p52, largest_exponent = 1000, largest_power = 64;
    enum { FRACTION_BITS = DBL_MANT_DIG - 1, BIAS = DBL_MAX_EXP - 1 };
    bits biased = ((bits)a + ((bits)broadcast(1) - (bits)broadcast(M_SQRT1_2))) >> FRACTION_BITS;
    vector m = (vector)((bits)a - ((biased - BIAS) << FRACTION_BITS)),
           e = (vector)(biased | (bits)broadcast(rounder)) - (rounder + BIAS);
    vector s = (m - 1) / (m + 1), series = polynomial(s * s, logarithm, 8), bs = b * s;
    vector whole = multiply_add(bs, series, b * e) + rounder, n = whole - rounder;
    vector r = multiply_add(bs, series, multiply_add(b, e, -n));
    vector rise = multiply_add(r, polynomial(r, exponential, 10), broadcast(M_LN2));
    *is_served = (mask)(a >= DBL_MIN) & (mask)(a <= DBL_MAX) & (mask)(magnitude(n) < largest_exponent) &
                 (mask)(magnitude(b) < largest_power);
    return (vector)((bits)multiply_add(r, rise, broadcast(1)) + ((bits)whole << FRACTION_BITS));
}

#endif
