#include "flow/elimination.h"
#include "flow/rows.h"

/* The compiler drops the imaginary part where `is_complex` is false. */
typedef struct {
    vector re, im;
} number;

UNROLLED number get(const double *re, const double *im, size_t at, bool is_complex) {
    return (number){load(re + at * WIDTH), is_complex ? load(im + at * WIDTH) : (vector){0}};
}

UNROLLED void put(double *re, double *im, size_t at, number value, bool is_complex) {
    store(re + at * WIDTH, value.re);
    if (is_complex)
        store(im + at * WIDTH, value.im);
}

UNROLLED number times(number a, number b, bool is_complex) {
    return is_complex ? (number){multiply_add(a.re, b.re, -(a.im * b.im)), multiply_add(a.re, b.im, a.im * b.re)}
                      : (number){a.re * b.re, a.im};
}

UNROLLED number less_product(number from, number a, number b, bool is_complex) {
    vector re = multiply_add(-a.re, b.re, from.re);
    return is_complex
               ? (number){multiply_add(a.im, b.im, re), multiply_add(-a.re, b.im, multiply_add(-a.im, b.re, from.im))}
               : (number){re, from.im};
}

UNROLLED number reciprocal(number a, bool is_complex) {
    vector scale = 1 / (is_complex ? multiply_add(a.re, a.re, a.im * a.im) : a.re);
    return is_complex ? (number){a.re * scale, -a.im * scale} : (number){scale, a.im};
}

UNROLLED void factor(const osw_elimination *plan, double *re, double *im, bool is_complex) {
    for (const osw_pivot *pivot = plan->pivots; pivot < plan->pivots + plan->states; pivot++) {
        const uint32_t *beside = pivot->entries + pivot->below, *target = beside + pivot->beside;
        number inverse = reciprocal(get(re, im, pivot->state, is_complex), is_complex);
        put(re, im, pivot->state, inverse, is_complex);
        for (size_t i = 0; i < pivot->below; i++) {
            number multiplier = times(get(re, im, pivot->entries[i], is_complex), inverse, is_complex);
            put(re, im, pivot->entries[i], multiplier, is_complex);
            for (size_t k = 0; k < pivot->beside; k++, target++)
                put(re, im, *target,
                    less_product(get(re, im, *target, is_complex), multiplier, get(re, im, beside[k], is_complex),
                                 is_complex),
                    is_complex);
        }
    }
}

UNROLLED void solve(const osw_elimination *plan, const double *const factors[2], double *re, double *im,
                    bool is_complex) {
    for (const osw_pivot *pivot = plan->pivots; pivot < plan->pivots + plan->states; pivot++) {
        number known = get(re, im, pivot->state, is_complex);
        for (size_t i = 0; i < pivot->below; i++) {
            size_t entry = pivot->entries[i], row = plan->entries[entry].row;
            put(re, im, row,
                less_product(get(re, im, row, is_complex), get(factors[0], factors[1], entry, is_complex), known,
                             is_complex),
                is_complex);
        }
    }
    for (const osw_pivot *pivot = plan->pivots + plan->states; pivot-- > plan->pivots;) {
        number rest = get(re, im, pivot->state, is_complex);
        for (size_t k = 0; k < pivot->beside; k++) {
            size_t entry = pivot->entries[pivot->below + k];
            rest = less_product(rest, get(factors[0], factors[1], entry, is_complex),
                                get(re, im, plan->entries[entry].column, is_complex), is_complex);
        }
        put(re, im, pivot->state, times(rest, get(factors[0], factors[1], pivot->state, is_complex), is_complex),
            is_complex);
    }
}

void OSW_PER_ISA(osw_factor)(const osw_elimination *plan, double *re, double *im) {
    if (im)
        factor(plan, re, im, true);
    else
        factor(plan, re, im, false);
}

void OSW_PER_ISA(osw_solve)(const osw_elimination *plan, const double *const factors[2], double *re, double *im) {
    if (im)
        solve(plan, factors, re, im, true);
    else
        solve(plan, factors, re, im, false);
}
