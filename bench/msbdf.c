/* GSL's msbdf, with an analytic Jacobian, on Robertson's kinetics up to t = 1e4 with 101 outputs.
 * usage: msbdf TOLERANCE [P Q]...
 * Prints each trajectory's a, b and c by time, and then the seconds that solving took. */
#include "clock.h"

#include <gsl/gsl_errno.h>
#include <gsl/gsl_odeiv2.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { STATES = 3, OUTPUTS = 101 };
static const double END = 1e4, FIRST_STEP = 1e-6, BACK_RATE = 1e4;

typedef struct {
    double p, q;
} instance;

static int kinetics(double t, const double *u, double *rates, void *context) {
    (void)t;
    const instance *k = context;
    rates[0] = -k->p * u[0] + BACK_RATE * u[1] * u[2];
    rates[2] = k->q * u[1] * u[1];
    rates[1] = -rates[0] - rates[2];
    return GSL_SUCCESS;
}

static int jacobian(double t, const double *u, double *by_state, double *by_time, void *context) {
    (void)t;
    const instance *k = context;
    const double rows[STATES][STATES] = {
        {-k->p, BACK_RATE * u[2], BACK_RATE * u[1]},
        {k->p, -BACK_RATE * u[2] - 2 * k->q * u[1], -BACK_RATE * u[1]},
        {0, 2 * k->q * u[1], 0},
    };
    memcpy(by_state, rows, sizeof rows);
    memset(by_time, 0, STATES * sizeof *by_time);
    return GSL_SUCCESS;
}

int main(int count, char **arguments) {
    if (count < 4)
        return 2;
    instance k = {0, 0};
    double tolerance = strtod(arguments[1], NULL), seconds = 0;
    gsl_odeiv2_system system = {kinetics, jacobian, STATES, &k};
    gsl_odeiv2_driver *driver =
        gsl_odeiv2_driver_alloc_y_new(&system, gsl_odeiv2_step_msbdf, FIRST_STEP, tolerance, tolerance);
    for (int i = 2; i + 1 < count; i += 2) {
        double t = 0, u[OUTPUTS][STATES] = {{1, 0, 0}};
        k = (instance){strtod(arguments[i], NULL), strtod(arguments[i + 1], NULL)};
        double started = seconds_now();
        gsl_odeiv2_driver_reset_hstart(driver, FIRST_STEP);
        for (int j = 1; j < OUTPUTS; j++) {
            memcpy(u[j], u[j - 1], sizeof u[j]);
            if (gsl_odeiv2_driver_apply(driver, &t, END * j / (OUTPUTS - 1), u[j]) != GSL_SUCCESS)
                return 1;
        }
        seconds += seconds_now() - started;
        for (int j = 0; j < OUTPUTS; j++)
            printf("%.17g %.17g %.17g ", u[j][0], u[j][1], u[j][2]);
    }
    printf("%g\n", seconds);
    gsl_odeiv2_driver_free(driver);
    return 0;
}
