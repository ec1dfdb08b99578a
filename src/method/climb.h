/* Solves jobs, judges each by its own error estimate, and solves those over the limit again: with shorter steps, or
 * on the next rung of their ladder. What happens to a job depends on that job alone. */
#ifndef OSW_METHOD_CLIMB_H
#define OSW_METHOD_CLIMB_H

#include "method/pass.h"

/* For one thread. */
typedef struct osw_climber osw_climber;

osw_climber *osw_climber_create(osw_arena *arena, const osw_pass *pass, const osw_grid *grid, size_t capacity);
/* Runs a solver on jobs that are fully set up, and nothing more. */
void osw_climber_run(osw_climber *climber, const osw_solver *solver, osw_job *const *jobs, size_t count);
/* One judged try from the start, at each job's step tolerance. */
void osw_attempt(osw_climber *climber, const osw_solver *solver, osw_job *const *jobs, size_t count);
/* Returns how many needed more than one try. */
size_t osw_climb(osw_climber *climber, osw_job *jobs, size_t count);

static inline bool osw_job_is_complete(const osw_job *job) {
    return job->ending == OSW_FINISHED || job->ending == OSW_STOPPED;
}

/* Whether a job's error is mostly that of the method's approximate field, which shorter steps will not mend. */
bool osw_model_error_dominates(const osw_job *job);
/* Whether a job blew up while its method was still valid, so that another method would only say the same. */
bool osw_surely_blew_up(const osw_job *job);
double osw_clamp_step_tolerance(double step_tolerance);
/* Whether `auto` may resolve every period of a job that ended so by another method. */
bool osw_direct_is_affordable(const osw_problem *problem, double omega, osw_ending ending);

#endif
