/* What every method offers: a solver, shared by all threads, that takes a list of jobs to their output times. */
#ifndef OSW_FLOW_SOLVER_H
#define OSW_FLOW_SOLVER_H

#include "flow/job.h"
#include "kernel/kernel.h"
#include "series/words.h"

#include "expr/probes.h"
#include <float.h>

typedef struct {
    /* One thread's workspace, for up to `capacity` jobs at a time. */
    void *(*start)(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity);
    void (*solve)(void *workspace, osw_job *const *jobs, size_t count);
} osw_solver_functions;

enum { OSW_MOST_KERNELS = 16 };

/* The first member of each method's own structure. */
struct osw_solver {
    const osw_solver_functions *functions;
    osw_method_kind kind; /* names it in the result, and tells candidates of one method from the next */
    const osw_system *system;
    osw_backend *backend;
    const char *description;
    osw_cells cells;      /* of the words that it uses, if any */
    bool has_tones;       /* so those words are not of the oscillator's table */
    double first_step;    /* if its steps are fixed */
    double shadow_factor; /* the most that may be counted on; 0 if it has no shadow */
    size_t lanes_per_job; /* that one job keeps busy, if more than one */
    size_t spare_copies;  /* of a job's outputs, which its workspace holds */
    /* What the retry logic must know. */
    bool adapts;             /* its steps follow the step tolerance */
    bool resolves_periods;   /* its cost grows with omega, and nothing is safer */
    bool shares_steps;       /* they were chosen for all jobs, so a miss says nothing of this one */
    bool truncates_blindly;  /* it keeps no sums of local errors, so its failures may be its own */
    bool may_turn_implicit;  /* its method will make an implicit twin, if the pilot proves stiff */
    bool amplifies_rounding; /* so another method may succeed where shorter steps do not */
    /* Its kernels, and for each the lanes evaluated for one multiply-add of a job's work, or for one job. */
    struct {
        osw_kernel *kernel;
        double per_work, per_job;
    } kernels[OSW_MOST_KERNELS];
    size_t kernel_count;
    /* For its flow, if it has one. */
    osw_switches switches;                       /* that it holds, and lands on */
    osw_probes probes;                           /* that its field gives after the slopes */
    osw_kernel *switch_values, *switch_rounding; /* with the field's inputs; NULL without switches */
    osw_kernel *guard, *rate_rounding;           /* see guard.h */
    size_t guard_constants;                      /* of the flow's, that those two take */
    osw_kernel *firing;                          /* see events.h; NULL without any */
    osw_switches set_switches; /* these two are in what events set; `firing` gives their values last */
    osw_probes set_probes;
    osw_kernel *jacobian; /* if its steps are implicit; see newton.h */
    const struct osw_elimination *elimination;
    double loosest_step_tolerance; /* 0 for no limit of its own */
};

osw_kernel *osw_solver_add_kernel(osw_arena *arena, osw_solver *solver, osw_signature signature);
/* Says how much the kernel last added will be used. */
void osw_solver_expect_use(osw_solver *solver, double per_work, double per_job);

/* Adds the two kernels for its switches. `rows` are the inputs of its field, which is its first kernel. */
void osw_solver_add_switches(osw_arena *arena, osw_solver *solver, osw_nodes rows, osw_nodes values,
                             osw_nodes rounding);

/* The largest |change| / (floor + |state|) over the states. */
osw_node osw_largest_relative(const osw_system *system, osw_nodes changes);

static inline double osw_span(const osw_problem *problem) {
    return problem->end - problem->start;
}

/* Two times closer than this may differ by rounding alone. */
static inline double osw_time_resolution(const osw_problem *problem) {
    return 16 * DBL_EPSILON * fmax(fabs(problem->start), fabs(problem->end));
}

static inline double osw_periods(const osw_problem *problem, double omega) {
    return osw_span(problem) * omega / (2 * M_PI);
}

#endif
