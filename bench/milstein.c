/* Milstein's scheme on geometric Brownian motion as a plain loop, with GSL's ziggurat on its fastest good generator.
 * usage: milstein PATHS STEPS. Prints the mean at t = 1, and the seconds taken. */
#include "clock.h"

#include <gsl/gsl_randist.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int count, char **arguments) {
    if (count != 3)
        return 2;
    const double drift = 0.5, volatility = 0.4;
    long paths = strtol(arguments[1], NULL, 10), steps = strtol(arguments[2], NULL, 10);
    gsl_rng *generator = gsl_rng_alloc(gsl_rng_taus2);
    double h = 1 / (double)steps, root = sqrt(h), sum = 0, started = seconds_now();
    for (long path = 0; path < paths; path++) {
        double x = 1;
        for (long step = 0; step < steps; step++) {
            double dW = gsl_ran_gaussian_ziggurat(generator, root);
            x += x * (drift * h + volatility * dW + volatility * volatility * (dW * dW - h) / 2);
        }
        sum += x;
    }
    printf("%g %g\n", sum / (double)paths, seconds_now() - started);
    gsl_rng_free(generator);
    return 0;
}
