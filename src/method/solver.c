#include "method/solver.h"

#include "series/panels.h"

osw_grid osw_grid_create(osw_arena *arena, const double *times, size_t count) {
    double *padded = osw_allocate_rows(arena, 1, osw_padded(count));
    for (size_t i = 0; i < osw_padded(count); i++)
        padded[i] = times[osw_min(i, count - 1)];
    return (osw_grid){padded, count, osw_padded(count)};
}

size_t osw_grid_count_until(const osw_grid *grid, double time) {
    return time < grid->times[0] ? 0 : osw_interval_at(grid->times, grid->count, time) + 1;
}

const char *osw_ending_text(osw_ending ending) {
    static const char *const texts[OSW_ENDING_COUNT] = {
        [OSW_BLEW_UP] = "became infinite or undefined: the solution blows up, or leaves the domain of a function",
        [OSW_STIFF] = "needed too many steps: the equation is probably stiff, and every method here is explicit",
        [OSW_SINGULAR] = "met a singularity, where the step shrinks to nothing",
        [OSW_CHATTERS] =
            "switched without end at a corner (sliding); try a smooth switch, such as tanh in place of sign",
        [OSW_TOO_MANY_STEPS] =
            "needed too many steps: the solution moves too fast for the length of the run, or meets a singularity",
        [OSW_TOO_MANY_PERIODS] = "could not be averaged (the equation may be stiff, or not smooth), and there are too "
                                 "many periods to resolve unasked; method: direct will try",
        [OSW_AT_CORNER] = "met a corner (abs, sign, min, max or a branch cut), which this method cannot cross; direct "
                          "can, and auto turns to it",
        [OSW_DIVERGES] = "lay outside the method's range: the drive is too slow or too strong for it, or the equation "
                         "is stiff; direct has no such range, and auto turns to it",
        [OSW_INACCURATE] =
            "missed the tolerance on every plan tried; their values are kept, and `error` says by how much",
        [OSW_SENSITIVE] = "missed the tolerance because the equation amplifies rounding (chaos, or an unstable path); "
                          "their values are kept",
    };
    return texts[ending] ? texts[ending] : "";
}

osw_kernel *osw_solver_add_kernel(osw_arena *arena, osw_solver *solver, osw_signature signature) {
    osw_kernel *kernel = osw_kernel_create(arena, solver->backend, solver->system->graph, signature);
    solver->kernels[solver->kernel_count++].kernel = kernel;
    return kernel;
}

void osw_solver_expect_use(osw_solver *solver, double per_work, double per_job) {
    solver->kernels[solver->kernel_count - 1].per_work = per_work;
    solver->kernels[solver->kernel_count - 1].per_job = per_job;
}

osw_node osw_largest_relative(const osw_system *system, osw_nodes changes) {
    osw_graph *graph = system->graph;
    osw_node largest = OSW_ZERO;
    for (size_t i = 0; i < changes.count; i++) {
        osw_node size = osw_sum(graph, system->problem->method.floor,
                                &(osw_term){1, osw_apply(graph, OSW_ABS, system->states.nodes[i])}, 1);
        osw_node relative = osw_divide(graph, osw_apply(graph, OSW_ABS, changes.nodes[i]), size);
        largest = largest == OSW_ZERO ? relative : osw_apply2(graph, OSW_MAX, largest, relative);
    }
    return largest;
}
