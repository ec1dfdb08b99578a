/* Computes a block of a model's jobs: their saved trajectories, their summaries and their verdicts. For one thread. */
#ifndef OSW_SWEEP_BLOCK_H
#define OSW_SWEEP_BLOCK_H

#include "plan/plan.h"
#include "plan/retry.h"

/* A saved name or a summary: `length` values for each job, each of `parts` numbers, in the file's order. */
typedef struct {
    size_t length, parts;
    double *values;
} osw_quantity_values;

typedef struct {
    osw_status status;
    osw_ending ending;
    osw_method_kind method;
    bool is_unstable;
    double error, end_time, stop_time;
    uint64_t plain_floors; /* the parts of the system that kept the floor 1 though they are small */
} osw_verdict;

typedef struct osw_block_work osw_block_work;

typedef struct {
    osw_quantity_values *quantities;
    size_t quantity_count;
    osw_quantity_values paths; /* of a Wiener drive, if kept */
    osw_verdict *verdicts;
    size_t retried;
    osw_block_work *work;
} osw_block;

/* The memory that one job of a block takes. */
size_t osw_block_job_bytes(const osw_model_plan *plan);
osw_block *osw_block_create(osw_arena *arena, const osw_model_plan *plan, size_t capacity);
/* Samples from `first_sample` on, of each of the instances. False if the run was abandoned meanwhile. */
bool osw_block_compute(osw_block *block, const uint64_t *instances, size_t instance_count, uint64_t first_sample,
                       size_t samples);

/* The floor of a state in one of the jobs just computed. */
double osw_block_floor(const osw_block *block, size_t job, size_t state);

#endif
