#include "method/envelope/jump.h"

#include <string.h>

/* The defect is a multiple of the nodes' polynomial, and largest at n = 0. Its sum up to any n is at most this share of
 * N times that. */
static const double defect_share = 0.015;
static const double last_term_share = 0.02; /* of the last coefficient: the next, if the defect vanishes by luck */
/* Radians or e-folds of a growing mode in one jump. The formula follows it to 1e-9, and would damp it at ten times
 * that.
 */
static const double followed_growth = 5;
static const double slope_noise = 1e-9;       /* of the differences: slower growth than this cannot be seen */
static const double past_share = 0.5;         /* of the last jump, from which the next is guessed */
static const double shadow_weight = 1. / 256; /* of its corrections: its passes are that much noisier */
static const double slow_change = 0.5;        /* half a stride backward then grows no error by half */
static const double same_count = 1e-9;        /* counters that differ by less do so by rounding */

osw_jump osw_jump_create(osw_arena *arena, const osw_isa *isa, size_t states, const osw_state_role *roles) {
    return (osw_jump){states,
                      roles,
                      osw_collocation_create(arena, isa, states),
                      .start = OSW_NEW(arena, double, 2 * states),
                      .scales = OSW_NEW(arena, double, states),
                      .changes = OSW_NEW(arena, double, 2 * states * OSW_NODES),
                      .slopes = OSW_NEW(arena, double, states *states *OSW_NODES),
                      .coefficients = OSW_NEW(arena, double, 2 * states * OSW_DEGREE),
                      .corrections = OSW_NEW(arena, double, 2 * states * OSW_DEGREE),
                      .error = OSW_NEW(arena, double, states),
                      .past = OSW_NEW(arena, double, 2 * states * OSW_PAST_POINTS),
                      .matrix = OSW_NEW(arena, double, states *states),
                      .pivots = OSW_NEW(arena, int, states),
                      .matrix_work = osw_matrix_work_create(arena, states)};
}

static double sum_of(const osw_jump *jump, const double terms[OSW_DEGREE], size_t is_shadow, size_t i) {
    return osw_sum_of_terms(terms, jump->coefficients + is_shadow * OSW_DEGREE * jump->states + i, jump->states);
}

void osw_jump_state(const osw_jump *jump, const osw_basis *basis, double n, double *state) {
    for (size_t is_shadow = 0, at = 0; is_shadow < 2; is_shadow++)
        for (size_t i = 0; i < jump->states; i++, at++)
            state[at] = jump->start[at] + (jump->roles[i] == OSW_DISCRETE ? n * jump->changes[i]
                                                                          : sum_of(jump, basis->values, is_shadow, i));
}

/* Adds what the linear model lacks, as it went on in the last jump: Newton's series, for as long as its terms fall. */
static void extrapolate_forcing(const osw_jump *jump, size_t i, double *sides) {
    const osw_collocation *c = &jump->collocation;
    size_t states = jump->states;
    double table[OSW_PAST_POINTS] = {jump->changes[i]}, last = INFINITY, products[OSW_DEGREE];
    for (size_t p = 1; p < jump->past_count; p++) {
        const double *past = jump->past + 2 * p * states;
        table[p] = past[states + i];
        for (size_t k = 0; k < states; k++)
            table[p] -= jump->slopes[k * states + i] * (past[k] - jump->start[k]);
    }
    for (size_t j = 0; j < OSW_DEGREE; j++) {
        products[j] = 1;
        sides[j * states + i] = table[0];
    }
    for (size_t order = 1; order < jump->past_count; order++) {
        for (size_t p = jump->past_count; p-- > order;)
            table[p] = (table[p] - table[p - 1]) / (jump->past_at[p] - jump->past_at[p - order]);
        for (size_t j = 0; j < OSW_DEGREE; j++)
            products[j] *= c->nodes[j + 1] - jump->past_at[order - 1];
        double size = fabs(table[order] * products[OSW_DEGREE - 1]);
        if (!(size < last))
            return;
        last = order == 1 ? fmax(size, fabs(table[0])) : size;
        for (size_t j = 0; j < OSW_DEGREE; j++)
            sides[j * states + i] += table[order] * products[j];
    }
}

bool osw_jump_predict(osw_jump *jump) {
    size_t states = jump->states, size = OSW_DEGREE * states;
    if (!osw_collocation_factor(&jump->collocation, jump->slopes, 0, jump->scales))
        return false;
    for (size_t i = 0; i < states; i++) {
        extrapolate_forcing(jump, i, jump->coefficients);
        for (size_t at = i; at < size; at += states)
            jump->coefficients[size + at] = jump->coefficients[at] + (jump->changes[states + i] - jump->changes[i]);
    }
    osw_collocation_solve(&jump->collocation, jump->scales, jump->coefficients);
    return true;
}

/* Passes a NaN on. */
static double larger(double a, double b) {
    return a > b || isnan(a) ? a : b;
}

double osw_jump_correct(osw_jump *jump, bool has_new_slopes, bool has_shadow) {
    osw_collocation *c = &jump->collocation;
    size_t states = jump->states, size = OSW_DEGREE * states, sets = 1 + has_shadow;
    double largest = 0, *side = jump->corrections;
    if (has_new_slopes && !osw_collocation_factor(c, jump->slopes, states * states, jump->scales))
        return INFINITY;
    for (size_t is_shadow = 0; is_shadow < sets; is_shadow++)
        for (size_t j = 1; j < OSW_NODES; j++)
            for (size_t i = 0; i < states; i++) {
                double change = jump->changes[(2 * j + is_shadow) * states + i];
                if (jump->roles[i] == OSW_DISCRETE && fabs(change - jump->changes[i]) > same_count * fabs(change))
                    return INFINITY;
                *side++ = jump->roles[i] == OSW_DISCRETE ? 0 : change - sum_of(jump, c->bases[j].changes, is_shadow, i);
            }
    if (!has_shadow)
        memcpy(side, jump->corrections, size * sizeof *side);
    osw_collocation_solve(c, jump->scales, jump->corrections);
    for (size_t at = 0; at < 2 * size; at++)
        jump->coefficients[at] += jump->corrections[at];
    for (size_t is_shadow = 0; is_shadow < sets; is_shadow++)
        for (size_t i = 0; i < states; i++) {
            double most = 0;
            for (size_t j = 1; j < OSW_NODES; j++)
                most = larger(
                    most, fabs(osw_sum_of_terms(c->bases[j].values, jump->corrections + is_shadow * size + i, states)));
            largest = larger(largest, (is_shadow ? shadow_weight : 1) * most / jump->scales[i]);
        }
    return isnan(largest) ? INFINITY : largest;
}

static double size_of(const osw_jump *jump, const double *vector) {
    double size = 0;
    for (size_t i = 0; i < jump->states; i++)
        size = larger(size, jump->roles[i] == OSW_DISCRETE ? 0 : fabs(vector[i]) / jump->scales[i]);
    return size;
}

/* Fills the matrix with a multiple of a node's slope, in scales, and returns its norm. */
static double take_slope(const osw_jump *jump, size_t node, double factor) {
    size_t states = jump->states;
    double norm = 0;
    for (size_t k = 0; k < states; k++) {
        double sum = 0;
        for (size_t i = 0, at = k * states; i < states; i++, at++) {
            jump->matrix[at] = factor * jump->slopes[node * states * states + at] / jump->scales[i] * jump->scales[k];
            sum += fabs(jump->matrix[at]);
        }
        norm = larger(norm, sum);
    }
    return norm;
}

/* A slow mode adds the defect up. In a fast one, the same formula gives the free motion that the jump leaves out. */
double osw_jump_estimate(osw_jump *jump) {
    const osw_collocation *c = &jump->collocation;
    size_t states = jump->states;
    double span = fmax(1, defect_share * c->length), *last = jump->coefficients + (OSW_DEGREE - 1) * states;
    int *pivots = jump->pivots;
    take_slope(jump, 0, -span);
    for (size_t i = 0; i < states; i++) {
        jump->matrix[i * states + i] += 1;
        jump->error[i] = jump->roles[i] == OSW_DISCRETE
                             ? 0
                             : span * (sum_of(jump, c->bases[0].changes, 0, i) - jump->changes[i]) / jump->scales[i];
    }
    if (!(osw_matrix_factor(jump->matrix, states, pivots) > 0))
        return INFINITY;
    osw_matrix_solve(jump->matrix, states, pivots, jump->error, 1);
    for (size_t i = 0; i < states; i++)
        jump->error[i] *= jump->scales[i];
    bool is_lucky = size_of(jump, jump->error) < last_term_share * size_of(jump, last);
    for (size_t i = 0; is_lucky && i < states; i++)
        jump->error[i] = last_term_share * last[i];
    double size = size_of(jump, jump->error);
    return isnan(size) ? INFINITY : size;
}

size_t osw_jump_degree(const osw_jump *jump, double size) {
    size_t degree = OSW_DEGREE;
    while (degree && size_of(jump, jump->coefficients + (degree - 1) * jump->states) <= size)
        degree--;
    return degree;
}

/* From a multiplier less 1: at least the real part of its exponent, which is dear. */
static double growth_of(double complex change) {
    return creal(change) + (creal(change) * creal(change) + cimag(change) * cimag(change)) / 2;
}

double osw_jump_stable_length(const osw_jump *jump, size_t node, double length, double strides) {
    double longest = INFINITY, least_growth = fmax(1 / strides, slope_noise);
    if (take_slope(jump, node, 1) * length <= followed_growth)
        return longest;
    if (!osw_eigenvalues(jump->matrix, jump->states, &jump->matrix_work))
        return 0;
    for (size_t i = 0; i < jump->states; i++) {
        double growth = growth_of(jump->matrix_work.values[i]);
        double complex exponent = growth > least_growth ? clog(1 + jump->matrix_work.values[i]) : 0;
        if (creal(exponent) > least_growth)
            longest = fmin(longest, followed_growth / cabs(exponent));
    }
    return longest;
}

double osw_jump_fading(const osw_jump *jump, size_t node) {
    double least = 1;
    take_slope(jump, node, 1);
    if (!osw_eigenvalues(jump->matrix, jump->states, &jump->matrix_work))
        return 0;
    for (size_t i = 0; i < jump->states; i++)
        least = fmin(least, -growth_of(jump->matrix_work.values[i]));
    return fmax(0, least);
}

bool osw_jump_is_slow(const osw_jump *jump) {
    return take_slope(jump, 0, 1) < slow_change;
}

double osw_jump_pace(const osw_jump *jump) {
    double pace = 0;
    take_slope(jump, 0, 1);
    if (!osw_eigenvalues(jump->matrix, jump->states, &jump->matrix_work))
        return INFINITY;
    for (size_t i = 0; i < jump->states; i++)
        pace = fmax(pace, cabs(jump->matrix_work.values[i]));
    return pace;
}

void osw_jump_push(const osw_jump *jump, double times, double *state) {
    size_t states = jump->states;
    double along = 0;
    for (size_t i = 0; i < states; i++)
        along += (state[states + i] - state[i]) / jump->scales[i] * (jump->error[i] / jump->scales[i]);
    for (size_t i = 0; i < states; i++)
        state[states + i] += jump->roles[i] == OSW_DISCRETE ? 0 : copysign(times, along) * jump->error[i];
}

void osw_jump_remember(osw_jump *jump) {
    double length = jump->collocation.length;
    jump->past_count = OSW_PAST_POINTS;
    for (size_t p = 1; p < OSW_PAST_POINTS; p++) {
        jump->past_at[p] = -past_share * length * (double)p / (OSW_PAST_POINTS - 1);
        osw_basis basis = osw_basis_at(length, length + jump->past_at[p]);
        double *past = jump->past + 2 * p * jump->states;
        for (size_t i = 0; i < jump->states; i++) {
            past[i] = jump->start[i] + sum_of(jump, basis.values, 0, i);
            past[jump->states + i] = sum_of(jump, basis.changes, 0, i);
        }
    }
}
