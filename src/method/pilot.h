/* The pilot: a fixed sample of a sweep's jobs, on which methods try their settings. Its size does not grow with the
 * sweep, and it counts operations, never time, so a config always gets the same plan. */
#ifndef OSW_METHOD_PILOT_H
#define OSW_METHOD_PILOT_H

#include "flow/solver.h"

enum { OSW_LARGEST_PILOT = 64 };

typedef struct {
    osw_arena *arena;
    const osw_system *system;
    const osw_grid *grid;
    osw_job **jobs;
    size_t count;
    /* The planner's: one solves from the start and judges the errors; the other runs jobs as they are set up. */
    struct osw_runner *runner;
    void (*attempt)(struct osw_runner *runner, const osw_solver *solver, osw_job *const *jobs, size_t count);
    void (*run)(struct osw_runner *runner, const osw_solver *solver, osw_job *const *jobs, size_t count);
} osw_pilot;

/* A solver with a setting: one link of a fallback chain. */
typedef struct {
    const osw_solver *solver;
    double step_tolerance;
    const osw_solver *if_stiff; /* optional: the same with implicit steps, to which a job moves if it proves stiff */
} osw_candidate;

typedef struct {
    osw_candidate candidate;
    double served; /* the share of jobs that this solver can bring within the tolerance */
    double work;   /* of one job, on average */
    double error;  /* that most jobs stay under */
    double stiff;  /* the share of jobs that proved so */
} osw_trial;

/* Its first few jobs, for a method whose trial is a good part of a small sweep. */
osw_pilot osw_pilot_part(const osw_pilot *pilot, double jobs);
osw_trial osw_pilot_try(const osw_pilot *pilot, osw_candidate candidate);
/* Tries again until the step tolerance just serves nearly all jobs. */
osw_trial osw_pilot_retune(const osw_pilot *pilot, osw_trial trial);

/* Points at which the series must hold: rows of `stride` for t, then the system's variables, then its states. Each of
 * `jobs` jobs has `points` in a row; a point that is not finite is passed over. */
typedef struct {
    double *rows;
    size_t jobs, points, stride;
    double *state_times; /* at which the states were taken, which may be earlier than t */
} osw_samples;

/* The initial states; or, if `solved`, states along the trajectories of the last trial. */
osw_samples osw_pilot_samples(const osw_pilot *pilot, bool solved);

/* The values of some nodes at the start of the run, by job and node. */
double *osw_pilot_at_start(osw_arena *arena, const osw_pilot *pilot, osw_nodes nodes);

/* The value that `share` of them do not pass. Not a number counts as infinite. Sorts them. */
double osw_quantile(double *values, size_t count, double share);

#endif
