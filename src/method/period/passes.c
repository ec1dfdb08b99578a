#include "method/period/passes.h"

#include "flow/diagnosis.h"
#include "flow/events.h"

#include <string.h>

static const double unlikely_phase = 0.3819660112501051; /* 1 less the golden section, far from all simple fractions */
static const double least_offset = 0.05;                 /* so that the first part is a true stretch of time */

osw_section osw_section_of(const osw_solver *resolver, const osw_watch_list *watched, const osw_job *job) {
    double first = osw_drive_position(&job->request.drive, resolver->system->problem->start);
    if (!resolver->switches.count && !resolver->system->model->event_count && !watched->crossings)
        return (osw_section){job, 0, first};
    double offset = osw_wrap(unlikely_phase - first);
    return (osw_section){job, offset + (offset < least_offset), unlikely_phase};
}

osw_moment osw_moment_of(const osw_problem *problem, const osw_section *section, double time) {
    osw_cycles frequency = section->job->request.drive.frequency;
    osw_cycles elapsed = osw_cycles_times(frequency, time);
    if (problem->start != 0)
        elapsed = osw_cycles_add(elapsed, osw_cycles_times(frequency, -problem->start));
    osw_cycles since = osw_cycles_add(elapsed, (osw_cycles){-section->offset, 0});
    double period = osw_cycles_whole(since);
    return period < 0 ? (osw_moment){-1, fmax(0, elapsed.high + elapsed.low)}
                      : (osw_moment){period, osw_cycles_fraction(since)};
}

osw_passes *osw_passes_create(osw_arena *arena, const osw_solver *resolver, const osw_watch_list *watched,
                              size_t capacity, size_t marks) {
    const osw_system *system = resolver->system;
    size_t states = system->states.count, events = system->model->event_count, numbers = states * (3 + 2 * marks);
    osw_passes *passes = OSW_NEW(arena, osw_passes, 1);
    *passes = (osw_passes){resolver,
                           watched,
                           {NULL, marks, marks},
                           OSW_NEW(arena, osw_job, capacity),
                           OSW_NEW(arena, osw_job *, capacity),
                           OSW_NEW(arena, osw_survey *, capacity),
                           .capacity = capacity,
                           .blanks = OSW_NEW(arena, osw_outcome, capacity)};
    double *next = OSW_NEW(arena, double, capacity *numbers);
    for (size_t k = 0; k < capacity; k++, next += numbers) {
        osw_job *pass = passes->queue[k] = &passes->jobs[k];
        pass->checkpoint.state = next;
        passes->blanks[k] =
            (osw_outcome){resolver, next + 3 * states, next + (3 + marks) * states, marks, .sizes = next + 2 * states};
        pass->checkpoint.watched = watched->nodes.count ? OSW_NEW(arena, osw_watched, watched->nodes.count) : NULL;
        pass->checkpoint.windows = events ? OSW_NEW(arena, osw_window, system->model->summary_count) : NULL;
        pass->checkpoint.firings = events ? OSW_NEW(arena, osw_firing, events) : NULL;
        passes->surveys[k] = osw_survey_create(arena, resolver, watched);
    }
    passes->workspace = resolver->functions->start(arena, resolver, &passes->marks, capacity);
    return passes;
}

osw_job *osw_pass_add(osw_passes *passes, const osw_section *section, double period, double length,
                      const double *state) {
    const osw_system *system = passes->resolver->system;
    osw_job *pass = &passes->jobs[passes->count++];
    osw_request *request = &pass->request;
    *request = section->job->request;
    double frequency = request->drive.frequency.high;
    request->drive.phase = period < 0 ? osw_drive_position(&request->drive, system->problem->start) : section->phase;
    osw_cycles elapsed =
        period < 0 ? (osw_cycles){0} : osw_cycles_add((osw_cycles){period, 0}, (osw_cycles){section->offset, 0});
    osw_cycles epoch =
        osw_cycles_add((osw_cycles){system->problem->start, 0}, osw_cycles_over(elapsed, request->drive.frequency));
    request->epoch = epoch.high;
    request->epoch_rounding = epoch.low;
    request->resumes = true;
    request->may_hurry = false;
    request->start = 0;
    request->end = length / frequency;
    pass->outcome = passes->blanks[pass - passes->jobs];
    for (size_t i = 0, states = system->states.count; i < states; i++) {
        pass->outcome.sizes[i] = 0;
        pass->checkpoint.state[i] = state[i];
        pass->checkpoint.state[states + i] = state[states + i];
    }
    pass->checkpoint.survey = NULL;
    osw_watch_begin(passes->watched, pass);
    osw_events_begin(system, pass);
    for (size_t i = 0; system->model->event_count && i < system->model->summary_count; i++)
        pass->checkpoint.windows[i].is_closed = section->job->checkpoint.windows[i].is_closed;
    return pass;
}

void osw_pass_make_tentative(const osw_passes *passes, osw_job *pass, double most_work) {
    pass->request.is_tentative = true;
    pass->request.most_work = most_work;
    pass->checkpoint.survey = passes->surveys[pass - passes->jobs];
    osw_survey_clear(pass->checkpoint.survey);
}

bool osw_passes_run(osw_passes *passes) {
    if (passes->count)
        passes->resolver->functions->solve(passes->workspace, passes->queue, passes->count);
    passes->count = 0;
    return !atomic_load(&passes->resolver->backend->abandon);
}

void osw_pass_credit(const osw_job *pass, double times, osw_job *job) {
    osw_outcome *outcome = &job->outcome;
    outcome->step_error_sum += times * pass->outcome.step_error_sum;
    outcome->error = pass->outcome.error > outcome->error ? pass->outcome.error : outcome->error;
    outcome->was_small |= pass->outcome.was_small;
    outcome->is_borderline |= pass->outcome.is_borderline;
    for (size_t i = 0; i < pass->outcome.solver->system->states.count; i++)
        outcome->sizes[i] = pass->outcome.sizes[i] > outcome->sizes[i] ? pass->outcome.sizes[i] : outcome->sizes[i];
}

void osw_column_credit(const osw_job *pass, double periods, osw_job *job) {
    osw_outcome *outcome = &job->outcome;
    outcome->work += pass->outcome.work;
    outcome->step_error_sum = fmax(outcome->step_error_sum, periods * pass->outcome.step_error_sum);
    outcome->error = fmax(outcome->error, fmax(pass->outcome.error, periods * pass->outcome.model_error_sum));
    outcome->was_small |= pass->outcome.was_small;
}

/* At the instant of an event an output has the values just before, which only a mark gives. */
static bool needs_mark(const osw_passes *passes) {
    return passes->resolver->system->model->event_count > 0;
}

static void take_leg(const osw_passes *passes, const osw_job *leg, const osw_grid *grid, size_t output, osw_job *job) {
    size_t states = passes->resolver->system->states.count;
    job->outcome.work += leg->outcome.work;
    osw_pass_credit(leg, 0, job);
    if (!osw_job_is_complete(leg) || !leg->outcome.reached) {
        job->outcome.ending = leg->outcome.ending == OSW_STIFF ? OSW_STIFF : OSW_DIVERGES;
        job->outcome.reached = osw_min(job->outcome.reached, output);
    }
    for (size_t i = 0; i < states; i++) {
        job->outcome.values[i * grid->stride + output] =
            needs_mark(passes) ? leg->outcome.values[i] : leg->checkpoint.state[i];
        job->outcome.shadow[i * grid->stride + output] =
            needs_mark(passes) ? leg->outcome.shadow[i] : leg->checkpoint.state[states + i];
    }
}

bool osw_reach_outputs(osw_passes *passes, const osw_section *section, const osw_grid *grid, const double *bases,
                       osw_job *job) {
    enum { MOST_LEGS = 2 * OSW_LANES };
    const osw_system *system = passes->resolver->system;
    size_t states = system->states.count, outputs[MOST_LEGS] = {0};
    for (size_t output = 0; output < job->outcome.reached;) {
        for (passes->count = 0; output < job->outcome.reached && passes->count < osw_min(MOST_LEGS, passes->capacity);
             output++) {
            osw_moment moment = osw_moment_of(system->problem, section, grid->times[output]);
            double length = moment.period - bases[output] + moment.fraction,
                   *state = passes->jobs[passes->count].checkpoint.state;
            if (length == 0)
                continue;
            for (size_t i = 0; i < states; i++) {
                state[i] = job->outcome.values[i * grid->stride + output];
                state[states + i] = job->outcome.shadow[i * grid->stride + output];
            }
            outputs[passes->count] = output;
            osw_job *leg = osw_pass_add(passes, section, bases[output], length, state);
            if (needs_mark(passes))
                osw_pass_mark_times(leg, &leg->request.end);
        }
        size_t count = passes->count;
        if (!osw_passes_run(passes))
            return false;
        for (size_t k = 0; k < count; k++)
            take_leg(passes, &passes->jobs[k], grid, outputs[k], job);
    }
    return true;
}
