#include "flow/guard.h"

#include "expr/calculus.h"
#include "flow/batch.h"

enum { LARGEST_JACOBIAN = 32 };
static const double fastest_slow_rate = 0.25; /* over omega */
static const double narrow_power = 64;

static osw_node size_of(osw_graph *graph, osw_node node) {
    return osw_apply(graph, OSW_ABS, node);
}

static osw_node larger(osw_graph *graph, osw_node a, osw_node b) {
    return a == OSW_ZERO ? b : b == OSW_ZERO ? a : osw_apply2(graph, OSW_MAX, a, b);
}

/* From the products J_ij J_ji, which do not depend on the units of the states. */
static osw_node squared_rate_by_pairs(osw_arena *arena, const osw_system *system, osw_nodes rates) {
    osw_graph *graph = system->graph;
    osw_nodes columns[LARGEST_JACOBIAN];
    osw_node one = OSW_ONE, largest = OSW_ZERO;
    for (size_t j = 0; j < rates.count; j++)
        columns[j] =
            osw_differentiate(arena, graph, rates, (osw_nodes){system->states.nodes + j, 1}, (osw_nodes){&one, 1});
    for (size_t i = 0; i < rates.count; i++) {
        osw_terms row = {.graph = graph};
        for (size_t j = 0; j < rates.count; j++)
            osw_terms_add(&row, 1, size_of(graph, osw_multiply(graph, columns[i].nodes[j], columns[j].nodes[i])));
        largest = larger(graph, largest, osw_terms_finish(&row));
    }
    return largest;
}

/* Two turns of the power method, which is exact for a pair of eigenvalues and needs no Jacobian. */
static osw_node squared_rate_by_powers(osw_arena *arena, const osw_system *system, osw_nodes rates) {
    osw_graph *graph = system->graph;
    osw_nodes direction = osw_nodes_zeros(arena, rates.count);
    osw_node squares[3];
    for (size_t i = 0; i < rates.count; i++)
        direction.nodes[i] = osw_constant(graph, sin((double)(i * i) + 1));
    for (size_t turn = 0; turn < 3; turn++) {
        osw_terms square = {.graph = graph};
        direction = osw_differentiate(arena, graph, rates, system->states, direction);
        for (size_t i = 0; i < rates.count; i++)
            osw_terms_add_product(&square, 1, direction.nodes[i], direction.nodes[i]);
        squares[turn] = osw_terms_finish(&square);
    }
    osw_node ratio = osw_divide(graph, squares[2], osw_sum(graph, 1e-300, &(osw_term){1, squares[0]}, 1));
    return osw_apply(graph, OSW_SQRT, ratio);
}

osw_node osw_own_rate(osw_arena *arena, const osw_system *system) {
    osw_nodes rates =
        osw_system_at(arena, system, system->rates, (osw_point){.time = system->time, .wave = system->mean});
    return osw_apply(
        system->graph, OSW_SQRT,
        (rates.count <= LARGEST_JACOBIAN ? squared_rate_by_pairs : squared_rate_by_powers)(arena, system, rates));
}

static bool moves_undriven(const osw_graph *graph, osw_node node) {
    return osw_depends(graph, node, OSW_ON_TIME | OSW_ON_STATE) && !osw_depends(graph, node, OSW_ON_DRIVE);
}

static osw_nodes rates_of_change(osw_arena *arena, const osw_system *system, osw_nodes of, osw_nodes slopes) {
    osw_nodes variables = {0}, rates = {0};
    osw_nodes_add(arena, &variables, system->time);
    osw_nodes_add(arena, &rates, OSW_ONE);
    osw_nodes_append(arena, &variables, system->states);
    osw_nodes_append(arena, &rates, slopes);
    return osw_differentiate(arena, system->graph, of, variables, rates);
}

static osw_node turning_rate_within(osw_arena *arena, const osw_system *system, osw_nodes roots, osw_nodes slopes) {
    osw_graph *graph = system->graph;
    osw_nodes order = osw_reachable(arena, graph, roots, NULL), angles = {0};
    for (size_t i = 0; i < order.count; i++) {
        unsigned operation = osw_vertex_of(graph, order.nodes[i]).operation;
        if ((operation == OSW_SIN || operation == OSW_COS) && moves_undriven(graph, order.nodes[i]))
            osw_nodes_add(arena, &angles, osw_operand(graph, order.nodes[i], 0).node);
    }
    osw_nodes rates = rates_of_change(arena, system, angles, slopes);
    osw_node fastest = OSW_ZERO;
    for (size_t i = 0; i < rates.count; i++)
        fastest = larger(graph, fastest, size_of(graph, rates.nodes[i]));
    return fastest;
}

osw_node osw_turning_rate(osw_arena *arena, const osw_system *system, osw_nodes slopes) {
    return turning_rate_within(arena, system, system->rates, slopes);
}

osw_node osw_resonance_error(const osw_system *system, osw_node rate) {
    osw_graph *graph = system->graph;
    osw_term ratio = {1, osw_divide(graph, rate, system->omega)};
    return osw_apply2(graph, OSW_MAX, osw_sum(graph, -fastest_slow_rate, &ratio, 1), OSW_ZERO);
}

/* A function is flat while `of` is far from zero, and does all that it does within about `width` of there. A width of 0
 * breakpoints a singularity, which is left in steps that grow by a steady factor. */
typedef struct {
    osw_node of;
    double width, weight;
} gauge;

static gauge gauge_of(osw_graph *graph, osw_node node) {
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (vertex.operation <= OSW_PRODUCT || !moves_undriven(graph, node))
        return (gauge){OSW_ZERO, 0, 0};
    osw_node operand = osw_operand(graph, node, 0).node;
    osw_vertex inner = osw_vertex_of(graph, vertex.operation == OSW_POWER ? osw_operand(graph, node, 1).node : operand);
    switch (vertex.operation) {
    case OSW_EXP: return (gauge){operand, 4, 1};
    case OSW_COSH:
    case OSW_TANH:
    case OSW_ERF:
    case OSW_ATAN: return (gauge){operand, 8, 2};
    case OSW_RECIPROCAL:
        return (gauge){inner.operation == OSW_SUM && inner.value > 0 ? operand : OSW_ZERO, 4 * inner.value, 1};
    case OSW_POWER:
        if (inner.operation == OSW_CONSTANT && inner.value > narrow_power) /* q^n is exp(n*(q^2 - 1)/2) near its peak */
            return (gauge){osw_sum(graph, -1, &(osw_term){1, osw_multiply(graph, operand, operand)}, 1),
                           8 / inner.value, 1};
        return (gauge){inner.operation == OSW_CONSTANT && inner.value < 1 ? operand : OSW_ZERO, 0, 2.5};
    case OSW_SQRT: return (gauge){operand, 0, 2.5};
    default: return (gauge){OSW_ZERO, 0, 0};
    }
}

static osw_node pace_of(osw_arena *arena, const osw_system *system, osw_nodes slopes) {
    osw_graph *graph = system->graph;
    osw_nodes order = osw_reachable(arena, graph, system->rates, NULL), gauged = {0};
    gauge *gauges = OSW_NEW(arena, gauge, order.count);
    for (size_t i = 0; i < order.count; i++) {
        gauges[gauged.count] = gauge_of(graph, order.nodes[i]);
        if (gauges[gauged.count].of != OSW_ZERO)
            osw_nodes_add(arena, &gauged, gauges[gauged.count].of);
    }
    osw_nodes rates = rates_of_change(arena, system, gauged, slopes);
    /* A gauge with a sine in it can go to zero and back within a step. */
    osw_node pace = osw_scale(graph, 0.5, turning_rate_within(arena, system, gauged, slopes));
    for (size_t i = 0; i < gauged.count; i++) {
        gauge g = gauges[i];
        osw_node room = osw_sum(graph, g.width + 1e-300, &(osw_term){1, size_of(graph, g.of)}, 1);
        osw_node speed = g.width > 0 ? size_of(graph, rates.nodes[i]) : rates.nodes[i];
        pace = larger(graph, pace, osw_scale(graph, g.weight, osw_divide(graph, speed, room)));
    }
    osw_release(gauges);
    return pace;
}

bool osw_has_pulses(osw_arena *arena, const osw_system *system) {
    return pace_of(arena, system, osw_guard_slopes(arena, system)) != OSW_ZERO;
}

osw_nodes osw_guard_slopes(osw_arena *arena, const osw_system *system) {
    return osw_nodes_inputs(arena, system->graph, OSW_ON_OTHER, system->states.count);
}

void osw_solver_add_guard(osw_arena *arena, osw_solver *solver, osw_nodes slopes, osw_node error) {
    const osw_system *system = solver->system;
    osw_node outputs[] = {[OSW_GUARD_PACE] = pace_of(arena, system, slopes), [OSW_GUARD_ERROR] = error};
    if (outputs[OSW_GUARD_PACE] == OSW_ZERO && error == OSW_ZERO)
        return;
    osw_signature signature = {.rows = osw_nodes_inputs(arena, system->graph, OSW_ON_OTHER, 2)};
    osw_node from = system->time, time = osw_add(system->graph, signature.rows.nodes[0], signature.rows.nodes[1]);
    osw_nodes_append(arena, &signature.rows, system->states);
    osw_nodes_append(arena, &signature.rows, slopes);
    osw_nodes_append(arena, &signature.rows, system->variables);
    signature.outputs = osw_substitute(arena, system->graph, (osw_nodes){outputs, OSW_GUARD_OUTPUTS},
                                       (osw_nodes){&from, 1}, (osw_nodes){&time, 1});
    /* It runs once a step, and the solver's first kernel at every stage. */
    double per_work = solver->kernels[0].per_work / OSW_EVALUATIONS_PER_STEP;
    solver->guard = osw_solver_add_kernel(arena, solver, signature);
    osw_solver_expect_use(solver, per_work, 0);
}
