#include "series/tone_table.h"

#include <math.h>
#include <string.h>

static const double vanishing = 1e-13; /* a sum this small beside its terms is rounding */
static const double unsampled = 0.1;   /* of a frequency's range over the samples: how far other jobs may lie beyond */
static const double plain_slowness = 0.3719, plain_detuning = 0.0137, plain_amplitude = 2; /* for probes */
enum { NODE_WORK = 10 }; /* of a product that enters the graph, beside one of numbers */

/* The powers of the lines in the low half, and of their conjugates in the high half, so that products add. */
typedef uint64_t powers;

/* With both of each conjugate pair. */
typedef struct {
    powers of;
    osw_amount amount;
} term;

typedef struct {
    term *terms;
    size_t count;
} polynomial;

typedef struct {
    polynomial ripple, drift, centring;
    osw_tone_entry ripple_entry, drift_entry;
    bool is_sketch;
} word_entry;

/* What the word in hand has gathered for a product. */
typedef struct {
    powers of;
    osw_amounts rate, centring;
    bool is_touched;
} gathering;

struct osw_tone_table {
    osw_arena *arena;
    osw_lines_of_drives drives;
    unsigned bits;   /* of one power */
    size_t sketched; /* the highest harmonic in a sketch */
    bool is_sketching;
    double probes[OSW_MOST_ANGLES], work;
    osw_map word_places, product_places;
    polynomial letters[1 + OSW_MAX_OSCILLATORS];
    word_entry *words;
    osw_tone_product *products;
    gathering *gatherings;
    uint32_t *touched;
    size_t word_count, product_count, touched_count;
};

void osw_amounts_add(osw_amounts *sum, double factor, osw_amount a, osw_amount b) {
    double probe = factor * a.probe * b.probe;
    factor *= a.value.factor * b.value.factor;
    sum->probe += probe;
    sum->size += fabs(probe);
    if (a.value.node == OSW_ONE && b.value.node == OSW_ONE)
        sum->number += factor;
    else if (factor != 0)
        osw_terms_add_product(&sum->nodes, factor, a.value.node, b.value.node);
}

static osw_amount amount_of(const osw_graph *graph, osw_node node, double probe) {
    return (osw_amount){osw_is_constant(graph, node) ? (osw_term){osw_vertex_of(graph, node).value, OSW_ONE}
                                                     : osw_without_factor(graph, node),
                        probe};
}

osw_amount osw_amounts_finish(osw_amounts *sum) {
    osw_graph *graph = sum->nodes.graph;
    osw_amount total = {{sum->number, OSW_ONE}, sum->probe};
    if (fabs(sum->probe) <= vanishing * sum->size) {
        total = (osw_amount){{0, OSW_ONE}, 0};
        osw_release(sum->nodes.terms);
    } else if (sum->nodes.count) {
        osw_terms_add(&sum->nodes, sum->number, OSW_ONE);
        total = amount_of(graph, osw_terms_finish(&sum->nodes), sum->probe);
    }
    *sum = (osw_amounts){.nodes.graph = graph};
    return total;
}

static osw_amount combination(osw_graph *graph, double first, osw_amount a, double second, osw_amount b, osw_amount c) {
    osw_amounts sum = {.nodes.graph = graph};
    osw_amounts_add(&sum, first, a, OSW_UNIT_AMOUNT);
    osw_amounts_add(&sum, second, b, c);
    return osw_amounts_finish(&sum);
}

static powers conjugate(powers of) {
    return of << 32 | of >> 32;
}

static double frequency_at(const osw_tone_table *t, osw_mode mode, const double *ratios) {
    double frequency = 0;
    for (size_t j = 0; j < t->drives.ratios.count; j++)
        frequency += mode.of[j] * ratios[j];
    return frequency;
}

static void classify(const osw_tone_table *t, osw_tone_product *product) {
    const osw_lines_of_drives *d = &t->drives;
    osw_graph *graph = d->graph;
    osw_terms sum = {.graph = graph};
    double low = INFINITY, high = -INFINITY, probe = frequency_at(t, product->mode, t->probes);
    for (size_t j = 0; j < d->ratios.count; j++)
        osw_terms_add(&sum, product->mode.of[j], d->ratios.nodes[j]);
    for (size_t k = 0; k < d->sample_count; k++) {
        low = fmin(low, frequency_at(t, product->mode, d->samples + k * d->ratios.count));
        high = fmax(high, frequency_at(t, product->mode, d->samples + k * d->ratios.count));
    }
    osw_node frequency = osw_terms_finish(&sum), is_slow;
    double margin = unsampled * (high - low), slowness = plain_slowness;
    if (low - margin >= d->slow_ratio || high + margin <= -d->slow_ratio)
        is_slow = osw_constant(graph, slowness = 0);
    else if (low - margin > -d->slow_ratio && high + margin < d->slow_ratio)
        is_slow = osw_constant(graph, slowness = 1);
    else
        is_slow = osw_is_positive(
            graph, osw_sum(graph, d->slow_ratio, &(osw_term){-1, osw_apply(graph, OSW_ABS, frequency)}, 1), false);
    osw_node inverse = is_slow == OSW_ONE ? OSW_ZERO
                                          : osw_divide(graph, osw_subtract(graph, OSW_ONE, is_slow),
                                                       osw_add(graph, frequency, is_slow));
    product->frequency = amount_of(graph, frequency, probe);
    product->slowness = amount_of(graph, is_slow, slowness);
    product->inverse = amount_of(graph, inverse, slowness < 1 ? (1 - slowness) / probe : 0);
}

static uint32_t place_of(osw_tone_table *t, powers of) {
    uint32_t place = osw_map_get(&t->product_places, of);
    if (place != OSW_ABSENT)
        return place;
    osw_tone_product product = {.is_real = of == conjugate(of)};
    for (size_t k = 0; k < t->drives.line_count; k++) {
        for (size_t half = 0; half < 2; half++)
            product.powers[half][k] = (uint16_t)((of >> (32 * half + t->bits * k)) % (1U << t->bits));
        for (size_t j = 0; j < OSW_MOST_ANGLES; j++)
            product.mode.of[j] = (int16_t)(product.mode.of[j] + (product.powers[0][k] - product.powers[1][k]) *
                                                                    t->drives.lines[k].mode.of[j]);
    }
    classify(t, &product);
    size_t count = t->product_count;
    osw_amounts empty = {.nodes.graph = t->drives.graph};
    osw_map_put(&t->product_places, of, (uint32_t)count);
    OSW_PUSH(t->arena, t->gatherings, count, ((gathering){of, empty, empty, false}));
    OSW_PUSH(t->arena, t->products, t->product_count, product);
    return (uint32_t)count - 1;
}

static powers product_of(const osw_tone_table *t, powers a, powers b) {
    powers of = a + b, pairs = t->drives.highest_harmonic ? osw_min(of >> 32, (uint32_t)of) : 0;
    return of - (pairs << 32 | pairs);
}

/* Only one of each conjugate pair is worked out. */
static void gather(osw_tone_table *t, bool is_centring, double factor, polynomial a, polynomial b) {
    for (size_t i = 0; i < a.count; i++)
        for (size_t j = 0; j < b.count; j++) {
            powers of = product_of(t, a.terms[i].of, b.terms[j].of);
            if (of > conjugate(of) || (t->is_sketching && of > t->sketched))
                continue;
            uint32_t place = place_of(t, of);
            gathering *g = &t->gatherings[place];
            if (!g->is_touched)
                OSW_PUSH(t->arena, t->touched, t->touched_count, place);
            g->is_touched = true;
            osw_amounts_add(is_centring ? &g->centring : &g->rate, factor, a.terms[i].amount, b.terms[j].amount);
            t->work +=
                a.terms[i].amount.value.node == OSW_ONE && b.terms[j].amount.value.node == OSW_ONE ? 1 : NODE_WORK;
        }
}

static void add_term(const osw_tone_table *t, polynomial *to, osw_tone_entry *entry, uint32_t place, osw_amount amount,
                     unsigned turns) {
    powers of = t->gatherings[place].of;
    double sign = turns % 2 ? -1 : 1;
    if (amount.probe == 0)
        return;
    OSW_PUSH(t->arena, to->terms, to->count, ((term){of, amount}));
    if (of != conjugate(of))
        OSW_PUSH(t->arena, to->terms, to->count,
                 ((term){conjugate(of), {{sign * amount.value.factor, amount.value.node}, sign * amount.probe}}));
    if (entry)
        OSW_PUSH(t->arena, entry->terms, entry->count, ((osw_tone_term){place, amount}));
}

unsigned osw_tone_turns(const osw_tone_table *table, osw_word word) {
    unsigned turns = osw_word_length(word);
    for (; table->drives.highest_harmonic && word != OSW_EMPTY_WORD; word = osw_word_stem(word))
        turns += osw_word_last(word) && table->drives.harmonics[osw_word_last(word) - 1].is_odd;
    return turns;
}

static word_entry solve_terms(osw_tone_table *t, osw_word word) {
    unsigned length = osw_word_length(word), turns = osw_tone_turns(t, word);
    osw_graph *graph = t->drives.graph;
    word_entry entry = {.is_sketch = t->is_sketching};
    for (size_t k = 0; k < t->touched_count; k++) {
        uint32_t place = t->touched[k];
        const osw_tone_product *product = &t->products[place];
        gathering *g = &t->gatherings[place];
        osw_amount rate = osw_amounts_finish(&g->rate), known = osw_amounts_finish(&g->centring);
        osw_amount left =
            combination(graph, 1, rate, -1. / length, product->frequency, known); /* for G and Y to share */
        osw_amount centring = combination(graph, 0, left, length, product->inverse, left);
        osw_amount ripple = product->slowness.probe == 0
                                ? combination(graph, 0, rate, 1, product->inverse, rate)
                                : combination(graph, 1. / length, known, 1. / length, centring, OSW_UNIT_AMOUNT);
        add_term(t, &entry.drift, &entry.drift_entry, place, combination(graph, 0, left, 1, product->slowness, left),
                 turns - 1);
        add_term(t, &entry.centring, NULL, place, centring, turns);
        add_term(t, &entry.ripple, &entry.ripple_entry, place, ripple, turns);
        g->is_touched = false;
    }
    t->touched_count = 0;
    return entry;
}

static const word_entry *entry_of(const osw_tone_table *t, osw_word word) {
    return &t->words[osw_map_get(&t->word_places, word)];
}

static void write_letters(osw_tone_table *t) {
    const osw_lines_of_drives *d = &t->drives;
    add_term(t, &t->letters[0], NULL, place_of(t, 0), OSW_UNIT_AMOUNT, 0);
    for (size_t k = 0; !d->highest_harmonic && k < d->line_count; k++)
        add_term(t, &t->letters[d->lines[k].letter], NULL, place_of(t, (powers)1 << t->bits * k), OSW_UNIT_AMOUNT, 0);
    for (size_t letter = 0; letter < OSW_MAX_OSCILLATORS; letter++)
        for (size_t k = 0; k < d->harmonics[letter].amounts.count; k++) {
            osw_node amount = d->harmonics[letter].amounts.nodes[k];
            double probe = plain_amplitude + sin((double)(k * k * OSW_MAX_OSCILLATORS + letter + 1));
            if (amount != OSW_ZERO)
                add_term(t, &t->letters[1 + letter], NULL, place_of(t, k + 1), amount_of(d->graph, amount, probe),
                         d->harmonics[letter].is_odd);
        }
}

/* So that neither a power nor a mode overflows. */
static bool fits(const osw_tone_table *t, unsigned ones) {
    int highest = 1;
    for (size_t k = 0; k < t->drives.line_count; k++)
        for (size_t j = 0; j < OSW_MOST_ANGLES; j++)
            highest = (int)fmax(highest, fabs((double)t->drives.lines[k].mode.of[j]));
    return ones * osw_max(1, t->drives.highest_harmonic) < 1U << t->bits && (int)ones * highest <= INT16_MAX;
}

bool osw_tone_table_provide(osw_tone_table *t, osw_word word, bool sketch, double most_work) {
    unsigned length = osw_word_length(word);
    if (osw_map_get(&t->word_places, word) != OSW_ABSENT && (sketch || !entry_of(t, word)->is_sketch))
        return true;
    if (!osw_tone_table_provide(t, osw_word_stem(word), false, most_work) ||
        !osw_tone_table_provide(t, osw_word_tail(word, length - 1), false, most_work) || t->work > most_work ||
        !fits(t, osw_word_ones(word)))
        return false;
    t->is_sketching = sketch && t->sketched;
    gather(t, false, 1, entry_of(t, osw_word_stem(word))->ripple, t->letters[osw_word_last(word)]);
    for (unsigned cut = 1; cut < length; cut++) {
        const word_entry *head = entry_of(t, osw_word_head(word, cut)),
                         *tail = entry_of(t, osw_word_tail(word, length - cut));
        gather(t, false, -1, head->drift, tail->ripple);
        gather(t, true, 1, head->centring, tail->ripple);
    }
    word_entry entry = solve_terms(t, word);
    osw_map_put(&t->word_places, word, (uint32_t)t->word_count);
    OSW_PUSH(t->arena, t->words, t->word_count, entry);
    return true;
}

osw_tone_table *osw_tone_table_create(osw_arena *arena, const osw_lines_of_drives *drives) {
    osw_tone_table *t = OSW_NEW(arena, osw_tone_table, 1);
    *t = (osw_tone_table){arena, *drives, (unsigned)osw_min(15, 32 / osw_max(1, drives->line_count)),
                          .word_places.arena = arena, .product_places.arena = arena};
    for (size_t j = 0; j < drives->ratios.count; j++)
        t->probes[j] = osw_is_constant(drives->graph, drives->ratios.nodes[j])
                           ? drives->samples[j]
                           : drives->samples[j] + plain_detuning * sqrt(M_PI + (double)j);
    write_letters(t);
    for (size_t letter = 1; drives->highest_harmonic && letter < OSW_LENGTH(t->letters); letter++)
        if (t->letters[letter].count) /* as far as the sum of any two letters' lowest */
            t->sketched = osw_max(t->sketched, 2 * t->letters[letter].terms[0].of);
    word_entry empty = {.ripple = t->letters[0]};
    osw_map_put(&t->word_places, OSW_EMPTY_WORD, 0);
    OSW_PUSH(arena, t->words, t->word_count, empty);
    return t;
}

osw_tone_entry osw_tone_drift(const osw_tone_table *table, osw_word word) {
    return entry_of(table, word)->drift_entry;
}

osw_tone_entry osw_tone_ripple(const osw_tone_table *table, osw_word word) {
    return entry_of(table, word)->ripple_entry;
}

const osw_tone_product *osw_tone_products(const osw_tone_table *table, size_t *count) {
    *count = table->product_count;
    return table->products;
}

osw_tone_product osw_tone_line(osw_tone_table *table, size_t line) {
    uint32_t place = place_of(table, (powers)1 << table->bits * line);
    return table->products[place];
}
