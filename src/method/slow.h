/* Runs a method that takes the ripple out of the initial state, integrates a slow field, and puts the ripple back at
 * each output. `averaged` and `cdi` differ only in the graphs that they give it. */
#ifndef OSW_METHOD_SLOW_H
#define OSW_METHOD_SLOW_H

#include "flow/corners.h"
#include "flow/watch.h"
#include "method/expansion.h"
#include "method/reach.h"

/* A change of variables. */
typedef struct {
    osw_nodes values;
    osw_nodes outline; /* its largest terms, whose derivative carries an error of the state through it */
    osw_nodes doubt;   /* an estimate of its own error */
    osw_channels channels;
} osw_ripple_map;

typedef struct {
    osw_method_kind kind;
    bool is_expansion; /* the slow states are its coefficients, so it cannot leave and enter again */
    osw_nodes states;  /* the slow ones; the first are the system's own */
    osw_nodes field, margins;
    osw_nodes defect; /* laid out as for `defect` in flow/flow.h, or empty */
    osw_node unseen;  /* an error, relative to the state, that neither the defect nor the maps' doubts show */
    osw_channels drift;
    osw_ripple_map entry; /* from the system's states to the slow ones */
    osw_ripple_map exit;  /* and back */
    osw_nodes breakpoints;
    const osw_watch_list *watched;
} osw_slow_design;

/* The caller gives it a description. */
osw_solver *osw_slow_create(osw_arena *arena, osw_backend *backend, const osw_expansion *expansion,
                            const osw_slow_design *design);
double osw_slow_field_cost(const osw_solver *solver);

#endif
