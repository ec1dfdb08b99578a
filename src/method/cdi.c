/* `cdi` is the expansion of Condon, Deano and Iserles, u = sum of psi_r(t, theta)/omega^r, in the form that the paper
 * compares with.
 *
 * With e = 1/omega, the solution is u = P(theta)(U), where P = sum of e^k P_k is the ripple and U' = sum of e^k F_k(U);
 * P_k and F_(k-1) hold the words of k letters. Putting U = sum of e^r U_r and collecting powers of e gives the
 * recursion: one non-oscillatory equation for each U_r, and the coefficient of e^r as a function of them and the phase.
 * An expansion in e with periodic coefficients is unique, so this is the one that matching Fourier modes gives. */
#include "flow/diagnosis.h"
#include "method/method.h"
#include "method/slow.h"

/* The slow equations are solved so closely that only the expansion's own error shows; and that takes about so many
 * steps. */
static const double step_tolerance = 1e-12, typical_steps = 150;

typedef struct {
    osw_arena *arena;
    osw_expansion expansion;
    osw_derivatives *by_e; /* its letter 0 is d/de */
    osw_node e, swing;     /* 1/omega, and the largest |V| */
    size_t count;
    unsigned order;
} recursion;

static osw_nodes of_length(const recursion *r, unsigned letters, osw_table_kind kind, osw_channels *channels) {
    osw_cells cells = {{0}};
    for (unsigned zeros = 0; zeros <= letters; zeros++)
        cells.rows[zeros] = (uint64_t)1 << (letters - zeros);
    osw_nodes sums = {0};
    osw_nodes_append(r->arena, &sums,
                     letters ? osw_expansion_sum(&r->expansion, &cells, 0, kind, channels, 0)
                             : r->expansion.system->states);
    return sums;
}

/* For G = sum of e^k terms[k](U): the coefficient of e^power, in state i. */
static osw_node coefficient(const recursion *r, const osw_nodes *terms, unsigned power, size_t i) {
    osw_terms sum = {.graph = r->expansion.system->graph};
    for (unsigned n = 0; n <= power; n++)
        osw_terms_add(&sum, 1 / tgamma(n + 1), osw_derivative(r->by_e, (osw_word)1 << n, terms[power - n].nodes[i]));
    return osw_terms_finish(&sum);
}

/* The states U_0, U_1... on which d/de acts as U_r -> (r + 1) U_(r+1), while t stands still. */
static void start_series(recursion *r, osw_slow_design *design) {
    const osw_system *system = r->expansion.system;
    osw_graph *graph = system->graph;
    size_t total = r->count * (r->order + 1);
    osw_nodes_append(r->arena, &design->states, system->states);
    osw_nodes_append(r->arena, &design->states, osw_nodes_inputs(r->arena, graph, OSW_ON_STATE, total - r->count));
    osw_operators shift = {.graph = graph, .time = osw_input(graph, OSW_ON_TIME, "e")};
    osw_nodes_append(r->arena, &shift.states, design->states);
    osw_nodes_add(r->arena, &shift.states, system->time);
    shift.fields[0] = shift.fields[1] = osw_nodes_zeros(r->arena, total + 1);
    for (size_t k = r->count; k < total; k++) {
        size_t power = k / r->count;
        shift.fields[0].nodes[k - r->count] = osw_scale(graph, (double)power, design->states.nodes[k]);
    }
    r->by_e = osw_derivatives_create(r->arena, &shift, OSW_MAX_GRAPH_SIZE);
}

static void design_recursion(recursion *r, osw_slow_design *design) {
    osw_graph *graph = r->expansion.system->graph;
    osw_nodes *fields = OSW_NEW(r->arena, osw_nodes, r->order + 1),
              *ripples = OSW_NEW(r->arena, osw_nodes, r->order + 1);
    design->exit.values = osw_nodes_zeros(r->arena, r->count);
    design->exit.doubt = osw_nodes_zeros(r->arena, r->count);
    for (unsigned power = 0; power <= r->order; power++) {
        fields[power] = power ? of_length(r, power + 1, OSW_DRIFT, &design->drift) : r->expansion.system->a;
        ripples[power] = of_length(r, power, OSW_RIPPLE, &design->exit.channels);
        osw_nodes_append(r->arena, &design->entry.values,
                         of_length(r, power, OSW_INVERSE_RIPPLE, &design->entry.channels));
        for (size_t i = 0; i < r->count; i++) {
            osw_nodes_add(r->arena, &design->field, coefficient(r, fields, power, i));
            osw_node term = osw_multiply(graph, osw_whole_power(graph, r->e, power), coefficient(r, ripples, power, i));
            design->exit.values.nodes[i] = osw_add(graph, design->exit.values.nodes[i], term);
            /* The last term kept stands for the error; at order 0, the ripple's size does. */
            design->exit.doubt.nodes[i] =
                power ? term : osw_multiply(graph, r->swing, r->expansion.system->b[0].nodes[i]);
        }
    }
    design->entry.outline = design->entry.values;
    design->entry.doubt = osw_nodes_zeros(r->arena, design->states.count);
    design->exit.outline = r->expansion.system->states;
}

/* NULL if the expansion is too large. */
static const osw_solver *create(osw_arena *arena, osw_backend *backend, const osw_system *system, unsigned order) {
    static const osw_watch_list nothing_watched = {0};
    osw_graph *graph = system->graph;
    osw_operators operators = osw_system_operators(arena, system, OSW_ONE);
    osw_cells cells = osw_cells_triangle(order + 1, order + 1);
    recursion r = {.arena = arena,
                   .expansion = {.arena = osw_arena_child(arena), .system = system, .zero_factor = OSW_ONE},
                   .e = osw_apply(graph, OSW_RECIPROCAL, system->omega),
                   .count = system->states.count,
                   .order = order};
    r.swing = osw_scale(graph, osw_largest_swing(arena, &system->problem->oscillator), r.e);
    bool prepared = false;
    for (int multiplied_out = 1; multiplied_out >= 0 && !prepared; multiplied_out--) {
        r.expansion.coefficients =
            osw_coefficients_create(r.expansion.arena, &operators, multiplied_out, OSW_MAX_GRAPH_SIZE);
        prepared = osw_expansion_prepare(&r.expansion, &cells, OSW_MAX_WORDS);
    }
    if (!prepared)
        return NULL;
    osw_slow_design design = {.kind = OSW_CDI,
                              .is_expansion = true,
                              .drift = osw_channels_start(arena),
                              .entry.channels = osw_channels_start(arena),
                              .exit.channels = osw_channels_start(arena),
                              .operators = &operators,
                              .reach = {osw_scale(graph, 2, r.e), {r.swing}, OSW_ZERO},
                              .watched = &nothing_watched};
    start_series(&r, &design);
    design_recursion(&r, &design);
    if (osw_derivatives_gave_up(r.by_e))
        return NULL;
    osw_solver *solver = osw_slow_create(arena, backend, &r.expansion, &design);
    solver->description =
        osw_format(arena, "cdi, order %u, %zu slow equations, %.0f operations in their right-hand side", order,
                   design.states.count, osw_slow_field_cost(solver));
    solver->cells = cells;
    solver->spare_copies = order + 1;
    osw_arena_destroy(r.expansion.arena);
    return solver;
}

static osw_offer offer(const osw_enquiry *e, void **memory) {
    const osw_method_choice *choice = &e->system->problem->method;
    const osw_solver *solver = create(e->arena, e->backend, e->system, choice->order);
    (void)memory;
    if (!solver)
        return osw_series_too_large(e, "lower the orders, or use the method auto");
    double work =
        typical_steps * OSW_EVALUATIONS_PER_STEP * osw_stage_cost(osw_slow_field_cost(solver), choice->order + 1);
    return osw_offer_from((osw_trial){
        {solver, osw_clamp_step_tolerance(fmin(step_tolerance, choice->tolerance)), NULL}, .served = 1, .work = work});
}

const osw_method osw_cdi_method = {.offer = offer, .is_blind = true};
