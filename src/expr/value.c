#include "expr/value.h"

#include <math.h>

enum { LARGEST_UNROLLED_POWER = 64 };

static osw_value pair(osw_node re, osw_node im) {
    return (osw_value){re, im, false};
}

static osw_value number(osw_graph *graph, double re, double im) {
    osw_node real_part = osw_constant(graph, re);
    return pair(real_part, osw_constant(graph, im));
}

/* a*b + factor*c*d */
static osw_node two_products(osw_graph *graph, osw_node a, osw_node b, double factor, osw_node c, osw_node d) {
    osw_terms sum = {.graph = graph};
    osw_terms_add_product(&sum, 1, a, b);
    osw_terms_add_product(&sum, factor, c, d);
    return osw_terms_finish(&sum);
}

osw_value osw_value_conjugate(osw_graph *graph, osw_value z) {
    const unsigned moving = OSW_ON_STATE | OSW_ON_DRIVE;
    bool is_lost = !osw_is_real(z) && (osw_depends(graph, z.re, moving) || osw_depends(graph, z.im, moving));
    return (osw_value){z.re, osw_scale(graph, -1, z.im), z.not_analytic || is_lost};
}

osw_value osw_value_add(osw_graph *graph, osw_value a, double factor, osw_value b) {
    osw_node re = osw_sum(graph, 0, (osw_term[]){{1, a.re}, {factor, b.re}}, 2);
    return (osw_value){re, osw_sum(graph, 0, (osw_term[]){{1, a.im}, {factor, b.im}}, 2),
                       a.not_analytic || b.not_analytic};
}

osw_value osw_value_multiply(osw_graph *graph, osw_value a, osw_value b) {
    osw_node re = two_products(graph, a.re, b.re, -1, a.im, b.im);
    return (osw_value){re, two_products(graph, a.re, b.im, 1, a.im, b.re), a.not_analytic || b.not_analytic};
}

osw_node osw_value_squared_modulus(osw_graph *graph, osw_value value) {
    return two_products(graph, value.re, value.re, 1, value.im, value.im);
}

osw_value osw_value_divide(osw_graph *graph, osw_value a, osw_value b) {
    osw_node divisor = b.re;
    if (!osw_is_real(b)) {
        divisor = osw_value_squared_modulus(graph, b);
        a = osw_value_multiply(graph, a, pair(b.re, osw_scale(graph, -1, b.im)));
    }
    osw_node re = osw_divide(graph, a.re, divisor);
    return (osw_value){re, osw_is_real(a) ? OSW_ZERO : osw_divide(graph, a.im, divisor),
                       a.not_analytic || b.not_analytic};
}

static osw_value times(osw_graph *graph, double re, double im, osw_value z) {
    return osw_value_multiply(graph, number(graph, re, im), z);
}

static osw_value complex_log(osw_graph *graph, osw_value z) {
    osw_node re = osw_scale(graph, 0.5, osw_apply(graph, OSW_LOG, osw_value_squared_modulus(graph, z)));
    return (osw_value){re, osw_apply2(graph, OSW_ATAN2, z.im, z.re), z.not_analytic};
}

static osw_value whole_power(osw_graph *graph, osw_value base, long exponent) {
    if (exponent < 0)
        return whole_power(graph, osw_value_divide(graph, osw_real(OSW_ONE), base), -exponent);
    if (exponent == 0)
        return osw_real(OSW_ONE);
    osw_value half = whole_power(graph, base, exponent / 2), square = osw_value_multiply(graph, half, half);
    return exponent % 2 ? osw_value_multiply(graph, square, base) : square;
}

/* In polar form, which unlike exp(p*log(z)) is finite at zero. */
static osw_value real_power(osw_graph *graph, osw_value base, osw_node exponent) {
    osw_node squared = osw_value_squared_modulus(graph, base);
    osw_node modulus = osw_apply2(graph, OSW_POWER, squared, osw_scale(graph, 0.5, exponent));
    osw_node angle = osw_multiply(graph, exponent, osw_apply2(graph, OSW_ATAN2, base.im, base.re));
    return osw_value_multiply(graph, osw_real(modulus), osw_value_apply(graph, OSW_EXP, pair(OSW_ZERO, angle)));
}

osw_value osw_value_power(osw_graph *graph, osw_value base, osw_value exponent) {
    double power = osw_vertex_of(graph, exponent.re).value;
    bool whole = osw_is_constant(graph, exponent.re) && power == floor(power) && fabs(power) <= LARGEST_UNROLLED_POWER;
    osw_value result;
    if (!osw_is_real(exponent))
        result = osw_value_apply(graph, OSW_EXP, osw_value_multiply(graph, exponent, complex_log(graph, base)));
    else if (!osw_is_real(base))
        result = whole ? whole_power(graph, base, (long)power) : real_power(graph, base, exponent.re);
    else if (whole && (long)power % 2 == 0 && base.not_analytic && osw_vertex_of(graph, base.re).operation == OSW_SQRT)
        /* abs(z)^2 is smooth at zero, where its square root is not. */
        result = osw_real(osw_whole_power(graph, osw_operand(graph, base.re, 0).node, (long)power / 2));
    else
        result = osw_real(osw_apply2(graph, OSW_POWER, base.re, exponent.re));
    result.not_analytic = base.not_analytic || exponent.not_analytic;
    return result;
}

/* f(re)*g(im) + sign*i*h(re)*k(im), the shape of every addition theorem. */
static osw_value by_addition(osw_graph *graph, osw_value z, osw_operation f, osw_operation g, double sign,
                             osw_operation h, osw_operation k) {
    osw_node factors[] = {OSW_ZERO, OSW_ZERO, OSW_ZERO, OSW_ZERO};
    const osw_operation operations[] = {f, g, h, k};
    for (size_t i = 0; i < 4; i++)
        factors[i] = osw_apply(graph, operations[i], i % 2 ? z.im : z.re);
    osw_node re = osw_multiply(graph, factors[0], factors[1]);
    return pair(re, osw_scale(graph, sign, osw_multiply(graph, factors[2], factors[3])));
}

/* Through tanh(re) and tan(im), which do not overflow as sinh and cosh do. */
static osw_value complex_tanh(osw_graph *graph, osw_value z) {
    osw_node x = osw_apply(graph, OSW_TANH, z.re), y = osw_apply(graph, OSW_TAN, z.im);
    return osw_value_divide(graph, pair(x, y), pair(OSW_ONE, osw_multiply(graph, x, y)));
}

static osw_value complex_asin(osw_graph *graph, osw_value z) {
    osw_value radicand = osw_value_add(graph, osw_real(OSW_ONE), -1, osw_value_multiply(graph, z, z));
    osw_value root = real_power(graph, radicand, osw_constant(graph, 0.5));
    return times(graph, 0, -1, complex_log(graph, osw_value_add(graph, root, 1, times(graph, 0, 1, z))));
}

static osw_value complex_atan(osw_graph *graph, osw_value z) {
    osw_value turned = times(graph, 0, 1, z), one = osw_real(OSW_ONE);
    osw_value below = complex_log(graph, osw_value_add(graph, one, -1, turned));
    osw_value above = complex_log(graph, osw_value_add(graph, one, 1, turned));
    return times(graph, 0, 0.5, osw_value_add(graph, below, -1, above));
}

/* The real part is expm1(x) cos y - 2 sin^2(y/2), in which nothing cancels near zero. */
static osw_value complex_expm1(osw_graph *graph, osw_value z) {
    osw_value result = by_addition(graph, z, OSW_EXPM1, OSW_COS, 1, OSW_EXP, OSW_SIN);
    osw_node half_sine = osw_apply(graph, OSW_SIN, osw_scale(graph, 0.5, z.im));
    return pair(two_products(graph, result.re, OSW_ONE, -2, half_sine, half_sine), result.im);
}

static osw_value complex_log1p(osw_graph *graph, osw_value z) {
    osw_node growth = osw_sum(graph, 0, (osw_term[]){{1, osw_value_squared_modulus(graph, z)}, {2, z.re}}, 2);
    osw_node re = osw_scale(graph, 0.5, osw_apply(graph, OSW_LOG1P, growth));
    return pair(re, osw_apply2(graph, OSW_ATAN2, z.im, osw_add(graph, OSW_ONE, z.re)));
}

static osw_value apply_complex(osw_graph *graph, osw_operation operation, osw_value z) {
    switch (operation) {
    case OSW_RECIPROCAL: return osw_value_divide(graph, osw_real(OSW_ONE), z);
    case OSW_SQRT: return real_power(graph, z, osw_constant(graph, 0.5));
    case OSW_ABS: return osw_real(osw_apply(graph, OSW_SQRT, osw_value_squared_modulus(graph, z)));
    case OSW_SIGN: return osw_value_divide(graph, z, apply_complex(graph, OSW_ABS, z));
    case OSW_EXP: return by_addition(graph, z, OSW_EXP, OSW_COS, 1, OSW_EXP, OSW_SIN);
    case OSW_LOG: return complex_log(graph, z);
    case OSW_SIN: return by_addition(graph, z, OSW_SIN, OSW_COSH, 1, OSW_COS, OSW_SINH);
    case OSW_COS: return by_addition(graph, z, OSW_COS, OSW_COSH, -1, OSW_SIN, OSW_SINH);
    case OSW_SINH: return by_addition(graph, z, OSW_SINH, OSW_COS, 1, OSW_COSH, OSW_SIN);
    case OSW_COSH: return by_addition(graph, z, OSW_COSH, OSW_COS, 1, OSW_SINH, OSW_SIN);
    case OSW_TANH: return complex_tanh(graph, z);
    case OSW_TAN: return times(graph, 0, -1, complex_tanh(graph, times(graph, 0, 1, z)));
    case OSW_ASIN: return complex_asin(graph, z);
    case OSW_ACOS: {
        osw_value arcsine = complex_asin(graph, z);
        return osw_value_add(graph, number(graph, M_PI_2, 0), -1, arcsine);
    }
    case OSW_ATAN: return complex_atan(graph, z);
    case OSW_EXPM1: return complex_expm1(graph, z);
    case OSW_LOG1P: return complex_log1p(graph, z);
    case OSW_ASINH: return times(graph, 0, 1, complex_asin(graph, times(graph, 0, -1, z)));
    default: return number(graph, NAN, NAN);
    }
}

osw_value osw_value_apply(osw_graph *graph, osw_operation operation, osw_value value) {
    if (osw_is_real(value))
        return (osw_value){osw_apply(graph, operation, value.re), OSW_ZERO, value.not_analytic};
    osw_value result = apply_complex(graph, operation, value);
    bool moves = osw_depends(graph, value.re, OSW_ON_STATE | OSW_ON_DRIVE) ||
                 osw_depends(graph, value.im, OSW_ON_STATE | OSW_ON_DRIVE);
    result.not_analytic = value.not_analytic || (moves && (operation == OSW_ABS || operation == OSW_SIGN));
    return result;
}
