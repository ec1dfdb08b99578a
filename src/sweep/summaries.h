/* The summaries of solved jobs, but for `final`, which is a point of the trajectory. */
#ifndef OSW_SWEEP_SUMMARIES_H
#define OSW_SWEEP_SUMMARIES_H

#include "plan/attempt.h"

/* A saved name or a summary: `length` values for each job, each of `parts` numbers, in the file's order. */
typedef struct {
    size_t length, parts;
    double *values;
} osw_quantity_values;

typedef struct osw_summariser osw_summariser;

osw_summariser *osw_summariser_create(osw_arena *arena, const osw_strategy *strategy);
/* Fills `results`, one for each of the model's summaries. False if the run was abandoned meanwhile. */
bool osw_summarise(osw_summariser *summariser, const osw_job *jobs, size_t count, const osw_quantity_values *results);

#endif
