/* steady_state, and what it asks of the rest of the config. */
#include "problem/reader.h"

bool osw_read_steady_state(osw_reader *r) {
    osw_steady_state *steady = &r->problem->steady;
    const osw_yaml *map = osw_yaml_get(r->root, "steady_state");
    *steady = (osw_steady_state){map != NULL, .periods = 1};
    if (!map)
        return true;
    if (!r->problem->oscillator.given || osw_is_stochastic(r->problem))
        return osw_fail_at(r->error, map->place, "a steady state needs a periodic `oscillator`");
    return osw_read_map(r, map, "`steady_state`", OSW_WORDS("periods", "settle")) &&
           osw_read_whole(r, osw_yaml_get(map, "periods"), "periods", 1, OSW_MAX_ORBIT_PERIODS, &steady->periods) &&
           osw_read_whole(r, osw_yaml_get(map, "settle"), "settle", 0, OSW_MAX_SETTLING_PERIODS, &steady->settle);
}

static bool depends_on_time(const osw_system *system) {
    bool depends = osw_nodes_depend(system->graph, system->rates, OSW_ON_TIME);
    for (const osw_bound_event *event = system->events; event < system->events + system->model->event_count; event++)
        depends |= osw_depends(system->graph, event->when, OSW_ON_TIME) ||
                   osw_nodes_depend(system->graph, event->values, OSW_ON_TIME);
    return depends;
}

bool osw_check_steady_state(osw_reader *r, const osw_system *system) {
    const osw_method_choice *method = &r->problem->method;
    if (!r->problem->steady.is_wanted)
        return true;
    osw_place place = osw_yaml_key(r->root, "steady_state")->place;
    if ((method->kind != OSW_AUTO && method->kind != OSW_DIRECT && method->kind != OSW_IMPLICIT) || method->is_local)
        return osw_fail_at(r->error, method->place,
                           "a steady state is found by resolving its periods to a global tolerance, so the method must "
                           "be auto, direct or implicit, with no control: local");
    if (osw_can_stop(r->model))
        return osw_fail_at(r->error, place, "an orbit has no end, so steady_state cannot go with a stop");
    if (depends_on_time(system))
        return osw_fail_at(r->error, place,
                           "a steady state needs equations and events that depend on t only through the drive%s",
                           r->problem->oscillator_count > 1
                               ? ", so each other oscillator must be at a whole multiple of the first's frequency"
                               : "");
    r->model->mode_count = osw_has_complex_modes(system) ? r->model->state_count : system->states.count;
    return true;
}
