/* A job's error, from the distance between its values and their shadow, over floor + |u|. Each state's floor is
 * min(1, 100 * its largest size), and so is known only after the run. A state that is only the rounding of its rate
 * keeps the floor 1. */
#ifndef OSW_PLAN_JUDGE_H
#define OSW_PLAN_JUDGE_H

#include "plan/strategy.h"

/* For one thread. */
typedef struct {
    osw_arena *arena;
    const osw_strategy *strategy;
    const osw_grid *grid;
    /* Made when first needed. */
    osw_evaluator bounds;
    double *largest;
} osw_judge;

/* Builds the strategy's bounds on rounding and on the ripple. */
void osw_prepare_judging(osw_arena *arena, osw_strategy *strategy);
/* Sets the job's errors, and its floors for the next try. True if it missed only because the floors were too high. */
bool osw_judge_job(osw_judge *judge, osw_job *job);
/* Gives these parts the floor 1 from now on. */
void osw_keep_plain_floors(const osw_system *system, osw_job *job, uint64_t parts);

#endif
