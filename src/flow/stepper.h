/* A stepper takes one step of du/dx = field(x, u) in every lane. It neither chooses steps nor accepts them: a flow is
 * given one, and does that. */
#ifndef OSW_FLOW_STEPPER_H
#define OSW_FLOW_STEPPER_H

#include "kernel/isa.h"

typedef struct osw_stepper osw_stepper;

/* An interpolant over a step has this many rows for each state. At the fraction s, with r = 1 - s, its value is
 * d0 + s (d1 + r (d2 + s (d3 + r (d4 + s (d5 + r (d6 + s d7)))))). A stepper of lower order leaves the last ones zero.
 */
enum { OSW_DENSE_ROWS = 8 };

/* Where a step starts, and its length: rows. */
typedef struct {
    const double *x, *u, *h;
    size_t lanes;
    /* A flow takes each step whole, and then in halves. It aims at errors of tolerance * scale. */
    enum { OSW_WHOLE_STEP, OSW_FIRST_HALF, OSW_SECOND_HALF } part;
    const double *scales, *tolerance;
} osw_step;

/* Rows. */
typedef struct {
    size_t active;       /* lanes with a job */
    const double *steps; /* so far */
    double *stable;      /* the formula's own, kept from step to step; infinite at first */
    double *longest;     /* the next step; only ever lowered */
    double *is_hasty;    /* set to 1 where this one must be taken again */
} osw_step_limits;

/* One formula, such as a Runge-Kutta pair. */
typedef struct {
    size_t stages, end_stage; /* sets of slopes that it keeps; and the set for the end of a step */
    /* Needs the slopes at the start in stage 0, and leaves the result at the stepper's point. */
    void (*take)(const osw_stepper *stepper, osw_step step);
    /* Straight after `take`: the local error over tolerance * scale; and 1 where the step is too long for its
     * order to show, else 0. */
    void (*estimate)(const osw_stepper *stepper, osw_step step, double *ratio, double *is_rough);
    /* After `take`, and with the slopes at the result in the end stage: fills the interpolant. */
    void (*interpolate)(const osw_stepper *stepper, osw_step step, const double *result, double *dense);
    /* Likewise, for an explicit formula: whether stability limits a step of twice this length, rather than accuracy. */
    bool (*looks_stiff)(const osw_stepper *stepper, size_t lane);
    /* For an implicit one, after a half: damps in some rates what the equation would, over a step. */
    void (*damp)(const osw_stepper *stepper, osw_step step, double *rates);
    /* And after both halves of this step: the limits that it sets, besides those of its error. */
    void (*limit)(const osw_stepper *stepper, osw_step step, osw_step_limits limits);
} osw_step_formula;

OSW_DECLARE_PER_ISA(const osw_step_formula, osw_dop853);
OSW_DECLARE_PER_ISA(const osw_step_formula, osw_radau);

static inline const osw_step_formula *osw_explicit_formula(const osw_isa *isa) {
    return OSW_FOR_ISA(isa->level, osw_dop853);
}

struct osw_stepper {
    const osw_step_formula *formula;
    size_t states;
    double *x, *u;  /* rows: the point at which the field is asked for */
    double *slopes; /* rows, by stage and state */
    void (*field)(void *context, double *slopes, size_t lanes);
    void *context;
    /* Optional: told of each stage that `take` evaluates. */
    void (*on_stage)(void *listener, size_t lanes);
    /* For an implicit formula: sets the step's scales, as if the stepper's point were its result. */
    void (*rescale)(void *listener);
    void *listener;
    struct osw_newton *newton;
};

osw_stepper osw_stepper_create(osw_arena *arena, const osw_step_formula *formula, size_t states,
                               void (*field)(void *, double *, size_t), void *context);
/* Takes `steps` equal steps of h from x and u, which both move on. */
void osw_march(const osw_stepper *stepper, double *x, double *u, const double *h, size_t steps, size_t lanes);

static inline double *osw_stage_slopes(const osw_stepper *stepper, size_t stage) {
    return stepper->slopes + stage * stepper->states * OSW_LANES;
}

/* Of one explicit stage, in multiply-adds: the field, and the sums of earlier slopes. */
static inline double osw_stage_cost(double field_cost, size_t states) {
    enum { SUMS_FOR_A_STATE = 12 };
    return field_cost + SUMS_FOR_A_STATE * (double)states;
}

#endif
