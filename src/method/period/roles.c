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
    for (size_t i = osw_own_states(system); i < system->states.count; i++)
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

osw_nodes osw_natural_sizes(osw_arena *arena, const osw_system *system) {
    static const double share = 0.05; /* so that it seldom passes the size of a state that does move */
    osw_graph *graph = system->graph;
    osw_nodes sizes = osw_nodes_joined(arena, osw_rounding_bounds(arena, graph, system->rates), (osw_nodes){0});
    osw_node one = OSW_ONE;
    for (size_t i = 0; i < system->states.count; i++) {
        osw_node slope = osw_differentiate(arena, graph, (osw_nodes){system->rates.nodes + i, 1},
                                           (osw_nodes){system->states.nodes + i, 1}, (osw_nodes){&one, 1})
                             .nodes[0];
        osw_node pace =
            osw_sum(graph, 0, (osw_term[]){{1 / (2 * M_PI), system->omega}, {1, osw_apply(graph, OSW_ABS, slope)}}, 2);
        sizes.nodes[i] = osw_scale(graph, share, osw_divide(graph, sizes.nodes[i], pace));
        osw_nodes_add(arena, &sizes, osw_scale(graph, 2 * M_PI, osw_divide(graph, slope, system->omega)));
    }
    return osw_system_at(arena, system, sizes, (osw_point){system->time, OSW_ONE, .wave = osw_real(OSW_ONE)});
}
