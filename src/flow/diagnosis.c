#include "flow/diagnosis.h"

#include "flow/solver.h"

/* Past this, steps are too long for their order to show. */
static const double most_step_tolerance = 1e-5;
/* The pair's estimate is of a lower order than its step, and about ten times too large. */
static const double true_share_of_estimate = 0.1;
/* A method with errors below these was still following the solution when it blew up. */
static const double sound_model_error = 1e-6, sound_error = 1e-3;

double osw_local_step_error(const osw_job *job) {
    return true_share_of_estimate * job->outcome.step_error_sum / job->request.shadow_factor;
}

double osw_step_error_sum_for(const osw_job *job, double error) {
    return error * job->request.shadow_factor / true_share_of_estimate;
}

bool osw_model_error_dominates(const osw_job *job) {
    return osw_model_error(job) > osw_local_step_error(job);
}

bool osw_surely_blew_up(const osw_job *job) {
    return job->outcome.blow_up_is_sure ||
           (job->outcome.ending == OSW_BLEW_UP && !job->outcome.solver->truncates_blindly &&
            job->outcome.model_error_sum < sound_model_error && job->outcome.error < sound_error &&
            job->outcome.reached > 1);
}

double osw_clamp_step_tolerance(double step_tolerance) {
    return fmin(fmax(step_tolerance, OSW_LEAST_STEP_TOLERANCE), most_step_tolerance);
}

double osw_amplification(const osw_job *job) {
    return job->outcome.error / (osw_local_step_error(job) + osw_model_error(job) + OSW_LEAST_LOCAL_ERROR);
}
