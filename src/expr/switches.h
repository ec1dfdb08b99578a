/* Corners and jumps. A switch is the expression on whose sign, or whole part, one depends. With the side of every
 * switch held fixed, the roots are smooth, also some way beyond the corner. */
#ifndef OSW_EXPR_SWITCHES_H
#define OSW_EXPR_SWITCHES_H

#include "expr/walk.h"

typedef enum {
    OSW_CORNER,
    OSW_SLIDE,   /* the weight of a corner's upper side, while the state slides along it; its side is then 1, else 0 */
    OSW_TRIGGER, /* of an event */
} osw_switch_role;

typedef struct {
    osw_switch_role role;
    size_t partner; /* a corner's slide, or 0 for none; a slide's corner; a trigger's event */
    /* A slide along a level of just one state: which, and the corner's slope in it. The slope is 0 otherwise. */
    size_t pinned;
    double pinned_slope;
    /* A trigger whose zero is that of a corner: which, and its sign beside the corner's. That is 0 otherwise. */
    size_t surface;
    double orientation;
    bool only_touches; /* it has the sign `orientation` on both sides, as abs(x) and x^2 do */
    osw_node of;
    osw_node active;     /* 0 while it is only in branches not taken, else 1 */
    osw_node side;       /* an input: -1, 0 or 1; or the whole part */
    osw_node only_where; /* for the cut of atan2, 1 on its half of the axis; else always 1 */
    bool is_floor, jumps;
    bool is_nested;     /* it has others inside */
    bool can_rest;      /* those can hold it on its level, as in max(x, 0); a table's knot is only picked by them */
    bool fires_at_zero; /* a trigger written with >= or <=, that may come to rest on its level */
} osw_switch;

typedef struct {
    osw_switch *items;
    size_t count;
    osw_map places;
} osw_switches;

/* Those of the roots that move, and depend on nothing outside `only_on`. Inner ones come first. */
osw_switches osw_switches_find(osw_arena *arena, osw_graph *graph, osw_nodes roots, unsigned only_on);
/* The roots in terms of the sides. They may be derivatives of those in which the switches were found. */
osw_nodes osw_hold(osw_arena *arena, osw_graph *graph, const osw_switches *switches, osw_nodes roots);
/* The same, with only those held that are `chosen`. */
osw_nodes osw_hold_some(osw_arena *arena, osw_graph *graph, const osw_switches *switches, const bool *chosen,
                        osw_nodes roots);
/* The place of the corner at the zero of this node, or OSW_ABSENT. `orientation` is 1 if they have the same sign, else
 * -1. */
uint32_t osw_corner_of(osw_graph *graph, const osw_switches *switches, osw_node node, double *orientation);
/* Adds one that holds nothing, and returns its place. */
size_t osw_switches_add(osw_arena *arena, osw_graph *graph, osw_switches *switches, osw_switch item);
osw_nodes osw_switch_sides(osw_arena *arena, const osw_switches *switches);
/* The switches themselves, held; NaN while not active. */
osw_nodes osw_switch_values(osw_arena *arena, osw_graph *graph, const osw_switches *switches);

/* For each node of `order`, which the roots reach: a node that is 0 while no branch that is taken needs it, else 1. */
osw_map osw_activity(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_nodes order);
/* Of two nodes that are 0 or 1. */
osw_node osw_either(osw_graph *graph, osw_node a, osw_node b);
/* NaN where `active` is 0. */
osw_node osw_masked(osw_graph *graph, osw_node node, osw_node active);

#endif
