/* Runs a method that takes the ripple out of the initial state, integrates a slow field, and puts the ripple back at
 * each output. `averaged` and `cdi` differ only in the graphs that they give it. */
#ifndef OSW_METHOD_SLOW_H
#define OSW_METHOD_SLOW_H

#include "flow/flow.h"
#include "flow/watch_list.h"
#include "method/expansion.h"
#include "method/reach.h"
#include "method/ripple_map.h"

typedef struct {
    osw_method_kind kind;
    bool is_expansion; /* the slow states are its coefficients, so it cannot leave and enter again */
    osw_nodes states;  /* the slow ones; the first are the system's own */
    osw_nodes field;
    osw_nodes defect; /* laid out as for `defect` in flow/flow.h, or empty */
    osw_node unseen;  /* an error, relative to the state, that neither the defect nor the maps' doubts show */
    osw_channels drift;
    osw_ripple_map entry;           /* from the system's states to the slow ones */
    osw_ripple_map exit;            /* and back */
    const osw_operators *operators; /* with `reach`, they bound the ripple */
    osw_reach reach;
    /* Of several tones: the maps' channels are then the cosine and the sine of each slope times t, and nothing is
     * watched. The field turns at most at the rate `beat`. */
    osw_nodes slopes;
    osw_node beat;
    const osw_watch_list *watched;
} osw_slow_design;

/* The caller gives it a description. */
osw_solver *osw_slow_create(osw_arena *arena, osw_backend *backend, const osw_expansion *expansion,
                            const osw_slow_design *design);
/* The same with implicit steps; NULL if its Jacobian is too large. */
const osw_solver *osw_slow_make_implicit(osw_arena *arena, const osw_solver *solver);
double osw_slow_field_cost(const osw_solver *solver);

#endif
