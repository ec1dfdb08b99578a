/* An independent solver for tests and benchmarks: Chebyshev collocation by Picard's iteration, with every period
 * resolved. It shares nothing with oscsweep. reference.py supplies the equations and compiles it.
 *
 * A step also resolves a list of rows, which are, in this order:
 *   switches, whose side is held during a step; the step is cut where one leaves its side;
 *   features, each the distance from something narrow in units of its width; a step may change it only so much;
 *   watches, of which a record is kept between one time and the next. */
#include "reference_polynomial.h"

#include <string.h>

enum { MOST_STATES = 16, MOST_ROWS = 96, MOST_ITERATIONS = 32, MOST_IDLE_CUTS = 100, ROOT_BITS = 54 };
enum { MOST_NAMED = 8 };
enum { NAMED_OMEGA, NAMED_THETA, NAMED_DRIVE, NAMED_SIZE };
enum { TIME_HIGH, TIME_LOW, THETA, DRIVE, OMEGA, NAMED, POINT_SIZE = NAMED + MOST_NAMED * NAMED_SIZE };

/* An oscillator beside v. Its members mean what they do for v. */
typedef struct {
    double omega, position;
    const double *edges;
    int pieces;
} reference_oscillator;

typedef struct {
    double omega, position; /* in cycles, at the first time */
    double tolerance, stride, longest_step;
    const double *parameters, *edges; /* the edges of the waveform's smooth pieces, in cycles from 0 to 1 */
    const double *floors, *bounds;    /* for each state */
    const double *is_staircase;       /* for each switch: whether its sides are all whole numbers, or just 0 and 1 */
    const reference_oscillator *named;
    int states, pieces, switches, features, watches, most_steps, named_count;
} reference_problem;

typedef struct {
    double integral, least, most, rises, first_positive, last;
} reference_record;

double reference_drive(double theta, int piece, double omega, const double *p);
void reference_named_drives(double *point, const int *pieces, const double *p);
void reference_rates(const double *point, const double *p, const double *sides, const double *u, double *out);
void reference_rows(const double *point, const double *p, const double *sides, const double *u, double *out);
int reference_solve(const reference_problem *problem, const double *initial, const double *times, int count,
                    double *values, double *peaks, reference_record *records);

typedef struct {
    const reference_problem *problem;
    const collocation *rule;
    long double start, elapsed, theta, named_periods[MOST_NAMED];
    int piece, named_pieces[MOST_NAMED], steps, idle_cuts;
    double u[MOST_STATES], lost[MOST_STATES], sides[MOST_ROWS], watched[MOST_ROWS], step;
    double *peaks;
    reference_record *records;
} walker;

typedef struct {
    double length, points[NODES][POINT_SIZE], u[NODES][MOST_STATES];
    double change[MOST_STATES], sizes[MOST_STATES];
    series rates[MOST_STATES], rows[MOST_ROWS];
    int iterations;
} step;

static const long double turn = 6.283185307179586476925286766559L;

static double worse(double error, double other) {
    return other <= error ? error : isnan(other) ? INFINITY : other;
}

static void place_nodes(const walker *w, step *s) {
    const reference_problem *problem = w->problem;
    double high = (double)(w->start + w->elapsed), low = (double)(w->start - high + w->elapsed);
    for (int j = 0; j < NODES; j++) {
        double x = s->length * w->rule->nodes[j], *point = s->points[j];
        point[TIME_HIGH] = high;
        point[TIME_LOW] = low + x;
        point[THETA] = (double)(w->theta + problem->omega * x);
        point[DRIVE] = reference_drive(point[THETA], w->piece, problem->omega, problem->parameters);
        point[OMEGA] = problem->omega;
        for (long k = 0; k < problem->named_count; k++) {
            const reference_oscillator *named = &problem->named[k];
            double *own = point + NAMED + k * NAMED_SIZE;
            own[NAMED_OMEGA] = named->omega;
            own[NAMED_THETA] =
                (double)(named->omega * (w->elapsed + x) + (named->position - w->named_periods[k]) * turn);
        }
        reference_named_drives(point, w->named_pieces, problem->parameters);
        memcpy(s->u[j], w->u, sizeof w->u);
    }
}

/* For arguments that have jumped, with the drive or with an inner switch. Those come first in the list. */
static void settle_sides(walker *w, const double *point) {
    const double clearly = 1e-9;
    double rows[MOST_ROWS];
    for (int k = 0, stale = 1; k < w->problem->switches; k++) {
        if (stale)
            reference_rows(point, w->problem->parameters, w->sides, w->u, rows);
        double below = rows[k] - clearly, above = rows[k] + clearly, side = w->sides[k];
        if (w->problem->is_staircase[k] != 0)
            w->sides[k] = side == floor(below) || side == floor(above) ? side : floor(rows[k]);
        else
            w->sides[k] = side == (below >= 0) || side == (above >= 0) ? side : rows[k] >= 0;
        stale = w->sides[k] != side;
    }
}

/* Returns the error of the states, relative to the tolerance. */
static double collocate(const walker *w, step *s) {
    const reference_problem *problem = w->problem;
    double rates[MOST_STATES][NODES] = {{0}}, moved = INFINITY, error = 0;
    for (s->iterations = 0; moved > problem->tolerance / 4; s->iterations++) {
        if (s->iterations == MOST_ITERATIONS)
            return INFINITY;
        for (int j = s->iterations > 0; j < NODES; j++) {
            double out[MOST_STATES];
            reference_rates(s->points[j], problem->parameters, w->sides, s->u[j], out);
            for (int i = 0; i < problem->states; i++)
                rates[i][j] = out[i];
        }
        moved = 0;
        for (int i = 0; i < problem->states; i++) {
            double sums[NODES] = {0}, size = 0, distance = 0;
            for (int j = 0; j < NODES; j++)
                for (int k = 0; k < NODES; k++)
                    sums[k] += w->rule->integral[j][k] * rates[i][j];
            for (int j = 0; j < NODES; j++) {
                double u = w->u[i] + s->length * sums[j];
                distance += fabs(u - s->u[j][i]);
                size = fabs(u) > size ? fabs(u) : size;
                s->u[j][i] = u;
            }
            if (!isfinite(distance))
                return INFINITY;
            s->change[i] = s->length * sums[DEGREE];
            s->sizes[i] = size;
            moved = worse(moved, distance / NODES / (problem->floors[i] + size));
        }
    }
    for (int i = 0; i < problem->states; i++) {
        s->rates[i] = series_through(w->rule, rates[i]);
        error = worse(error, s->length * series_tail(&s->rates[i]) / (4 * NODES) / (problem->floors[i] + s->sizes[i]));
    }
    return error / problem->tolerance;
}

/* Returns how far the rows are from being resolved, as an error of the step's order. */
static double fit_rows(const walker *w, step *s) {
    const reference_problem *problem = w->problem;
    int count = problem->switches + problem->features + problem->watches;
    double rows[NODES][MOST_ROWS], error = 0;
    for (int j = 0; count && j < NODES; j++)
        reference_rows(s->points[j], problem->parameters, w->sides, s->u[j], rows[j]);
    for (int k = 0; k < count; k++) {
        double values[NODES];
        for (int j = 0; j < NODES; j++)
            values[j] = rows[j][k];
        s->rows[k] = series_through(w->rule, values);
        double centre = fabs(s->rows[k].c[0]), spread = series_spread(&s->rows[k]);
        if (k >= problem->switches && k < problem->switches + problem->features)
            error = worse(error, pow(spread / problem->stride / (2 + 2 * fmax(0, centre - spread)), DEGREE / 3.0));
        else
            error = worse(error, series_tail(&s->rows[k]) / (1 + centre + spread) / (1e-11 + problem->tolerance));
    }
    return error;
}

/* The fraction of the step at which a switch first leaves its side, if that is before `cut`. */
static double departure(const series *row, double low, double high, double cut, int *rises) {
    const double noise = 1e-14;
    double spread = series_spread(row), ends[MOST_ENDS];
    if (row->c[0] - spread > low && row->c[0] + spread < high)
        return INFINITY;
    for (int i = 1, count = series_turns(row, cut, ends); i < count; i++) {
        double from = series_at(row, ends[i - 1]), to = series_at(row, ends[i]);
        *rises = to > from;
        if (*rises ? to > high + noise : to < low - noise)
            return series_root(row, *rises ? high : low, *rises, ends[i - 1], ends[i], ROOT_BITS);
    }
    return INFINITY;
}

/* Turns the first switch that leaves its side, and returns the fraction of the step that holds. */
static double cut_at_switch(walker *w, const step *s) {
    double cut = 1;
    int first = -1, way = 0;
    for (int k = 0; k < w->problem->switches; k++) {
        int rises = 0, stairs = w->problem->is_staircase[k] != 0;
        double side = w->sides[k], low = side != 0 ? 0 : -INFINITY, high = side != 0 ? INFINITY : 0;
        double own = departure(&s->rows[k], stairs ? side : low, stairs ? side + 1 : high, cut, &rises);
        if (own < cut) {
            cut = own;
            first = k;
            way = rises ? 1 : -1;
        }
    }
    if (first >= 0)
        w->sides[first] += way;
    return cut;
}

static void record_watches(walker *w, const step *s, double cut) {
    for (int k = 0; k < w->problem->watches; k++) {
        const series *row = &s->rows[w->problem->switches + w->problem->features + k];
        reference_record *record = &w->records[k];
        double ends[MOST_ENDS];
        record->integral += s->length * series_integral(row, cut);
        for (int i = 0, count = series_turns(row, cut, ends); i < count; i++) {
            double value = series_at(row, ends[i]);
            record->least = fmin(record->least, value);
            record->most = fmax(record->most, value);
            record->rises += w->watched[k] <= 0 && value > 0;
            if (value > 0 && isinf(record->first_positive)) {
                double root = i ? series_root(row, 0, 1, ends[i - 1], ends[i], ROOT_BITS) : 0;
                record->first_positive = (double)(w->start + w->elapsed + root * s->length);
            }
            record->last = w->watched[k] = value;
        }
    }
}

static int advance(walker *w, const step *s, double cut) {
    for (int i = 0; i < w->problem->states; i++) { /* Kahan's summation */
        double change = cut < 1 ? s->length * series_integral(&s->rates[i], cut) : s->change[i];
        double addend = change + w->lost[i], sum = w->u[i] + addend;
        w->lost[i] = addend - (sum - w->u[i]);
        w->u[i] = sum;
        w->peaks[i] = fmax(w->peaks[i], fabs(sum));
        for (int j = 0; j < NODES && w->rule->nodes[j] <= cut; j++)
            w->peaks[i] = worse(w->peaks[i], fabs(s->u[j][i]));
        if (fabs(sum) > w->problem->bounds[i])
            return 0;
    }
    w->elapsed += (long double)cut * s->length;
    w->theta += (long double)cut * s->length * w->problem->omega;
    w->idle_cuts = cut < 1e-9 ? w->idle_cuts + 1 : 0; /* many in a row are a slide along a jump */
    return w->idle_cuts < MOST_IDLE_CUTS;
}

static int cross(walker *w, long double length) {
    const reference_problem *problem = w->problem;
    double longest = problem->stride * fmin(problem->longest_step, 3.2 / problem->omega);
    for (long double left = length; left > 0;) {
        step s;
        double parts = ceil((double)left / w->step);
        s.length = (double)left / parts;
        place_nodes(w, &s);
        settle_sides(w, s.points[0]);
        double error = collocate(w, &s);
        error = error <= 1 ? worse(error, fit_rows(w, &s)) : error;
        double factor = fmax(0.3, fmin(s.iterations > 20 ? 1 : 2, 0.8 * pow(error, -1.0 / DEGREE)));
        if (error > 1 || parts > 1 || s.length * factor > w->step)
            w->step = fmin(s.length * factor, longest);
        if (++w->steps > problem->most_steps || w->step < 1e-13 * longest)
            return 0;
        if (error > 1)
            continue;
        double cut = cut_at_switch(w, &s);
        if (cut > 1e-13) /* else two switches turn at once, and what lies between them is not real */
            record_watches(w, &s, cut);
        if (!advance(w, &s, cut))
            return 0;
        left = parts > 1 || cut < 1 ? left - (long double)cut * s.length : 0;
    }
    return 1;
}

/* Lands on every edge of the named oscillators on the way. */
static int cross_named_edges(walker *w, long double length) {
    for (long double end = w->elapsed + length;; length = end - w->elapsed) {
        int first = -1;
        for (int k = 0; k < w->problem->named_count; k++) {
            const reference_oscillator *named = &w->problem->named[k];
            long double cycles = w->named_periods[k] + named->edges[w->named_pieces[k] + 1] - named->position;
            long double wait = cycles * turn / named->omega - w->elapsed;
            if (wait < length) {
                length = wait;
                first = k;
            }
        }
        if (!cross(w, length))
            return 0;
        if (first < 0)
            return 1;
        if (++w->named_pieces[first] == w->problem->named[first].pieces) {
            w->named_pieces[first] = 0;
            w->named_periods[first]++;
        }
    }
}

/* Returns how many of the times it reached. Peaks and records are of the stretch before each time. */
int reference_solve(const reference_problem *problem, const double *initial, const double *times, int count,
                    double *values, double *peaks, reference_record *records) {
    static collocation rule;
    if (rule.nodes[DEGREE] == 0)
        collocation_fill(&rule);
    const long double frequency = problem->omega / turn;
    long double period = 0, position = problem->position;
    walker w = {.problem = problem, .rule = &rule, .start = times[0], .step = fmin(1e-3, 0.1 / problem->omega)};
    memcpy(w.u, initial, problem->states * sizeof *initial);
    for (int k = 0; k < MOST_ROWS; k++)
        w.sides[k] = w.watched[k] = NAN;
    for (long j = 0; j < count; j++) {
        w.peaks = peaks + j * problem->states;
        w.records = records + j * problem->watches;
        for (int k = 0; k < problem->watches; k++)
            w.records[k] = (reference_record){0, INFINITY, -INFINITY, 0, INFINITY, NAN};
        for (;;) {
            while (position >= problem->edges[w.piece + 1])
                if (++w.piece == problem->pieces) {
                    w.piece = 0;
                    position = 0;
                    period++;
                }
            long double goal = frequency * (times[j] - w.start) + problem->position - period;
            long double until = fminl(goal, problem->edges[w.piece + 1]);
            if (until <= position)
                break;
            w.elapsed = (period + position - problem->position) / frequency;
            w.theta = position * turn;
            if (!cross_named_edges(&w, (until - position) / frequency))
                return (int)j;
            position = until;
        }
        memcpy(values + j * problem->states, w.u, problem->states * sizeof *values);
    }
    return count;
}
