#include "series/coefficients.h"

#include "expr/calculus.h"

struct osw_coefficients {
    osw_arena *arena;
    osw_operators operators;
    osw_ring *ring;
    osw_derivatives *taylor; /* NULL when multiplying out */
    osw_map state_numbers, by_word, atom_rates, monomial_rates;
    const osw_polynomial **of_words;
    osw_polynomial *rates;
    size_t word_count, rate_count;
};

osw_coefficients *osw_coefficients_create(osw_arena *arena, const osw_operators *operators, bool multiplied_out,
                                          size_t effort) {
    osw_coefficients *c = OSW_NEW(arena, osw_coefficients, 1);
    osw_map empty = {.arena = arena};
    *c = (osw_coefficients){
        arena, *operators, osw_ring_create(arena, operators->graph, multiplied_out ? effort : SIZE_MAX),
        NULL,  empty,      empty,
        empty, empty,      .word_count = 0};
    if (!multiplied_out)
        c->taylor = osw_derivatives_create(arena, operators,
                                           osw_min(osw_graph_size(operators->graph) + effort, OSW_MAX_GRAPH_SIZE));
    for (uint32_t i = 0; i < operators->states.count; i++)
        osw_map_put(&c->state_numbers, operators->states.nodes[i], i);
    return c;
}

bool osw_coefficients_gave_up(const osw_coefficients *c) {
    return osw_ring_gave_up(c->ring) || (c->taylor && osw_derivatives_gave_up(c->taylor));
}

osw_ring *osw_coefficients_ring(const osw_coefficients *c) {
    return c->ring;
}

static osw_polynomial remembered(osw_coefficients *c, osw_map *map, uint32_t of, unsigned letter,
                                 osw_polynomial (*compute)(osw_coefficients *, uint32_t, unsigned)) {
    uint64_t key = (1 + OSW_MAX_OSCILLATORS) * (uint64_t)of + letter;
    uint32_t known = osw_map_get(map, key);
    if (known != OSW_ABSENT)
        return c->rates[known];
    osw_polynomial rate = compute(c, of, letter);
    osw_map_put(map, key, (uint32_t)c->rate_count);
    OSW_PUSH(c->arena, c->rates, c->rate_count, rate);
    return rate;
}

static osw_polynomial rate_of(osw_coefficients *c, osw_polynomial polynomial, unsigned letter);

static osw_polynomial atom_rate(osw_coefficients *c, osw_node atom, unsigned letter) {
    osw_graph *graph = c->operators.graph;
    osw_vertex vertex = osw_vertex_of(graph, atom);
    if (!osw_depends(graph, atom, OSW_ON_STATE | OSW_ON_TIME) || atom == c->operators.time)
        return osw_polynomial_of_atom(c->ring, atom == c->operators.time && letter == 0 ? OSW_ONE : OSW_ZERO);
    if (vertex.operation == OSW_INPUT)
        return osw_polynomial_expand(c->ring, c->operators.fields[letter].nodes[osw_map_get(&c->state_numbers, atom)]);
    if (vertex.operation == OSW_SUM)
        return rate_of(c, osw_polynomial_expand(c->ring, atom), letter);
    osw_polynomial chains[2] = {{0}};
    for (size_t k = 0; k < vertex.count; k++) {
        osw_polynomial inner = rate_of(c, osw_polynomial_expand(c->ring, osw_operand(graph, atom, k).node), letter);
        if (inner.count)
            chains[k] =
                osw_polynomial_multiply(c->ring, osw_polynomial_expand(c->ring, osw_partial(graph, atom, k)), inner);
    }
    osw_ring_add(c->ring, 1, OSW_UNIT_MONOMIAL, chains[0]);
    osw_ring_add(c->ring, 1, OSW_UNIT_MONOMIAL, chains[1]);
    return osw_ring_finish(c->ring);
}

/* Here and below, the parts are computed in a first pass: each needs the ring's one sum for itself. */
static osw_polynomial monomial_rate(osw_coefficients *c, osw_monomial monomial, unsigned letter) {
    size_t count;
    const osw_factor *factors = osw_monomial_factors(c->ring, monomial, &count);
    for (int pass = 0; pass < 2; pass++)
        for (size_t k = 0; k < count; k++) {
            osw_polynomial rate = remembered(c, &c->atom_rates, factors[k].atom, letter, atom_rate);
            if (pass == 1 && rate.count)
                osw_ring_add(c->ring, factors[k].exponent, osw_monomial_times(c->ring, monomial, factors[k].atom, -1),
                             rate);
        }
    return osw_ring_finish(c->ring);
}

static osw_polynomial rate_of(osw_coefficients *c, osw_polynomial polynomial, unsigned letter) {
    for (int pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < polynomial.count; i++) {
            osw_polynomial rate =
                remembered(c, &c->monomial_rates, polynomial.summands[i].monomial, letter, monomial_rate);
            if (pass == 1)
                osw_ring_add(c->ring, polynomial.summands[i].coefficient, OSW_UNIT_MONOMIAL, rate);
        }
    return osw_ring_finish(c->ring);
}

const osw_polynomial *osw_coefficients_of(osw_coefficients *c, osw_word word) {
    uint32_t known = osw_map_get(&c->by_word, word);
    if (known != OSW_ABSENT)
        return c->of_words[known];
    unsigned length = osw_word_length(word);
    const osw_polynomial *rest = length && !c->taylor ? osw_coefficients_of(c, osw_word_tail(word, length - 1)) : NULL;
    osw_nodes states = c->operators.states;
    osw_polynomial *result = OSW_NEW(c->arena, osw_polynomial, states.count);
    for (size_t i = 0; i < states.count; i++)
        result[i] = rest ? rate_of(c, rest[i], osw_word_last(osw_word_head(word, 1)))
                         : osw_polynomial_of_atom(c->ring, length ? osw_derivative(c->taylor, word, states.nodes[i])
                                                                  : states.nodes[i]);
    osw_map_put(&c->by_word, word, (uint32_t)c->word_count);
    OSW_PUSH(c->arena, c->of_words, c->word_count, result);
    return result;
}
