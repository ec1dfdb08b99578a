#include "method/period/roles.h"

#include "expr/calculus.h"

/* Whether the value follows no input but discrete states, and those only as a copy or its negative does. */
static bool is_discrete_value(osw_arena *arena, const osw_system *system, const osw_state_role *roles, osw_node value) {
    osw_nodes roots = {&value, 1}, rates = osw_nodes_zeros(arena, system->states.count);
    osw_node one = OSW_ONE;
    if (osw_system_motion(arena, system, roots, rates).nodes[0] != OSW_ZERO)
        return false;
    for (size_t i = 0; i < system->states.count; i++) {
        osw_node slope = osw_differentiate(arena, system->graph, roots, (osw_nodes){system->states.nodes + i, 1},
                                           (osw_nodes){&one, 1})
                             .nodes[0];
        bool is_unit = osw_is_constant(system->graph, slope) && fabs(osw_vertex_of(system->graph, slope).value) == 1;
        if (slope != OSW_ZERO && !(is_unit && roles[i] == OSW_DISCRETE))
            return false;
    }
    return true;
}

const osw_state_role *osw_state_roles(osw_arena *arena, const osw_system *system) {
    const osw_model *model = system->model;
    const osw_bound_event *end = system->events + model->event_count;
    osw_state_role *roles = OSW_NEW(arena, osw_state_role, system->states.count);
    for (size_t i = system->part_count > model->state_count ? system->parts[model->state_count].re : OSW_NONE;
         i < system->states.count; i++)
        roles[i] = OSW_INTEGRAL_STATE;
    for (const osw_bound_event *event = system->events; event < end; event++)
        for (size_t k = 0; k < event->values.count; k++)
            if (system->rates.nodes[event->targets[k]] == OSW_ZERO)
                roles[event->targets[k]] = OSW_DISCRETE;
    for (bool changed = true; changed;) {
        changed = false;
        for (const osw_bound_event *event = system->events; event < end; event++)
            for (size_t k = 0; k < event->values.count; k++)
                if (roles[event->targets[k]] == OSW_DISCRETE &&
                    !is_discrete_value(arena, system, roles, event->values.nodes[k])) {
                    roles[event->targets[k]] = OSW_MOVING;
                    changed = true;
                }
    }
    return roles;
}
