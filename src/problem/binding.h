/* Gives a model's names their values in a graph, each when first needed. */
#ifndef OSW_PROBLEM_BINDING_H
#define OSW_PROBLEM_BINDING_H

#include "expr/lower.h"
#include "expr/walk.h"
#include "problem/problem.h"

typedef struct {
    osw_scope scope; /* first, so that the scope leads back here */
    const osw_problem *problem;
    const osw_model *model;
    osw_array *values;             /* by symbol */
    const struct osw_frame *frame; /* the arguments of the function being expanded, if any */
    uint8_t *progress;
    osw_nodes variables;
    osw_node time;
    osw_node theta;                                                          /* OSW_ZERO outside a waveform */
    osw_value drives[OSW_MAX_OSCILLATORS], drive_rates[OSW_MAX_OSCILLATORS]; /* v and v' */
    bool uses_drive_rate;                                                    /* the leader's */
    bool
        expands_formulas; /* of the oscillator's settings, so that a harmonic written with their names is seen as one */
    bool keeps_names;     /* real parameters and omega stay symbols, for printing */
    osw_node named_omegas[OSW_MAX_OSCILLATORS];
    size_t known_rates; /* oscillators whose omega has been read */
    bool located;       /* the error being returned already has its place */
} osw_binding;

/* The states start out as real inputs, and the drives too. */
osw_binding *osw_binding_create(osw_arena *arena, osw_graph *graph, const osw_problem *problem, const osw_model *model);

/* The value may depend on the kinds of input in `allowed`. `what` names it in the message if it depends on more. */
bool osw_bind_expression(osw_binding *binding, osw_expression expression, unsigned allowed, const char *what,
                         osw_value *value, osw_error *error);
/* The same, where it need not be a scalar. */
bool osw_bind_array(osw_binding *binding, osw_expression expression, unsigned allowed, const char *what,
                    osw_array *value, osw_error *error);
bool osw_bind_quantity(osw_binding *binding, osw_quantity quantity, const char *what, osw_array *value,
                       osw_error *error);
/* Of a function, it only checks the names. */
bool osw_bind_symbol(osw_binding *binding, size_t symbol, osw_array *value, osw_error *error);
bool osw_is_bound(const osw_binding *binding, size_t symbol);
osw_node osw_bind_setting(osw_binding *binding, osw_setting setting);
osw_node osw_bind_omega(osw_binding *binding, const osw_oscillator *oscillator);

#define OSW_ON_ANYTHING (OSW_ON_PARAMETER | OSW_ON_TIME | OSW_ON_STATE | OSW_ON_DRIVE)

#endif
