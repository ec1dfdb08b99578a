#include "flow/flow.h"

#include "flow/corners.h"
#include "flow/events.h"
#include "flow/guard.h"
#include "flow/newton.h"

/* In a run: enough for the shadow's errors not to cancel by luck; more where a polynomial in t could turn unseen; and
 * for a check, far more, and in no simple ratio to those. */
static const double least_steps = 8, least_timed_steps = 40, least_check_steps = 2617.3;

static osw_call *guard_call(osw_arena *arena, const osw_flow *flow, osw_kernel *kernel) {
    const osw_system *system = flow->solver->system;
    size_t states = system->states.count, variables = system->variables.count;
    osw_call *call = osw_call_create(arena, kernel);
    call->rows[0] = flow->stepper.x;
    call->rows[1] = osw_flow_row(flow, OSW_FLOW_ORIGIN);
    osw_call_bind_rows(call, 2, states, flow->stepper.u, OSW_LANES);
    osw_call_bind_rows(call, 2 + states, states, osw_stage_slopes(&flow->stepper, flow->stepper.formula->end_stage),
                       OSW_LANES);
    osw_call_bind_rows(call, 2 + 2 * states, variables, flow->variables, OSW_LANES);
    osw_call_bind_rows(call, 2 + 2 * states + variables, flow->solver->probes.count, flow->probe_distances, OSW_LANES);
    osw_call_bind_rows(call, 2 + 2 * states + variables + flow->solver->probes.count, flow->solver->guard_constants,
                       flow->constants, OSW_LANES);
    return call;
}

osw_call *osw_flow_call(osw_arena *arena, const osw_flow *flow, osw_kernel *kernel) {
    osw_call *call = osw_call_create(arena, kernel);
    call->rows[0] = flow->stepper.x;
    osw_call_bind_rows(call, 1, flow->rules.states, flow->stepper.u, OSW_LANES);
    osw_call_bind_rows(call, 1 + flow->rules.states, flow->rules.constants + flow->solver->switches.count,
                       flow->constants, OSW_LANES);
    return call;
}

typedef struct {
    double **rows;
    size_t count;
} row_run;

/* In one block, in order. Returns how many rows that is. */
static size_t lay_out(osw_arena *arena, const row_run *runs, size_t count) {
    size_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += runs[i].count;
    double *next = osw_allocate_rows(arena, total, OSW_LANES);
    for (size_t i = 0; i < count; next += runs[i++].count * OSW_LANES)
        *runs[i].rows = next;
    return total;
}

static void allocate_rows(osw_arena *arena, osw_flow *flow) {
    size_t states = flow->rules.states, probes = flow->solver->probes.count;
    const row_run kept[] = {{&flow->kept, OSW_FLOW_KEPT_ROWS},
                            {&flow->fine, states},
                            {&flow->coarse, states},
                            {&flow->floors, states},
                            {&flow->sizes, states},
                            {&flow->is_rising, states},
                            {&flow->constants, flow->rules.constants},
                            {&flow->sides, flow->solver->switches.count},
                            {&flow->variables, flow->solver->system->variables.count},
                            {&flow->probe_sizes, probes},
                            {&flow->probe_least_steps, probes}};
    const row_run working[] = {{&flow->h, 1},
                               {&flow->half, 1},
                               {&flow->middle_x, 1},
                               {&flow->end_x, 1},
                               {&flow->ratio, 1},
                               {&flow->is_rough, 1},
                               {&flow->fractions, 1},
                               {&flow->step_scales, states},
                               {&flow->scales, states},
                               {&flow->rounding, states},
                               {&flow->probes, probes},
                               {&flow->probe_low, probes},
                               {&flow->probe_high, probes},
                               {&flow->probe_distances, probes},
                               {&flow->step_limit, 1},
                               {&flow->is_hasty, 1},
                               {&flow->refusals, 1},
                               {&flow->model_error, 1},
                               {&flow->least_error, 1},
                               {&flow->middle, states},
                               {&flow->new_fine, states},
                               {&flow->new_coarse, states},
                               {&flow->difference, states},
                               {&flow->defects, 2 * states},
                               {&flow->reports, OSW_GUARD_OUTPUTS},
                               {&flow->dense[0], OSW_DENSE_ROWS * states},
                               {&flow->dense[1], OSW_DENSE_ROWS * states}};
    flow->kept_rows = lay_out(arena, kept, OSW_LENGTH(kept));
    lay_out(arena, working, OSW_LENGTH(working));
}

osw_flow *osw_flow_create(osw_arena *arena, const osw_solver *solver, const osw_grid *grid,
                          const osw_flow_rules *rules) {
    osw_flow *flow = OSW_NEW(arena, osw_flow, 1);
    size_t states = rules->states;
    flow->rules = *rules;
    flow->driver = OSW_FOR_ISA(solver->backend->isa->level, osw_flow_driver);
    flow->solver = solver;
    flow->grid = grid;
    const osw_isa *isa = solver->backend->isa;
    flow->stepper =
        osw_stepper_create(arena, solver->jacobian ? OSW_FOR_ISA(isa->level, osw_radau) : osw_explicit_formula(isa),
                           states, rules->field, rules->context);
    allocate_rows(arena, flow);
    flow->step_work = osw_step_cost(solver, rules->field_cost, states);
    if (solver->jacobian)
        flow->stepper.newton =
            osw_newton_create(arena, solver, osw_flow_call(arena, flow, solver->jacobian), flow->step_work);
    flow->guard = solver->guard ? guard_call(arena, flow, solver->guard) : NULL;
    flow->rate_rounding = guard_call(arena, flow, solver->rate_rounding);
    osw_call *values = NULL, *rounding = NULL;
    if (solver->switches.count) {
        values = osw_flow_call(arena, flow, solver->switch_values);
        rounding = osw_flow_call(arena, flow, solver->switch_rounding);
        flow->corners = osw_corners_create(arena, flow, values, rounding);
    }
    flow->events =
        solver->firing ? osw_events_create(arena, solver, osw_flow_call(arena, flow, solver->firing), rounding) : NULL;
    flow->crossing = flow->corners || flow->events ? osw_crossing_create(arena, flow, values, rounding) : NULL;
    return flow;
}

double osw_step_cost(const osw_solver *solver, double field_cost, size_t states) {
    return solver->jacobian ? osw_implicit_step_cost(solver, field_cost)
                            : OSW_EVALUATIONS_PER_STEP * osw_stage_cost(field_cost, states);
}

double osw_longest_step(const osw_system *system, osw_nodes watched) {
    bool timed = osw_nodes_depend(system->graph, system->rates, OSW_ON_TIME) ||
                 osw_nodes_depend(system->graph, watched, OSW_ON_TIME);
    return osw_span(system->problem) / (system->problem->method.is_check ? least_check_steps
                                        : timed                          ? least_timed_steps
                                                                         : least_steps);
}
