#include "method/pilot.h"

#include "flow/diagnosis.h"
#include "flow/flow.h"

#include <stdlib.h>

enum {
    POINTS_PER_JOB = 12, /* along each trajectory, at which a series is sized */
    TUNING_ROUNDS = 3,   /* the error follows the step tolerance so closely that more are rarely needed */
};
/* A job this far over the tolerance is chaotic, and must not set the step for the others. */
static const double chaotic_excess = 1e4;
/* Steps are tuned for this share of the jobs. The rest are cheaper to solve twice than to serve at once. */
static const double tuned_share = 0.93;
/* The error of those jobs, over the tolerance: the aim, and the range in which tuning stops. */
static const double aimed_error = 0.75, least_tuned_error = 0.55, most_tuned_error = 0.95;
/* Far looser steps than the tolerance suggests would rest on the pilot's luck: in one round, and in all. */
static const double most_loosening = 10, loosest_over_tolerance = 1000;

double osw_quantile(double *values, size_t count, double share) {
    for (size_t i = 0; i < count; i++)
        values[i] = isnan(values[i]) ? INFINITY : values[i];
    qsort(values, count, sizeof *values, osw_ascending);
    return count ? values[osw_min(count - 1, (size_t)(share * (double)count))] : 0;
}

/* Returns how many proved stiff. */
static size_t attempt(const osw_pilot *pilot, osw_candidate candidate) {
    osw_job *stiff[OSW_LARGEST_PILOT];
    size_t count = 0;
    for (size_t i = 0; i < pilot->count; i++) {
        pilot->jobs[i]->request.step_tolerance = candidate.step_tolerance;
        pilot->jobs[i]->request.yields_when_stiff = candidate.if_stiff || candidate.solver->may_turn_implicit;
    }
    pilot->attempt(pilot->runner, candidate.solver, pilot->jobs, pilot->count);
    for (size_t i = 0; i < pilot->count; i++) {
        pilot->jobs[i]->request.yields_when_stiff = false;
        if (pilot->jobs[i]->outcome.ending == OSW_STIFF)
            stiff[count++] = pilot->jobs[i];
    }
    if (count && candidate.if_stiff)
        pilot->attempt(pilot->runner, candidate.if_stiff, stiff, count);
    return count;
}

osw_pilot osw_pilot_part(const osw_pilot *pilot, double jobs) {
    static const double share = 1. / 256; /* of the sweep, since there may be several trials */
    osw_pilot part = *pilot;
    part.count = (size_t)fmin((double)pilot->count, fmax(OSW_VECTOR, share * jobs));
    return part;
}

osw_trial osw_pilot_try(const osw_pilot *pilot, osw_candidate candidate) {
    double tolerance = pilot->system->problem->method.tolerance, errors[OSW_LARGEST_PILOT];
    osw_trial trial = {.candidate = candidate, .stiff = (double)attempt(pilot, candidate) / (double)pilot->count};
    size_t judged = 0;
    for (size_t i = 0; i < pilot->count; i++) {
        const osw_job *job = pilot->jobs[i];
        bool mendable = candidate.solver->adapts && !candidate.solver->shares_steps && !osw_model_error_dominates(job);
        bool served = osw_job_is_complete(job) ? job->outcome.error <= tolerance || mendable : osw_surely_blew_up(job);
        trial.served += served / (double)pilot->count;
        trial.work += job->outcome.work / (double)pilot->count;
        /* Chaotic jobs must not set the step for the others. */
        if (osw_job_is_complete(job) &&
            (!candidate.solver->adapts || (served && job->outcome.error < chaotic_excess * tolerance)))
            errors[judged++] = job->outcome.error;
    }
    trial.error = judged ? osw_quantile(errors, judged, tuned_share) : NAN;
    return trial;
}

osw_trial osw_pilot_retune(const osw_pilot *pilot, osw_trial trial) {
    double tolerance = pilot->system->problem->method.tolerance;
    osw_candidate candidate = trial.candidate;
    osw_trial passed = {0};
    for (int round = 0; round < TUNING_ROUNDS && !pilot->system->problem->method.is_local &&
                        (trial.error > most_tuned_error * tolerance || trial.error < least_tuned_error * tolerance);
         round++) {
        double change = fmin(most_loosening, pow(aimed_error * tolerance / trial.error, OSW_TOLERANCE_EXPONENT));
        double loosest = candidate.solver->loosest_step_tolerance > 0 ? candidate.solver->loosest_step_tolerance
                                                                      : loosest_over_tolerance * tolerance;
        candidate.step_tolerance = osw_clamp_step_tolerance(fmin(trial.candidate.step_tolerance * change, loosest));
        if (candidate.step_tolerance == trial.candidate.step_tolerance)
            break;
        passed = trial.error <= tolerance ? trial : passed;
        trial = osw_pilot_try(pilot, candidate);
    }
    /* With few steps the error jumps about, and the last try may be one at which most jobs would be solved twice. */
    return trial.error > tolerance && passed.candidate.solver ? osw_pilot_try(pilot, passed.candidate) : trial;
}

double *osw_pilot_at_start(osw_arena *arena, const osw_pilot *pilot, osw_nodes nodes) {
    const osw_system *system = pilot->system;
    osw_nodes from = osw_nodes_joined(arena, system->states, (osw_nodes){(osw_node[]){system->time}, 1});
    osw_nodes to = osw_nodes_joined(arena, system->initial,
                                    (osw_nodes){(osw_node[]){osw_constant(system->graph, system->problem->start)}, 1});
    nodes = osw_substitute(arena, system->graph, nodes, from, to);
    osw_evaluator evaluator = osw_evaluator_create(arena, system->graph, nodes);
    double *values = OSW_NEW(arena, double, pilot->count *nodes.count);
    for (size_t job = 0; job < pilot->count; job++) {
        osw_job_put_variables(pilot->jobs[job], system, &evaluator);
        osw_evaluate(&evaluator);
        for (size_t k = 0; k < nodes.count; k++)
            values[job * nodes.count + k] = evaluator.values[nodes.nodes[k]];
    }
    osw_release(evaluator.values);
    return values;
}

osw_samples osw_pilot_samples(const osw_pilot *pilot, bool solved) {
    const osw_system *system = pilot->system;
    size_t points = POINTS_PER_JOB, variables = system->variables.count, states = system->states.count;
    osw_samples samples = {NULL, pilot->count, points, osw_padded(pilot->count * points), NULL};
    samples.state_times = osw_allocate_rows(pilot->arena, 1, samples.stride);
    samples.rows = osw_allocate_rows(pilot->arena, 1 + variables + states, samples.stride);
    osw_evaluator initial = osw_evaluator_create(pilot->arena, system->graph, system->initial);
    for (size_t at = 0; at < pilot->count * points; at++) {
        const osw_job *job = pilot->jobs[at / points];
        size_t point = at % points, output = point * (pilot->grid->count - 1) / (points - 1);
        double *column = samples.rows + at;
        column[0] = point ? pilot->grid->times[output] : system->problem->start;
        for (size_t i = 0; i < variables; i++)
            initial.values[system->variables.nodes[i]] = column[(1 + i) * samples.stride] = job->request.variables[i];
        if (!point)
            osw_evaluate(&initial);
        bool is_known = !point || (solved && output < job->outcome.reached);
        samples.state_times[at] = is_known ? column[0] : samples.state_times[at - 1];
        /* Where the state is not known, the last known one stands in: the equation may change with t itself. */
        for (size_t i = 0; i < states; i++) {
            double *value = &column[(1 + variables + i) * samples.stride];
            *value = !point     ? initial.values[system->initial.nodes[i]]
                     : is_known ? job->outcome.values[i * pilot->grid->stride + output]
                                : value[-1];
        }
    }
    osw_release(initial.values);
    return samples;
}
