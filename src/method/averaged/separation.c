#include "method/averaged/separation.h"

#include "method/averaged/fourier.h"

#include <string.h>

enum { MOST_WAVES = 64 }; /* in one node, and in all the rates */

typedef struct {
    osw_node slow, wave;
} term;

/* No two terms have the same wave. */
typedef struct {
    term *terms;
    size_t count;
} sum;

typedef struct {
    osw_arena *arena;
    osw_graph *graph;
    osw_map places; /* of the nodes that mix theta with t or the states */
    sum *known;
    size_t count;
    bool failed;
} separator;

static void add(separator *s, sum *to, double factor, osw_node slow, osw_node wave) {
    osw_term multiple = osw_without_factor(s->graph, wave);
    size_t k = 0;
    while (k < to->count && to->terms[k].wave != multiple.node)
        k++;
    if (k == to->count)
        OSW_PUSH(s->arena, to->terms, to->count, ((term){OSW_ZERO, multiple.node}));
    to->terms[k].slow = osw_sum(s->graph, 0, (osw_term[]){{1, to->terms[k].slow}, {factor * multiple.factor, slow}}, 2);
    s->failed |= to->count > MOST_WAVES;
}

static bool has_theta(const separator *s, osw_node node) {
    return osw_depends(s->graph, node, OSW_ON_DRIVE);
}

static sum sum_of(separator *s, osw_node node) {
    sum single = {0};
    if (osw_map_get(&s->places, node) != OSW_ABSENT)
        // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a node with a place has its sum
        return s->known[osw_map_get(&s->places, node)];
    add(s, &single, 1, has_theta(s, node) ? OSW_ONE : node, has_theta(s, node) ? node : OSW_ONE);
    return single;
}

/* Of slow + wave. */
static sum by_addition_theorem(separator *s, osw_operation function, sum argument) {
    /* f(a + b) is the sum of sign * first(a) * second(b), where OSW_CONSTANT stands for 1. */
    static const struct {
        double sign;
        osw_operation of, first, second;
    } theorems[] = {
        {1, OSW_SIN, OSW_SIN, OSW_COS},          {1, OSW_SIN, OSW_COS, OSW_SIN},    {1, OSW_COS, OSW_COS, OSW_COS},
        {-1, OSW_COS, OSW_SIN, OSW_SIN},         {1, OSW_SINH, OSW_SINH, OSW_COSH}, {1, OSW_SINH, OSW_COSH, OSW_SINH},
        {1, OSW_COSH, OSW_COSH, OSW_COSH},       {1, OSW_COSH, OSW_SINH, OSW_SINH}, {1, OSW_EXPM1, OSW_EXP, OSW_EXPM1},
        {1, OSW_EXPM1, OSW_EXPM1, OSW_CONSTANT}, {1, OSW_EXP, OSW_EXP, OSW_EXP}};
    osw_graph *graph = s->graph;
    osw_node slow = OSW_ZERO, wave = OSW_ZERO;
    sum result = {0};
    for (const term *t = argument.terms; t < argument.terms + argument.count; t++) {
        if (t->wave == OSW_ONE)
            slow = t->slow;
        else
            wave = osw_add(graph, wave, osw_multiply(graph, t->slow, t->wave));
    }
    if (osw_depends(graph, wave, OSW_ON_TIME | OSW_ON_STATE))
        return result;
    for (size_t k = 0; k < OSW_LENGTH(theorems); k++)
        if (theorems[k].of == function)
            add(s, &result, theorems[k].sign, osw_apply(graph, theorems[k].first, slow),
                theorems[k].second == OSW_CONSTANT ? OSW_ONE : osw_apply(graph, theorems[k].second, wave));
    return result;
}

/* Empty if it does not separate. */
static sum separate_node(separator *s, osw_node node) {
    osw_graph *graph = s->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    osw_node first = osw_operand(graph, node, 0).node;
    sum result = {0}, left = sum_of(s, first), right = sum_of(s, osw_operand(graph, node, vertex.count - 1).node);
    switch (vertex.operation) {
    case OSW_SUM:
        add(s, &result, vertex.value, OSW_ONE, OSW_ONE);
        for (size_t k = 0; k < vertex.count && !s->failed; k++) {
            sum part = sum_of(s, osw_operand(graph, node, k).node);
            for (size_t i = 0; i < part.count; i++)
                add(s, &result, osw_operand(graph, node, k).factor, part.terms[i].slow, part.terms[i].wave);
        }
        return result;
    case OSW_PRODUCT:
        for (size_t k = 0; k < left.count * right.count && !s->failed; k++) {
            term a = left.terms[k / right.count], b = right.terms[k % right.count];
            osw_node slow = osw_multiply(graph, a.slow, b.slow);
            add(s, &result, 1, slow, osw_multiply(graph, a.wave, b.wave));
        }
        return result;
    case OSW_WHEN:
        for (size_t k = 0; k < right.count && !has_theta(s, first); k++)
            add(s, &result, 1, osw_apply2(graph, OSW_WHEN, first, right.terms[k].slow), right.terms[k].wave);
        return result;
    default: return by_addition_theorem(s, vertex.operation, left);
    }
}

static void add_wave(osw_arena *arena, osw_graph *graph, osw_separated *all, osw_node wave, osw_nodes field) {
    osw_node factor = osw_take_out_factor(arena, graph, field);
    size_t k = 0, count = all->waves.count;
    if (factor == OSW_ZERO)
        return;
    while (k < count && memcmp(all->fields[k].nodes, field.nodes, field.count * sizeof *field.nodes) != 0)
        k++;
    if (k == count) {
        OSW_PUSH(arena, all->fields, count, field);
        osw_nodes_add(arena, &all->waves, OSW_ZERO);
    }
    all->waves.nodes[k] = osw_add(graph, all->waves.nodes[k], osw_multiply(graph, factor, wave));
}

osw_separated osw_separate(osw_arena *arena, osw_graph *graph, osw_nodes rates) {
    separator s = {osw_arena_child(arena), graph, .count = 0};
    s.places.arena = s.arena;
    osw_nodes order = osw_reachable(s.arena, graph, rates, NULL);
    for (size_t i = 0; i < order.count && !s.failed; i++) {
        if (!has_theta(&s, order.nodes[i]) || !osw_depends(graph, order.nodes[i], OSW_ON_TIME | OSW_ON_STATE))
            continue;
        sum found = separate_node(&s, order.nodes[i]);
        s.failed |= !found.count;
        osw_map_put(&s.places, order.nodes[i], (uint32_t)s.count);
        OSW_PUSH(s.arena, s.known, s.count, found);
    }
    osw_separated all = {.steady = osw_nodes_zeros(arena, rates.count)};
    osw_node waves[MOST_WAVES + 1] = {OSW_ONE};
    osw_nodes fields[MOST_WAVES + 1] = {all.steady};
    size_t count = 1;
    for (size_t i = 0; i < rates.count && !s.failed; i++) {
        sum rate = sum_of(&s, rates.nodes[i]);
        for (const term *t = rate.terms; t < rate.terms + rate.count && !s.failed; t++) {
            size_t k = 0;
            while (k < count && waves[k] != t->wave)
                k++;
            if (k == count) {
                waves[count] = t->wave;
                fields[count++] = osw_nodes_zeros(arena, rates.count);
            }
            fields[k].nodes[i] = t->slow;
            s.failed = count > MOST_WAVES;
        }
    }
    for (size_t k = 1; k < count && !s.failed; k++)
        add_wave(arena, graph, &all, waves[k], fields[k]);
    osw_arena_destroy(s.arena);
    return all;
}
