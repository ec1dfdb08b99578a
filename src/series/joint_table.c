#include "series/joint_table.h"

#include "series/panels.h"

#include <string.h>

enum { MOST_SIGNED_WORDS = 500000, NODES = OSW_GAUSS_MOST };
static const double short_angle = 2; /* radians of the fastest product, which the quadrature takes to rounding */

struct osw_joint_tabulator {
    const osw_words *words;
    osw_gauss rule;
    const osw_panels *panels[OSW_MAX_OSCILLATORS];
    double complex *at_nodes; /* by word, or signed word, and node */
    /* Word w's signed words start at first_signed[w]. Each of its ones has a bit, the last lowest, set for exp(-i
     * theta). NULL if the waveforms are not all harmonic. */
    size_t *first_signed;
    double complex *signed_table, *factors;
    double length, omegas[OSW_MAX_OSCILLATORS]; /* that the signed table is for */
};

/* 0 if there are too many, or the waveforms have none. */
static size_t signed_count(const osw_words *words, const osw_drive_set *set) {
    size_t count = 0;
    for (size_t k = 0; k < set->count; k++)
        if (!osw_waveform_is_harmonic(set->waves[k]))
            return 0;
    for (size_t w = 0; w < words->count; w++)
        count += (size_t)1 << osw_word_ones(words->words[w]);
    return count <= MOST_SIGNED_WORDS ? count : 0;
}

double osw_joint_table_cost(const osw_words *words, const osw_drive_set *set, double intervals, double length) {
    double count = (double)signed_count(words, set), panels = intervals;
    for (size_t k = 0; k < set->count; k++)
        panels += length * set->drives[k].frequency.high *
                  (double)osw_max(osw_max(8, words->most_ones), set->waves[k]->piece_count);
    return count > 0 ? 8 * count * intervals : 2. * NODES * NODES * panels * (double)words->count;
}

osw_joint_tabulator *osw_joint_tabulator_create(osw_arena *arena, const osw_words *words, const osw_drive_set *set) {
    size_t count = signed_count(words, set);
    osw_joint_tabulator *t = OSW_NEW(arena, osw_joint_tabulator, 1);
    t->words = words;
    t->at_nodes = OSW_NEW(arena, double complex, osw_max(count, words->count) * NODES);
    osw_gauss_init(&t->rule, NODES);
    for (size_t k = 0; !count && k < set->count; k++)
        t->panels[k] = osw_panels_create(arena, set->waves[k], set->drives[k].duty, words->most_ones);
    if (!count)
        return t;
    t->first_signed = OSW_NEW(arena, size_t, words->count + 1);
    for (size_t w = 0; w < words->count; w++)
        t->first_signed[w + 1] = t->first_signed[w] + ((size_t)1 << osw_word_ones(words->words[w]));
    t->signed_table = OSW_NEW(arena, double complex, count);
    t->factors = OSW_NEW(arena, double complex, count);
    return t;
}

static uint32_t stem_of(const osw_words *words, size_t w) {
    return words->heads[words->first_cut[w + 1] - 2];
}

/* Takes one entry over a panel, given its stem and its last letter at the nodes. */
static void integrate(const osw_gauss *rule, double length, const double complex *stem, const double complex *letter,
                      double complex *at_nodes, double complex *entry) {
    double complex integrand[NODES], total = 0;
    for (size_t j = 0; j < NODES; j++) {
        integrand[j] = length * (letter ? stem[j] * letter[j] : stem[j]);
        total += rule->weights[j] * integrand[j];
    }
    for (size_t i = 0; i < NODES; i++) {
        double complex sum = 0;
        for (size_t j = 0; j < NODES; j++)
            sum += rule->running[i][j] * integrand[j];
        at_nodes[i] = *entry + sum;
    }
    *entry += total;
}

static void start_table(osw_joint_tabulator *t, double complex *table, size_t count) {
    memset(table, 0, count * sizeof *table);
    table[0] = 1;
    for (size_t j = 0; j < NODES; j++)
        t->at_nodes[j] = 1;
}

static void tabulate_by_panels(osw_joint_tabulator *t, const osw_drive_set *set, const double *positions, double length,
                               double complex *table) {
    size_t panel[OSW_MAX_OSCILLATORS];
    double whole[OSW_MAX_OSCILLATORS] = {0}, edges[OSW_MAX_OSCILLATORS];
    double complex values[OSW_MAX_OSCILLATORS][NODES];
    start_table(t, table, t->words->count);
    for (size_t k = 0; k < set->count; k++)
        panel[k] = osw_interval_at(t->panels[k]->edges, t->panels[k]->count, positions[k]);
    double to = 0;
    while (to < length) {
        double from = to;
        to = length;
        for (size_t k = 0; k < set->count; k++) {
            edges[k] = (whole[k] + (t->panels[k]->edges[panel[k] + 1] - positions[k])) / set->drives[k].frequency.high;
            to = fmin(to, fmax(from, edges[k]));
        }
        for (size_t k = 0; k < set->count; k++) {
            osw_cycles since = osw_cycles_times(set->drives[k].frequency, from);
            double position = since.high - whole[k] + positions[k] + since.low;
            for (size_t j = 0; j < NODES; j++)
                values[k][j] = osw_panels_value(
                    t->panels[k], panel[k], position + (to - from) * t->rule.nodes[j] * set->drives[k].frequency.high);
            if (edges[k] <= to && ++panel[k] == t->panels[k]->count) {
                panel[k] = 0;
                whole[k]++;
            }
        }
        for (size_t w = 1; w < t->words->count && to > from; w++) {
            unsigned letter = osw_word_last(t->words->words[w]);
            integrate(&t->rule, to - from, t->at_nodes + (size_t)stem_of(t->words, w) * NODES,
                      letter ? values[letter - 1] : NULL, t->at_nodes + w * NODES, table + w);
        }
    }
}

/* For each signed word, the product over its ones of `of[drive][sign]`. */
static void fill_factors(const osw_joint_tabulator *t, double complex of[][2]) {
    t->factors[0] = 1;
    for (size_t w = 1; w < t->words->count; w++) {
        unsigned letter = osw_word_last(t->words->words[w]);
        const double complex *stem = t->factors + t->first_signed[stem_of(t->words, w)];
        for (size_t signs = 0, at = t->first_signed[w]; at < t->first_signed[w + 1]; signs++, at++)
            t->factors[at] = letter ? stem[signs / 2] * of[letter - 1][signs % 2] : stem[signs];
    }
}

static double complex turn_by(double cycles) {
    return cexp(2 * M_PI * I * (cycles - round(cycles)));
}

static void start_signed_table(osw_joint_tabulator *t, const osw_drive_set *set, double length) {
    double complex values[OSW_MAX_OSCILLATORS][2][NODES];
    for (size_t k = 0; k < set->count; k++)
        for (size_t j = 0; j < NODES; j++)
            values[k][1][j] =
                conj(values[k][0][j] = turn_by(set->drives[k].frequency.high * length * t->rule.nodes[j]));
    start_table(t, t->signed_table, t->first_signed[t->words->count]);
    for (size_t w = 1; w < t->words->count; w++) {
        unsigned letter = osw_word_last(t->words->words[w]);
        for (size_t signs = 0, at = t->first_signed[w]; at < t->first_signed[w + 1]; signs++, at++)
            integrate(&t->rule, length,
                      t->at_nodes + (t->first_signed[stem_of(t->words, w)] + (letter ? signs / 2 : signs)) * NODES,
                      letter ? values[letter - 1][signs % 2] : NULL, t->at_nodes + at * NODES, t->signed_table + at);
    }
}

/* The second half is the first, with each exponential turned on by the first's length. */
static void double_signed_table(const osw_joint_tabulator *t, const osw_drive_set *set, double length) {
    const osw_words *words = t->words;
    double complex turns[OSW_MAX_OSCILLATORS][2];
    for (size_t k = 0; k < set->count; k++)
        turns[k][1] =
            conj(turns[k][0] = turn_by(osw_cycles_fraction(osw_cycles_times(set->drives[k].frequency, length))));
    fill_factors(t, turns);
    for (size_t at = 0; at < t->first_signed[words->count]; at++)
        t->factors[at] *= t->signed_table[at];
    for (size_t w = words->count; w-- > 1;)
        for (size_t signs = 0, at = t->first_signed[w]; at < t->first_signed[w + 1]; signs++, at++) {
            double complex sum = 0;
            for (size_t cut = words->first_cut[w]; cut < words->first_cut[w + 1]; cut++) {
                unsigned ones = osw_word_ones(words->words[words->tails[cut]]);
                sum += t->signed_table[t->first_signed[words->heads[cut]] + (signs >> ones)] *
                       t->factors[t->first_signed[words->tails[cut]] + signs % ((size_t)1 << ones)];
            }
            t->signed_table[at] = sum;
        }
}

static void provide_signed_table(osw_joint_tabulator *t, const osw_drive_set *set, double length) {
    bool is_known = length == t->length;
    double fastest = 0;
    for (size_t k = 0; k < set->count; k++) {
        is_known &= set->drives[k].omega == t->omegas[k];
        fastest = fmax(fastest, t->omegas[k] = set->drives[k].omega);
    }
    if (is_known)
        return;
    t->length = length;
    /* A few doublings at least, since the quadrature is not exact for the longest words. */
    int doublings = (int)fmax(NODES / 4., ceil(log2(fastest * (t->words->most_ones + 1) * length / short_angle)));
    start_signed_table(t, set, ldexp(length, -doublings));
    for (; doublings > 0; doublings--)
        double_signed_table(t, set, ldexp(length, -doublings));
}

void osw_joint_tabulate(osw_joint_tabulator *t, const osw_drive_set *set, const double *positions, double length,
                        double complex *table) {
    if (!t->first_signed) {
        tabulate_by_panels(t, set, positions, length, table);
        return;
    }
    double complex parts[OSW_MAX_OSCILLATORS][2];
    provide_signed_table(t, set, length);
    for (size_t k = 0; k < set->count; k++) {
        osw_waveform_kind kind = set->waves[k]->kind;
        parts[k][0] = turn_by(positions[k]) * (kind == OSW_WAVE_EXP ? 1 : kind == OSW_WAVE_COS ? 0.5 : -0.5 * I);
        parts[k][1] = kind == OSW_WAVE_EXP ? 0 : conj(parts[k][0]);
    }
    fill_factors(t, parts);
    for (size_t w = 0; w < t->words->count; w++) {
        table[w] = 0;
        for (size_t at = t->first_signed[w]; at < t->first_signed[w + 1]; at++)
            table[w] += t->factors[at] * t->signed_table[at];
    }
}
