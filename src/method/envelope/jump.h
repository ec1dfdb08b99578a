/* The numerics of one jump: a first guess, Newton's corrections, the error, and what the multipliers allow. It is
 * handed what the period map does at the nodes, and resolves nothing itself. Wherever there are two of a thing, the
 * second is the shadow's. */
#ifndef OSW_METHOD_ENVELOPE_JUMP_H
#define OSW_METHOD_ENVELOPE_JUMP_H

#include "base/matrix.h"
#include "method/envelope/collocation.h"
#include "method/period/roles.h"

enum { OSW_PAST_POINTS = 4 };

typedef struct {
    size_t states;
    const osw_state_role *roles;
    osw_collocation collocation;
    double *start;                      /* two states */
    double *scales;                     /* that errors are measured against */
    double *changes;                    /* P(U) - U, by node: two states each */
    double *slopes;                     /* dP/du - I, by node */
    double *coefficients, *corrections; /* two sets each */
    double *error;                      /* for each state */
    /* Along the end of the last jump: how many strides back, and then U and its change there. */
    size_t past_count;
    double past_at[OSW_PAST_POINTS], *past;
    double *matrix;
    int *pivots;
    osw_matrix_work matrix_work;
} osw_jump;

osw_jump osw_jump_create(osw_arena *arena, const osw_isa *isa, size_t states, const osw_state_role *roles);

/* Two states. */
void osw_jump_state(const osw_jump *jump, const osw_basis *basis, double n, double *state);

/* From the map and its slope at node 0, as if it were linear. False if that has no solution. */
bool osw_jump_predict(osw_jump *jump);
/* One Newton step, with new slopes or the last ones. Without changes of its own, the shadow moves with the solution.
 * Returns the step's largest size in scales; infinite if it failed. */
double osw_jump_correct(osw_jump *jump, bool has_new_slopes, bool has_shadow);
/* Fills `error`, and returns its size in scales. */
double osw_jump_estimate(osw_jump *jump);
/* The highest term that is above this size, in scales. */
size_t osw_jump_degree(const osw_jump *jump, double size);

/* The longest jump that follows every mode at this node that would grow within `strides`; infinite if `length` does. */
double osw_jump_stable_length(const osw_jump *jump, size_t node, double length, double strides);
/* The share by which the most lasting mode at this node fades in a stride; 0 if it does not. */
double osw_jump_fading(const osw_jump *jump, size_t node);
/* Whether no mode at node 0 changes much in a stride, so that it is safe to follow backward. */
bool osw_jump_is_slow(const osw_jump *jump);
/* The largest |multiplier - 1| at node 0. */
double osw_jump_pace(const osw_jump *jump);

/* Moves two states' shadow by so many times the error, away from the solution. */
void osw_jump_push(const osw_jump *jump, double times, double *state);
/* Keeps the end of a jump that was taken, for the next guess. */
void osw_jump_remember(osw_jump *jump);

#endif
