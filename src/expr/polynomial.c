#include "expr/polynomial.h"

#include <float.h>
#include <math.h>
#include <string.h>

typedef struct {
    const osw_factor *factors;
    size_t count;
    double sum, size; /* its coefficient in the sum being built, and how large that would be if nothing cancelled */
} monomial_entry;

struct osw_ring {
    osw_arena *arena;
    osw_graph *graph;
    monomial_entry *monomials;
    osw_monomial *touched;
    osw_polynomial *expansions;
    osw_factor *scratch;
    uint32_t *atom_counts; /* by node; all 0 between uses */
    size_t monomial_count, touched_count, expansion_count, work, work_limit;
    osw_map by_factors, expanded;
};

enum { NEW_MONOMIAL_WORK = 8 };
enum { LONGEST_RECOUNTED = 8 }; /* a longer sum that shares no atom is written out without counting after each term */

typedef struct {
    const osw_ring *ring;
    size_t count;
} wanted_monomial;

static bool matches_scratch(const void *context, uint32_t monomial) {
    const wanted_monomial *wanted = context;
    const monomial_entry *entry = &wanted->ring->monomials[monomial];
    return entry->count == wanted->count &&
           !memcmp(entry->factors, wanted->ring->scratch, entry->count * sizeof(osw_factor));
}

/* A change of exponent wraps around, so `b` may divide as well as multiply. */
static osw_monomial merge(osw_ring *ring, const osw_factor *a, size_t a_count, const osw_factor *b, size_t b_count) {
    osw_factor *merged = ring->scratch = osw_reserve(ring->arena, ring->scratch, a_count + b_count, sizeof *merged);
    size_t count = 0;
    for (size_t i = 0, j = 0; i < a_count || j < b_count;) {
        bool from_a = j == b_count || (i < a_count && a[i].atom <= b[j].atom);
        merged[count] = from_a ? a[i++] : b[j++];
        if (from_a && j < b_count && b[j].atom == merged[count].atom)
            merged[count].exponent += b[j++].exponent;
        count += merged[count].exponent != 0;
    }
    uint64_t hash = osw_hash_bytes(0, merged, count * sizeof *merged);
    osw_monomial monomial = osw_map_find(&ring->by_factors, &hash, matches_scratch, &(wanted_monomial){ring, count});
    if (monomial != OSW_ABSENT)
        return monomial;
    monomial_entry entry = {memcpy(OSW_NEW(ring->arena, osw_factor, count), merged, count * sizeof *merged), count, 0,
                            0};
    osw_map_put(&ring->by_factors, hash, (uint32_t)ring->monomial_count);
    OSW_PUSH(ring->arena, ring->monomials, ring->monomial_count, entry);
    ring->work += NEW_MONOMIAL_WORK + count;
    return (osw_monomial)ring->monomial_count - 1;
}

osw_ring *osw_ring_create(osw_arena *arena, osw_graph *graph, size_t work_limit) {
    osw_ring *ring = OSW_NEW(arena, osw_ring, 1);
    *ring = (osw_ring){
        .arena = arena, .graph = graph, .work_limit = work_limit, .by_factors.arena = arena, .expanded.arena = arena};
    merge(ring, NULL, 0, NULL, 0);
    return ring;
}

bool osw_ring_gave_up(const osw_ring *ring) {
    return ring->work > ring->work_limit;
}

const osw_factor *osw_monomial_factors(const osw_ring *ring, osw_monomial monomial, size_t *count) {
    *count = ring->monomials[monomial].count;
    return ring->monomials[monomial].factors;
}

osw_monomial osw_monomial_times(osw_ring *ring, osw_monomial monomial, osw_node atom, int change) {
    monomial_entry entry = ring->monomials[monomial];
    return merge(ring, entry.factors, entry.count, &(osw_factor){atom, (uint32_t)change}, 1);
}

void osw_ring_add(osw_ring *ring, double coefficient, osw_monomial monomial, osw_polynomial polynomial) {
    ring->work += polynomial.count;
    for (size_t i = 0; i < polynomial.count && !osw_ring_gave_up(ring); i++) {
        osw_monomial product = polynomial.summands[i].monomial;
        double addend = coefficient * polynomial.summands[i].coefficient;
        if (monomial != OSW_UNIT_MONOMIAL) {
            monomial_entry a = ring->monomials[monomial], b = ring->monomials[product];
            product = merge(ring, a.factors, a.count, b.factors, b.count);
        }
        if (ring->monomials[product].size == 0 && addend != 0)
            OSW_PUSH(ring->arena, ring->touched, ring->touched_count, product);
        ring->monomials[product].sum += addend;
        ring->monomials[product].size += fabs(addend);
    }
}

osw_polynomial osw_ring_finish(osw_ring *ring) {
    osw_summand *summands = ring->touched_count ? OSW_NEW(ring->arena, osw_summand, ring->touched_count) : NULL;
    size_t count = 0;
    for (size_t i = 0; i < ring->touched_count; i++) {
        monomial_entry *entry = &ring->monomials[ring->touched[i]];
        if (!(fabs(entry->sum) < 4 * DBL_EPSILON * entry->size))
            summands[count++] = (osw_summand){entry->sum, ring->touched[i]};
        entry->sum = entry->size = 0;
    }
    ring->touched_count = 0;
    return (osw_polynomial){summands, count};
}

osw_polynomial osw_polynomial_of_atom(osw_ring *ring, osw_node node) {
    if (node == OSW_ZERO)
        return (osw_polynomial){0};
    osw_summand *summand = OSW_NEW(ring->arena, osw_summand, 1);
    *summand = osw_is_constant(ring->graph, node)
                   ? (osw_summand){osw_vertex_of(ring->graph, node).value, OSW_UNIT_MONOMIAL}
                   : (osw_summand){1, osw_monomial_times(ring, OSW_UNIT_MONOMIAL, node, 1)};
    return (osw_polynomial){summand, 1};
}

osw_polynomial osw_polynomial_multiply(osw_ring *ring, osw_polynomial a, osw_polynomial b) {
    for (size_t i = 0; i < a.count; i++)
        osw_ring_add(ring, a.summands[i].coefficient, a.summands[i].monomial, b);
    return osw_ring_finish(ring);
}

/* Such as 1 - x^2. Not x - y, whose powers swell, nor x - 1000, whose powers cancel. */
static bool opens_safely(const osw_ring *ring, osw_polynomial sum) {
    osw_node only_atom = OSW_ZERO;
    double least = INFINITY, most = 0;
    for (size_t i = 0; i < sum.count; i++) {
        monomial_entry entry = ring->monomials[sum.summands[i].monomial];
        if (entry.count > 1 || (entry.count && only_atom && entry.factors[0].atom != only_atom))
            return sum.count == 1;
        only_atom = entry.count ? entry.factors[0].atom : only_atom;
        least = fmin(least, fabs(sum.summands[i].coefficient));
        most = fmax(most, fabs(sum.summands[i].coefficient));
    }
    return most <= 4 * least;
}

static osw_polynomial expand_factor(osw_ring *ring, osw_node node) {
    osw_polynomial opened = osw_polynomial_expand(ring, node);
    return osw_vertex_of(ring->graph, node).operation != OSW_SUM || opens_safely(ring, opened)
               ? opened
               : osw_polynomial_of_atom(ring, node);
}

static osw_polynomial expand_anew(osw_ring *ring, osw_node node) {
    osw_graph *graph = ring->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (vertex.operation == OSW_PRODUCT) {
        osw_polynomial first = expand_factor(ring, osw_operand(graph, node, 0).node);
        return osw_polynomial_multiply(ring, first, expand_factor(ring, osw_operand(graph, node, 1).node));
    }
    if (vertex.operation != OSW_SUM || (vertex.depends == OSW_ON_PARAMETER && (vertex.count > 1 || vertex.value != 0)))
        return osw_polynomial_of_atom(ring, node);
    for (size_t k = 0; k < vertex.count; k++) /* first, as it needs the ring's one sum too */
        osw_polynomial_expand(ring, osw_operand(graph, node, k).node);
    osw_ring_add(ring, vertex.value, OSW_UNIT_MONOMIAL, (osw_polynomial){&(osw_summand){1, OSW_UNIT_MONOMIAL}, 1});
    for (size_t k = 0; k < vertex.count; k++) {
        osw_term term = osw_operand(graph, node, k);
        osw_ring_add(ring, term.factor, OSW_UNIT_MONOMIAL, osw_polynomial_expand(ring, term.node));
    }
    return osw_ring_finish(ring);
}

osw_polynomial osw_polynomial_expand(osw_ring *ring, osw_node node) {
    uint32_t known = osw_map_get(&ring->expanded, node);
    if (known != OSW_ABSENT)
        return ring->expansions[known];
    osw_polynomial expansion = expand_anew(ring, node);
    osw_map_put(&ring->expanded, node, (uint32_t)ring->expansion_count);
    OSW_PUSH(ring->arena, ring->expansions, ring->expansion_count, expansion);
    return expansion;
}

static uint32_t exponent_of(const osw_ring *ring, osw_monomial monomial, osw_node atom) {
    const monomial_entry *entry = &ring->monomials[monomial];
    for (size_t k = 0; k < entry->count; k++)
        if (entry->factors[k].atom == atom)
            return entry->factors[k].exponent;
    return 0;
}

/* The atom in most terms, one that moves if there is any. OSW_ZERO if no atom is left. */
static osw_node commonest_atom(osw_ring *ring, const osw_weighted *terms, size_t count, bool *moves, uint32_t *most) {
    uint32_t *counts = ring->atom_counts =
        osw_reserve(ring->arena, ring->atom_counts, ring->graph->count, sizeof *counts);
    osw_node best = OSW_ZERO;
    *moves = false;
    *most = 0;
    for (size_t i = 0; i < count; i++) {
        const monomial_entry *entry = &ring->monomials[terms[i].monomial];
        for (size_t k = 0; k < entry->count; k++) {
            osw_node atom = entry->factors[k].atom;
            uint32_t seen = ++counts[atom];
            bool this_moves = osw_depends(ring->graph, atom, ~(unsigned)OSW_ON_PARAMETER);

            if (this_moves > *moves || (this_moves == *moves && seen > *most)) {
                best = atom;
                *most = seen;
                *moves = this_moves;
            }
        }
    }
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < ring->monomials[terms[i].monomial].count; k++)
            counts[ring->monomials[terms[i].monomial].factors[k].atom] = 0;
    return best;
}

/* Moves the terms that hold the atom to the front, divides them by its lowest power, and returns how many they are. */
static size_t take_out(osw_ring *ring, osw_weighted *terms, size_t count, osw_node atom, uint32_t *power) {
    size_t taken = 0;
    *power = UINT32_MAX;
    for (size_t i = 0; i < count; i++) {
        uint32_t exponent = exponent_of(ring, terms[i].monomial, atom);
        if (exponent) {
            osw_weighted moved = terms[i];
            terms[i] = terms[taken];
            terms[taken++] = moved;
            *power = (uint32_t)osw_min(*power, exponent);
        }
    }
    for (size_t i = 0; i < taken; i++)
        terms[i].monomial = osw_monomial_times(ring, terms[i].monomial, atom, -(int)*power);
    return taken;
}

osw_node osw_nest(osw_ring *ring, osw_weighted *terms, size_t count) {
    osw_terms sum = {.graph = ring->graph};
    bool moves, any_moved = false;
    uint32_t most, power;
    for (osw_node atom; (atom = commonest_atom(ring, terms, count, &moves, &most)) != OSW_ZERO; any_moved |= moves) {
        if ((any_moved && !moves) || (most == 1 && count > LONGEST_RECOUNTED)) {
            size_t group = any_moved && !moves ? count : 1;
            for (size_t i = 0; i < count; i += group)
                osw_terms_add(&sum, 1, osw_nest(ring, terms + i, group));
            return osw_terms_finish(&sum);
        }
        size_t taken = take_out(ring, terms, count, atom, &power);
        osw_node inner = osw_nest(ring, terms, taken);
        osw_terms_add_product(&sum, 1, osw_whole_power(ring->graph, atom, power), inner);
        terms += taken;
        count -= taken;
    }
    for (size_t i = 0; i < count; i++)
        osw_terms_add(&sum, terms[i].weight.factor, terms[i].weight.node);
    return osw_terms_finish(&sum);
}
