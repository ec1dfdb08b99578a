#include "method/expansion.h"

#include <stdlib.h>
#include <string.h>

enum { LARGEST_TABLE = 3000000, PROBES = 3 }; /* words times nodes */
static const double vanishing = 1e-13;        /* a sum this small beside its terms is rounding */
/* In cycles; not simple fractions, where a harmonic would vanish. */
static const double first_probe = 0.0917, probe_spacing = 0.3371;

typedef struct {
    const osw_expansion *expansion;
    osw_arena *scratch;
    osw_table_kind kind;
    osw_channels *channels;
    double complex *probes; /* the table at a few positions and duties, as far as the longest word wanted */
    size_t probe_count, word_count;
    /* For the sum in hand: what multiplies each monomial. */
    osw_channel *sums;
    osw_monomial *touched;
    size_t touched_count;
} collector;

const osw_words *osw_expansion_words(osw_arena *arena, const osw_expansion *e) {
    return e->is_sparse ? osw_words_around(arena, e->live, e->live_count)
                        : osw_words_create(arena, &e->table_cells, e->system->letters);
}

/* A word's coefficient vanishes if that of the word without its first letter does, so this visits few dead ones. */
bool osw_expansion_find_words(osw_expansion *e, const osw_cells *wanted, double most_words) {
    size_t states = e->system->states.count;
    e->live = NULL;
    e->live_count = 0;
    e->table_cells = (osw_cells){{3}};
    OSW_PUSH(e->arena, e->live, e->live_count, OSW_EMPTY_WORD);
    for (size_t i = 0; i < e->live_count; i++)
        for (unsigned letter = 0; letter <= e->system->letters; letter++) {
            if (!osw_word_has_room(e->live[i], e->system->letters) ||
                (e->is_sparse && (double)e->live_count > most_words))
                return false;
            osw_word word = osw_word_prepend(letter, e->live[i]);
            const osw_polynomial *coefficients =
                osw_cells_have_word(wanted, word) ? osw_coefficients_of(e->coefficients, word) : NULL;
            size_t terms = 0;
            for (size_t k = 0; coefficients && k < states; k++)
                terms += coefficients[k].count;
            if (osw_coefficients_gave_up(e->coefficients))
                return false;
            if (terms)
                OSW_PUSH(e->arena, e->live, e->live_count, word);
            if (!terms || osw_cells_have_word(&e->table_cells, word))
                continue;
            osw_cells_add_box(&e->table_cells, osw_word_zeros(word), osw_word_ones(word));
            if (!e->is_sparse && osw_cells_word_count(&e->table_cells, e->system->letters) > most_words)
                return false;
        }
    e->cells = *wanted;
    e->words = osw_expansion_words(e->arena, e);
    return true;
}

bool osw_expansion_prepare(osw_expansion *e, const osw_cells *cells, double most_words) {
    static const double plain_duties[OSW_MOST_DUTIES] = {0.3183, 0.7711};
    const osw_oscillator *oscillator = &e->system->problem->oscillator;
    if (!osw_expansion_find_words(e, cells, most_words))
        return false;
    const osw_words *words = e->words;
    e->duty_count = oscillator->duty.variable == OSW_NONE ? 1 : OSW_MOST_DUTIES;
    for (size_t i = 0; i < e->duty_count; i++) {
        const osw_panels *panels =
            osw_panels_create(e->arena, &oscillator->wave,
                              e->duty_count == 1 ? oscillator->duty.value : plain_duties[i], words->most_ones);
        if (osw_floquet_nodes(words, panels) * words->count * (oscillator->wave.is_complex ? 2 : 1) > LARGEST_TABLE)
            return false;
        e->floquets[i] = osw_floquet_create(e->arena, words, panels);
    }
    return true;
}

static void take_probes(collector *c, const osw_cells *cells, double position) {
    const osw_expansion *e = c->expansion;
    size_t positions = c->channels && c->kind != OSW_DRIFT ? PROBES : 1;
    for (c->word_count = e->words->count;
         c->word_count > 1 && !osw_cells_have_word(cells, e->words->words[c->word_count - 1]);)
        c->word_count--;
    c->probe_count = c->kind == OSW_STEP ? 0 : positions * (c->channels ? e->duty_count : 1);
    c->probes = OSW_NEW(c->scratch, double complex, c->probe_count * c->word_count);
    for (size_t i = 0; i < c->probe_count; i++) {
        double complex *table = c->probes + i * c->word_count;
        if (c->kind == OSW_DRIFT)
            memcpy(table, e->floquets[i]->drift, c->word_count * sizeof *table);
        else
            osw_floquet_ripple(e->floquets[i / positions],
                               c->channels ? first_probe + probe_spacing * (double)(i % positions) : position,
                               c->word_count, table);
    }
}

typedef struct {
    const osw_channels *channels;
    osw_channel channel;
} wanted_channel;

static bool same_channel(const void *context, uint32_t index) {
    const wanted_channel *wanted = context;
    osw_channel known = wanted->channels->definitions[index];
    return known.count == wanted->channel.count &&
           !memcmp(known.entries, wanted->channel.entries, known.count * sizeof *known.entries);
}

/* What multiplies a monomial: nothing, a constant, or a multiple of a channel. Sums that differ by a factor share one.
 */
static osw_term weight_of(const collector *c, osw_channel channel) {
    const osw_expansion *e = c->expansion;
    double size = 0, largest = 0, first_weight = channel.entries[0].weight;
    for (size_t k = 0; c->probe_count && k < channel.count; k++)
        size += fabs(channel.entries[k].weight) * e->floquets[0]->sizes[channel.entries[k].entry / 2];
    for (size_t i = 0; i < c->probe_count; i++)
        largest = fmax(largest, fabs(osw_channel_value(channel, c->probes + i * c->word_count)));
    if (c->probe_count && largest <= vanishing * size)
        return (osw_term){0, OSW_ZERO};
    if (!c->channels || (c->kind == OSW_DRIFT && e->duty_count == 1))
        return (osw_term){osw_channel_value(channel, c->probes), OSW_ONE};
    osw_channels *channels = c->channels;
    osw_arena *arena = channels->by_definition.arena;
    for (size_t k = 0; k < channel.count; k++)
        channel.entries[k].weight /= first_weight;
    size_t bytes = channel.count * sizeof *channel.entries, count = channels->inputs.count;
    uint64_t hash = osw_hash_bytes(0, channel.entries, bytes);
    uint32_t index = osw_map_find(&channels->by_definition, &hash, same_channel, &(wanted_channel){channels, channel});
    if (index == OSW_ABSENT) {
        channel.entries = memcpy(osw_allocate(arena, bytes, 1), channel.entries, bytes);
        osw_map_put(&channels->by_definition, hash, index = (uint32_t)count);
        OSW_PUSH(arena, channels->definitions, count, channel);
        osw_nodes_add(arena, &channels->inputs,
                      osw_input(e->system->graph, c->kind == OSW_DRIFT ? OSW_ON_PARAMETER : OSW_ON_OTHER, "table"));
    }
    return (osw_term){first_weight, channels->inputs.nodes[index]};
}

/* A word that takes part in a sum. */
typedef struct {
    const osw_polynomial *coefficients;
    uint32_t entry, power; /* of the zero factor, if that is not just a number */
    double factor;
} used_entry;

static int by_power(const void *left, const void *right) {
    const used_entry *a = left, *b = right;
    return a->power != b->power ? (a->power > b->power) - (a->power < b->power)
                                : (a->entry > b->entry) - (a->entry < b->entry);
}

static size_t list_used_entries(const collector *c, const osw_cells *cells, int shift, used_entry **list) {
    const osw_expansion *e = c->expansion;
    osw_vertex zero_factor = osw_vertex_of(e->system->graph, e->zero_factor);
    size_t count = 0;
    for (size_t i = 1; i < e->live_count; i++) {
        osw_word word = e->live[i];
        bool inverse = c->kind == OSW_INVERSE_RIPPLE, is_number = zero_factor.operation == OSW_CONSTANT;
        int power = (int)osw_word_zeros(word) + shift;
        double factor =
            (inverse && osw_word_length(word) % 2 ? -1 : 1) * (is_number ? pow(zero_factor.value, power) : 1);
        for (uint32_t part = 0; part < 2 && osw_cells_have_word(cells, word); part++) {
            uint32_t entry = 2 * osw_words_find(e->words, inverse ? osw_word_reversed(word) : word) + part;
            bool used = c->kind == OSW_STEP && (part == 0 || e->system->has_complex_letter);
            for (size_t k = 0; k < c->probe_count; k++)
                used |= osw_table_entry(c->probes + k * c->word_count, entry) != 0;
            if (used)
                OSW_PUSH(c->scratch, *list, count,
                         ((used_entry){osw_coefficients_of(e->coefficients, word), entry,
                                       is_number ? 0 : (uint32_t)power, factor}));
        }
    }
    if (count)
        qsort(*list, count, sizeof **list, by_power);
    return count;
}

/* One part of the product of a complex entry and a complex coefficient. */
static void contribute(collector *c, used_entry used, osw_parts parts, bool imaginary) {
    bool of_imaginary = imaginary != (used.entry % 2 == 1);
    size_t from = of_imaginary ? parts.im : parts.re;
    double sign = of_imaginary && used.entry % 2 ? -used.factor : used.factor;
    for (size_t k = 0; from != OSW_NONE && k < used.coefficients[from].count; k++) {
        osw_summand summand = used.coefficients[from].summands[k];
        c->sums = osw_reserve(c->scratch, c->sums, summand.monomial + 1, sizeof *c->sums);
        osw_channel *sum = &c->sums[summand.monomial];
        if (!sum->count)
            OSW_PUSH(c->scratch, c->touched, c->touched_count, summand.monomial);
        OSW_PUSH(c->scratch, sum->entries, sum->count, ((osw_weighted_entry){used.entry, sign * summand.coefficient}));
    }
}

static osw_node sum_for_state(collector *c, const used_entry *list, size_t count, osw_parts parts, bool imaginary) {
    osw_ring *ring = osw_coefficients_ring(c->expansion->coefficients);
    osw_weighted *terms = NULL;
    size_t term_count = 0;
    for (size_t i = 0; i < count; i++) {
        contribute(c, list[i], parts, imaginary);
        if (i + 1 < count && list[i + 1].power == list[i].power)
            continue;
        for (size_t k = 0; k < c->touched_count; k++) {
            osw_weighted term = {weight_of(c, c->sums[c->touched[k]]), c->touched[k]};
            c->sums[c->touched[k]].count = 0;
            if (list[i].power)
                term.monomial = osw_monomial_times(ring, term.monomial, c->expansion->zero_factor, (int)list[i].power);
            if (term.weight.node != OSW_ZERO)
                OSW_PUSH(c->scratch, terms, term_count, term);
        }
        c->touched_count = 0;
    }
    osw_node sum = osw_nest(ring, terms, term_count);
    osw_release(terms);
    return sum;
}

osw_nodes osw_expansion_sum(const osw_expansion *e, const osw_cells *cells, int shift, osw_table_kind kind,
                            osw_channels *channels, double position) {
    collector c = {.expansion = e, .scratch = osw_arena_child(e->arena), .kind = kind, .channels = channels};
    used_entry *list = NULL;
    take_probes(&c, cells, position);
    size_t count = list_used_entries(&c, cells, shift, &list);
    osw_nodes sums = osw_nodes_zeros(e->arena, e->system->states.count);
    for (size_t i = 0; i < e->system->part_count; i++) {
        osw_parts parts = e->system->parts[i];
        sums.nodes[parts.re] = sum_for_state(&c, list, count, parts, false);
        if (parts.im != OSW_NONE)
            sums.nodes[parts.im] = sum_for_state(&c, list, count, parts, true);
    }
    osw_arena_destroy(c.scratch);
    return sums;
}

osw_channels osw_channels_start(osw_arena *arena) {
    return (osw_channels){.by_definition.arena = arena};
}

void osw_channels_evaluate(const osw_channels *channels, const double complex *table, double *values) {
    for (size_t i = 0; i < channels->inputs.count; i++)
        values[i] = osw_channel_value(channels->definitions[i], table);
}

typedef struct {
    const osw_channels *channels;
    const osw_floquet *floquet;
    double complex *table;
    size_t word_count;
} channel_sampler;

static void sample_channels(void *context, double position, double *values) {
    const channel_sampler *s = context;
    osw_floquet_ripple(s->floquet, position, s->word_count, s->table);
    osw_channels_evaluate(s->channels, s->table, values);
}

const osw_periodic *osw_channels_tabulate(osw_arena *arena, const osw_channels *channels, const osw_floquet *floquet) {
    const osw_panels *panels = floquet->panels;
    channel_sampler sampler = {channels, floquet, OSW_NEW(arena, double complex, floquet->words->count), 0};
    unsigned degree = 0;
    for (size_t i = 0; i < channels->inputs.count; i++)
        for (size_t k = 0; k < channels->definitions[i].count; k++) {
            size_t w = channels->definitions[i].entries[k].entry / 2;
            degree = (unsigned)osw_max(degree, osw_word_ones(floquet->words->words[w]));
            sampler.word_count = osw_max(sampler.word_count, w + 1);
        }
    const osw_periodic *periodic =
        osw_waveform_is_harmonic(panels->wave)
            ? osw_periodic_trigonometric(arena, channels->inputs.count, degree, sample_channels, &sampler)
            : osw_periodic_piecewise(arena, channels->inputs.count, panels->edges, panels->count, &panels->rule,
                                     sample_channels, &sampler);
    osw_release(sampler.table);
    return periodic;
}
