#include "flow/job.h"

#include "kernel/isa.h"
#include "series/panels.h"

osw_grid osw_grid_create(osw_arena *arena, const double *times, size_t count) {
    double *padded = osw_allocate_rows(arena, 1, osw_padded(count));
    for (size_t i = 0; i < osw_padded(count); i++)
        padded[i] = times[osw_min(i, count - 1)];
    return (osw_grid){padded, count, osw_padded(count)};
}

size_t osw_grid_count_until(const osw_grid *grid, double time) {
    return time < grid->times[0] ? 0 : osw_interval_at(grid->times, grid->count, time) + 1;
}

const char *osw_ending_text(osw_ending ending) {
    static const char *const texts[OSW_ENDING_COUNT] = {
        [OSW_BLEW_UP] = "became infinite or undefined: the solution blows up, or leaves the domain of a function",
        [OSW_STIFF] = "needed too many steps: the equation is probably stiff, which method: implicit is for",
        [OSW_SINGULAR] = "met a singularity, where the step shrinks to nothing",
        [OSW_CHATTERS] =
            "switched without end: events pile up, as the bounces of a ball that comes to rest do, or the state is "
            "caught where jumps meet; write each jump with sign or a comparison, and one surface always the same way",
        [OSW_TOO_MANY_STEPS] =
            "needed too many steps: the solution moves too fast for the length of the run, or meets a singularity",
        [OSW_TOO_MANY_PERIODS] = "could not be averaged (the equation may be stiff, or not smooth), and there are too "
                                 "many periods to resolve unasked; method: direct will try",
        [OSW_AT_CORNER] =
            "met a corner (abs, sign, min, max, a condition or a branch cut), which this method cannot cross; direct "
            "can, and auto turns to it",
        [OSW_DIVERGES] = "lay outside the method's range: the drive is too slow or too strong for it, or the equation "
                         "is stiff; direct has no such range, and auto turns to it",
        [OSW_NO_ORBIT] = "found no orbit that repeats; under steady_state, a longer `settle` starts nearer to a stable "
                         "one, and `periods` finds one that takes several",
        [OSW_INACCURATE] =
            "missed the tolerance on every plan tried; their values are kept, and `error` says by how much",
        [OSW_SENSITIVE] = "missed the tolerance because the equation amplifies rounding (chaos, or an unstable path); "
                          "their values are kept",
    };
    return texts[ending] ? texts[ending] : "";
}

void osw_job_assign(osw_job *job, const osw_system *system, uint64_t instance, uint64_t sample,
                    const osw_job *previous) {
    const osw_model *model = system->model;
    bool same_drive = previous && previous->request.sample == sample;
    const osw_oscillator *oscillator = &system->problem->oscillator;
    for (size_t i = 0; i < model->variable_count; i++) {
        uint64_t stride = model->variables[i].stride;
        bool same = previous && (previous->request.instance == instance ||
                                 (stride > 1 && previous->request.instance / stride == instance / stride));
        job->request.variables[i] = same ? previous->request.variables[i] : osw_variable_value(model, i, instance);
        same_drive &= same || (i != oscillator->rate.variable && i != oscillator->phase.variable &&
                               i != oscillator->duty.variable);
    }
    job->request.drive =
        same_drive ? previous->request.drive : osw_problem_drive(system->problem, job->request.variables, sample);
    for (size_t k = 0; k < system->problem->oscillator_count; k++) {
        const osw_oscillator *named = &system->problem->oscillators[k];
        if (named->lead == OSW_NONE)
            continue;
        osw_drive drive = k == system->problem->leader
                              ? job->request.drive
                              : osw_oscillator_drive(system->problem, named, job->request.variables, sample);
        job->request.variables[named->lead] = drive.lead;
        job->request.variables[named->lead + 1] = drive.phase;
    }
    job->request.instance = instance;
    job->request.sample = sample;
    job->request.plain_floors = 0;
    job->outcome.came_back = false;
    job->request.follows_size = false;
    for (size_t i = 0; i < system->floors.count; i++)
        osw_job_floors(job, system)[i] = system->problem->method.floor;
}
