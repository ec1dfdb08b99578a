#include "series/gauss.h"

#include <math.h>

/* P_0 to P_degree at x. */
static void legendre(size_t degree, long double x, long double *values) {
    values[0] = 1;
    values[1] = x;
    for (size_t k = 1; k < degree; k++)
        values[k + 1] = ((2 * k + 1) * x * values[k] - k * values[k - 1]) / (k + 1);
}

void osw_gauss_init(osw_gauss *rule, size_t count) {
    long double at_node[OSW_GAUSS_MOST][OSW_GAUSS_MOST + 1], weights[OSW_GAUSS_MOST];
    rule->count = count;
    for (size_t i = 0; i < count; i++) {
        long double x = -cos(M_PI * ((double)i + 0.75) / ((double)count + 0.5)), slope = 1;
        for (int newton = 0; newton < 6; newton++) {
            legendre(count, x, at_node[i]);
            slope = count * (x * at_node[i][count] - at_node[i][count - 1]) / (x * x - 1);
            x -= at_node[i][count] / slope;
        }
        weights[i] = 1 / ((1 - x * x) * slope * slope);
        rule->nodes[i] = (double)((1 + x) / 2);
        rule->weights[i] = (double)weights[i];
        rule->barycentric[i] = (double)(1 / slope);
    }
    /* Expand in Legendre polynomials, of which P_k integrates to (P_{k+1} - P_{k-1}) / (2k + 1). */
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < count; j++) {
            long double sum = at_node[i][1] + 1;
            for (size_t k = 1; k < count; k++)
                sum += at_node[j][k] * (at_node[i][k + 1] - at_node[i][k - 1]);
            rule->running[i][j] = (double)(weights[j] * sum / 2);
        }
}

void osw_gauss_basis(const osw_gauss *rule, double x, double *basis) {
    double total = 0;
    for (size_t j = 0; j < rule->count; j++) {
        double distance = x - rule->nodes[j];
        basis[j] = rule->barycentric[j] / (distance == 0 ? 1e-200 : distance);
        total += basis[j];
    }
    for (size_t j = 0; j < rule->count; j++)
        basis[j] /= total;
}
