#include "flow/invariants.h"

osw_constants osw_invariants_add(osw_arena *arena, osw_invariants *invariants, osw_nodes nodes) {
    osw_constants added = {invariants->nodes.count, nodes};
    osw_nodes_append(arena, &invariants->nodes, nodes);
    return added;
}

osw_constants osw_invariants_hoist(osw_arena *arena, osw_invariants *invariants, const osw_graph *graph,
                                   osw_nodes roots) {
    return osw_invariants_add(arena, invariants, osw_largest_parts(arena, graph, roots, OSW_ON_PARAMETER, 0));
}

void osw_invariants_finish(osw_arena *arena, osw_invariants *invariants, osw_solver *solver, osw_nodes uniforms) {
    invariants->kernel =
        osw_solver_add_kernel(arena, solver, (osw_signature){solver->system->variables, uniforms, invariants->nodes});
    osw_solver_expect_use(solver, 0, 1);
}

osw_invariant_values osw_invariants_start(osw_arena *arena, const osw_invariants *invariants, const osw_system *system,
                                          size_t capacity) {
    size_t variables = system->variables.count, count = invariants->nodes.count;
    osw_invariant_values work = {osw_call_create(arena, invariants->kernel), variables, count,
                                 osw_allocate_rows(arena, variables + count, OSW_LANES),
                                 osw_allocate_rows(arena, capacity, count)};
    osw_call_bind_rows(work.call, 0, variables, work.rows, OSW_LANES);
    osw_call_bind_outputs(work.call, 0, count, work.rows + variables * OSW_LANES, OSW_LANES);
    return work;
}

void osw_invariants_run(osw_invariant_values *work, osw_job *const *jobs, size_t count, const double *uniforms) {
    work->call->arguments.uniforms = uniforms;
    for (size_t first = 0; first < count; first += OSW_LANES) {
        size_t lanes = osw_min(OSW_LANES, count - first);
        for (size_t lane = 0; lane < lanes; lane++)
            osw_lane_put(work->rows, lane, jobs[first + lane]->request.variables, work->variable_count);
        osw_call_run(work->call, lanes);
        for (size_t lane = 0; lane < lanes; lane++)
            osw_lane_get(work->rows + work->variable_count * OSW_LANES, lane,
                         work->numbers + (first + lane) * work->count, work->count);
    }
}
