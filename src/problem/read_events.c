/* events */
#include "problem/reader.h"
#include <string.h>

static bool read_assignment(osw_reader *r, osw_event *event, const osw_yaml *key, const osw_yaml *value) {
    osw_assignment assignment = {0};
    osw_yaml whole = *key;
    whole.text = osw_copy_text(r->scratch, key->text, strcspn(key->text, "["));
    if (!osw_state_of_key(r, &whole))
        return osw_fail_as_no_state(r, &whole);
    if (!osw_read_expression(r, key, &assignment.target))
        return false;
    const osw_syntax *state = assignment.target.syntax;
    while (state->kind == OSW_SYNTAX_INDEX)
        state = state->first;
    if (state->kind != OSW_SYNTAX_NAME)
        return osw_fail_as_no_state(r, key);
    if (!osw_read_expression(r, value, &assignment.value))
        return false;
    OSW_PUSH(r->arena, event->assignments, event->assignment_count, assignment);
    return true;
}

static bool check_problem_suits(osw_reader *r, const osw_yaml *key) {
    osw_method_kind kind = r->problem->method.kind;
    if (r->model->event_count == OSW_MAX_EVENTS)
        return osw_fail_at(r->error, key->place, "more than the limit of %d events", OSW_MAX_EVENTS);
    if (osw_is_stochastic(r->problem))
        return osw_fail_at(r->error, key->place,
                           "a wiener path is not known between its steps, so it can have no events");
    return kind == OSW_AUTO || osw_method_has(kind, OSW_TAKES_EVENTS) ||
           osw_fail_at(r->error, r->problem->method.place,
                       "the method %s does not follow each period, so it cannot find events; leave the method out",
                       osw_method_names[kind]);
}

static bool read_event(osw_reader *r, const osw_yaml *key, const osw_yaml *map) {
    osw_event event = {.name = osw_read_name(r, key), .place = key->place};
    if (!event.name || !check_problem_suits(r, key) ||
        !osw_read_map(r, map, "an event", OSW_WORDS("when", "at_phase", "set", "stop")))
        return false;
    const osw_yaml *when = osw_yaml_get(map, "when"), *phase = osw_yaml_get(map, "at_phase"),
                   *set = osw_yaml_get(map, "set");
    if (!when == !phase)
        return osw_fail_at(r->error, key->place,
                           "an event takes exactly one of when and at_phase, as in {when: x - 1, set: {x: 0}}");
    if (phase && !r->problem->oscillator.given)
        return osw_fail_at(r->error, phase->place, "at_phase needs an `oscillator`");
    if ((when && !osw_read_expression(r, when, &event.when)) || !osw_read_real(r, phase, "at_phase", &event.phase) ||
        !osw_read_flag(r, osw_yaml_get(map, "stop"), "value for stop", &event.stops) ||
        !osw_read_map(r, set, "`set`", NULL))
        return false;
    for (size_t i = 0; set && i < set->count; i++)
        if (!read_assignment(r, &event, set->keys[i], set->values[i]))
            return false;
    OSW_PUSH(r->arena, r->model->events, r->model->event_count, event);
    return true;
}

bool osw_read_events(osw_reader *r, const osw_yaml *own) {
    return osw_read_entries(r, own, "events", read_event);
}

size_t osw_event_named(const osw_model *model, const osw_yaml *value) {
    for (size_t i = 0; value && value->kind == OSW_YAML_SCALAR && i < model->event_count; i++)
        if (osw_same(model->events[i].name, value->text))
            return i;
    return OSW_NONE;
}
