/* Solves jobs, and solves those over the tolerance again: with shorter steps, or by the next candidate of their
 * fallback chain. What happens to a job depends on that job alone. */
#ifndef OSW_PLAN_RETRY_H
#define OSW_PLAN_RETRY_H

#include "plan/attempt.h"

/* For one thread. */
typedef struct {
    const osw_strategy *strategy;
    osw_runner *runner;
    osw_job **chosen;
    struct osw_progress *progress;
} osw_retries;

osw_retries osw_retries_create(osw_arena *arena, const osw_strategy *strategy, size_t capacity);
/* Returns how many needed more than one try. */
size_t osw_solve_with_retries(const osw_retries *retries, osw_job *jobs, size_t count);

#endif
