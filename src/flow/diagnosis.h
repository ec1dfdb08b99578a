/* What an outcome says about the cause of a miss. */
#ifndef OSW_FLOW_DIAGNOSIS_H
#define OSW_FLOW_DIAGNOSIS_H

#include "flow/job.h"

/* The errors of the delivered steps, added up before the equation amplifies them. */
double osw_local_step_error(const osw_job *job);
/* The other way: what to add to its `step_error_sum` for a true local error. */
double osw_step_error_sum_for(const osw_job *job, double error);
/* The errors of the field: twice its defect, for the terms beyond. */
static inline double osw_model_error(const osw_job *job) {
    return 2 * job->outcome.model_error_sum;
}

/* About the rounding of one step, relative to the state. An equation that amplifies this past the tolerance cannot be
 * helped. */
#define OSW_LEAST_LOCAL_ERROR 1e-14
/* The error of the run over the sum of all local ones. */
double osw_amplification(const osw_job *job);
/* Whether a job's error is mostly that of the method's approximate field, which shorter steps will not mend. */
bool osw_model_error_dominates(const osw_job *job);
/* Whether a job blew up while its method was still valid, so that another method would only say the same. */
bool osw_surely_blew_up(const osw_job *job);

/* Ten roundings: shorter steps only add more of them. */
#define OSW_LEAST_STEP_TOLERANCE 2e-15
double osw_clamp_step_tolerance(double step_tolerance);

#endif
