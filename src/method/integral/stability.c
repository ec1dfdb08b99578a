#include "method/integral/stability.h"

#include "expr/calculus.h"
#include "flow/invariants.h"

/* Logarithms of the tangent's growth since it was last at its least; of the part of that which the equation lacks; the
 * most that this part has been; and the tangent, kept at length 1. */
enum { GROWTH, EXCESS, WORST, TANGENT };
static const double unstable_growth = 4; /* well above what sampling a rotation at the steps can account for */

static osw_node dot(osw_graph *graph, osw_nodes a, osw_nodes b) {
    osw_terms sum = {.graph = graph};
    for (size_t i = 0; i < a.count; i++)
        osw_terms_add_product(&sum, 1, a.nodes[i], b.nodes[i]);
    return osw_terms_finish(&sum);
}

osw_kernel *osw_stability_kernel(osw_arena *arena, osw_solver *solver) {
    const osw_system *system = solver->system;
    osw_graph *graph = system->graph;
    osw_nodes before = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, TANGENT + system->states.count),
              after = osw_nodes_zeros(arena, before.count);
    osw_nodes tangent = {before.nodes + TANGENT, system->states.count}, moved = {after.nodes + TANGENT, tangent.count};
    osw_nodes rates = osw_differentiate(arena, graph, system->a, system->states, tangent);
    osw_node h = osw_input(graph, OSW_ON_OTHER, "step");
    for (size_t i = 0; i < tangent.count; i++)
        moved.nodes[i] = osw_add(graph, tangent.nodes[i], osw_multiply(graph, h, rates.nodes[i]));
    osw_node length = osw_apply(graph, OSW_SQRT, dot(graph, moved, moved)), growth = osw_apply(graph, OSW_LOG, length);
    for (size_t i = 0; i < tangent.count; i++)
        moved.nodes[i] = osw_divide(graph, moved.nodes[i], length);
    osw_node excess = osw_subtract(graph, growth, osw_multiply(graph, h, dot(graph, tangent, rates)));
    after.nodes[GROWTH] = osw_apply2(graph, OSW_MAX, osw_add(graph, before.nodes[GROWTH], growth), OSW_ZERO);
    after.nodes[EXCESS] = osw_apply2(graph, OSW_MIN, osw_add(graph, before.nodes[EXCESS], excess), after.nodes[GROWTH]);
    after.nodes[WORST] = osw_apply2(graph, OSW_MAX, before.nodes[WORST], after.nodes[EXCESS]);
    osw_nodes rows = osw_nodes_joined(arena, osw_nodes_joined(arena, system->states, before), system->variables);
    return osw_solver_add_kernel(arena, solver, (osw_signature){rows, {(osw_node[]){system->time, h}, 2}, after});
}

osw_stability osw_stability_start(osw_arena *arena, const osw_system *system, osw_kernel *kernel,
                                  const double *states) {
    size_t kept = TANGENT + system->states.count;
    osw_stability stability = {system, osw_call_create(arena, kernel),
                               osw_allocate_rows(arena, kept + system->variables.count, OSW_LANES), NULL};
    stability.variables = stability.kept + kept * OSW_LANES;
    osw_call_bind_rows(stability.call, 0, system->states.count, states, OSW_LANES);
    osw_call_bind_rows(stability.call, system->states.count, kept + system->variables.count, stability.kept, OSW_LANES);
    return stability;
}

void osw_stability_begin(const osw_stability *stability, osw_job *const *jobs, size_t count) {
    size_t states = stability->system->states.count;
    for (size_t row = 0; row < TANGENT + states; row++) /* signs with no pattern, so that every mode has a share */
        osw_row_fill(stability->kept + row * OSW_LANES,
                     row < TANGENT ? 0 : sin((double)(row * row)) / sqrt((double)states));
    for (size_t lane = 0; lane < count; lane++)
        osw_lane_put(stability->variables, lane, jobs[lane]->request.variables, stability->system->variables.count);
}

void osw_stability_step(const osw_stability *stability, const double step[2], size_t lanes) {
    stability->call->arguments.uniforms = step;
    osw_call_fill(stability->call, stability->kept, lanes);
}

bool osw_is_unstable(const osw_stability *stability, size_t lane) {
    return stability->kept[(size_t)WORST * OSW_LANES + lane] > log(unstable_growth);
}
