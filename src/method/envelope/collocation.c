#include "method/envelope/collocation.h"

#include <math.h>
#include <string.h>

enum { NEWTON_ROUNDS = 8 }; /* from Chebyshev's nodes, five reach rounding */

/* The changes have a recurrence of their own, so that they keep their digits in a long jump. */
osw_basis osw_basis_at(double length, double n) {
    osw_basis basis;
    double step = 2 / length, x = n * step - 1, before = 1, now = x, change_before = 0, change = step;
    for (size_t k = 0; k < OSW_DEGREE; k++) {
        basis.values[k] = n == 0 ? 0 : now - (k % 2 ? 1 : -1);
        basis.changes[k] = change;
        double next = 2 * x * now - before, next_change = 2 * (x + step) * change + 2 * step * now - change_before;
        before = now;
        now = next;
        change_before = change;
        change = next_change;
    }
    return basis;
}

/* The roots of P_s - P_(s-1), whose derivative is s (P_s + P_(s-1)) / (1 + x). */
void osw_radau_nodes(double shares[OSW_NODES]) {
    shares[0] = 0;
    for (size_t j = 1; j < OSW_NODES; j++) {
        double x = cos(2 * M_PI * (double)(OSW_DEGREE - j) / (2 * OSW_DEGREE - 1));
        for (int round = 0; round < NEWTON_ROUNDS; round++) {
            double before = 1, now = x;
            for (int k = 2; k <= OSW_DEGREE; k++) {
                double next = ((2 * k - 1) * x * now - (k - 1) * before) / k;
                before = now;
                now = next;
            }
            x -= (now - before) * (1 + x) / (OSW_DEGREE * (now + before));
        }
        shares[j] = (1 + x) / 2;
    }
}

osw_collocation osw_collocation_create(osw_arena *arena, const osw_isa *isa, size_t states) {
    size_t size = OSW_DEGREE * states, stride = osw_padded(size);
    return (osw_collocation){states, .dense = OSW_FOR_ISA(isa->level, osw_dense),
                             .factors = {size, osw_allocate_rows(arena, size, stride),
                                         osw_allocate_rows(arena, size, stride), OSW_NEW(arena, double, size),
                                         OSW_NEW(arena, size_t, size)},
                             .sides = osw_allocate_rows(arena, 2, stride)};
}

void osw_collocation_place(osw_collocation *c, const double shares[OSW_NODES], double length) {
    if (length == c->length)
        return;
    c->length = length;
    for (size_t j = 0; j < OSW_NODES; j++) {
        c->nodes[j] = j ? fmax(c->nodes[j - 1] + 1, round(shares[j] * (length - 1))) : 0;
        c->bases[j] = osw_basis_at(length, c->nodes[j]);
    }
}

bool osw_collocation_factor(osw_collocation *c, const double *slopes, size_t apart, const double *scales) {
    size_t states = c->states, size = osw_padded(c->factors.size);
    if (size > c->factors.size)
        memset(c->factors.upper, 0, size * c->factors.size * sizeof(double));
    for (size_t j = 0; j < OSW_DEGREE; j++)
        for (size_t column = 0; column < states; column++)
            for (size_t i = 0; i < states; i++) {
                const osw_basis *basis = &c->bases[j + 1];
                double slope = slopes[(j + 1) * apart + column * states + i] / scales[i] * scales[column];
                double *entry = c->factors.upper + column * size + j * states + i;
                for (size_t k = 0; k < OSW_DEGREE; k++, entry += states * size)
                    *entry = (i == column ? basis->changes[k] : 0) - slope * basis->values[k];
            }
    return c->dense->factor(&c->factors);
}

void osw_collocation_solve(const osw_collocation *c, const double *scales, double *sides) {
    size_t size = c->factors.size, stride = osw_padded(size);
    if (stride > size)
        memset(c->sides, 0, 2 * stride * sizeof *c->sides);
    for (size_t i = 0; i < c->states; i++)
        for (size_t at = i; at < size; at += c->states) {
            c->sides[at] = sides[at] * (1 / scales[i]);
            c->sides[stride + at] = sides[size + at] * (1 / scales[i]);
        }
    c->dense->solve(&c->factors, c->sides);
    for (size_t i = 0; i < c->states; i++)
        for (size_t at = i; at < size; at += c->states) {
            sides[at] = c->sides[at] * scales[i];
            sides[size + at] = c->sides[stride + at] * scales[i];
        }
}
