#include "method/corners.h"

#include "expr/calculus.h"
#include "method/solver.h"
#include "series/floquet.h"

#include <float.h>

enum { SCAN_POINTS = 65536, MOST_MARKS = 1000, LONGEST_SCANNED = 200, RIPPLE_LETTERS = 3, SWING_SAMPLES = 64 };

static osw_nodes only(osw_node *node) {
    return (osw_nodes){node, 1};
}

/* Adds the zero of a node that is affine in t, unless it is known to lie outside the run. */
static void add_affine_mark(osw_arena *arena, const osw_system *system, osw_corners *corners, osw_node node) {
    osw_graph *graph = system->graph;
    osw_node time = system->time, zero = OSW_ZERO, one = OSW_ONE;
    osw_node offset = osw_substitute(arena, graph, only(&node), only(&time), only(&zero)).nodes[0];
    osw_node slope = osw_differentiate(arena, graph, only(&node), only(&time), only(&one)).nodes[0];
    osw_node mark = osw_divide(graph, osw_scale(graph, -1, offset), slope);
    double value = osw_vertex_of(graph, mark).value, gap = osw_mark_gap(system->problem);
    if (osw_is_constant(graph, mark) && !(value >= system->problem->start - gap && value <= system->problem->end + gap))
        return;
    for (size_t i = 0; i < corners->marks.count; i++)
        if (corners->marks.nodes[i] == mark)
            return;
    osw_nodes_add(arena, &corners->marks, mark);
    osw_nodes_add(arena, &corners->at_marks, node);
}

static bool is_positive_at(const osw_evaluator *evaluator, osw_node time, osw_node node, double t) {
    evaluator->values[time] = t;
    osw_evaluate(evaluator);
    return evaluator->values[node] > 0;
}

/* Finds the zeros of a switch in t alone by scanning. False if there are too many. */
static bool add_scanned_marks(osw_arena *arena, const osw_system *system, osw_corners *corners, osw_node node) {
    osw_evaluator evaluator = osw_evaluator_create(arena, system->graph, only(&node));
    double gap = osw_mark_gap(system->problem), start = system->problem->start - gap,
           span = osw_span(system->problem) + 2 * gap;
    size_t had = corners->marks.count;
    bool fits = evaluator.order.count <= LONGEST_SCANNED, was = is_positive_at(&evaluator, system->time, node, start);
    for (size_t i = 1; i <= SCAN_POINTS && fits; i++) {
        double before = start + span * (double)(i - 1) / SCAN_POINTS, after = start + span * (double)i / SCAN_POINTS;
        if (is_positive_at(&evaluator, system->time, node, after) == was)
            continue;
        while (after - before > gap / 8) {
            double middle = (before + after) / 2;
            *(is_positive_at(&evaluator, system->time, node, middle) == was ? &before : &after) = middle;
        }
        was = !was;
        osw_nodes_add(arena, &corners->marks, osw_constant(system->graph, after));
        fits = corners->marks.count <= MOST_MARKS;
    }
    osw_release(evaluator.values);
    corners->marks.count = fits ? corners->marks.count : had;
    return fits;
}

static bool is_affine_in_time(osw_arena *arena, const osw_graph *graph, osw_node node) {
    return osw_depends(graph, node, OSW_ON_TIME) &&
           !osw_depends(graph, node, ~(unsigned)(OSW_ON_TIME | OSW_ON_PARAMETER)) &&
           osw_is_affine(arena, graph, only(&node), OSW_ON_TIME);
}

/* The operands of functions that can make a pulse: all but sums, products, and sin and cos, which are never flat. */
static osw_nodes pulse_arguments(osw_arena *arena, const osw_system *system) {
    const osw_graph *graph = system->graph;
    osw_nodes order = osw_reachable(arena, graph, system->rates, NULL), arguments = {0};
    for (size_t i = 0; i < order.count; i++) {
        osw_vertex vertex = osw_vertex_of(graph, order.nodes[i]);
        if (vertex.operation > OSW_PRODUCT && vertex.operation != OSW_SIN && vertex.operation != OSW_COS)
            osw_nodes_add(arena, &arguments, osw_operand(graph, order.nodes[i], 0).node);
    }
    return arguments;
}

osw_corners osw_corners_find(osw_arena *arena, const osw_system *system) {
    osw_graph *graph = system->graph;
    osw_corners corners = {0};
    osw_nodes switches = osw_switches(arena, graph, system->rates);
    for (size_t i = 0; i < switches.count; i++) {
        osw_node node = switches.nodes[i];
        bool affine = is_affine_in_time(arena, graph, node) && corners.marks.count < MOST_MARKS;
        if (affine)
            add_affine_mark(arena, system, &corners, node);
        bool known = affine || (osw_vertex_of(graph, node).depends == OSW_ON_TIME &&
                                add_scanned_marks(arena, system, &corners, node));
        osw_nodes_add(arena, known ? &corners.known : &corners.unknown, node);
    }
    /* A pulse such as exp(-((t - 5)/w)^2) is centred where some t - t0 inside it is zero. Landing there shows it. */
    osw_nodes inside = osw_reachable(arena, graph, pulse_arguments(arena, system), NULL);
    for (size_t i = 0; i < inside.count && corners.marks.count < MOST_MARKS; i++)
        if (is_affine_in_time(arena, graph, inside.nodes[i]))
            add_affine_mark(arena, system, &corners, inside.nodes[i]);
    return corners;
}

double osw_longest_step(const osw_system *system, osw_nodes watched) {
    bool timed = osw_nodes_depend(system->graph, system->rates, OSW_ON_TIME) ||
                 osw_nodes_depend(system->graph, watched, OSW_ON_TIME);
    return osw_span(system->problem) / (timed ? 40 : 8);
}

double osw_mark_gap(const osw_problem *problem) {
    return 16 * DBL_EPSILON * fmax(fabs(problem->start), fabs(problem->end));
}

bool osw_next_segment(const osw_problem *problem, const double *marks, size_t count, double end, double *from,
                      double *to) {
    double gap = osw_mark_gap(problem), start = *from;
    for (size_t i = 0; i < count; i++)
        if (fabs(marks[i] - start) <= 4 * gap)
            *from = fmax(*from, marks[i] + gap);
    *to = end;
    for (size_t i = 0; i < count; i++)
        if (marks[i] > start + 4 * gap)
            *to = fmin(*to, marks[i] - gap);
    *to = fmax(*to, *from);
    return *to >= end - 4 * gap;
}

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
            graph, 0, (osw_term[]){{1, osw_apply(graph, OSW_ABS, switches.nodes[i])}, {-1.25, margins.nodes[i]}}, 2);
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
        /* A mismatch in b is one in the state, met once; spread over a typical step it becomes a rate. */
        double weight = letter ? 10 / osw_span(system->problem) : 0.25;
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
