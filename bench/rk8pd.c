/* GSL's rk8pd on the benchmark's problems, up to t = 10 with 101 outputs.
 * usage: rk8pd van-der-pol|kapitza OMEGA TOLERANCE [PARAMETER X0]...
 * Prints each trajectory's x and x' by time, and then the seconds that solving took. */
#include "clock.h"

#include <gsl/gsl_errno.h>
#include <gsl/gsl_odeiv2.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { OUTPUTS = 101 };

typedef struct {
    double omega, parameter;
} instance;

static int van_der_pol(double t, const double *u, double *rates, void *context) {
    const instance *p = context;
    rates[0] = u[1];
    rates[1] = (0.5 + p->parameter * cos(p->omega * t)) * (1 - u[0] * u[0]) * u[1] - u[0];
    return GSL_SUCCESS;
}

static int kapitza(double t, const double *u, double *rates, void *context) {
    const instance *p = context;
    rates[0] = u[1];
    rates[1] = -0.1 * u[1] + (1 + p->parameter * p->omega * cos(p->omega * t)) * sin(u[0]);
    return GSL_SUCCESS;
}

int main(int count, char **arguments) {
    if (count < 6)
        return 2;
    instance p = {strtod(arguments[2], NULL), 0};
    double tolerance = strtod(arguments[3], NULL), seconds = 0;
    gsl_odeiv2_system system = {strcmp(arguments[1], "kapitza") == 0 ? kapitza : van_der_pol, NULL, 2, &p};
    gsl_odeiv2_driver *driver =
        gsl_odeiv2_driver_alloc_y_new(&system, gsl_odeiv2_step_rk8pd, 0.1 / p.omega, tolerance, tolerance);
    for (int i = 4; i + 1 < count; i += 2) {
        double t = 0, u[OUTPUTS][2] = {{strtod(arguments[i + 1], NULL), 0}};
        p.parameter = strtod(arguments[i], NULL);
        double started = seconds_now();
        gsl_odeiv2_driver_reset_hstart(driver, 0.1 / p.omega);
        for (int j = 1; j < OUTPUTS; j++) {
            memcpy(u[j], u[j - 1], sizeof u[j]);
            if (gsl_odeiv2_driver_apply(driver, &t, j / 10.0, u[j]) != GSL_SUCCESS)
                return 1;
        }
        seconds += seconds_now() - started;
        for (int j = 0; j < OUTPUTS; j++)
            printf("%.17g %.17g ", u[j][0], u[j][1]);
    }
    printf("%g\n", seconds);
    gsl_odeiv2_driver_free(driver);
    return 0;
}
