/* A walker is a job on its way through the periods. It always has one task, which asks for some passes and then takes
 * them in: resolving a stretch (stretch.c), or one round of a jump (jumping.c). */
#ifndef OSW_METHOD_ENVELOPE_WALKER_H
#define OSW_METHOD_ENVELOPE_WALKER_H

#include "flow/peak_bound.h"
#include "method/envelope/jump.h"
#include "method/period/passes.h"

enum {
    OSW_STRETCH = 32,          /* periods: fourth differences at the longest stride */
    OSW_LOBES = 2,             /* of a peak that are followed: the highest, and the one that may overtake it */
    OSW_MOST_PEAK_POINTS = 128 /* in one jump; a corner at the top takes about thirty */
};

typedef enum { OSW_RESOLVING, OSW_STARTING, OSW_ITERATING, OSW_LOOKING, OSW_ARRIVED } osw_task;

/* What all walkers of a thread share. */
typedef struct {
    const osw_system *system;
    const osw_watch_list *watched;
    const osw_grid *grid;
    size_t states, moving;
    double shares[OSW_NODES];
    double shortest_jump; /* strides: a shorter one takes as many passes */
    bool has_even_steps;
    double *state; /* scratch for two */
} osw_walking;

typedef struct {
    const osw_walking *shared;
    osw_job *job;
    osw_section section;
    osw_task task;
    osw_job *passes; /* its first in this round */
    double period;   /* at whose start it stands, with the jump's `start` */
    osw_moment end;
    double *bases;            /* by output; see osw_reach_outputs */
    double *variables;        /* the job's, with floors that follow small states down */
    double *sizes, *rounding; /* of each state, in the last pass that was a true one */
    double pass_tolerance, period_work;
    double unseen_error; /* of the passes so far: what their shadows may not show, less what has been forgotten */
    /* When to jump, and how far. */
    double stride, proposal; /* periods; the second is 0 at first */
    double barrier;          /* a period by which something has changed in kind */
    double wait, next_wait;  /* stretches */
    size_t jumps;            /* since the last stretch */
    double marks[OSW_STRETCH];
    /* The jump under way. */
    osw_jump jump;
    double *asked; /* by node: the two states from which its pass started */
    size_t iterations;
    bool wants_slopes;
    osw_need need;
    double correction, rate, error, motion, stable_length;
    osw_job first;          /* what the pass at node 0 found */
    osw_peak_point *points; /* by peak and lobe */
    size_t point_count;
    double look;
} osw_walker;

/* From a size of each state: the scales of the jump, and the floors of the passes. `strides` of rounding add up. */
void osw_walker_set_scales(const osw_walker *walker, const double *sizes, double strides);
/* From the start of a period, at the accuracy that the whole run needs. */
osw_job *osw_walker_add_pass(const osw_walker *walker, osw_passes *passes, double period, double length,
                             const double *state);
/* Its period is infinite after the last. */
osw_moment osw_walker_next_output(const osw_walker *walker);
/* Two states, at the start of the period `base`. */
void osw_walker_put_output(const osw_walker *walker, double base, const double *state);
/* The most strides that a jump may take from here. */
double osw_walker_room(const osw_walker *walker);
void osw_walker_choose_task(osw_walker *walker);
/* After a jump was out of reach: it resolves for longer each time. */
void osw_walker_back_off(osw_walker *walker);
void osw_walker_arrive(osw_walker *walker, osw_ending ending, double time);

#endif
