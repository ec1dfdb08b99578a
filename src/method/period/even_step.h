/* One of the even steps as a graph, by either of two formulas.
 *
 * The explicit pair's shadow takes half as many steps. Taylor's series takes steps some three times as long, calls each
 * function once, and gives the states in between; but a product costs it ten times as much. Its shadow takes the same
 * steps, with the last two terms exaggerated.
 *
 * Over a period, what a shadow shows can cancel by luck. So each step also gives the size of what it leaves out, its
 * tail, and those are added up. */
#ifndef OSW_METHOD_PERIOD_EVEN_STEP_H
#define OSW_METHOD_PERIOD_EVEN_STEP_H

#include "flow/solver.h"

enum { OSW_TAYLOR_ORDER = 18, OSW_TAYLOR_TERMS = OSW_TAYLOR_ORDER + 1 };

/* The rows that follow the states and their sizes. Those before the time are kept up from step to step: the largest
 * square of the step times the equation's rate, the sum of the tails, and exp(i theta). */
enum {
    OSW_EVEN_SQUARED_TURN,
    OSW_EVEN_TAILS,
    OSW_EVEN_COSINE,
    OSW_EVEN_SINE,
    OSW_EVEN_TIME,
    OSW_EVEN_ANGLE,
    OSW_EVEN_SWING,
    OSW_EVEN_ROWS
};
/* The first uniforms: how many steps went before, and 1 for the shadow or 0. */
enum { OSW_EVEN_NUMBER, OSW_EVEN_IS_SHADOW, OSW_EVEN_UNIFORMS };

typedef struct {
    /* Its rows are the states, their sizes, the rows above, and the hoisted constants. It gives anew those that are
     * kept up; then the least of each probe, and the most; and then any terms, by state. */
    osw_signature signature;
    const double *factors; /* the values of its other uniforms */
    osw_nodes settings;    /* of a pass: h, and for each state the least size against which its tail counts */
    osw_nodes hoisted;     /* in the variables and those */
    /* A drive that is merely added is integrated exactly. The steps then follow each state less its lift times the
     * swing since the start, which is far smoother. These are the first of the hoisted constants. */
    osw_nodes lifts;
    size_t parts;        /* the solution's steps in one of the shadow's */
    double sketch_share; /* of the shadow's steps, in a sketch */
    double reach;        /* the usual length of the shadow's step, over that in a flow */
    /* Radians of the fastest mode in a step. Longer ones would damp it in both solutions, were it too faint to show. */
    double accepted_turn;
} osw_even_step;

/* For the solver's system and probes, by the formula that is likely to cost less. False if none will do. */
bool osw_even_step_create(osw_arena *arena, const osw_solver *solver, bool gives_terms, osw_even_step *step);

/* The integral of the waveform over theta. */
static inline double osw_swing_of(const osw_system *system, double cosine, double sine) {
    return system->problem->oscillator.wave.kind == OSW_WAVE_COS ? sine : -cosine;
}

#endif
