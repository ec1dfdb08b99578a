/* Spectral integration and interpolation on the Gauss-Legendre nodes of [0, 1]. */
#ifndef OSW_SERIES_GAUSS_H
#define OSW_SERIES_GAUSS_H

#include <stddef.h>

enum { OSW_GAUSS_MOST = 16 };

typedef struct {
    size_t count;
    double nodes[OSW_GAUSS_MOST], weights[OSW_GAUSS_MOST], barycentric[OSW_GAUSS_MOST];
    double running[OSW_GAUSS_MOST][OSW_GAUSS_MOST]; /* row i: the weights of the integral from 0 to node i */
} osw_gauss;

void osw_gauss_init(osw_gauss *rule, size_t count);
/* The weights that give the interpolant at x from the values at the nodes. */
void osw_gauss_basis(const osw_gauss *rule, double x, double *basis);

#endif
