#include "series/table.h"

#include <string.h>

/* Tables are only ever joined, never divided out, so nothing cancels however short the interval. */
struct osw_tabulator {
    const osw_words *words;
    const osw_panels *panels;
    size_t leaves;
    double complex *tree; /* node 1 is the period, and node k joins nodes 2k and 2k + 1; the leaves are the panels */
    double complex *at_nodes; /* by word and Gauss node */
    double complex *part, *square;
    double complex *powers[2]; /* of the period's table: one even and one odd, as one length needs two in a row */
    double exponents[2];
};

void osw_table_join(const osw_words *words, const double complex *first, const double complex *then,
                    double complex *result) {
    for (size_t w = words->count; w-- > 0;) {
        double complex sum = 0;
        for (size_t cut = words->first_cut[w]; cut < words->first_cut[w + 1]; cut++)
            sum += first[words->heads[cut]] * then[words->tails[cut]];
        result[w] = sum;
    }
}

static void set_empty(const osw_words *words, double complex *table) {
    memset(table, 0, words->count * sizeof *table);
    table[0] = 1;
}

static void integrate_panel(osw_tabulator *t, size_t panel, double from, double length, double complex *table) {
    const osw_gauss *rule = &t->panels->rule;
    size_t nodes = rule->count;
    double complex wave[OSW_GAUSS_MOST], integrand[OSW_GAUSS_MOST];
    for (size_t j = 0; j < nodes; j++) {
        wave[j] = osw_panels_value(t->panels, panel, from + length * rule->nodes[j]);
        t->at_nodes[j] = 1;
    }
    table[0] = 1;
    for (size_t w = 1; w < t->words->count; w++) {
        const double complex *inner = t->at_nodes + t->words->heads[t->words->first_cut[w + 1] - 2] * nodes;
        table[w] = 0;
        for (size_t j = 0; j < nodes; j++) {
            integrand[j] = 2 * M_PI * length * (t->words->words[w] & 1 ? inner[j] * wave[j] : inner[j]);
            table[w] += rule->weights[j] * integrand[j];
        }
        for (size_t i = 0; i < nodes; i++) {
            double complex sum = 0;
            for (size_t j = 0; j < nodes; j++)
                sum += rule->running[i][j] * integrand[j];
            t->at_nodes[w * nodes + i] = sum;
        }
    }
}

static double complex *tree_node(const osw_tabulator *t, size_t node) {
    return t->tree + node * t->words->count;
}

osw_tabulator *osw_tabulator_create(osw_arena *arena, const osw_words *words, const osw_panels *panels) {
    osw_tabulator *t = OSW_NEW(arena, osw_tabulator, 1);
    *t = (osw_tabulator){.words = words, .panels = panels, .leaves = 1, .exponents = {-1, -1}};
    while (t->leaves < panels->count)
        t->leaves *= 2;
    t->tree = OSW_NEW(arena, double complex, 2 * t->leaves * words->count);
    t->at_nodes = OSW_NEW(arena, double complex, words->count * panels->rule.count);
    t->part = OSW_NEW(arena, double complex, 4 * words->count);
    t->square = t->part + words->count;
    t->powers[0] = t->square + words->count;
    t->powers[1] = t->powers[0] + words->count;
    for (size_t leaf = 0; leaf < t->leaves; leaf++)
        if (leaf < panels->count)
            integrate_panel(t, leaf, panels->edges[leaf], panels->edges[leaf + 1] - panels->edges[leaf],
                            tree_node(t, t->leaves + leaf));
        else
            set_empty(words, tree_node(t, t->leaves + leaf));
    for (size_t node = t->leaves - 1; node > 0; node--)
        osw_table_join(words, tree_node(t, 2 * node), tree_node(t, 2 * node + 1), tree_node(t, node));
    /* V returns to its start after a period. Its rounding, kept, would grow with the number of periods. */
    for (size_t w = 1; w < words->count; w++)
        if (osw_word_zeros(words->words[w]) == 0)
            tree_node(t, 1)[w] = 0;
    return t;
}

static const double complex *whole_periods(osw_tabulator *t, double count) {
    size_t parity = (size_t)fmod(count, 2), bytes = t->words->count * sizeof *t->square;
    double complex *power = t->powers[parity];
    if (t->exponents[parity] == count)
        return power;
    t->exponents[parity] = count;
    set_empty(t->words, power);
    memcpy(t->square, tree_node(t, 1), bytes);
    for (uint64_t bits = (uint64_t)count; bits; bits >>= 1) {
        if (bits & 1)
            osw_table_join(t->words, power, t->square, power);
        if (bits > 1)
            osw_table_join(t->words, t->square, t->square, t->square);
    }
    return power;
}

static void append_part(osw_tabulator *t, size_t panel, double from, double length, double complex *table) {
    if (length <= 0)
        return;
    integrate_panel(t, panel, from, length, t->part);
    osw_table_join(t->words, table, t->part, table);
}

/* Within one period. The length is counted down, not found from positions, so that a short one keeps its digits. */
static void append_interval(osw_tabulator *t, double from, double length, double complex *table) {
    const double *edges = t->panels->edges;
    size_t count = t->panels->count, first = osw_interval_at(edges, count, from);
    size_t last = osw_interval_at(edges, count, from + length);
    if (last == first) {
        append_part(t, first, from, length, table);
        return;
    }
    append_part(t, first, from, edges[first + 1] - from, table);
    for (size_t panel = first + 1; panel < last;) {
        size_t span = 1;
        while (panel % (2 * span) == 0 && panel + 2 * span <= last)
            span *= 2;
        osw_table_join(t->words, table, tree_node(t, (t->leaves + panel) / span), table);
        panel += span;
    }
    append_part(t, last, edges[last], length - (edges[last] - from), table);
}

void osw_tabulate(osw_tabulator *t, double position, osw_cycles length, double complex *table) {
    double whole = osw_cycles_whole(length), fraction = osw_cycles_fraction(length), to_period_end = 1 - position;
    set_empty(t->words, table);
    if (whole == 0 && fraction <= to_period_end) {
        append_interval(t, position, fraction, table);
        return;
    }
    bool spills = fraction >= to_period_end;
    append_interval(t, position, to_period_end, table);
    osw_table_join(t->words, table, whole_periods(t, spills ? whole : whole - 1), table);
    append_interval(t, 0, spills ? fraction - to_period_end : position + fraction, table);
}
