#include "method/averaged/tone_sums.h"

#include <stdlib.h>
#include <string.h>

struct osw_tone_sums {
    osw_arena *arena;
    osw_graph *graph;
    osw_spectrum spectrum;
    osw_tone_table *table;
    osw_nodes channels;
};

/* What multiplies a monomial and a product of lines, in one cell. */
typedef struct {
    osw_monomial monomial;
    uint32_t product;
    bool is_turned; /* by i^-1 */
    osw_amounts sum;
} cell_term;

typedef struct {
    osw_terms weight;
    osw_monomial monomial;
} gathered;

typedef struct {
    osw_tone_sums *sums;
    const osw_expansion *expansion;
    osw_arena *scratch;
    osw_ring *ring;
    osw_table_kind kind;
    double position;
    const osw_tone_product *products;
    osw_value *amplitudes, *turns; /* by product, once `is_known` */
    bool *is_known;
    /* For the state in hand. */
    osw_map places;
    gathered *terms;
    size_t count;
} collector;

osw_tone_sums *osw_tone_sums_create(osw_arena *arena, const osw_spectrum *spectrum) {
    osw_tone_sums *sums = OSW_NEW(arena, osw_tone_sums, 1);
    osw_graph *graph = spectrum->drives.graph;
    *sums = (osw_tone_sums){arena, graph, *spectrum, osw_tone_table_create(arena, &spectrum->drives),
                            osw_nodes_inputs(arena, graph, OSW_ON_OTHER, 2 * spectrum->slopes.count)};
    return sums;
}

bool osw_tone_sums_provide(osw_tone_sums *sums, const osw_expansion *e, double most_work) {
    for (size_t i = 0; i < e->live_count; i++) {
        bool is_longest = !osw_cells_have(&e->cells, 0, osw_word_length(e->live[i]) + 1);
        if (!osw_tone_table_provide(sums->table, e->live[i], is_longest, most_work) ||
            !osw_tone_table_provide(sums->table, osw_word_reversed(e->live[i]), is_longest, most_work))
            return false;
    }
    return true;
}

osw_nodes osw_tone_channels(const osw_tone_sums *sums) {
    return sums->channels;
}

static osw_node node_of(osw_graph *graph, osw_amount amount) {
    return osw_scale(graph, amount.value.factor, amount.value.node);
}

static osw_value turn_by(osw_graph *graph, osw_node angle) {
    osw_node cosine = osw_apply(graph, OSW_COS, angle);
    return (osw_value){cosine, osw_apply(graph, OSW_SIN, angle), false};
}

/* Of its conjugate, if the power is negative. */
static osw_value power_of(osw_graph *graph, osw_value base, int power) {
    osw_value result = osw_real(OSW_ONE);
    for (int k = 0; k < abs(power); k++)
        result = osw_value_multiply(graph, result, base);
    result.im = osw_scale(graph, power < 0 ? -1 : 1, result.im);
    return result;
}

static osw_node along_mode(osw_graph *graph, osw_mode mode, osw_nodes nodes) {
    osw_terms sum = {.graph = graph};
    for (size_t j = 0; j < nodes.count; j++)
        osw_terms_add(&sum, mode.of[j], nodes.nodes[j]);
    return osw_terms_finish(&sum);
}

/* Its frequency, or 0 where it is fast. It is summed from the slopes, since their ratios are rounded. */
static osw_node beat_of(const osw_tone_sums *sums, const osw_tone_product *product) {
    if (product->frequency.value.factor == 0)
        return OSW_ZERO;
    return osw_multiply(sums->graph, node_of(sums->graph, product->slowness),
                        along_mode(sums->graph, product->mode, sums->spectrum.slopes));
}

static osw_value turn_of(const collector *c, const osw_tone_product *product) {
    const osw_spectrum *spectrum = &c->sums->spectrum;
    osw_graph *graph = c->sums->graph;
    if (c->kind == OSW_DRIFT) {
        osw_node turned = osw_multiply(graph, beat_of(c->sums, product), spectrum->system->time);
        return turn_by(graph, osw_add(graph, turned, along_mode(graph, product->mode, spectrum->offsets)));
    }
    osw_value turn = osw_real(OSW_ONE);
    for (size_t j = 0; j < spectrum->slopes.count; j++) {
        osw_value own = {c->sums->channels.nodes[2 * j], c->sums->channels.nodes[2 * j + 1], false};
        own = isnan(c->position)
                  ? osw_value_multiply(graph, own, turn_by(graph, spectrum->offsets.nodes[j]))
                  : turn_by(graph, osw_constant(graph, 2 * M_PI * c->position * sqrt(1 + (double)j * M_PI)));
        turn = osw_value_multiply(graph, turn, power_of(graph, own, product->mode.of[j]));
    }
    return turn;
}

static void know_product(const collector *c, uint32_t place) {
    const osw_lines_of_drives *drives = &c->sums->spectrum.drives;
    const osw_tone_product *product = &c->products[place];
    osw_graph *graph = c->sums->graph;
    if (c->is_known[place])
        return;
    osw_value amplitude = osw_real(osw_constant(graph, product->is_real ? 1 : 2));
    for (size_t k = 0; !drives->highest_harmonic && k < drives->line_count; k++) {
        osw_value own = drives->lines[k].amplitude;
        own = osw_value_multiply(graph, own, osw_real(c->expansion->zero_factor));
        osw_node pairs = osw_whole_power(graph, osw_value_squared_modulus(graph, own),
                                         (long)osw_min(product->powers[0][k], product->powers[1][k]));
        own = osw_value_multiply(graph, osw_real(pairs),
                                 power_of(graph, own, product->powers[0][k] - product->powers[1][k]));
        amplitude = osw_value_multiply(graph, amplitude, own);
    }
    c->amplitudes[place] = amplitude;
    c->turns[place] = turn_of(c, product);
    c->is_known[place] = true;
}

/* Adds weight * turn * monomial. */
static void gather(collector *c, osw_monomial monomial, osw_term weight, osw_node amplitude, osw_node turn) {
    osw_graph *graph = c->sums->graph;
    if (amplitude == OSW_ZERO || turn == OSW_ZERO)
        return;
    osw_term atom = osw_without_factor(graph, turn);
    if (osw_moves(graph, turn)) {
        monomial = osw_monomial_times(c->ring, monomial, atom.node, 1);
        weight.factor *= atom.factor;
    } else {
        amplitude = osw_multiply(graph, amplitude, turn);
    }
    if (osw_map_get(&c->places, monomial) == OSW_ABSENT) {
        osw_map_put(&c->places, monomial, (uint32_t)c->count);
        OSW_PUSH(c->scratch, c->terms, c->count, ((gathered){{.graph = graph}, monomial}));
    }
    osw_terms_add_product(&c->terms[osw_map_get(&c->places, monomial)].weight, weight.factor, weight.node, amplitude);
}

/* Its real part. */
static void take_term(collector *c, cell_term *term, osw_node scale) {
    osw_graph *graph = c->sums->graph;
    osw_amount amount = osw_amounts_finish(&term->sum);
    if (amount.value.factor == 0)
        return;
    know_product(c, term->product);
    osw_value amplitude = osw_value_multiply(graph, c->amplitudes[term->product], osw_real(scale)),
              turn = c->turns[term->product];
    osw_term weight = amount.value;
    gather(c, term->monomial, weight, term->is_turned ? amplitude.im : amplitude.re, turn.re);
    weight.factor *= term->is_turned ? 1 : -1;
    gather(c, term->monomial, weight, term->is_turned ? amplitude.re : amplitude.im, turn.im);
}

static void take_row(collector *c, const osw_cells *cells, unsigned zeros, int shift, size_t state) {
    const osw_expansion *e = c->expansion;
    osw_map places = {.arena = c->scratch};
    cell_term *terms = NULL;
    size_t count = 0;
    for (size_t i = 1; i < e->live_count; i++) {
        osw_word word = e->live[i];
        if (osw_word_zeros(word) != zeros || !osw_cells_have_word(cells, word))
            continue;
        osw_polynomial coefficient = osw_coefficients_of(e->coefficients, word)[state];
        bool is_inverse = c->kind == OSW_INVERSE_RIPPLE;
        osw_tone_entry entry = c->kind == OSW_DRIFT
                                   ? osw_tone_drift(c->sums->table, word)
                                   : osw_tone_ripple(c->sums->table, is_inverse ? osw_word_reversed(word) : word);
        unsigned turns = osw_tone_turns(c->sums->table, word) - (c->kind == OSW_DRIFT);
        double sign = (is_inverse && osw_word_length(word) % 2) == (turns % 4 < 2) ? -1 : 1;
        for (size_t k = 0; k < coefficient.count * entry.count; k++) {
            osw_summand summand = coefficient.summands[k / entry.count];
            osw_tone_term term = entry.terms[k % entry.count];
            uint64_t key = (uint64_t)summand.monomial << 32 | term.product << 1 | turns % 2;
            uint32_t place = osw_map_get(&places, key);
            if (place == OSW_ABSENT) {
                osw_map_put(&places, key, place = (uint32_t)count);
                OSW_PUSH(c->scratch, terms, count,
                         ((cell_term){summand.monomial, term.product, turns % 2, {.nodes.graph = c->sums->graph}}));
            }
            osw_amounts_add(&terms[place].sum, sign * summand.coefficient, term.amount, OSW_UNIT_AMOUNT);
        }
    }
    osw_node scale =
        (int)zeros + shift < 0 ? e->system->omega : osw_whole_power(c->sums->graph, e->zero_factor, (int)zeros + shift);
    for (size_t k = 0; k < count; k++)
        take_term(c, &terms[k], scale);
    osw_release(terms);
    osw_release(places.entries);
}

osw_nodes osw_tone_sum(osw_tone_sums *sums, const osw_expansion *e, const osw_cells *cells, int shift,
                       osw_table_kind kind, double position) {
    size_t products;
    collector c = {sums,
                   e,
                   osw_arena_child(e->arena),
                   osw_coefficients_ring(e->coefficients),
                   kind,
                   position,
                   osw_tone_products(sums->table, &products),
                   .count = 0};
    c.amplitudes = OSW_NEW(c.scratch, osw_value, products);
    c.turns = OSW_NEW(c.scratch, osw_value, products);
    c.is_known = OSW_NEW(c.scratch, bool, products);
    osw_nodes result = osw_nodes_zeros(e->arena, e->system->states.count);
    for (size_t state = 0; state < result.count; state++) {
        c.places = (osw_map){.arena = c.scratch};
        c.count = 0;
        for (unsigned zeros = 0; zeros < OSW_LENGTH(cells->rows); zeros++)
            if (cells->rows[zeros])
                take_row(&c, cells, zeros, shift, state);
        osw_weighted *terms = OSW_NEW(c.scratch, osw_weighted, c.count);
        for (size_t k = 0; k < c.count; k++)
            terms[k] = (osw_weighted){{1, osw_terms_finish(&c.terms[k].weight)}, c.terms[k].monomial};
        result.nodes[state] = osw_nest(c.ring, terms, c.count);
    }
    osw_arena_destroy(c.scratch);
    return result;
}

static osw_node larger_size(osw_graph *graph, osw_node largest, osw_node node) {
    node = osw_apply(graph, OSW_ABS, node);
    return largest == OSW_ZERO || node == OSW_ZERO ? osw_add(graph, largest, node)
                                                   : osw_apply2(graph, OSW_MAX, largest, node);
}

osw_node osw_tone_swing(osw_tone_sums *sums, unsigned letter) {
    const osw_lines_of_drives *drives = &sums->spectrum.drives;
    osw_graph *graph = sums->graph;
    osw_nodes harmonics = drives->harmonics[letter - 1].amounts;
    osw_node swing = OSW_ZERO;
    for (size_t k = 0; k < harmonics.count; k++) {
        osw_node size =
            osw_multiply(graph, sums->spectrum.system->omega, osw_apply(graph, OSW_ABS, harmonics.nodes[k]));
        swing = osw_add(graph, swing, osw_scale(graph, 2 / (double)(k + 1), size));
    }
    for (size_t k = 0; k < drives->line_count; k++) {
        osw_node size = osw_apply(graph, OSW_SQRT, osw_value_squared_modulus(graph, drives->lines[k].amplitude));
        osw_node radian = osw_apply(graph, OSW_ABS, node_of(graph, osw_tone_line(sums->table, k).inverse));
        if (drives->lines[k].letter == letter)
            swing = osw_add(graph, swing, osw_scale(graph, 2, osw_multiply(graph, size, radian)));
    }
    return swing;
}

osw_node osw_longest_radian(osw_tone_sums *sums, bool of_products) {
    osw_node longest = OSW_ZERO;
    osw_map seen = {.arena = sums->arena};
    size_t count = 0;
    for (size_t k = 0; k < sums->spectrum.drives.line_count; k++)
        longest = larger_size(sums->graph, longest, node_of(sums->graph, osw_tone_line(sums->table, k).inverse));
    const osw_tone_product *products = osw_tone_products(sums->table, &count);
    for (size_t k = 0; of_products && k < count; k++) {
        osw_node radian = node_of(sums->graph, products[k].inverse);
        if (osw_map_get(&seen, radian) == OSW_ABSENT)
            longest = larger_size(sums->graph, longest, radian);
        osw_map_put(&seen, radian, 0);
    }
    return longest;
}

osw_node osw_fastest_beat(const osw_tone_sums *sums) {
    size_t count;
    const osw_tone_product *products = osw_tone_products(sums->table, &count);
    osw_node fastest = OSW_ZERO;
    for (size_t k = 0; k < count; k++)
        fastest = larger_size(sums->graph, fastest, beat_of(sums, &products[k]));
    return fastest;
}
