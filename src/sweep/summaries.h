/* The summaries of solved jobs, but for `final`, which is a point of the trajectory. */
#ifndef OSW_SWEEP_SUMMARIES_H
#define OSW_SWEEP_SUMMARIES_H

#include "plan/strategy.h"

/* NaN if the job did not get to the end of its window. */
double complex osw_summary_of(const osw_strategy *strategy, size_t index, const osw_job *job);

#endif
