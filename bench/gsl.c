/* GSL on the benchmark's problems, with 101 outputs: msbdf on those that have a Jacobian, and rk8pd on the rest.
 * usage: gsl PROBLEM END TOLERANCE [OMEGA PARAMETER... INITIAL...]...
 * Prints each trajectory's states by time, and then the seconds that solving took: of CPU time, and by the clock. */
#include "clock.h"

#include <gsl/gsl_errno.h>
#include <gsl/gsl_odeiv2.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { OUTPUTS = 101, MOST_PARAMETERS = 2, MOST_STATES = 4 };

typedef struct {
    double omega, parameters[MOST_PARAMETERS];
} instance;

static int van_der_pol(double t, const double *u, double *rates, void *context) {
    const instance *p = context;
    rates[0] = u[1];
    rates[1] = (0.5 + p->parameters[0] * cos(p->omega * t)) * (1 - u[0] * u[0]) * u[1] - u[0];
    return GSL_SUCCESS;
}

static int kapitza(double t, const double *u, double *rates, void *context) {
    const instance *p = context;
    rates[0] = u[1];
    rates[1] = -0.1 * u[1] + (1 + p->parameters[0] * p->omega * cos(p->omega * t)) * sin(u[0]);
    return GSL_SUCCESS;
}

static int two_tones(double t, const double *u, double *rates, void *context) {
    const instance *p = context;
    double drive = p->parameters[0] * cos(p->omega * t) + cos(1.41421356 * p->omega * t);
    rates[0] = u[1];
    rates[1] = -0.1 * u[1] + (1 + p->omega * drive) * sin(u[0]);
    return GSL_SUCCESS;
}

static int mathieu(double t, const double *u, double *rates, void *context) {
    const instance *p = context;
    rates[0] = u[1];
    rates[1] = -(p->parameters[1] - 2 * p->parameters[0] * cos(p->omega * t)) * u[0];
    return GSL_SUCCESS;
}

static int resonator(double t, const double *u, double *rates, void *context) {
    const instance *p = context;
    rates[0] = u[1];
    rates[1] = -u[0] - 1e-4 * u[1] - 1e-3 * u[0] * u[0] * u[0] + 1e-4 * cos(p->omega * t);
    return GSL_SUCCESS;
}

static int josephson(double t, const double *u, double *rates, void *context) {
    const instance *p = context;
    rates[0] = 0.3 - sin(u[0]) + p->parameters[0] * p->omega * cos(p->omega * t);
    return GSL_SUCCESS;
}

/* The states are the real and imaginary parts of the ground state's amplitude, and then of the excited one's. */
static int rabi(double t, const double *u, double *rates, void *context) {
    const instance *p = context;
    double coupling = p->parameters[0] * exp(-(t - 50) * (t - 50) / 450) * cos(p->omega * t);
    double gap = p->omega + p->parameters[1];
    rates[0] = coupling * u[3];
    rates[1] = -coupling * u[2];
    rates[2] = gap * u[3] + coupling * u[1];
    rates[3] = -gap * u[2] - coupling * u[0];
    return GSL_SUCCESS;
}

static int duffing(double t, const double *u, double *rates, void *context) {
    const instance *p = context;
    rates[0] = u[1];
    rates[1] = -0.2 * u[1] - u[0] - u[0] * u[0] * u[0] + p->parameters[0] * cos(p->omega * t);
    return GSL_SUCCESS;
}

static int bubble(double t, const double *u, double *rates, void *context) {
    const instance *p = context;
    const double rest = 1e-5, sound = 1.5e5, vapour = 3166.8, rho = 997.06, tension = 0.071978, mu = 8.902e-4,
                 c = 1497.25;
    double f = p->parameters[0], radius = rest * u[0], speed = rest * f * u[1];
    double gas = (1e5 - vapour + 2 * tension / rest) * pow(u[0], -4.2);
    double wall = (1 + speed / c) * (gas + vapour - 1e5 - sound * sin(p->omega * t)) / rho -
                  (2 * tension + 4 * mu * speed) / (rho * radius) - 4.2 * gas * speed / (rho * c);
    double force = wall - radius * sound * p->omega * f * cos(p->omega * t) / (rho * c) -
                   1.5 * (1 - speed / (3 * c)) * speed * speed;
    rates[0] = u[1];
    rates[1] = force / (((1 - speed / c) * radius + 4 * mu / (rho * c)) * rest * f * f);
    /* A stage that overshoots the collapse has the step shortened. */
    return u[0] > 0 ? GSL_SUCCESS : GSL_FAILURE;
}

static const double back_rate = 1e4;

static int kinetics(double t, const double *u, double *rates, void *context) {
    (void)t;
    const double *k = ((const instance *)context)->parameters;
    rates[0] = -k[0] * u[0] + back_rate * u[1] * u[2];
    rates[2] = k[1] * u[1] * u[1];
    rates[1] = -rates[0] - rates[2];
    return GSL_SUCCESS;
}

static int kinetics_jacobian(double t, const double *u, double *by_state, double *by_time, void *context) {
    (void)t;
    const double *k = ((const instance *)context)->parameters;
    const double rows[3][3] = {
        {-k[0], back_rate * u[2], back_rate * u[1]},
        {k[0], -back_rate * u[2] - 2 * k[1] * u[1], -back_rate * u[1]},
        {0, 2 * k[1] * u[1], 0},
    };
    memcpy(by_state, rows, sizeof rows);
    memset(by_time, 0, sizeof rows[0]);
    return GSL_SUCCESS;
}

typedef struct {
    const char *name;
    int (*rates)(double t, const double *u, double *rates, void *context);
    int parameters, states;
    int (*jacobian)(double t, const double *u, double *by_state, double *by_time, void *context);
} problem;

static const problem problems[] = {
    {"van-der-pol", van_der_pol, 1, 2, NULL}, {"kapitza", kapitza, 1, 2, NULL},
    {"mathieu", mathieu, 2, 2, NULL},         {"resonator", resonator, 0, 2, NULL},
    {"josephson", josephson, 1, 1, NULL},     {"rabi", rabi, 2, 4, NULL},
    {"two-tones", two_tones, 1, 2, NULL},     {"duffing", duffing, 1, 2, NULL},
    {"bubble", bubble, 1, 2, NULL},           {"kinetics", kinetics, 2, 3, kinetics_jacobian},
};

static const problem *find_problem(const char *name) {
    for (size_t i = 0; i < sizeof problems / sizeof *problems; i++)
        if (strcmp(name, problems[i].name) == 0)
            return &problems[i];
    return NULL;
}

int main(int count, char **arguments) {
    const problem *chosen = count > 4 ? find_problem(arguments[1]) : NULL;
    if (!chosen || (count - 4) % (1 + chosen->parameters + chosen->states) != 0)
        return 2;
    instance p = {0};
    double end = strtod(arguments[2], NULL), tolerance = strtod(arguments[3], NULL), seconds = 0, cpu_seconds = 0;
    gsl_odeiv2_system system = {chosen->rates, chosen->jacobian, (size_t)chosen->states, &p};
    gsl_odeiv2_driver *driver = gsl_odeiv2_driver_alloc_y_new(
        &system, chosen->jacobian ? gsl_odeiv2_step_msbdf : gsl_odeiv2_step_rk8pd, 1, tolerance, tolerance);
    for (int next = 4; next < count;) {
        double t = 0, u[OUTPUTS][MOST_STATES] = {{0}};
        p.omega = strtod(arguments[next++], NULL);
        for (int k = 0; k < chosen->parameters; k++)
            p.parameters[k] = strtod(arguments[next++], NULL);
        for (int k = 0; k < chosen->states; k++)
            u[0][k] = strtod(arguments[next++], NULL);
        clock_t cpu_started = clock();
        double started = seconds_now();
        gsl_odeiv2_driver_reset_hstart(driver, chosen->jacobian ? 1e-6 : 0.1 / p.omega);
        for (int j = 1; j < OUTPUTS; j++) {
            memcpy(u[j], u[j - 1], sizeof u[j]);
            if (gsl_odeiv2_driver_apply(driver, &t, end * j / (OUTPUTS - 1), u[j]) != GSL_SUCCESS)
                return 1;
        }
        seconds += seconds_now() - started;
        cpu_seconds += (double)(clock() - cpu_started) / CLOCKS_PER_SEC;
        for (int j = 0; j < OUTPUTS; j++)
            for (int k = 0; k < chosen->states; k++)
                printf("%.17g ", u[j][k]);
    }
    printf("%g %g\n", cpu_seconds, seconds);
    gsl_odeiv2_driver_free(driver);
    return 0;
}
