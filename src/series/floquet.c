/* With P the ripple, L the drift and x = e0 + v*e1, the splitting says P' = P*x - L*P. Word by word, L_w is what keeps
 * P_w periodic. The constant in P_w is chosen so that D = P^-1 * N(P) has mean zero, where N multiplies each word by
 * its length: that centres the ripple and keeps it a change of variables, at the price of one product.
 *
 * A function of the phase is held as its values at the nodes: all real parts, then any imaginary parts. */
#include "series/floquet.h"

#include <math.h>
#include <string.h>

typedef struct {
    osw_floquet *result;
    size_t width;    /* of one function */
    double *weights; /* by node; they add up to 1 */
    double *running; /* for even nodes: the integral's weights, by distance */
    double *wave, *rate, *centring;
} splitting;

size_t osw_floquet_nodes(const osw_words *words, const osw_panels *panels) {
    /* For cos, sin and exp every function is a trigonometric polynomial, which a few even nodes hold exactly. */
    return osw_waveform_is_harmonic(panels->wave) ? 2 * (size_t)words->most_ones + 1
                                                  : panels->count * panels->rule.count;
}

static void add_real_product(size_t nodes, double *restrict sum, double sign, const double *a, const double *b) {
    for (size_t i = 0; i < nodes; i++)
        sum[i] += sign * a[i] * b[i];
}

static void add_product(const osw_floquet *f, double *sum, double sign, const double *a, const double *b) {
    size_t n = f->nodes;
    add_real_product(n, sum, sign, a, b);
    if (f->parts == 1)
        return;
    add_real_product(n, sum, -sign, a + n, b + n);
    add_real_product(n, sum + n, sign, a, b + n);
    add_real_product(n, sum + n, sign, a + n, b);
}

static void add_multiple(const osw_floquet *f, double *restrict sum, double complex factor, const double *values) {
    size_t n = f->nodes;
    for (size_t i = 0; i < n * f->parts; i++)
        sum[i] += creal(factor) * values[i];
    for (size_t i = 0; f->parts == 2 && i < n; i++) {
        sum[i] -= cimag(factor) * values[n + i];
        sum[n + i] += cimag(factor) * values[i];
    }
}

static double mean_of(const splitting *s, const double *values) {
    long double sum = 0;
    for (size_t i = 0; i < s->result->nodes; i++)
        sum += s->weights[i] * values[i];
    return (double)sum;
}

static double largest_of(const double *values, size_t count) {
    double largest = 0;
    for (size_t i = 0; i < count; i++)
        largest = fabs(values[i]) > largest ? fabs(values[i]) : largest;
    return largest;
}

static void integrate(const splitting *s, const double *rate, double *restrict values) {
    const osw_panels *panels = s->result->panels;
    const osw_gauss *rule = &panels->rule;
    size_t nodes = s->result->nodes;
    long double before = 0;
    for (size_t j = 0; s->running && j < nodes; j++)
        for (size_t i = 0; i < nodes; i++)
            values[i] += s->running[nodes - j + i] * rate[j];
    for (size_t panel = 0; !s->running && panel < panels->count; panel++, rate += rule->count, values += rule->count) {
        double width = 2 * M_PI * (panels->edges[panel + 1] - panels->edges[panel]), start = (double)before, whole = 0;
        for (size_t j = 0; j < rule->count; j++) {
            for (size_t i = 0; i < rule->count; i++)
                values[i] += rule->running[i][j] * rate[j];
            whole += rule->weights[j] * rate[j];
        }
        for (size_t i = 0; i < rule->count; i++)
            values[i] = start + width * values[i];
        before += width * whole;
    }
}

/* Returns this part of the drift. */
static double finish_part(const splitting *s, double *rate, double *ripple, double *centring, double length) {
    size_t nodes = s->result->nodes;
    double drift = mean_of(s, rate);
    for (size_t i = 0; i < nodes; i++)
        rate[i] -= drift;
    integrate(s, rate, ripple);
    double constant = -mean_of(s, ripple) - mean_of(s, centring) / length;
    for (size_t i = 0; i < nodes; i++) {
        ripple[i] += constant;
        centring[i] += length * ripple[i];
    }
    return drift;
}

static void split_word(const splitting *s, size_t w) {
    osw_floquet *f = s->result;
    const osw_words *words = f->words;
    size_t width = s->width, first = words->first_cut[w], last = words->first_cut[w + 1] - 1;
    double *ripple = f->ripple + w * width, *centring = s->centring + w * width, *rate = s->rate, drift[2] = {0, 0};
    if (!osw_word_ones(words->words[w])) { /* time itself drifts, and has no ripple */
        f->drift[w] = last - first == 1;
        return;
    }
    memset(rate, 0, width * sizeof *rate);
    add_product(f, rate, 1, f->ripple + words->heads[last - 1] * width, words->words[w] & 1 ? s->wave : f->ripple);
    for (size_t cut = first + 1; cut < last; cut++) {
        if (f->drift[words->heads[cut]] != 0)
            add_multiple(f, rate, -f->drift[words->heads[cut]], f->ripple + words->tails[cut] * width);
        add_product(f, centring, -1, f->ripple + words->heads[cut] * width, s->centring + words->tails[cut] * width);
    }
    /* What is zero by symmetry must be exactly zero: the drift is multiplied by omega. */
    double rounding = osw_word_zeros(words->words[w]) ? 1e-14 * largest_of(rate, width) : INFINITY;
    for (size_t part = 0, at = 0; part < f->parts; part++, at += f->nodes) {
        drift[part] = finish_part(s, rate + at, ripple + at, centring + at, (double)(last - first));
        drift[part] = fabs(drift[part]) > rounding ? drift[part] : 0;
    }
    f->drift[w] = CMPLX(drift[0], drift[1]);
}

static void measure_cells(osw_floquet *f) {
    double largest[OSW_MAX_WORD_LENGTH + 1][OSW_MAX_WORD_LENGTH + 1] = {{0}};
    for (size_t w = 0, width = f->nodes * f->parts; w < f->words->count; w++) {
        double *cell = &largest[osw_word_zeros(f->words->words[w])][osw_word_ones(f->words->words[w])];
        *cell = fmax(*cell, largest_of(f->ripple + w * width, width));
    }
    for (size_t w = 0; w < f->words->count; w++)
        f->sizes[w] = largest[osw_word_zeros(f->words->words[w])][osw_word_ones(f->words->words[w])];
}

static void place_nodes(osw_arena *scratch, splitting *s) {
    const osw_panels *panels = s->result->panels;
    const osw_gauss *rule = &panels->rule;
    size_t nodes = s->result->nodes;
    s->running = osw_waveform_is_harmonic(panels->wave) ? OSW_NEW(scratch, double, 2 * nodes) : NULL;
    for (size_t i = 0; i < nodes; i++) {
        size_t panel = s->running ? 0 : i / rule->count;
        double width = panels->edges[panel + 1] - panels->edges[panel];
        double complex wave = osw_panels_value(
            panels, panel,
            s->running ? (double)i / (double)nodes : panels->edges[panel] + width * rule->nodes[i % rule->count]);
        s->weights[i] = s->running ? 1 / (double)nodes : width * rule->weights[i % rule->count];
        s->wave[i] = creal(wave);
        s->wave[nodes + i] = cimag(wave);
        s->result->ripple[i] = 1;
        long double sum = 0;
        for (size_t harmonic = 1; s->running && 2 * harmonic < nodes; harmonic++)
            sum += 2 * sinl(2 * M_PIl * (harmonic * i % nodes) / nodes) / (harmonic * nodes);
        if (s->running)
            s->running[i] = s->running[nodes + i] = (double)sum;
    }
}

const osw_floquet *osw_floquet_create(osw_arena *arena, const osw_words *words, const osw_panels *panels) {
    size_t nodes = osw_floquet_nodes(words, panels), parts = panels->wave->is_complex ? 2 : 1, width = nodes * parts;
    osw_floquet *f = OSW_NEW(arena, osw_floquet, 1);
    *f = (osw_floquet){words,
                       panels,
                       nodes,
                       parts,
                       OSW_NEW(arena, double complex, words->count),
                       OSW_NEW(arena, double, words->count *width),
                       OSW_NEW(arena, double, words->count)};
    osw_arena *scratch = osw_arena_child(arena);
    splitting s = {f,
                   width,
                   OSW_NEW(scratch, double, nodes),
                   NULL,
                   OSW_NEW(scratch, double, 2 * nodes),
                   OSW_NEW(scratch, double, width),
                   OSW_NEW(scratch, double, words->count *width)};
    place_nodes(scratch, &s);
    for (size_t w = 1; w < words->count; w++)
        split_word(&s, w);
    measure_cells(f);
    osw_arena_destroy(scratch);
    return f;
}

/* The weights of `count` nodes from the one returned. */
static size_t interpolation_weights(const osw_floquet *f, double position, double *basis, size_t *count) {
    const osw_panels *panels = f->panels;
    if (osw_waveform_is_harmonic(panels->wave)) {
        for (size_t j = 0; j < f->nodes; j++) {
            long double distance = position - (long double)j / f->nodes, angle = M_PIl * (distance - roundl(distance));
            basis[j] = angle == 0 ? 1 : (double)(sinl(f->nodes * angle) / (f->nodes * sinl(angle)));
        }
        *count = f->nodes;
        return 0;
    }
    size_t panel = osw_interval_at(panels->edges, panels->count, position);
    osw_gauss_basis(&panels->rule,
                    (position - panels->edges[panel]) / (panels->edges[panel + 1] - panels->edges[panel]), basis);
    *count = panels->rule.count;
    return panel * panels->rule.count;
}

void osw_floquet_ripple(const osw_floquet *f, double position, size_t word_count, double complex *table) {
    double basis[2 * OSW_MAX_WORD_LENGTH + 1];
    size_t count, first = interpolation_weights(f, position, basis, &count);
    for (size_t w = 0; w < word_count; w++) {
        double sums[2] = {0, 0};
        for (size_t part = 0; part < f->parts; part++)
            for (size_t j = 0; j < count; j++)
                sums[part] += basis[j] * f->ripple[(w * f->parts + part) * f->nodes + first + j];
        table[w] = CMPLX(sums[0], sums[1]);
    }
}
