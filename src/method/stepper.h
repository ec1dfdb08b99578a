/* One Runge-Kutta step in every lane. */
#ifndef OSW_METHOD_STEPPER_H
#define OSW_METHOD_STEPPER_H

#include "kernel/isa.h"

typedef struct {
    size_t states;
    double *x, *u;  /* rows: the point at which the field is asked for */
    double *slopes; /* rows, by stage and state */
    void (*field)(void *context, double *slopes, size_t lanes);
    void *context;
} osw_stepper;

osw_stepper osw_stepper_create(osw_arena *arena, size_t states, void (*field)(void *, double *, size_t), void *context);

/* Takes `steps` equal steps of h from x and u, which both move on. */
typedef void osw_march_function(const osw_stepper *stepper, double *x, double *u, const double *h, size_t steps,
                                size_t lanes);
OSW_DECLARE_PER_ISA(osw_march_function, osw_march);

enum { OSW_STAGE_COST = 12 }; /* multiply-adds for each state and stage, besides the field's */

#endif
