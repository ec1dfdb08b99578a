#include "method/reach.h"

#include "flow/solver.h"
#include "series/floquet.h"

enum {
    RIPPLE_LETTERS = 3, /* of the words that bound a switch's ripple; the safety factor covers the rest */
    SWING_SAMPLES = 64,
};
static const double ripple_safety = 1.25;
/* A mismatch in a acts only while the ripple is near the point tried, a quarter of the time at most. One in b is one in
 * the state, met once; spread over a typical step, a tenth of the run, it becomes a rate. */
static const double share_near_point = 0.25, typical_steps = 10;

osw_operators osw_system_operators(osw_arena *arena, const osw_system *system, osw_node scale) {
    osw_operators operators = {
        system->graph, system->time, system->states, {system->a, osw_nodes_zeros(arena, system->b.count)}};
    for (size_t i = 0; i < system->b.count; i++)
        operators.fields[1].nodes[i] = osw_multiply(system->graph, scale, system->b.nodes[i]);
    return operators;
}

static void add_ripple(osw_arena *arena, const osw_operators *operators, osw_nodes switches, const osw_node reach[2],
                       osw_nodes ripples) {
    osw_graph *graph = operators->graph;
    osw_derivatives *derivatives = osw_derivatives_create(arena, operators, OSW_MAX_GRAPH_SIZE);
    for (osw_word word = 2; osw_word_length(word) <= RIPPLE_LETTERS; word++) {
        unsigned ones = osw_word_ones(word);
        if (!ones)
            continue;
        osw_node in_time = osw_whole_power(graph, reach[0], osw_word_zeros(word));
        osw_node bound = osw_scale(graph, 1 / tgamma(ones + 1),
                                   osw_multiply(graph, in_time, osw_whole_power(graph, reach[1], ones)));
        for (size_t i = 0; i < switches.count; i++) {
            osw_node size = osw_apply(graph, OSW_ABS, osw_derivative(derivatives, word, switches.nodes[i]));
            ripples.nodes[i] = osw_add(graph, ripples.nodes[i], osw_multiply(graph, bound, size));
        }
    }
}

osw_nodes osw_corner_margins(osw_arena *arena, const osw_system *system, const osw_operators *operators,
                             osw_nodes switches, const osw_node reach[2]) {
    osw_graph *graph = system->graph;
    osw_nodes margins = osw_nodes_zeros(arena, switches.count);
    if (!switches.count)
        return margins;
    add_ripple(arena, operators, switches, reach, margins);
    if (!osw_is_real(system->wave)) { /* a complex V also moves the state along i*b */
        osw_operators turned = *operators;
        turned.fields[1] = osw_nodes_zeros(arena, system->b.count);
        for (size_t i = 0; i < system->part_count; i++) {
            osw_parts parts = system->parts[i];
            if (parts.im == OSW_NONE)
                continue;
            turned.fields[1].nodes[parts.re] = osw_scale(graph, -1, operators->fields[1].nodes[parts.im]);
            turned.fields[1].nodes[parts.im] = operators->fields[1].nodes[parts.re];
        }
        add_ripple(arena, &turned, switches, reach, margins);
    }
    for (size_t i = 0; i < switches.count; i++) {
        osw_node room = osw_sum(
            graph, 0,
            (osw_term[]){{1, osw_apply(graph, OSW_ABS, switches.nodes[i])}, {-ripple_safety, margins.nodes[i]}}, 2);
        room = osw_apply2(graph, OSW_MAX, room, OSW_ZERO);
        margins.nodes[i] = osw_multiply(graph, osw_apply(graph, OSW_SIGN, switches.nodes[i]), room);
    }
    return margins;
}

/* The sum of distance^n/n! * L1^n f for n up to `terms`, for each f. */
static osw_nodes series_along_b(osw_arena *arena, osw_derivatives *derivatives, osw_graph *graph, osw_nodes of,
                                unsigned terms, osw_node distance) {
    osw_nodes sums = osw_nodes_zeros(arena, of.count);
    for (size_t i = 0; i < of.count; i++) {
        osw_node derived[OSW_MAX_WORD_LENGTH + 1];
        for (unsigned n = 0; n <= terms; n++)
            derived[n] = osw_derivative(derivatives, ((osw_word)2 << n) - 1, of.nodes[i]);
        for (unsigned n = terms + 1; n-- > 0;)
            sums.nodes[i] =
                osw_sum(graph, 0,
                        (osw_term[]){{1, derived[n]}, {1. / (n + 1), osw_multiply(graph, distance, sums.nodes[i])}}, 2);
    }
    return sums;
}

osw_nodes osw_series_mismatch(osw_arena *arena, const osw_system *system, const osw_operators *operators,
                              unsigned terms, osw_node distance) {
    osw_graph *graph = system->graph;
    osw_derivatives *derivatives = osw_derivatives_create(arena, operators, OSW_MAX_GRAPH_SIZE);
    terms = (unsigned)osw_min(terms, OSW_MAX_WORD_LENGTH - 1);
    osw_nodes moved = series_along_b(arena, derivatives, graph, system->states, terms + 1, distance);
    osw_nodes mismatch = osw_nodes_zeros(arena, moved.count);
    for (int letter = 0; letter < 2; letter++) {
        osw_nodes truth = osw_substitute(arena, graph, operators->fields[letter], system->states, moved);
        osw_nodes series = series_along_b(arena, derivatives, graph, operators->fields[letter], terms, distance);
        double weight = letter ? typical_steps / osw_span(system->problem) : share_near_point;
        for (size_t i = 0; i < moved.count; i++) {
            osw_node size = osw_apply(graph, OSW_ABS, osw_subtract(graph, truth.nodes[i], series.nodes[i]));
            mismatch.nodes[i] = osw_sum(graph, 0, (osw_term[]){{1, mismatch.nodes[i]}, {weight, size}}, 2);
        }
    }
    return mismatch;
}

double osw_largest_swing(osw_arena *arena, const osw_problem *problem) {
    const osw_oscillator *oscillator = &problem->oscillator;
    osw_arena *scratch = osw_arena_child(arena);
    osw_cells cells = {{0}};
    osw_cells_add_box(&cells, 0, 1);
    double duty = oscillator->duty.variable == OSW_NONE ? oscillator->duty.value : 0.5; /* where it is largest */
    const osw_floquet *floquet = osw_floquet_create(scratch, osw_words_create(scratch, &cells),
                                                    osw_panels_create(scratch, &oscillator->wave, duty, 1));
    double swing = 0;
    for (size_t i = 0; i < SWING_SAMPLES + floquet->panels->count; i++) {
        double complex ripple[2];
        osw_floquet_ripple(floquet,
                           i < SWING_SAMPLES ? (double)i / SWING_SAMPLES : floquet->panels->edges[i - SWING_SAMPLES], 2,
                           ripple);
        swing = fmax(swing, cabs(ripple[1]));
    }
    osw_arena_destroy(scratch);
    return swing;
}
