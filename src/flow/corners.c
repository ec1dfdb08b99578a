#include "flow/corners.h"

#include "expr/calculus.h"
#include "flow/solver.h"

#include <float.h>

enum { SCAN_POINTS = 65536, MOST_BREAKPOINTS = 1000, LONGEST_SCANNED = 200 };

static osw_nodes only(osw_node *node) {
    return (osw_nodes){node, 1};
}

/* Adds the zero of a node that is affine in t, unless it is known to lie outside the run. */
static void add_affine_breakpoint(osw_arena *arena, const osw_system *system, osw_corners *corners, osw_node node) {
    osw_graph *graph = system->graph;
    osw_node time = system->time, zero = OSW_ZERO, one = OSW_ONE;
    osw_node offset = osw_substitute(arena, graph, only(&node), only(&time), only(&zero)).nodes[0];
    osw_node slope = osw_differentiate(arena, graph, only(&node), only(&time), only(&one)).nodes[0];
    osw_node breakpoint = osw_divide(graph, osw_scale(graph, -1, offset), slope);
    double value = osw_vertex_of(graph, breakpoint).value, gap = osw_breakpoint_gap(system->problem);
    if (osw_is_constant(graph, breakpoint) &&
        !(value >= system->problem->start - gap && value <= system->problem->end + gap))
        return;
    for (size_t i = 0; i < corners->breakpoints.count; i++)
        if (corners->breakpoints.nodes[i] == breakpoint)
            return;
    osw_nodes_add(arena, &corners->breakpoints, breakpoint);
    osw_nodes_add(arena, &corners->at_breakpoints, node);
}

static bool is_positive_at(const osw_evaluator *evaluator, osw_node time, osw_node node, double t) {
    evaluator->values[time] = t;
    osw_evaluate(evaluator);
    return evaluator->values[node] > 0;
}

/* Finds the zeros of a switch in t alone by scanning. False if there are too many. */
static bool add_scanned_breakpoints(osw_arena *arena, const osw_system *system, osw_corners *corners, osw_node node) {
    osw_evaluator evaluator = osw_evaluator_create(arena, system->graph, only(&node));
    double gap = osw_breakpoint_gap(system->problem), start = system->problem->start - gap,
           span = osw_span(system->problem) + 2 * gap;
    size_t had = corners->breakpoints.count;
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
        osw_nodes_add(arena, &corners->breakpoints, osw_constant(system->graph, after));
        fits = corners->breakpoints.count <= MOST_BREAKPOINTS;
    }
    osw_release(evaluator.values);
    corners->breakpoints.count = fits ? corners->breakpoints.count : had;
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
        bool affine = is_affine_in_time(arena, graph, node) && corners.breakpoints.count < MOST_BREAKPOINTS;
        if (affine)
            add_affine_breakpoint(arena, system, &corners, node);
        bool known = affine || (osw_vertex_of(graph, node).depends == OSW_ON_TIME &&
                                add_scanned_breakpoints(arena, system, &corners, node));
        osw_nodes_add(arena, known ? &corners.known : &corners.unknown, node);
    }
    /* A pulse such as exp(-((t - 5)/w)^2) is centred where some t - t0 inside it is zero. Landing there shows it. */
    osw_nodes inside = osw_reachable(arena, graph, pulse_arguments(arena, system), NULL);
    for (size_t i = 0; i < inside.count && corners.breakpoints.count < MOST_BREAKPOINTS; i++)
        if (is_affine_in_time(arena, graph, inside.nodes[i]))
            add_affine_breakpoint(arena, system, &corners, inside.nodes[i]);
    return corners;
}

double osw_longest_step(const osw_system *system, osw_nodes watched) {
    bool timed = osw_nodes_depend(system->graph, system->rates, OSW_ON_TIME) ||
                 osw_nodes_depend(system->graph, watched, OSW_ON_TIME);
    return osw_span(system->problem) / (timed ? 40 : 8);
}

double osw_breakpoint_gap(const osw_problem *problem) {
    return 16 * DBL_EPSILON * fmax(fabs(problem->start), fabs(problem->end));
}

bool osw_next_segment(const osw_problem *problem, const double *breakpoints, size_t count, double end, double *from,
                      double *to) {
    double gap = osw_breakpoint_gap(problem), start = *from;
    for (size_t i = 0; i < count; i++)
        if (fabs(breakpoints[i] - start) <= 4 * gap)
            *from = fmax(*from, breakpoints[i] + gap);
    *to = end;
    for (size_t i = 0; i < count; i++)
        if (breakpoints[i] > start + 4 * gap)
            *to = fmin(*to, breakpoints[i] - gap);
    *to = fmax(*to, *from);
    return *to >= end - 4 * gap;
}
