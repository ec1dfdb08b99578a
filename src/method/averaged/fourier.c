#include "method/averaged/fourier.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_MODES = 2 * OSW_MOST_LINES + 1, HIGHEST_MULTIPLE = 16 };

typedef struct {
    osw_mode mode;
    osw_value coefficient;
} term;

/* With both of each conjugate pair. */
typedef struct {
    term *terms;
    size_t count;
} series;

typedef struct {
    osw_arena *arena;
    osw_graph *graph;
    osw_map places; /* of the nodes that have tones in them */
    series *known;
    size_t count;
    bool failed;
} analysis;

static bool has_tones(const analysis *a, osw_node node) {
    return osw_map_get(&a->places, node) != OSW_ABSENT;
}

static void add(analysis *a, series *to, osw_mode mode, double factor, osw_value coefficient) {
    size_t k = 0;
    while (k < to->count && memcmp(&to->terms[k].mode, &mode, sizeof mode) != 0)
        k++;
    if (k == to->count)
        OSW_PUSH(a->arena, to->terms, to->count, ((term){mode, osw_real(OSW_ZERO)}));
    to->terms[k].coefficient = osw_value_add(a->graph, to->terms[k].coefficient, factor, coefficient);
    a->failed |= to->count > MOST_MODES;
}

static series series_of(analysis *a, osw_node node) {
    series constant = {0};
    if (has_tones(a, node))
        // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): operands are taken before their users
        return a->known[osw_map_get(&a->places, node)];
    add(a, &constant, (osw_mode){{0}}, 1, osw_real(node));
    return constant;
}

static series of_tone(analysis *a, osw_tone tone, uint32_t angle, osw_node offset) {
    osw_graph *graph = a->graph;
    osw_node lag = osw_add(graph, osw_subtract(graph, tone.offset, offset), tone.rest);
    osw_value turn = {osw_apply(graph, OSW_COS, lag), OSW_ZERO, false};
    turn.im = osw_apply(graph, OSW_SIN, lag);
    if (osw_vertex_of(graph, tone.node).operation == OSW_SIN)
        turn = (osw_value){turn.im, osw_scale(graph, -1, turn.re), false};
    series result = {0};
    for (int sign = 1; sign >= -1; sign -= 2) {
        osw_mode mode = {{0}};
        mode.of[angle] = (int16_t)sign;
        add(a, &result, mode, 0.5, (osw_value){turn.re, osw_scale(graph, sign, turn.im), false});
    }
    return result;
}

static series of_product(analysis *a, series left, series right) {
    series result = {0};
    for (size_t i = 0; i < left.count; i++)
        for (size_t j = 0; j < right.count && !a->failed; j++) {
            osw_mode mode = left.terms[i].mode;
            for (size_t k = 0; k < OSW_MOST_ANGLES; k++) {
                mode.of[k] = (int16_t)(mode.of[k] + right.terms[j].mode.of[k]);
                a->failed |= abs(mode.of[k]) > HIGHEST_MULTIPLE;
            }
            add(a, &result, mode, 1,
                osw_value_multiply(a->graph, left.terms[i].coefficient, right.terms[j].coefficient));
        }
    return result;
}

static series of_operation(analysis *a, osw_node node) {
    osw_graph *graph = a->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    osw_node first = osw_operand(graph, node, 0).node, last = osw_operand(graph, node, vertex.count - 1).node;
    series result = {0};
    if (vertex.operation == OSW_PRODUCT) {
        series left = series_of(a, first);
        return of_product(a, left, series_of(a, last));
    }
    a->failed |= vertex.operation != OSW_SUM && (vertex.operation != OSW_WHEN || has_tones(a, first));
    if (vertex.value != 0)
        add(a, &result, (osw_mode){{0}}, vertex.value, osw_real(OSW_ONE));
    for (size_t k = vertex.operation == OSW_WHEN; k < vertex.count && !a->failed; k++) {
        series part = series_of(a, osw_operand(graph, node, k).node);
        for (size_t i = 0; i < part.count; i++) {
            osw_value value = part.terms[i].coefficient;
            if (vertex.operation == OSW_WHEN) {
                value.re = osw_apply2(graph, OSW_WHEN, first, value.re);
                value.im = osw_apply2(graph, OSW_WHEN, first, value.im);
            }
            add(a, &result, part.terms[i].mode, osw_operand(graph, node, k).factor, value);
        }
    }
    return result;
}

static void analyse(analysis *a, osw_nodes rates, const osw_tones *tones, const uint32_t *angles, osw_nodes offsets) {
    osw_nodes order = osw_reachable(a->arena, a->graph, rates, NULL);
    for (size_t i = 0, next = 0; i < order.count && !a->failed; i++) {
        osw_node node = order.nodes[i];
        const osw_tone *tone = next < tones->count && tones->items[next].node == node ? &tones->items[next++] : NULL;
        bool is_built_on_tones = false;
        for (size_t k = 0; k < osw_vertex_of(a->graph, node).count; k++)
            is_built_on_tones |= has_tones(a, osw_operand(a->graph, node, k).node);
        if (!is_built_on_tones && (!tone || angles[tone->slope] == OSW_ABSENT))
            continue;
        series found = is_built_on_tones ? of_operation(a, node)
                                         : of_tone(a, *tone, angles[tone->slope], offsets.nodes[angles[tone->slope]]);
        osw_map_put(&a->places, node, (uint32_t)a->count);
        OSW_PUSH(a->arena, a->known, a->count, found);
    }
}

static bool is_negative(osw_mode mode) {
    size_t k = 0;
    while (k + 1 < OSW_MOST_ANGLES && !mode.of[k])
        k++;
    return mode.of[k] < 0;
}

static osw_fourier_term *term_for(osw_arena *arena, osw_fourier_series *all, osw_mode mode, size_t rates) {
    for (size_t k = 0; k < all->count; k++)
        if (!memcmp(&all->terms[k].mode, &mode, sizeof mode))
            return &all->terms[k];
    osw_fourier_term fresh = {mode, {osw_nodes_zeros(arena, rates), osw_nodes_zeros(arena, rates)}};
    OSW_PUSH(arena, all->terms, all->count, fresh);
    return &all->terms[all->count - 1];
}

osw_fourier_series osw_fourier_series_of(osw_arena *arena, osw_graph *graph, osw_nodes rates, const osw_tones *tones,
                                         const uint32_t *angles, osw_nodes offsets) {
    analysis a = {osw_arena_child(arena), graph, .count = 0};
    osw_fourier_series all = {0};
    a.places.arena = a.arena;
    analyse(&a, rates, tones, angles, offsets);
    term_for(arena, &all, (osw_mode){{0}}, rates.count);
    for (size_t i = 0; i < rates.count && !a.failed; i++) {
        series rate = series_of(&a, rates.nodes[i]);
        for (size_t k = 0; k < rate.count; k++) {
            if (is_negative(rate.terms[k].mode))
                continue;
            osw_fourier_term *to = term_for(arena, &all, rate.terms[k].mode, rates.count);
            to->parts[0].nodes[i] = rate.terms[k].coefficient.re;
            to->parts[1].nodes[i] = rate.terms[k].coefficient.im;
        }
    }
    osw_arena_destroy(a.arena);
    return a.failed ? (osw_fourier_series){0} : all;
}

/* number * factor * rest, where the factor is of the parameters alone. */
typedef struct {
    double number;
    osw_node factor, rest;
} factored;

typedef struct {
    osw_arena *arena;
    osw_graph *graph;
    osw_map places;
    factored *known;
    size_t count;
} factoriser;

static factored factored_of(const factoriser *f, osw_node node) {
    if (osw_is_constant(f->graph, node))
        return (factored){osw_vertex_of(f->graph, node).value, OSW_ONE, OSW_ONE};
    osw_term multiple = osw_without_factor(f->graph, node);
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): operands are taken before their users
    return osw_moves(f->graph, node) ? f->known[osw_map_get(&f->places, node)]
                                     : (factored){multiple.factor, multiple.node, OSW_ONE};
}

/* Divides the parts that are not 0 by the first of them, or by its number if their factors differ. Returns that. */
static factored divide_by_first(osw_graph *graph, factored *parts, size_t count) {
    factored common = {0, OSW_ONE, OSW_ONE};
    for (size_t k = 0; k < count; k++)
        if (parts[k].number != 0 && common.number == 0)
            common = parts[k];
        else if (parts[k].number != 0 && parts[k].factor != common.factor)
            common.factor = OSW_ONE;
    for (size_t k = 0; k < count && common.number != 0; k++) {
        osw_node rest = common.factor == OSW_ONE ? osw_multiply(graph, parts[k].factor, parts[k].rest) : parts[k].rest;
        parts[k].rest = osw_scale(graph, parts[k].number / common.number, rest);
    }
    return common;
}

static factored factor_sum(const factoriser *f, osw_node node) {
    osw_graph *graph = f->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    factored *parts = OSW_NEW(f->arena, factored, vertex.count + 1);
    osw_terms sum = {.graph = graph};
    bool shares_rest = vertex.value == 0;
    parts[vertex.count] = (factored){vertex.value, OSW_ONE, OSW_ONE};
    for (size_t k = 0; k < vertex.count; k++) {
        parts[k] = factored_of(f, osw_operand(graph, node, k).node);
        parts[k].number *= osw_operand(graph, node, k).factor;
        shares_rest &= parts[k].rest == parts[0].rest;
    }
    for (size_t k = 0; shares_rest && k < vertex.count; k++)
        osw_terms_add(&sum, parts[k].number, parts[k].factor);
    factored whole =
        shares_rest ? factored_of(f, osw_terms_finish(&sum)) : divide_by_first(graph, parts, vertex.count + 1);
    for (size_t k = 0; !shares_rest && k <= vertex.count; k++)
        osw_terms_add(&sum, 1, parts[k].rest);
    whole.rest = shares_rest ? parts[0].rest : osw_terms_finish(&sum);
    return whole;
}

static factored factor_node(const factoriser *f, osw_node node) {
    osw_operation operation = osw_vertex_of(f->graph, node).operation;
    if (operation == OSW_SUM)
        return factor_sum(f, node);
    if (operation != OSW_PRODUCT && operation != OSW_WHEN)
        return (factored){1, OSW_ONE, node};
    osw_node first = osw_operand(f->graph, node, 0).node;
    factored a = operation == OSW_WHEN ? (factored){1, OSW_ONE, first} : factored_of(f, first),
             b = factored_of(f, osw_operand(f->graph, node, 1).node);
    osw_node factor = osw_multiply(f->graph, a.factor, b.factor);
    return (factored){a.number * b.number, factor, osw_apply2(f->graph, operation, a.rest, b.rest)};
}

osw_node osw_take_out_factor(osw_arena *arena, osw_graph *graph, osw_nodes field) {
    factoriser f = {osw_arena_child(arena), graph, .count = 0};
    f.places.arena = f.arena;
    osw_nodes order = osw_reachable(f.arena, graph, field, NULL);
    for (size_t i = 0; i < order.count; i++) {
        factored found = osw_moves(graph, order.nodes[i]) ? factor_node(&f, order.nodes[i]) : (factored){0};
        osw_map_put(&f.places, order.nodes[i], (uint32_t)f.count);
        OSW_PUSH(f.arena, f.known, f.count, found);
    }
    factored *parts = OSW_NEW(f.arena, factored, field.count);
    for (size_t i = 0; i < field.count; i++)
        parts[i] = factored_of(&f, field.nodes[i]);
    factored common = divide_by_first(graph, parts, field.count);
    for (size_t i = 0; i < field.count; i++)
        field.nodes[i] = parts[i].rest;
    osw_arena_destroy(f.arena);
    return osw_scale(graph, common.number, common.factor);
}
