/* A fixed sample of a sweep's jobs, on which the planner tries its candidates. Its size does not grow with the sweep,
 * and it counts operations, never time, so a config always gets the same plan. */
#ifndef OSW_METHOD_PILOT_H
#define OSW_METHOD_PILOT_H

#include "method/averaged.h"
#include "method/climb.h"

typedef struct {
    osw_arena *arena;
    const osw_pass *pass;
    const osw_grid *grid;
    osw_climber *climber;
    osw_job **jobs;
    size_t count;
} osw_pilot;

/* Jobs spread over all axes, with omega only at the given places on its axis. */
osw_pilot osw_pilot_create(osw_arena *arena, const osw_pass *pass, const uint64_t *omega_places, size_t place_count,
                           double jobs);

typedef struct {
    osw_rung rung;
    double served; /* the share of jobs that this solver can bring within the tolerance */
    double work;   /* of one job, on average */
    double error;  /* that most jobs stay under */
} osw_trial;

osw_trial osw_pilot_try(const osw_pilot *pilot, osw_rung rung);
/* The median of the last trial. */
double osw_pilot_typical_work(const osw_pilot *pilot);
/* Tries again until the step tolerance just serves nearly all jobs. */
osw_trial osw_pilot_tune(const osw_pilot *pilot, osw_rung rung);

/* Starts from a guess of the density. `fallback` is the work of a job that is not served. The solver, which is put in
 * `arena`, is NULL if no density costs less than that. */
osw_trial osw_pilot_tune_lockstep(osw_arena *arena, const osw_pilot *pilot, osw_rung lockstep, double density,
                                  double fallback);

/* What `direct` costs, from a few periods. */
double osw_pilot_work_per_period(const osw_pilot *pilot, osw_rung direct);

/* The initial states; or, if `solved`, states along the trajectories of the last trial. */
osw_samples osw_pilot_samples(const osw_pilot *pilot, bool solved);

#endif
