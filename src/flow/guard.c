#include "flow/guard.h"

#include "expr/calculus.h"
#include "flow/batch.h"

enum { LARGEST_JACOBIAN = 32 };
static const double fastest_slow_rate = 0.25; /* over omega */
/* A pulse has a spectrum that falls exponentially. At four times this many times its rate, it is below 1e-8. */
static const double spectral_reach = 6;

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

osw_node osw_squared_rate(osw_arena *arena, const osw_system *system, osw_nodes rates) {
    return (rates.count <= LARGEST_JACOBIAN ? squared_rate_by_pairs : squared_rate_by_powers)(arena, system, rates);
}

osw_node osw_own_rate(osw_arena *arena, const osw_system *system) {
    osw_nodes rates =
        osw_system_at(arena, system, system->rates, (osw_point){.time = system->time, .wave = system->mean});
    return osw_apply(system->graph, OSW_SQRT, osw_squared_rate(arena, system, rates));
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

/* An angle's own rate; any other probe's over its distance from where it acts. */
static osw_node fastest_probe(osw_arena *arena, const osw_system *system, osw_nodes slopes, unsigned kinds) {
    osw_graph *graph = system->graph;
    osw_probes probes = {0};
    osw_probes_add(arena, graph, &probes, system->rates, kinds);
    osw_nodes arguments = osw_nodes_zeros(arena, probes.count);
    for (size_t i = 0; i < probes.count; i++)
        arguments.nodes[i] = moves_undriven(graph, probes.items[i].of) ? probes.items[i].of : OSW_ZERO;
    osw_nodes rates = rates_of_change(arena, system, arguments, slopes);
    osw_node fastest = OSW_ZERO;
    for (size_t i = 0; i < rates.count; i++) {
        const osw_probe *probe = &probes.items[i];
        osw_node rate = size_of(graph, rates.nodes[i]);
        if (probe->kind != OSW_PROBE_ANGLE && rate != OSW_ZERO)
            rate = osw_apply2(
                graph, OSW_WHEN, probe->active,
                osw_divide(graph, rate, osw_sum(graph, probe->width, &(osw_term){1, size_of(graph, probe->of)}, 1)));
        fastest = larger(graph, fastest, rate);
    }
    return fastest;
}

osw_node osw_turning_rate(osw_arena *arena, const osw_system *system, osw_nodes slopes) {
    osw_node fastest = fastest_probe(arena, system, slopes, OSW_PROBE_BIT(ANGLE));
    for (size_t k = 0; k < system->clock_count; k++)
        fastest = larger(system->graph, fastest, system->clocks[k].slope);
    return fastest;
}

osw_node osw_passing_rate(osw_arena *arena, const osw_system *system, osw_nodes slopes) {
    return osw_scale(system->graph, spectral_reach,
                     fastest_probe(arena, system, slopes, OSW_PROBE_BIT(TAILS) | OSW_PROBE_BIT(POLE)));
}

osw_node osw_resonance_error(const osw_system *system, osw_node rate) {
    osw_graph *graph = system->graph;
    osw_term ratio = {1, osw_divide(graph, rate, system->omega)};
    return osw_apply2(graph, OSW_MAX, osw_sum(graph, -fastest_slow_rate, &ratio, 1), OSW_ZERO);
}

osw_guard_inputs osw_guard_inputs_create(osw_arena *arena, const osw_solver *solver) {
    osw_graph *graph = solver->system->graph;
    osw_nodes slopes = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, solver->system->states.count);
    return (osw_guard_inputs){.slopes = slopes,
                              .distances = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, solver->probes.count)};
}

void osw_solver_add_guard(osw_arena *arena, osw_solver *solver, osw_guard_inputs inputs, osw_guard guard) {
    const osw_system *system = solver->system;
    osw_graph *graph = system->graph;
    osw_nodes rows = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, 2);
    osw_point point = {osw_add(graph, rows.nodes[0], rows.nodes[1]), OSW_ONE, .wave = system->mean};
    osw_nodes_append(arena, &rows, system->states);
    osw_nodes_append(arena, &rows, inputs.slopes);
    osw_nodes_append(arena, &rows, system->variables);
    osw_nodes_append(arena, &rows, inputs.distances);
    osw_nodes_append(arena, &rows, inputs.constants);
    solver->guard_constants = inputs.constants.count;
    osw_node outputs[] = {[OSW_GUARD_ERROR] = guard.error, [OSW_GUARD_CORNER] = guard.near_corner};
    if (guard.error != OSW_ZERO || guard.near_corner != OSW_ZERO) {
        osw_nodes at_point = osw_system_at(arena, system, (osw_nodes){outputs, OSW_GUARD_OUTPUTS}, point);
        solver->guard = osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = at_point});
        /* It runs once a step, and the solver's first kernel at every stage. */
        osw_solver_expect_use(solver, solver->kernels[0].per_work / OSW_EVALUATIONS_PER_STEP, 0);
    }
    point.wave = guard.field_has_drive ? (osw_value){OSW_ONE, OSW_ONE, false} : point.wave;
    osw_nodes rates = guard.field_has_drive ? system->rates : system->a;
    osw_nodes rounding = osw_system_at(arena, system, osw_rounding_bounds(arena, graph, rates), point);
    solver->rate_rounding = osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = rounding});
}
