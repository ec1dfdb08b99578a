/* What every method offers: a solver, shared by all threads, that takes a list of jobs to their output times. */
#ifndef OSW_METHOD_SOLVER_H
#define OSW_METHOD_SOLVER_H

#include "kernel/kernel.h"
#include "problem/system.h"
#include "series/words.h"

/* The times at which states are wanted. */
typedef struct {
    const double *times; /* padded to the stride */
    size_t count, stride;
} osw_grid;

osw_grid osw_grid_create(osw_arena *arena, const double *times, size_t count);
/* How many of its times are not after `time`. */
size_t osw_grid_count_until(const osw_grid *grid, double time);

typedef enum {
    OSW_FINISHED,
    OSW_STOPPED,
    OSW_NEARLY_STOPPED, /* the ripple may reach the stop condition, which only `direct` can tell */
    OSW_BLEW_UP,
    OSW_STIFF,
    OSW_SINGULAR,
    OSW_CHATTERS,
    OSW_TOO_MANY_STEPS,
    OSW_TOO_MANY_PERIODS,
    OSW_AT_CORNER,
    OSW_DIVERGES,
    OSW_INACCURATE, /* these two reached the end, but not the tolerance */
    OSW_SENSITIVE,
    OSW_ABANDONED,
    OSW_ENDING_COUNT
} osw_ending;

/* What went wrong and what to try, to follow "N instances ...". */
const char *osw_ending_text(osw_ending ending);

/* One trajectory. */
typedef struct {
    uint64_t instance, sample;
    double *variables;
    osw_drive drive;
    double step_tolerance;
    double most_work; /* past which a slow flow is dearer than `direct`, and gives up; 0 for no limit */
    /* A seed is a state that starts far below the tolerance's floor. If it may grow, steps must be judged by its own
     * size. */
    bool has_seed, heeds_seeds;
    /* The error is estimated from a shadow, a second solution that is `credit` times worse than the one delivered. */
    double credit;
    double *values, *shadow; /* a row of the grid's stride for each real state */
    /* If `resumes`, direct goes from `state` at `start` to `end`, and fills the outputs from `reached` on. */
    bool resumes;
    double start, end;
    double *state;   /* the states, then their shadows; also where a solver leaves them when it stops */
    double *watched; /* see watch.h */

    osw_ending ending;
    size_t reached; /* outputs filled */
    double end_time;
    double error;                           /* solvers leave here what the shadow does not show */
    double step_error_sum, model_error_sum; /* local errors added up, before the equation amplifies them */
    double work;                            /* in multiply-adds */
    osw_method_kind method;
} osw_job;

typedef struct osw_solver osw_solver;

typedef struct {
    /* One thread's workspace, for up to `capacity` jobs at a time. */
    void *(*start)(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity);
    void (*solve)(void *workspace, osw_job *const *jobs, size_t count);
} osw_method;

enum { OSW_MOST_KERNELS = 8 };

/* The first member of each method's own structure. */
struct osw_solver {
    const osw_method *method;
    osw_method_kind kind;
    const osw_system *system;
    osw_backend *backend;
    const char *description;
    osw_cells cells;    /* of the words that it uses, if any */
    double first_step;  /* if its steps are fixed */
    double most_credit; /* 0 if it has no shadow */
    bool adapts;        /* it heeds the step tolerance */
    /* Its kernels, and for each the lanes evaluated for one multiply-add of a job's work, or for one job. */
    struct {
        osw_kernel *kernel;
        double per_work, per_job;
    } kernels[OSW_MOST_KERNELS];
    size_t kernel_count;
    osw_kernel *sentry; /* see sentry.h; NULL if its flow needs none */
};

osw_kernel *osw_solver_add_kernel(osw_arena *arena, osw_solver *solver, osw_signature signature);
/* Says how much the kernel last added will be used. */
void osw_solver_expect_use(osw_solver *solver, double per_work, double per_job);

/* The largest |change| / (floor + |state|) over the states. */
osw_node osw_largest_relative(const osw_system *system, osw_nodes changes);

static inline double osw_span(const osw_problem *problem) {
    return problem->end - problem->start;
}

static inline double osw_periods(const osw_problem *problem, double omega) {
    return osw_span(problem) * omega / (2 * M_PI);
}

#endif
