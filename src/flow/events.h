/* Firing events. The `when` of each is a switch, a trigger, which a flow lands on as on a corner. This is what happens
 * there: the counts, the windows that close, the new values, and the sides that the triggers are left on. */
#ifndef OSW_FLOW_EVENTS_H
#define OSW_FLOW_EVENTS_H

#include "flow/batch.h"

/* Adds a trigger for each `when`. */
void osw_add_triggers(osw_arena *arena, const osw_system *system, osw_switches *switches);
/* Every expression that events evaluate, or only the `when`s. */
osw_nodes osw_event_expressions(osw_arena *arena, const osw_system *system, bool only_triggers);
/* The outputs of a solver's `firing` kernel, given its held rates. It also finds the set switches and set probes. */
osw_nodes osw_firing_outputs(osw_arena *arena, osw_solver *solver, osw_nodes rates);

typedef struct osw_events osw_events;

/* `firing` and `rounding` are calls of the solver's `firing` and `switch_rounding`. */
osw_events *osw_events_create(osw_arena *arena, const osw_solver *solver, osw_call *firing, osw_call *rounding);
void osw_events_begin(const osw_system *system, osw_job *job);

/* Where lanes stand: the solution, and its shadow, are so much later than the flow's x. */
typedef struct {
    double of[2][OSW_LANES];
} osw_delays;

/* Puts the stepper's point at the solution, or at its shadow. */
void osw_stand_at(const osw_flow *flow, const osw_delays *delays, bool is_shadow);

/* Fires the `due_events` of these lanes, and any others that are due at the same instant. After each event it calls
 * `follow`, to set the sides of all switches but the triggers. A job that ends is left with a verdict. */
void osw_events_fire(osw_events *events, osw_flow *flow, const osw_delays *delays, uint64_t lanes,
                     void (*follow)(void *context, osw_flow *flow, uint64_t lanes), void *context);

#endif
