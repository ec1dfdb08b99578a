#include "flow/newton.h"

#include "flow/radau_tableau.h"

enum {
    MOST_JACOBIAN_TERMS = 500000, /* half a second to derive */
    ITERATIONS_PER_STEP = 13,     /* for the shadow's step and both halves, on average */
    SPECTRUM_COST = 30,           /* times the cube of the states */
};
/* A step may damp away a fast vibration as large as six times its tolerance, and so may the shadow's. */
static const double loosest_over_tolerance = 0.5;

static const double least_harmless_share = 0.25; /* only one long ring of states comes near that angle */

bool osw_solver_add_jacobian(osw_arena *arena, osw_solver *solver, osw_nodes rows, osw_nodes rates) {
    osw_graph *graph = solver->system->graph;
    osw_nodes inputs = osw_nodes_joined(arena, rows, (osw_nodes){0});
    for (size_t i = 1 + rates.count; i < rows.count; i++) /* a derivative must not take a hoisted constant apart */
        inputs.nodes[i] = osw_input(graph, OSW_ON_OTHER, "constant");
    osw_jacobian jacobian = osw_jacobian_of(arena, graph, osw_substitute(arena, graph, rates, rows, inputs),
                                            (osw_nodes){inputs.nodes + 1, rates.count}, MOST_JACOBIAN_TERMS);
    solver->elimination = osw_elimination_create(arena, jacobian, rates.count);
    if (!solver->elimination)
        return false;
    solver->jacobian =
        osw_solver_add_kernel(arena, solver, (osw_signature){.rows = inputs, .outputs = solver->elimination->nodes});
    osw_solver_expect_use(solver, solver->kernels[0].per_work / RADAU_STAGES / 4, 0);
    solver->loosest_step_tolerance = loosest_over_tolerance * solver->system->problem->method.tolerance;
    return true;
}

double osw_implicit_step_cost(const osw_solver *solver, double field_cost) {
    /* One real system and three complex ones take 13 real products for each. An iteration also changes basis thrice. */
    enum { PRODUCTS = 13, PER_STATE = 3 * RADAU_STAGES * RADAU_STAGES };
    const osw_elimination *plan = solver->elimination;
    double iteration = RADAU_STAGES * field_cost + (double)(PER_STATE * plan->states + PRODUCTS * plan->count);
    double factoring = osw_kernel_cost(solver->jacobian) + (double)(PRODUCTS * (plan->products + plan->count));
    return ITERATIONS_PER_STEP * iteration + 3 * factoring;
}

osw_newton *osw_newton_create(osw_arena *arena, const osw_solver *solver, osw_call *jacobian, double step_cost) {
    const osw_elimination *plan = solver->elimination;
    osw_newton *newton = OSW_NEW(arena, osw_newton, 1);
    *newton =
        (osw_newton){.plan = plan,
                     .jacobian = jacobian,
                     .spectrum = osw_spectrum_create(arena, plan, osw_span(solver->system->problem)),
                     .steps_between_spectra = 1 + (size_t)(SPECTRUM_COST * pow((double)plan->states, 3) / step_cost),
                     /* The eigenvalues of an M-matrix keep an angle of pi/n from the imaginary axis (Kellogg, 1972). */
                     .harmless_share = fmax(least_harmless_share, tan(M_PI / fmax(4, (double)plan->states))),
                     .entries = osw_allocate_rows(arena, plan->nodes.count, OSW_LANES),
                     .changes = osw_allocate_rows(arena, RADAU_STAGES * plan->states, OSW_LANES),
                     .whole = osw_allocate_rows(arena, RADAU_STAGES * plan->states, OSW_LANES),
                     .progress = osw_allocate_rows(arena, 1, OSW_LANES),
                     .last_correction = osw_allocate_rows(arena, 1, OSW_LANES),
                     .allowed_growth = osw_allocate_rows(arena, 1, OSW_LANES),
                     .factors = osw_allocate_rows(arena, RADAU_STAGES * plan->count, OSW_LANES),
                     .modes = osw_allocate_rows(arena, RADAU_STAGES * plan->states, OSW_VECTOR)};
    return newton;
}
