/* The schemes of Bunder and Roberts, against the paper's formulas and exact solutions. */
#include "support.h"

static double complex last_u(const char *oscillator, const char *equation, double end, const char *rest) {
    return solve("u", "oscillator: {%s}\nequations: {u': \"%s\"}\ninitial: {u: 1}\ntime: {end: %.17g, outputs: 2}\n%s",
                 oscillator, equation, end, rest)[1];
}

static const char *orders(double kappa0, double kappa1, double step) {
    return osw_format(arena, "method: {name: integral, kappa0: %g, kappa1: %g, step: %.17g}\n", kappa0, kappa1, step);
}

/* Of u' = alpha*u + mu*u^2*exp(i*(omega*t + phase)), with u(0) = 1. */
static double complex bernoulli(double complex alpha, double mu, double omega, double phase, double t) {
    return cexp(alpha * t) / (1 - mu * cexp(I * phase) * (cexp((alpha + I * omega) * t) - 1) / (alpha + I * omega));
}

/* Proposition 3, with 1/omega of order h^rho: the error is that of the largest word left out. */
static void local_orders_are_as_proposed(void) {
    const struct {
        double kappa0, kappa1, rho, order;
    } cases[] = {{1, 1, 1, 2}, {2, 2, 1, 3}, {2, 1, 2, 3}, {4, 2, 2, 5}, {3, 2, 1.5, 3.5}, {4, 4, 1, 5}};
    for (size_t i = 0; i < OSW_LENGTH(cases); i++) {
        double errors[2] = {0, 0};
        for (int halvings = 0; halvings < 2; halvings++)
            for (int k = 0; k < 8; k++) { /* the worst over where in its period the step ends */
                double h = halvings ? 0.005 : 0.02,
                       omega = (2 * M_PI * round(pow(h, 1 - cases[i].rho) / (2 * M_PI) * (cases[i].rho > 1) * 4) + 0.7 +
                                0.7 * k) /
                               h;
                double complex got = last_u(osw_format(arena, "waveform: exp, omega: %.17g", omega), "1.5*u + 4*u^2*v",
                                            h, orders(cases[i].kappa0, cases[i].kappa1, h));
                errors[halvings] = fmax(errors[halvings], cabs(got - bernoulli(1.5, 4, omega, 0, h)));
            }
        CHECK_CLOSE(log(errors[0] / errors[1]) / log(4), cases[i].order, 0.3);
    }
}

static void the_examples_reach_their_exact_solutions(void) {
    CHECK_CLOSE(last_u("waveform: cos, omega: 100", "t*u + 10*u*v", 1, orders(10, 8, 0.01)), exp(0.5 + sin(100) / 10),
                1e-10);
    CHECK_CLOSE(last_u("waveform: exp, omega: 100", "2i*u + 10*v/u", 1, orders(8, 8, 0.002)),
                -0.56048426876 + 0.95687611098 * I, 1e-10);
    CHECK_CLOSE(last_u("waveform: exp, omega: 1e4, phase: 2", "2i*u + 10*u^2*v", 3, orders(12, 4, 0.1)),
                bernoulli(2 * I, 10, 1e4, 2, 3), 1e-10);
    CHECK_CLOSE(last_u("waveform: exp, omega: 1e4, amplitude: sqrt(omega)", "-u + u^2*v", 1,
                       "method: {name: integral, kappa: 8, rho: 2, nu: -1/2, step: 0.05}"),
                bernoulli(-1, 100, 1e4, 0, 1), 1e-11);
}

static void the_purely_oscillatory_series_converges(void) {
    const double gammas[] = {-1, -0.5, 0, 0.3, 2}, V = 0.2 * sin(70);
    for (size_t i = 0; i < OSW_LENGTH(gammas); i++) {
        double gamma = gammas[i], exact = gamma == 0 ? exp(V) : pow(1 + gamma * V, 1 / gamma), before = INFINITY;
        for (int kappa1 = 2; kappa1 <= 32; kappa1 *= 2) {
            double error = cabs(last_u("waveform: cos, omega: 100, amplitude: 20",
                                       osw_format(arena, "u^(%g)*v", 1 - gamma), 0.7, orders(1, kappa1, 0.7)) -
                                exact);
            CU_ASSERT(error < fmax(before / 5, 1e-14));
            before = error;
        }
        CHECK_CLOSE(before, 0, 1e-14);
    }
}

static void the_per_step_average_is_the_papers(void) {
    const double h = 0.1, omega = 137, a = -0.7;
    const char *method = osw_format(arena, "%sphase_average: {mode: per-step}", orders(4, 2, h));
    double slow = 1 + a * h + pow(a * h, 2) / 2 + pow(a * h, 3) / 6 + pow(a * h, 4) / 24;
    /* For b = 3*u^2, L1 b is 18*u^3. */
    CHECK_CLOSE(last_u("waveform: cos, omega: 137, phase: 1", "-0.7*u + 3*u^2*v", h, method),
                slow + 18 * (1 - cos(omega * h)) / (2 * omega * omega), 1e-15);
    /* A square wave's V is a triangle, and over a short step the mean of its squared change is h^2 (1 - 2 omega h / (3
     * pi)). */
    CHECK_CLOSE(last_u("waveform: square, omega: 9", "-0.7*u + 3*u^2*v", h, method),
                slow + 9 * h * h * (1 - 2 * 9 * h / (3 * M_PI)), 1e-14);
}

static void cdi_at_order_2_is_the_papers(void) {
    const double omega = 137, h = 0.9, mu = 10;
    const double complex alpha = -0.3 + 2 * I, grown = cexp(alpha * h), v = cexp(I * omega * h);
    CHECK_CLOSE(last_u("waveform: cos, omega: 137", "t*u + 10*v", h, "method: {name: cdi, order: 2}"),
                exp(h * h / 2) + mu * sin(omega * h) / omega - h * mu * cos(omega * h) / (omega * omega), 1e-10);
    double complex second = -(alpha + mu) + (alpha + 2 * mu) * v * grown - mu * v * v * grown * grown;
    CHECK_CLOSE(last_u("waveform: exp, omega: 137", "(-0.3 + 2i)*u + 10*u^2*v", h, "method: {name: cdi, order: 2}"),
                grown + (1 - v * grown) * I * mu * grown / omega + second * mu * grown / (omega * omega), 1e-10);
}

/* u' = sin(u) + cos(u)*v: in the 1-norm, a, b and their first derivatives are bounded by 2, and with the second by 3.
 */
static void one_step_errors_lie_under_the_lemmas(void) {
    const double steps[] = {0.01, 0.1, 0.5}, omegas[] = {30, 1000}, amplitudes[] = {0.3, 3};
    for (size_t i = 0; i < 12; i++) {
        double h = steps[i % 3], omega = omegas[i / 3 % 2], amplitude = amplitudes[i / 6];
        const char *oscillator =
            osw_format(arena, "waveform: cos, omega: %g, amplitude: %g, phase: %zu", omega, amplitude, i);
        double complex truth = last_u(oscillator, "sin(u) + cos(u)*v", h, "method: {name: direct, tolerance: 1e-12}");
        for (int lemma = 1; lemma <= 2; lemma++) {
            double error = cabs(last_u(oscillator, "sin(u) + cos(u)*v", h, orders(lemma, lemma, h)) - truth);
            CU_ASSERT(error > 1e-11 && error < osw_lemma_bound(lemma, lemma + 1, h, omega, amplitude));
        }
    }
    /* With K = h = 1 and ||v||/omega = 1, each bound is the sum of its coefficients. */
    CHECK_CLOSE(osw_lemma_bound(1, 1, 1, 2 * M_PI, 1), 1 + 3 + 1, 1e-14);
    CHECK_CLOSE(osw_lemma_bound(2, 1, 1, 2 * M_PI, 1), 7. / 6 + 8.5 + 10 + 2, 1e-14);
    CU_ASSERT(isnan(osw_lemma_bound(3, 1, 1, 1, 1)));
}

static void strong_orders_are_a_half_and_one(void) {
    enum { PATHS = 4000 };
    static const char config[] = "oscillator: {waveform: wiener}\nequations: {x': 0.3*x + 0.8*x*v}\ninitial: {x: "
                                 "1}\ntime: {end: 1, outputs: 2}\n"
                                 "method: {name: %s, step: %g}\npath_average: {samples: 4000, seed: 7, keep: true}";
    for (int milstein = 0; milstein < 2; milstein++) {
        double errors[2] = {0, 0}, mean = 0, variance = 0;
        for (int k = 0; k < 2; k++) {
            const char *name = milstein ? "milstein" : "euler";
            const double complex *x = solve("x", config, name, k ? 1 / 1024. : 1 / 64.),
                                 *w = solve("wiener", config, name, k ? 1 / 1024. : 1 / 64.);
            for (size_t path = 1; path < (size_t)2 * PATHS; path += 2) {
                errors[k] += cabs(x[path] - cexp(0.3 - 0.32 + 0.8 * w[path]));
                mean += creal(w[path]) / (2 * PATHS);
                variance += creal(w[path] * w[path]) / (2 * PATHS);
            }
        }
        CHECK_CLOSE(log(errors[0] / errors[1]) / log(16), milstein ? 1 : 0.5, 0.1);
        CHECK_CLOSE(mean, 0, 0.05);
        CHECK_CLOSE(variance, 1, 0.07);
    }
}

const test_case test_cases[] = {TEST(local_orders_are_as_proposed),
                                TEST(the_examples_reach_their_exact_solutions),
                                TEST(the_purely_oscillatory_series_converges),
                                TEST(the_per_step_average_is_the_papers),
                                TEST(cdi_at_order_2_is_the_papers),
                                TEST(one_step_errors_lie_under_the_lemmas),
                                TEST(strong_orders_are_a_half_and_one),
                                {0}};
