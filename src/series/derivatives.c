#include "series/derivatives.h"

#include "expr/calculus.h"

/* One way to deal a word's letters, in order, into two words; and how many deals give this pair. */
typedef struct {
    uint32_t left, right;
    double ways;
} dealing;

typedef struct {
    osw_word word;
    uint32_t
        longer[1 + OSW_MAX_OSCILLATORS]; /* the number of this word with a letter appended, or 0 if not looked up yet */
    dealing *dealings;
    size_t dealing_count;
} word_entry;

struct osw_derivatives {
    osw_arena *arena;
    osw_operators operators;
    osw_map state_numbers, word_numbers, known;
    word_entry *entries;
    size_t entry_count, size_limit, work, dealings_held;
};

enum { WORK_PER_SIZE = 10, DEALINGS_PER_SIZE = 2 };

static uint32_t number_of(osw_derivatives *d, osw_word word) {
    uint32_t number = osw_map_get(&d->word_numbers, word);
    if (number == OSW_ABSENT) {
        number = (uint32_t)d->entry_count;
        OSW_PUSH(d->arena, d->entries, d->entry_count, ((word_entry){.word = word}));
        osw_map_put(&d->word_numbers, word, number);
    }
    return number;
}

static uint32_t appended(osw_derivatives *d, uint32_t word, unsigned letter) {
    if (!d->entries[word].longer[letter]) {
        uint32_t number = number_of(d, osw_word_append(d->entries[word].word, letter));
        d->entries[word].longer[letter] = number;
    }
    return d->entries[word].longer[letter];
}

osw_derivatives *osw_derivatives_create(osw_arena *arena, const osw_operators *operators, size_t size_limit) {
    osw_derivatives *d = OSW_NEW(arena, osw_derivatives, 1);
    osw_map empty = {.arena = arena};
    *d = (osw_derivatives){arena, *operators, empty, empty, empty, .size_limit = size_limit};
    for (uint32_t i = 0; i < operators->states.count; i++)
        osw_map_put(&d->state_numbers, operators->states.nodes[i], i);
    number_of(d, OSW_EMPTY_WORD);
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the map was empty, so that made the first entry
    OSW_PUSH(arena, d->entries[0].dealings, d->entries[0].dealing_count, ((dealing){0, 0, 1}));
    return d;
}

bool osw_derivatives_gave_up(const osw_derivatives *d) {
    return osw_graph_size(d->operators.graph) > d->size_limit || d->work > WORK_PER_SIZE * d->size_limit ||
           d->dealings_held > DEALINGS_PER_SIZE * d->size_limit || d->known.count > d->size_limit;
}

static word_entry with_dealings(osw_derivatives *d, uint32_t word) {
    if (d->entries[word].dealings)
        return d->entries[word];
    unsigned letter = osw_word_last(d->entries[word].word);
    word_entry shorter = with_dealings(d, number_of(d, osw_word_stem(d->entries[word].word)));
    dealing *dealings = OSW_NEW(d->arena, dealing, 2 * shorter.dealing_count);
    osw_map places = {.arena = d->arena};
    size_t count = 0;
    for (size_t i = 0; i < 2 * shorter.dealing_count; i++) {
        dealing next = shorter.dealings[i / 2];
        uint32_t *side = i % 2 ? &next.right : &next.left;
        *side = appended(d, *side, letter);
        uint64_t key = (uint64_t)next.left << 32 | next.right;
        uint32_t place = osw_map_get(&places, key);
        if (place == OSW_ABSENT) {
            osw_map_put(&places, key, (uint32_t)count);
            dealings[count++] = next;
        } else {
            dealings[place].ways += next.ways;
        }
    }
    osw_release(places.entries);
    d->dealings_held += count;
    d->work += 4 * count;
    d->entries[word].dealings = dealings;
    d->entries[word].dealing_count = count;
    return d->entries[word];
}

static osw_node derive(osw_derivatives *d, uint32_t word, osw_node node);

/* Adds the sum over the word's dealings of L_left f * L_(right then letter) g; no letter if it is negative. */
static void add_leibniz(osw_derivatives *d, osw_terms *sum, uint32_t word, osw_node f, osw_node g, int letter) {
    word_entry entry = with_dealings(d, word);
    d->work += entry.dealing_count;
    for (size_t i = 0; i < entry.dealing_count; i++) {
        dealing deal = entry.dealings[i];
        osw_node right = derive(d, letter < 0 ? deal.right : appended(d, deal.right, (unsigned)letter), g);
        if (right != OSW_ZERO)
            osw_terms_add_product(sum, deal.ways, derive(d, deal.left, f), right);
    }
}

static osw_node derive_anew(osw_derivatives *d, uint32_t word, osw_node node) {
    osw_graph *graph = d->operators.graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    unsigned letter = osw_word_last(d->entries[word].word);
    uint32_t shorter = number_of(d, osw_word_stem(d->entries[word].word));
    if (node == d->operators.time)
        return shorter == 0 && letter == 0 ? OSW_ONE : OSW_ZERO;
    if (vertex.operation == OSW_INPUT)
        return derive(d, shorter, d->operators.fields[letter].nodes[osw_map_get(&d->state_numbers, node)]);
    /* L_w f is L_first applied to the rest, so it vanishes when the rest is constant. */
    osw_word rest = osw_word_tail(d->entries[word].word, osw_word_length(d->entries[word].word) - 1);
    if (!osw_depends(graph, derive(d, number_of(d, rest), node), OSW_ON_STATE | OSW_ON_TIME))
        return OSW_ZERO;
    osw_terms sum = {.graph = graph};
    if (vertex.operation == OSW_PRODUCT)
        add_leibniz(d, &sum, word, osw_operand(graph, node, 0).node, osw_operand(graph, node, 1).node, -1);
    for (size_t k = 0; vertex.operation != OSW_PRODUCT && k < vertex.count; k++) {
        osw_term operand = osw_operand(graph, node, k);
        if (vertex.operation == OSW_SUM)
            osw_terms_add(&sum, operand.factor, derive(d, word, operand.node));
        else if (osw_depends(graph, operand.node, OSW_ON_STATE | OSW_ON_TIME))
            add_leibniz(d, &sum, shorter, osw_partial(graph, node, k), operand.node, (int)letter);
    }
    return osw_terms_finish(&sum);
}

static osw_node derive(osw_derivatives *d, uint32_t word, osw_node node) {
    if (word == 0)
        return node;
    if (!osw_depends(d->operators.graph, node, OSW_ON_STATE | OSW_ON_TIME))
        return OSW_ZERO;
    uint64_t key = (uint64_t)word << 32 | node;
    osw_node result = osw_map_get(&d->known, key);
    if (result != OSW_ABSENT)
        return result;
    if (osw_derivatives_gave_up(d))
        return OSW_ZERO;
    result = derive_anew(d, word, node);
    osw_map_put(&d->known, key, result);
    return result;
}

osw_node osw_derivative(osw_derivatives *derivatives, osw_word word, osw_node node) {
    return derive(derivatives, number_of(derivatives, word), node);
}
