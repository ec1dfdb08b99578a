/* Invariants are numbers that are fixed for a whole job, computed once from its variables: initial values, and the
 * parts of other kernels that depend on parameters alone. */
#ifndef OSW_FLOW_INVARIANTS_H
#define OSW_FLOW_INVARIANTS_H

#include "flow/solver.h"

typedef struct {
    osw_nodes nodes;
    osw_kernel *kernel;
} osw_invariants;

/* A run of invariants. */
typedef struct {
    size_t first;
    osw_nodes nodes;
} osw_constants;

osw_constants osw_invariants_add(osw_arena *arena, osw_invariants *invariants, osw_nodes nodes);
/* Adds what can be hoisted out of the roots. Make these nodes inputs of the kernel that computes the roots. */
osw_constants osw_invariants_hoist(osw_arena *arena, osw_invariants *invariants, const osw_graph *graph,
                                   osw_nodes roots);
/* `uniforms` are inputs besides the variables, the same for all jobs of one call. */
void osw_invariants_finish(osw_arena *arena, osw_invariants *invariants, osw_solver *solver, osw_nodes uniforms);

typedef struct {
    osw_call *call;
    size_t variable_count, count;
    double *rows, *numbers;
} osw_invariant_values;

osw_invariant_values osw_invariants_start(osw_arena *arena, const osw_invariants *invariants, const osw_system *system,
                                          size_t capacity);
void osw_invariants_run(osw_invariant_values *work, osw_job *const *jobs, size_t count, const double *uniforms);

/* Of the job at that place in the last run. */
static inline double *osw_invariants_of(const osw_invariant_values *work, size_t job, osw_constants which) {
    return work->numbers + job * work->count + which.first;
}

/* Between a job's numbers and its lane in consecutive rows. */
static inline void osw_lane_put(double *rows, size_t lane, const double *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        rows[i * OSW_LANES + lane] = values[i];
}

static inline void osw_lane_get(const double *rows, size_t lane, double *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        values[i] = rows[i * OSW_LANES + lane];
}

static inline void osw_row_fill(double *row, double value) {
    for (size_t lane = 0; lane < OSW_LANES; lane++)
        row[lane] = value;
}

#endif
