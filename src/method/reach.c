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
    osw_operators operators = {system->graph, system->time, system->states, {system->a}, system->letters};
    for (size_t k = 0; k < system->letters; k++)
        for (size_t i = 0; i < system->a.count; i++)
            osw_nodes_add(arena, &operators.fields[1 + k], osw_multiply(system->graph, scale, system->b[k].nodes[i]));
    return operators;
}

typedef struct {
    const osw_system *system;
    const osw_reach *reach;
    osw_derivatives *derivatives[2]; /* a complex V also moves the state along i*b */
    size_t directions;
    const osw_words *words;
    osw_map affine; /* the nodes that are so, in the states and t together */
} enclosure;

/* The series of an affine node, with each word's integral at its bound. */
static osw_node radius_by_words(const enclosure *e, osw_node node) {
    osw_graph *graph = e->system->graph;
    osw_terms radius = {.graph = graph};
    for (size_t direction = 0; direction < e->directions; direction++)
        for (size_t w = 1; w < e->words->count; w++) {
            osw_word word = e->words->words[w];
            unsigned ones = osw_word_ones(word), zeros = osw_word_zeros(word);
            if (!ones && direction)
                continue;
            osw_node bound = osw_whole_power(graph, ones ? e->reach->time_in_ripple : e->reach->step, zeros);
            for (osw_word left = word; left != OSW_EMPTY_WORD; left = osw_word_stem(left))
                if (osw_word_last(left))
                    bound = osw_multiply(graph, bound, e->reach->swings[osw_word_last(left) - 1]);
            if (bound != OSW_ZERO)
                osw_terms_add_product(&radius, ripple_safety / tgamma((ones ? ones : zeros) + 1), bound,
                                      osw_apply(graph, OSW_ABS, osw_derivative(e->derivatives[direction], word, node)));
        }
    return osw_terms_finish(&radius);
}

static bool is_affine(const enclosure *e, osw_node node) {
    return !osw_moves(e->system->graph, node) || osw_map_get(&e->affine, node) != OSW_ABSENT;
}

static bool stays_affine(const enclosure *e, osw_node node) {
    const osw_graph *graph = e->system->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    size_t moving = 0;
    for (size_t k = 0; k < vertex.count; k++) {
        if (!is_affine(e, osw_operand(graph, node, k).node))
            return false;
        moving += osw_moves(graph, osw_operand(graph, node, k).node);
    }
    return !(vertex.depends & OSW_ON_DRIVE) &&
           (vertex.operation <= OSW_SUM || (vertex.operation == OSW_PRODUCT && moving == 1));
}

static osw_node radius_of(const enclosure *e, osw_node node, const osw_map *radii) {
    return !osw_moves(e->system->graph, node) ? OSW_ZERO
           : is_affine(e, node)               ? radius_by_words(e, node)
                                              : osw_map_get(radii, node);
}

/* Of a function that is monotone over the reach of one operand, or nearly so. */
static osw_node change_at_ends(osw_graph *graph, osw_node node, size_t operand, osw_node radius) {
    osw_vertex vertex = osw_vertex_of(graph, node);
    osw_node change = OSW_ZERO;
    for (int direction = -1; radius != OSW_ZERO && direction <= 1; direction += 2) {
        osw_node moved[] = {osw_operand(graph, node, 0).node, osw_operand(graph, node, vertex.count - 1).node};
        moved[operand] = osw_sum(graph, 0, (osw_term[]){{1, moved[operand]}, {direction, radius}}, 2);
        osw_node value = vertex.count == 1 ? osw_apply(graph, vertex.operation, moved[0])
                                           : osw_apply2(graph, vertex.operation, moved[0], moved[1]);
        change = osw_apply2(graph, OSW_MAX, change, osw_apply(graph, OSW_ABS, osw_subtract(graph, value, node)));
    }
    return change;
}

/* Ball arithmetic. Affine nodes are its leaves, so that what cancels between states does. */
static osw_node enclose(void *context, osw_node node, const osw_map *radii) {
    enclosure *e = context;
    const osw_system *system = e->system;
    osw_graph *graph = system->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (!osw_moves(graph, node) || stays_affine(e, node)) {
        osw_map_put(&e->affine, node, 0);
        return OSW_ZERO;
    }
    if (vertex.operation == OSW_INPUT) {
        const osw_oscillator *oscillator = &system->problem->oscillator;
        double duty = oscillator->duty.variable == OSW_NONE ? oscillator->duty.value : 0; /* where it is largest */
        return osw_constant(graph, node == system->angle ? 2 * M_PI : osw_waveform_peak(&oscillator->wave, duty));
    }
    osw_terms sum = {.graph = graph};
    osw_node a = osw_operand(graph, node, 0).node, b = osw_operand(graph, node, vertex.count - 1).node;
    for (size_t k = 0; vertex.operation == OSW_SUM && k < vertex.count; k++)
        osw_terms_add(&sum, fabs(osw_operand(graph, node, k).factor),
                      radius_of(e, osw_operand(graph, node, k).node, radii));
    if (vertex.operation == OSW_SUM)
        return osw_terms_finish(&sum);
    osw_node first = radius_of(e, a, radii), second = vertex.count == 1 ? OSW_ZERO : radius_of(e, b, radii);
    switch (vertex.operation) {
    case OSW_PRODUCT:
        osw_terms_add_product(&sum, 1, osw_apply(graph, OSW_ABS, a), second);
        osw_terms_add_product(&sum, 1, osw_add(graph, osw_apply(graph, OSW_ABS, b), second), first);
        return osw_terms_finish(&sum);
    case OSW_SIN:
    case OSW_COS: return osw_apply2(graph, OSW_MIN, first, osw_constant(graph, 2));
    case OSW_WHEN: return osw_apply2(graph, OSW_WHEN, a, second);
    case OSW_SIGN:
    case OSW_KNOT:
    case OSW_LOOKUP:
    case OSW_QUOTIENT: return OSW_ZERO; /* its switch has a probe of its own */
    default: {
        osw_node change = change_at_ends(graph, node, 0, first);
        return osw_add(graph, change, change_at_ends(graph, node, 1, second));
    }
    }
}

static osw_nodes times_i(osw_arena *arena, const osw_system *system, osw_nodes field) {
    osw_nodes turned = osw_nodes_zeros(arena, field.count);
    for (size_t i = 0; i < system->part_count; i++) {
        osw_parts parts = system->parts[i];
        if (parts.im == OSW_NONE)
            continue;
        turned.nodes[parts.re] = osw_scale(system->graph, -1, field.nodes[parts.im]);
        turned.nodes[parts.im] = field.nodes[parts.re];
    }
    return turned;
}

static osw_nodes radii_of(osw_arena *arena, const osw_system *system, const osw_operators *operators,
                          const osw_reach *reach, osw_nodes nodes) {
    osw_cells cells = osw_cells_triangle(RIPPLE_LETTERS, RIPPLE_LETTERS);
    enclosure e = {system,
                   reach,
                   {osw_derivatives_create(arena, operators, OSW_MAX_GRAPH_SIZE)},
                   1,
                   osw_words_create(arena, &cells, operators->drives),
                   {.arena = arena}};
    if (system->has_complex_letter) {
        osw_operators turned = *operators;
        for (size_t k = 1; k <= operators->drives; k++)
            turned.fields[k] = times_i(arena, system, operators->fields[k]);
        e.derivatives[e.directions++] = osw_derivatives_create(arena, &turned, OSW_MAX_GRAPH_SIZE);
    }
    osw_nodes radii = osw_rewrite(arena, system->graph, nodes, enclose, &e);
    for (size_t i = 0; i < nodes.count; i++)
        radii.nodes[i] = is_affine(&e, nodes.nodes[i]) ? radius_by_words(&e, nodes.nodes[i]) : radii.nodes[i];
    return radii;
}

osw_overreach osw_probe_overreach(osw_arena *arena, const osw_system *system, const osw_operators *operators,
                                  const osw_reach *reach, const osw_probes *probes, osw_nodes distances) {
    osw_graph *graph = system->graph;
    osw_nodes followed = osw_nodes_zeros(arena, probes->count);
    osw_overreach over = {OSW_ZERO, OSW_ZERO};
    for (size_t i = 0; i < probes->count; i++)
        if (probes->items[i].kind != OSW_PROBE_ANGLE && probes->items[i].kind != OSW_PROBE_EDGE)
            followed.nodes[i] = probes->items[i].of;
    osw_nodes radii = radii_of(arena, system, operators, reach, followed);
    for (size_t i = 0; i < probes->count; i++) {
        const osw_probe *probe = &probes->items[i];
        if (radii.nodes[i] == OSW_ZERO)
            continue;
        osw_node distance = distances.count ? distances.nodes[i] : osw_apply(graph, OSW_ABS, probe->of);
        osw_node excess = osw_subtract(graph, radii.nodes[i], osw_probe_radius(graph, probe, distance));
        osw_node *worst = probe->kind == OSW_PROBE_CORNER ? &over.corner : &over.feature;
        *worst = osw_apply2(graph, OSW_MAX, *worst,
                            osw_apply2(graph, OSW_WHEN, probe->active, osw_apply(graph, OSW_SIGN, excess)));
    }
    return over;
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
                              unsigned terms, const osw_node *distances) {
    osw_graph *graph = system->graph;
    osw_operators along = *operators;
    osw_node distance = operators->drives > 1 ? OSW_ONE : distances[0];
    if (operators->drives > 1)
        along.fields[1] = osw_nodes_zeros(arena, system->states.count);
    for (size_t k = 0; operators->drives > 1 && k < operators->drives; k++)
        for (size_t i = 0; i < system->states.count; i++)
            along.fields[1].nodes[i] = osw_add(graph, along.fields[1].nodes[i],
                                               osw_multiply(graph, distances[k], operators->fields[1 + k].nodes[i]));
    osw_derivatives *derivatives = osw_derivatives_create(arena, &along, OSW_MAX_GRAPH_SIZE);
    terms = (unsigned)osw_min(terms, OSW_MAX_WORD_LENGTH - 1);
    osw_nodes moved = series_along_b(arena, derivatives, graph, system->states, terms + 1, distance);
    osw_nodes mismatch = osw_nodes_zeros(arena, moved.count);
    for (size_t letter = 0; letter <= operators->drives; letter++) {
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

double osw_largest_swing(osw_arena *arena, const osw_oscillator *oscillator) {
    osw_arena *scratch = osw_arena_child(arena);
    osw_cells cells = {{0}};
    osw_cells_add_box(&cells, 0, 1);
    double duty = oscillator->duty.variable == OSW_NONE ? oscillator->duty.value : 0.5; /* where it is largest */
    const osw_floquet *floquet = osw_floquet_create(scratch, osw_words_create(scratch, &cells, 1),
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

osw_node osw_wandering(const osw_system *system, size_t letter) {
    static const double radians_in_run = 9173.3;
    double rate = radians_in_run * sqrt(1 + (double)letter / M_PI) / osw_span(system->problem);
    return osw_apply(system->graph, OSW_SIN, osw_sum(system->graph, 1, &(osw_term){rate, system->time}, 1));
}
