/* An independent solver for tests and benchmarks: Gragg's midpoint rule, extrapolated to order 12, with every period
 * resolved. It shares nothing with oscsweep. reference.py supplies the equations and compiles it. */
#include <math.h>
#include <string.h>

enum { MOST_STATES = 16, COLUMNS = 6, MOST_STEPS = 40000000 };

typedef struct {
    double omega, phase, tolerance;
    const double *parameters, *edges; /* the edges of the waveform's smooth pieces, in cycles from 0 to 1 */
    int states, pieces;
} reference_problem;

void reference_rates(double t, double theta, int piece, double omega, const double *p, const double *u, double *rates);
int reference_solve(const reference_problem *problem, const double *initial, const double *times, int count,
                    double *out);

typedef struct {
    const reference_problem *problem;
    double time, theta; /* at the start of the stretch in hand */
    int piece;
    double u[MOST_STATES], lost[MOST_STATES], step;
    long steps;
} walker;

static void rates_at(const walker *w, double x, const double *change, double *rates) {
    double u[MOST_STATES];
    for (int i = 0; i < w->problem->states; i++)
        u[i] = w->u[i] + change[i];
    reference_rates(w->time + x, w->theta + w->problem->omega * x, w->piece, w->problem->omega, w->problem->parameters,
                    u, rates);
}

/* Returns the error relative to the tolerance. */
static double extrapolate(const walker *w, double x, double step, double *change) {
    double table[COLUMNS][MOST_STATES] = {{0}}, first[MOST_STATES], rates[MOST_STATES], error = 0;
    int states = w->problem->states;
    rates_at(w, x, table[0], first);
    for (int k = 0; k < COLUMNS; k++) {
        double before[MOST_STATES] = {0}, *now = table[k], h = step / (2 * k + 2);
        for (int i = 0; i < states; i++)
            now[i] = h * first[i];
        for (int j = 1; j < 2 * k + 2; j++) {
            rates_at(w, x + j * h, now, rates);
            for (int i = 0; i < states; i++) {
                double next = before[i] + 2 * h * rates[i];
                before[i] = now[i];
                now[i] = next;
            }
        }
        rates_at(w, x + step, now, rates); /* the smoothing step, without which a corner near the end goes unseen */
        for (int i = 0; i < states; i++)
            now[i] = (before[i] + now[i] + h * rates[i]) / 2;
        for (int j = k - 1; j >= 0; j--)
            for (int i = 0; i < states; i++)
                table[j][i] =
                    table[j + 1][i] + (table[j + 1][i] - table[j][i]) / ((k + 1.0) * (k + 1) / ((j + 1) * (j + 1)) - 1);
    }
    for (int i = 0; i < states; i++) {
        double own = fabs(table[0][i] - table[1][i]) / ((1 + fabs(w->u[i])) * w->problem->tolerance);
        error = own <= error ? error : isnan(own) ? INFINITY : own;
        change[i] = table[0][i];
    }
    return error;
}

static int cross(walker *w, double length) {
    for (double x = 0; x < length;) {
        double change[MOST_STATES], end = fmin(length, x + w->step), step = end - x,
                                    error = extrapolate(w, x, step, change);
        if (error > 1 || end < length)
            w->step = fmin(step * fmax(0.2, fmin(2, 0.8 * pow(error, -1.0 / 11))), fmin(0.1, 2 / w->problem->omega));
        if (++w->steps > MOST_STEPS || w->step < 1e-15 * (length + 1e-3))
            return 0;
        for (int i = 0; error <= 1 && i < w->problem->states; i++) { /* Kahan's summation */
            double addend = change[i] + w->lost[i], sum = w->u[i] + addend;
            w->lost[i] = addend - (sum - w->u[i]);
            w->u[i] = sum;
            if (fabs(sum) > 1e8)
                return 0;
        }
        x = error <= 1 ? end : x;
    }
    return 1;
}

/* Returns how many of the times it reached. */
int reference_solve(const reference_problem *problem, const double *initial, const double *times, int count,
                    double *out) {
    const long double turn = 6.283185307179586476925286766559L;
    long double cycles = ((long double)problem->omega * times[0] + problem->phase) / turn, period = floorl(cycles);
    long double position = cycles - period;
    walker w = {.problem = problem, .step = fmin(1e-3, 0.1 / problem->omega)};
    memcpy(w.u, initial, problem->states * sizeof *initial);
    for (int j = 0; j < count; j++) {
        for (;;) {
            while (position >= problem->edges[w.piece + 1])
                if (++w.piece == problem->pieces) {
                    w.piece = 0;
                    position = 0;
                    period++;
                }
            long double goal = ((long double)problem->omega * times[j] + problem->phase) / turn - period;
            long double until = fminl(goal, problem->edges[w.piece + 1]);
            if (until <= position)
                break;
            w.time = (double)(((period + position) * turn - problem->phase) / problem->omega);
            w.theta = (double)(position * turn);
            if (!cross(&w, (double)((until - position) * turn / problem->omega)))
                return j;
            position = until;
        }
        memcpy(out + (long)j * problem->states, w.u, problem->states * sizeof *out);
    }
    return count;
}
