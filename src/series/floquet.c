/* With P the ripple, L the drift and x = e0 + v*e1, the splitting says P' = P*x - L*P. Word by word, L_w is what keeps
 * P_w periodic. The constant in P_w is chosen so that D = P^-1 * N(P) has mean zero, where N multiplies each word by
 * its length: that centres the ripple and keeps it a change of variables, at the price of one product. */
#include "series/floquet.h"

#include <math.h>

typedef struct {
    osw_floquet *result;
    double *weights; /* by node; they add up to 1 */
    double complex *wave, *rate, *centring;
} splitting;

static double complex mean_of(const splitting *s, const double complex *values) {
    long double complex sum = 0;
    for (size_t i = 0; i < s->result->nodes; i++)
        sum += s->weights[i] * values[i];
    return (double complex)sum;
}

static void integrate(const osw_panels *panels, const double complex *rate, double complex *values) {
    const osw_gauss *rule = &panels->rule;
    long double complex before = 0;
    for (size_t panel = 0; panel < panels->count; panel++, rate += rule->count, values += rule->count) {
        double width = 2 * M_PI * (panels->edges[panel + 1] - panels->edges[panel]);
        double complex start = (double complex)before, whole = 0;
        for (size_t i = 0; i < rule->count; i++) {
            double complex sum = 0;
            for (size_t j = 0; j < rule->count; j++)
                sum += rule->running[i][j] * rate[j];
            values[i] = start + width * sum;
            whole += rule->weights[i] * rate[i];
        }
        before += width * whole;
    }
}

static void split_word(splitting *s, size_t w) {
    osw_floquet *f = s->result;
    const osw_words *words = f->words;
    size_t nodes = f->nodes, first = words->first_cut[w], last = words->first_cut[w + 1] - 1;
    double complex *ripple = f->ripple + w * nodes, *centring = s->centring + w * nodes, *rate = s->rate;
    const double complex *inner = f->ripple + words->heads[last - 1] * nodes;
    for (size_t i = 0; i < nodes; i++)
        rate[i] = words->words[w] & 1 ? inner[i] * s->wave[i] : inner[i];
    for (size_t cut = first + 1; cut < last; cut++) {
        double complex drift = f->drift[words->heads[cut]];
        const double complex *head = f->ripple + words->heads[cut] * nodes,
                             *tail = f->ripple + words->tails[cut] * nodes;
        const double complex *tail_centring = s->centring + words->tails[cut] * nodes;
        for (size_t i = 0; i < nodes; i++) {
            rate[i] -= drift * tail[i];
            centring[i] -= head[i] * tail_centring[i];
        }
    }
    double complex drift = mean_of(s, rate);
    double size = 0, length = (double)(last - first);
    for (size_t i = 0; i < nodes; i++) {
        size = fmax(size, fabs(creal(rate[i])) + fabs(cimag(rate[i])));
        rate[i] -= drift;
    }
    /* What is zero by symmetry must be exactly zero: the drift is multiplied by omega. */
    f->drift[w] = osw_word_zeros(words->words[w]) == 0 ? 0
                                                       : CMPLX(fabs(creal(drift)) > 1e-14 * size ? creal(drift) : 0,
                                                               fabs(cimag(drift)) > 1e-14 * size ? cimag(drift) : 0);
    if (words->words[w] == osw_word_append(OSW_EMPTY_WORD, 0)) {
        f->drift[w] = 1;
        return;
    }
    integrate(f->panels, rate, ripple);
    double complex constant = -mean_of(s, ripple) - mean_of(s, centring) / length;
    for (size_t i = 0; i < nodes; i++) {
        ripple[i] += constant;
        centring[i] += length * ripple[i];
    }
}

static void measure_cells(osw_floquet *f) {
    double largest[OSW_MAX_WORD_LENGTH + 1][OSW_MAX_WORD_LENGTH + 1] = {{0}};
    for (size_t w = 0; w < f->words->count; w++) {
        double *cell = &largest[osw_word_zeros(f->words->words[w])][osw_word_ones(f->words->words[w])];
        for (size_t i = w * f->nodes; i < (w + 1) * f->nodes; i++) {
            double size = fabs(creal(f->ripple[i])) + fabs(cimag(f->ripple[i]));
            *cell = size > *cell ? size : *cell;
        }
    }
    for (size_t w = 0; w < f->words->count; w++)
        f->sizes[w] = largest[osw_word_zeros(f->words->words[w])][osw_word_ones(f->words->words[w])];
}

const osw_floquet *osw_floquet_create(osw_arena *arena, const osw_words *words, const osw_panels *panels) {
    size_t per_panel = panels->rule.count, nodes = panels->count * per_panel;
    osw_floquet *f = OSW_NEW(arena, osw_floquet, 1);
    *f = (osw_floquet){words,
                       panels,
                       nodes,
                       OSW_NEW(arena, double complex, words->count),
                       OSW_NEW(arena, double complex, words->count *nodes),
                       OSW_NEW(arena, double, words->count)};
    osw_arena *scratch = osw_arena_child(arena);
    splitting s = {f, OSW_NEW(scratch, double, nodes), OSW_NEW(scratch, double complex, nodes),
                   OSW_NEW(scratch, double complex, nodes), OSW_NEW(scratch, double complex, words->count *nodes)};
    for (size_t i = 0; i < nodes; i++) {
        const double *edge = panels->edges + i / per_panel;
        s.weights[i] = (edge[1] - edge[0]) * panels->rule.weights[i % per_panel];
        s.wave[i] =
            osw_panels_value(panels, i / per_panel, edge[0] + (edge[1] - edge[0]) * panels->rule.nodes[i % per_panel]);
        f->ripple[i] = 1;
    }
    for (size_t w = 1; w < words->count; w++)
        split_word(&s, w);
    measure_cells(f);
    osw_arena_destroy(scratch);
    return f;
}

void osw_floquet_ripple(const osw_floquet *floquet, double position, double complex *table) {
    const osw_panels *panels = floquet->panels;
    size_t panel = osw_interval_at(panels->edges, panels->count, position);
    double basis[OSW_GAUSS_MOST];
    osw_gauss_basis(&panels->rule,
                    (position - panels->edges[panel]) / (panels->edges[panel + 1] - panels->edges[panel]), basis);
    for (size_t w = 0; w < floquet->words->count; w++) {
        const double complex *values = floquet->ripple + w * floquet->nodes + panel * panels->rule.count;
        table[w] = 0;
        for (size_t j = 0; j < panels->rule.count; j++)
            table[w] += basis[j] * values[j];
    }
}

void osw_table_invert(const osw_words *words, const double complex *table, double complex *inverse) {
    for (size_t w = 0; w < words->count; w++) {
        double complex reversed = table[osw_words_find(words, osw_word_reversed(words->words[w]))];
        inverse[w] = osw_word_length(words->words[w]) % 2 ? -reversed : reversed;
    }
}
