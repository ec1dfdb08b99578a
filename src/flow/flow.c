#include "flow/flow.h"

#include "flow/guard.h"

static osw_call *start_guard(osw_arena *arena, const osw_flow *flow) {
    const osw_system *system = flow->solver->system;
    size_t states = system->states.count;
    osw_call *call = osw_call_create(arena, flow->solver->guard);
    call->rows[0] = flow->stepper.x;
    call->rows[1] = osw_flow_row(flow, OSW_FLOW_ORIGIN);
    osw_call_bind_rows(call, 2, states, flow->stepper.u, OSW_LANES);
    osw_call_bind_rows(call, 2 + states, states, osw_stage_slopes(&flow->stepper, flow->stepper.formula->end_stage),
                       OSW_LANES);
    osw_call_bind_rows(call, 2 + 2 * states, system->variables.count, flow->variables, OSW_LANES);
    osw_call_bind_outputs(call, 0, OSW_GUARD_OUTPUTS, flow->reports, OSW_LANES);
    return call;
}

osw_flow *osw_flow_create(osw_arena *arena, const osw_solver *solver, const osw_grid *grid,
                          const osw_flow_rules *rules) {
    osw_flow *flow = OSW_NEW(arena, osw_flow, 1);
    size_t states = rules->states;
    flow->rules = *rules;
    flow->driver = OSW_FOR_ISA(solver->backend->isa->level, osw_flow_driver);
    flow->solver = solver;
    flow->grid = grid;
    flow->stepper = osw_stepper_create(arena, rules->formula, states, rules->field, rules->context);
    flow->kept_rows =
        OSW_FLOW_KEPT_ROWS + 3 * states + rules->constants + (solver->guard ? solver->system->variables.count : 0);
    flow->kept = osw_allocate_rows(arena, flow->kept_rows, OSW_LANES);
    flow->fine = osw_flow_row(flow, OSW_FLOW_KEPT_ROWS);
    flow->coarse = flow->fine + states * OSW_LANES;
    flow->floors = flow->coarse + states * OSW_LANES;
    flow->constants = flow->floors + states * OSW_LANES;
    flow->variables = flow->constants + rules->constants * OSW_LANES;
    const struct {
        double **rows;
        size_t count;
    } working[] = {
        {&flow->h, 1},
        {&flow->half, 1},
        {&flow->middle_x, 1},
        {&flow->end_x, 1},
        {&flow->ratio, 1},
        {&flow->is_rough, 1},
        {&flow->crossing, 1},
        {&flow->variation, 1},
        {&flow->fractions, 1},
        {&flow->switches, rules->switches},
        {&flow->first_switches, rules->switches},
        {&flow->first_slopes, states},
        {&flow->middle, states},
        {&flow->new_fine, states},
        {&flow->new_coarse, states},
        {&flow->difference, states},
        {&flow->defects, 2 * states},
        {&flow->reports, OSW_GUARD_OUTPUTS},
        {&flow->dense[0], OSW_DENSE_ROWS * states},
        {&flow->dense[1], OSW_DENSE_ROWS * states},
    };
    for (size_t i = 0; i < OSW_LENGTH(working); i++)
        *working[i].rows = osw_allocate_rows(arena, working[i].count, OSW_LANES);
    flow->guard = solver->guard ? start_guard(arena, flow) : NULL;
    return flow;
}
