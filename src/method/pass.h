/* One way through a model's jobs: the system, the times, and for each band of omega a ladder of ever safer solvers. */
#ifndef OSW_METHOD_PASS_H
#define OSW_METHOD_PASS_H

#include "method/watch.h"

typedef struct {
    const osw_solver *solver;
    double step_tolerance;
} osw_rung;

enum { OSW_MOST_RUNGS = 8 };

typedef struct {
    double least_omega, most_omega;
    osw_rung rungs[OSW_MOST_RUNGS];
    size_t count;
    const char *why;
    double most_work;  /* for its jobs */
    double jobs, work; /* forecasts: how many jobs start here, and the work of one */
} osw_ladder;

typedef struct {
    osw_system *system;
    osw_grid grid;
    bool enforces_tolerance;
    bool summarises; /* it gives the stop time and every summary; `final` always comes with the trajectories */
    osw_watch_list watched, extremes;
    osw_ladder *ladders; /* by rising omega */
    size_t ladder_count;
    const osw_solver *finisher;      /* takes over near a stop; NULL without one */
    const osw_solver *ripple_solver; /* finds the extremes; NULL without any */
} osw_pass;

const osw_ladder *osw_pass_ladder(const osw_pass *pass, double omega);

/* A summary that is an integral, from a job's values or their shadow. NaN if the job did not get that far. */
double complex osw_integral_summary(const osw_pass *pass, size_t summary, const osw_job *job, const double *values);

/* Jobs with room for their results on a grid. */
osw_job *osw_jobs_create(osw_arena *arena, const osw_pass *pass, const osw_grid *grid, size_t count);
size_t osw_job_bytes(const osw_pass *pass);
/* `previous`, if not NULL, is a job whose variables may be reused. */
void osw_job_assign(osw_job *job, const osw_system *system, uint64_t instance, uint64_t sample,
                    const osw_job *previous);

#endif
