#include "flow/solver.h"

osw_kernel *osw_solver_add_kernel(osw_arena *arena, osw_solver *solver, osw_signature signature) {
    osw_kernel *kernel = osw_kernel_create(arena, solver->backend, solver->system->graph, signature);
    solver->kernels[solver->kernel_count++].kernel = kernel;
    return kernel;
}

void osw_solver_expect_use(osw_solver *solver, double per_work, double per_job) {
    solver->kernels[solver->kernel_count - 1].per_work = per_work;
    solver->kernels[solver->kernel_count - 1].per_job = per_job;
}

void osw_solver_add_switches(osw_arena *arena, osw_solver *solver, osw_nodes rows, osw_nodes values,
                             osw_nodes rounding) {
    if (!values.count)
        return;
    solver->switch_values = osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = values});
    osw_solver_expect_use(solver, solver->kernels[0].per_work / 2, 0);
    solver->switch_rounding = osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = rounding});
}

osw_node osw_largest_relative(const osw_system *system, osw_nodes changes) {
    osw_graph *graph = system->graph;
    osw_node largest = OSW_ZERO;
    for (size_t i = 0; i < changes.count; i++) {
        osw_node size = osw_add(graph, system->floors.nodes[i], osw_apply(graph, OSW_ABS, system->states.nodes[i]));
        osw_node relative = osw_divide(graph, osw_apply(graph, OSW_ABS, changes.nodes[i]), size);
        largest = largest == OSW_ZERO ? relative : osw_apply2(graph, OSW_MAX, largest, relative);
    }
    return largest;
}
