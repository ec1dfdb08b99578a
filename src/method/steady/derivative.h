/* dP/du at a state, by differences of passes. For a map that is not linear they are central; and for the multipliers
 * they are taken with ever smaller nudges, each extrapolated with the last, until two agree (Ridders, 1982). */
#ifndef OSW_METHOD_STEADY_DERIVATIVE_H
#define OSW_METHOD_STEADY_DERIVATIVE_H

#include "method/period/passes.h"
#include "method/period/roles.h"

/* What all searches of a thread share. */
typedef struct {
    const osw_system *system;
    const osw_state_role *roles;
    size_t own, moving; /* real states: the model's, and those that are nudged */
    bool is_linear;
    osw_nodes natural_sizes;
    osw_evaluator evaluator; /* of those, and of the initial values */
} osw_searching;

/* Of a pass, relative to the state. */
#define OSW_PASS_ROUNDING (4 * DBL_EPSILON)

typedef struct {
    const osw_searching *shared;
    double *units;      /* the size of each state */
    osw_survey *survey; /* of the pass that was not nudged */
    bool is_refining, is_at_rest;
    size_t level, sound_levels, smooth_levels; /* the last two, in a row */
    /* Two matrices each, the second the shadow's: the result; and the differences and their extrapolation at the last
     * level. */
    double *map, *differences, *extrapolated, *scratch;
    double tolerance;
    double gap;      /* between the two best levels, in units */
    double rounding; /* of the result, likewise */
    bool is_smooth;  /* the nudges for the result changed no switching */
} osw_derivative;

osw_derivative osw_derivative_create(osw_arena *arena, const osw_searching *shared, const osw_passes *passes);
void osw_derivative_begin(osw_derivative *derivative, bool is_refining);
/* Of its unit, by which each state is nudged next. */
double osw_derivative_share(const osw_derivative *derivative);
size_t osw_derivative_passes(const osw_derivative *derivative);
/* Nudges so many passes, which all start from the state. */
void osw_derivative_nudge(const osw_derivative *derivative, osw_job *passes);
/* `end` is where the state itself goes, and its shadow. False if another level is needed. If no result was had, the gap
 * is infinite. */
bool osw_derivative_take(osw_derivative *derivative, const osw_job *passes, const double *end);

#endif
