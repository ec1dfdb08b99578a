#include "method/expansion.h"

#include <stdlib.h>
#include <string.h>

enum { LARGEST_TABLE = 2000000 }; /* words times nodes */
static const double vanishing = 1e-13;

/* The table is seen as real numbers: 2w is word w's real part, and 2w + 1 its imaginary part. */
typedef struct {
    uint64_t entry;
    double weight;
} weighted_entry;

struct osw_channel {
    weighted_entry *entries;
    size_t count;
};

typedef struct {
    uint32_t state, power;
    osw_monomial monomial;
    weighted_entry with;
} contribution;

typedef struct {
    const osw_expansion *expansion;
    osw_table_kind kind;
    osw_channels *channels;
    double complex *probes; /* the table at a few positions and duties */
    size_t probe_count;
} collector;

bool osw_expansion_prepare(osw_expansion *e, const osw_cells *cells) {
    static const double plain_duties[OSW_MOST_DUTIES] = {0.3183, 0.7711};
    const osw_oscillator *oscillator = &e->system->problem->oscillator;
    if (osw_cells_word_count(cells) > OSW_MAX_WORDS)
        return false;
    const osw_words *words = osw_words_create(e->arena, cells);
    for (size_t w = 0; w < words->count && !osw_coefficients_gave_up(e->coefficients); w++)
        osw_coefficients_of(e->coefficients, words->words[w]);
    if (osw_coefficients_gave_up(e->coefficients))
        return false;
    e->duty_count = oscillator->duty.variable == OSW_NONE ? 1 : OSW_MOST_DUTIES;
    for (size_t i = 0; i < e->duty_count; i++) {
        const osw_panels *panels =
            osw_panels_create(e->arena, &oscillator->wave,
                              e->duty_count == 1 ? oscillator->duty.value : plain_duties[i], words->most_ones);
        if (panels->count * panels->rule.count * words->count > LARGEST_TABLE)
            return false;
        e->floquets[i] = osw_floquet_create(e->arena, words, panels);
    }
    e->cells = *cells;
    e->words = words;
    return true;
}

static double entry_of(const double complex *table, uint64_t entry) {
    return entry % 2 ? cimag(table[entry / 2]) : creal(table[entry / 2]);
}

static double sum_of(struct osw_channel channel, const double complex *table) {
    double sum = 0;
    for (size_t k = 0; k < channel.count; k++)
        sum += channel.entries[k].weight * entry_of(table, channel.entries[k].entry);
    return sum;
}

static void table_at(const osw_floquet *floquet, osw_table_kind kind, double position, double complex *table,
                     double complex *spare) {
    if (kind == OSW_DRIFT)
        memcpy(table, floquet->drift, floquet->words->count * sizeof *table);
    else
        osw_floquet_ripple(floquet, position, kind == OSW_RIPPLE ? table : spare);
    if (kind == OSW_INVERSE_RIPPLE)
        osw_table_invert(floquet->words, spare, table);
}

static void take_probes(osw_arena *scratch, collector *c, double position) {
    const osw_expansion *e = c->expansion;
    size_t words = e->words->count, positions = c->channels && c->kind != OSW_DRIFT ? 3 : 1;
    c->probe_count = positions * (c->channels ? e->duty_count : 1);
    c->probes = OSW_NEW(scratch, double complex, (c->probe_count + 1) * words);
    for (size_t i = 0; i < c->probe_count; i++)
        table_at(e->floquets[i / positions], c->kind,
                 c->channels ? 0.0917 + 0.3371 * (double)(i % positions) : position, c->probes + i * words,
                 c->probes + c->probe_count * words);
}

typedef struct {
    const osw_channels *channels;
    struct osw_channel channel;
} wanted_channel;

static bool same_channel(const void *context, uint32_t index) {
    const wanted_channel *wanted = context;
    struct osw_channel known = wanted->channels->definitions[index];
    return known.count == wanted->channel.count &&
           !memcmp(known.entries, wanted->channel.entries, known.count * sizeof *known.entries);
}

/* What multiplies a monomial: nothing, a constant, or a multiple of a channel. Sums that differ by a factor share one.
 */
static osw_term weight_of(const collector *c, struct osw_channel channel) {
    const osw_expansion *e = c->expansion;
    double size = 0, largest = 0, first_weight = channel.entries[0].weight;
    for (size_t k = 0; k < channel.count; k++)
        size += fabs(channel.entries[k].weight) * fmax(e->floquets[0]->sizes[channel.entries[k].entry / 2],
                                                       cabs(c->probes[channel.entries[k].entry / 2]));
    for (size_t i = 0; i < c->probe_count; i++)
        largest = fmax(largest, fabs(sum_of(channel, c->probes + i * e->words->count)));
    if (largest <= vanishing * size)
        return (osw_term){0, OSW_ZERO};
    if (!c->channels || (c->kind == OSW_DRIFT && e->duty_count == 1))
        return (osw_term){sum_of(channel, c->probes), OSW_ONE};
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

static int in_order(const void *left, const void *right) {
    const contribution *a = left, *b = right;
    const uint64_t keys[2][4] = {{a->state, a->power, a->monomial, a->with.entry},
                                 {b->state, b->power, b->monomial, b->with.entry}};
    for (size_t k = 0; k < 4; k++)
        if (keys[0][k] != keys[1][k])
            return keys[0][k] < keys[1][k] ? -1 : 1;
    return 0;
}

static bool is_ever_used(const collector *c, uint64_t entry) {
    for (size_t i = 0; i < c->probe_count; i++)
        if (entry_of(c->probes + i * c->expansion->words->count, entry) != 0)
            return true;
    return false;
}

/* The product of a complex entry and a complex coefficient, part by part. */
static size_t list_contributions(osw_arena *scratch, const collector *c, const osw_cells *cells, int shift,
                                 contribution **list) {
    const osw_expansion *e = c->expansion;
    size_t count = 0;
    for (uint64_t entry = 2; entry < 2 * e->words->count; entry++) {
        osw_word word = e->words->words[entry / 2];
        if (!osw_cells_have_word(cells, word) || !is_ever_used(c, entry))
            continue;
        const osw_polynomial *coefficients = osw_coefficients_of(e->coefficients, word);
        for (size_t i = 0; i < 2 * e->system->part_count; i++) {
            osw_parts parts = e->system->parts[i / 2];
            size_t from = i % 2 ? parts.im : parts.re, to = i % 2 == entry % 2 ? parts.re : parts.im;
            for (size_t k = 0; from != OSW_NONE && to != OSW_NONE && k < coefficients[from].count; k++) {
                osw_summand summand = coefficients[from].summands[k];
                weighted_entry with = {entry, i % 2 && entry % 2 ? -summand.coefficient : summand.coefficient};
                OSW_PUSH(scratch, *list, count,
                         ((contribution){(uint32_t)to, (uint32_t)((int)osw_word_zeros(word) + shift), summand.monomial,
                                         with}));
            }
        }
    }
    if (count)
        qsort(*list, count, sizeof **list, in_order);
    return count;
}

static osw_weighted with_zero_factor(const osw_expansion *e, osw_weighted term, uint32_t power) {
    const osw_graph *graph = e->system->graph;
    if (osw_is_constant(graph, e->zero_factor))
        term.weight.factor *= pow(osw_vertex_of(graph, e->zero_factor).value, power);
    else if (power)
        term.monomial =
            osw_monomial_times(osw_coefficients_ring(e->coefficients), term.monomial, e->zero_factor, (int)power);
    return term;
}

osw_nodes osw_expansion_sum(const osw_expansion *e, const osw_cells *cells, int shift, osw_table_kind kind,
                            osw_channels *channels, double position) {
    osw_arena *scratch = osw_arena_child(e->arena);
    collector c = {e, kind, channels, NULL, 0};
    contribution *list = NULL;
    take_probes(scratch, &c, position);
    size_t count = list_contributions(scratch, &c, cells, shift, &list), term_count = 0;
    osw_weighted *terms = OSW_NEW(scratch, osw_weighted, count);
    weighted_entry *entries = OSW_NEW(scratch, weighted_entry, count);
    osw_nodes sums = osw_nodes_zeros(e->arena, e->system->states.count);
    for (size_t i = 0; i < count;) {
        contribution first = list[i];
        struct osw_channel channel = {entries, 0};
        for (; i < count && list[i].state == first.state && list[i].power == first.power &&
               list[i].monomial == first.monomial;
             i++)
            entries[channel.count++] = list[i].with;
        osw_weighted term = {weight_of(&c, channel), first.monomial};
        if (term.weight.node != OSW_ZERO)
            terms[term_count++] = with_zero_factor(e, term, first.power);
        if (i == count || list[i].state != first.state) {
            sums.nodes[first.state] = osw_nest(osw_coefficients_ring(e->coefficients), terms, term_count);
            term_count = 0;
        }
    }
    osw_arena_destroy(scratch);
    return sums;
}

osw_channels osw_channels_start(osw_arena *arena, osw_table_kind kind) {
    return (osw_channels){.kind = kind, .by_definition.arena = arena};
}

void osw_channels_evaluate(const osw_channels *channels, const double complex *table, double *values) {
    for (size_t i = 0; i < channels->inputs.count; i++)
        values[i] = sum_of(channels->definitions[i], table);
}

typedef struct {
    const osw_channels *channels;
    const osw_floquet *floquet;
    double complex *table;
} channel_sampler;

static void sample_channels(void *context, double position, double *values) {
    const channel_sampler *s = context;
    table_at(s->floquet, s->channels->kind, position, s->table, s->table + s->floquet->words->count);
    osw_channels_evaluate(s->channels, s->table, values);
}

const osw_periodic *osw_channels_tabulate(osw_arena *arena, const osw_channels *channels, const osw_floquet *floquet) {
    const osw_panels *panels = floquet->panels;
    channel_sampler sampler = {channels, floquet, OSW_NEW(arena, double complex, 2 * floquet->words->count)};
    unsigned degree = 0;
    for (size_t i = 0; i < channels->inputs.count; i++)
        for (size_t k = 0; k < channels->definitions[i].count; k++)
            degree = (unsigned)osw_max(
                degree, osw_word_ones(floquet->words->words[channels->definitions[i].entries[k].entry / 2]));
    const osw_periodic *periodic =
        osw_waveform_is_harmonic(panels->wave)
            ? osw_periodic_trigonometric(arena, channels->inputs.count, degree, sample_channels, &sampler)
            : osw_periodic_piecewise(arena, channels->inputs.count, panels->edges, panels->count, &panels->rule,
                                     sample_channels, &sampler);
    osw_release(sampler.table);
    return periodic;
}
