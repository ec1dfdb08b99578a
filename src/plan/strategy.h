/* How a model's jobs are solved: the system, the times, and for each band of omega a fallback chain of ever safer
 * solvers. */
#ifndef OSW_PLAN_STRATEGY_H
#define OSW_PLAN_STRATEGY_H

#include "method/method.h"

typedef struct {
    double least_omega, most_omega;
    osw_candidate candidates[OSW_MOST_CANDIDATES * OSW_METHOD_COUNT];
    size_t count;
    const char *why;
    const double *floors;           /* to start with; NULL for the problem's */
    double most_work;               /* for its jobs */
    double jobs, work;              /* forecasts: how many jobs start here, and the work of one */
    double unserved, fallback_work; /* the share of jobs that the candidates so far leave; and what such jobs add */
} osw_chain;

typedef struct {
    osw_system *system;
    osw_grid grid;
    bool enforces_tolerance;
    bool summarises; /* it gives the stop time and every summary; `final` always comes with the trajectories */
    osw_watch_list watched;
    osw_nodes rate_rounding, ripple_sizes; /* for each real state; see judge.h */
    osw_chain *chains;                     /* by rising omega */
    size_t chain_count;
} osw_strategy;

/* The first offer also gives the forecast. */
void osw_chain_add(osw_chain *chain, const osw_offer *offer);
const osw_chain *osw_chain_for(const osw_strategy *strategy, double omega);

/* A summary that is an integral, from a job's values or their shadow. NaN if the job did not get that far. */
double complex osw_integral_summary(const osw_strategy *strategy, size_t summary, const osw_job *job,
                                    const double *values);

/* Jobs with room for their results on a grid. */
osw_job *osw_jobs_create(osw_arena *arena, const osw_strategy *strategy, const osw_grid *grid, size_t count);
size_t osw_job_bytes(const osw_strategy *strategy);

#endif
