#include "plan/pilot_sample.h"

#include "plan/attempt.h"

enum { PILOT_STATES = 2048 }; /* in all its jobs: it runs in the interpreter, so a large system's would take seconds */
enum {
    SMALL_PILOT = 32,
    LARGE_SWEEP = 8192, /* jobs; from here the largest pilot is under 1% of the work */
    /* The pilot has its own even times if the real ones are too few to size a series on, or too many to keep. */
    PILOT_TIMES = 33,
    FEWEST_TIMES = 9,
    LARGEST_GRID = 20000, /* times by states */
    PILOT_BYTES = 32 << 20,
};

/* The two extreme corners first, then a sequence that fills the axes evenly and independently. */
static uint64_t place_on_axis(size_t job, size_t axis, uint64_t count) {
    static const double primes[OSW_MAX_AXES + 2] = {2,  3,  5,  7,  11, 13, 17, 19, 23, 29, 31, 37, 41,
                                                    43, 47, 53, 59, 61, 67, 71, 73, 79, 83, 89, 97, 101};
    if (job < 2)
        return job ? count - 1 : 0;
    return (uint64_t)fmin(osw_wrap((double)job * sqrt(primes[axis])) * (double)count, (double)count - 1);
}

static void assign_job(const osw_pilot *pilot, size_t job, const uint64_t *omega_places, size_t place_count,
                       bool takes_all) {
    const osw_system *system = pilot->system;
    const osw_model *model = system->model;
    size_t rate = osw_swept_rate(system->problem);
    uint64_t instance = 0, sample = 0, left = job;
    for (size_t axis = 0; axis <= model->axis_count; axis++) {
        bool is_omega = rate != OSW_NONE && model->variables[rate].axis == axis;
        uint64_t count = axis == model->axis_count ? system->problem->averaging.samples
                         : is_omega                ? place_count
                                                   : model->axes[axis].count;
        uint64_t place = takes_all ? left % count : place_on_axis(job, axis, count);
        left /= count;
        if (axis == model->axis_count)
            sample = place;
        else
            instance += (is_omega ? omega_places[place] : place) * model->axes[axis].stride;
    }
    const osw_variable *formula =
        rate != OSW_NONE && model->variables[rate].axis == OSW_NONE ? &model->variables[rate] : NULL;
    if (formula && place_count < formula->sequence.count) /* it must lie in the band */
        instance += (omega_places[takes_all ? job % place_count : place_on_axis(job, OSW_MAX_AXES + 1, place_count)] -
                     instance / formula->stride % formula->sequence.count) *
                    formula->stride;
    osw_job_assign(pilot->jobs[job], system, instance, sample, NULL);
}

static const osw_grid *pilot_grid(osw_arena *arena, const osw_strategy *strategy) {
    const osw_problem *problem = strategy->system->problem;
    /* Fixed steps are cut by the outputs, so they must be tried on the real ones. */
    if (osw_method_of(problem->method.kind)->lands_on_outputs ||
        (strategy->grid.count >= FEWEST_TIMES && strategy->grid.count * strategy->system->states.count <= LARGEST_GRID))
        return &strategy->grid;
    osw_sequence even = {.spacing = OSW_EVEN, .count = PILOT_TIMES, .from = problem->start, .to = problem->end};
    double times[PILOT_TIMES];
    for (size_t i = 0; i < PILOT_TIMES; i++)
        times[i] = osw_sequence_value(&even, i);
    osw_grid *grid = OSW_NEW(arena, osw_grid, 1);
    *grid = osw_grid_create(arena, times, PILOT_TIMES);
    return grid;
}

osw_pilot osw_pilot_create(osw_arena *arena, const osw_strategy *strategy, const uint64_t *omega_places,
                           size_t place_count, double jobs) {
    const osw_grid *grid = pilot_grid(arena, strategy);
    size_t most = jobs >= LARGE_SWEEP ? OSW_LARGEST_PILOT : SMALL_PILOT;
    most = osw_min(most, osw_max(OSW_VECTOR, PILOT_STATES / strategy->system->states.count));
    if (grid == &strategy->grid)
        most = osw_max(1, osw_min(most, PILOT_BYTES / osw_job_bytes(strategy)));
    size_t count = (size_t)fmax(1, fmin(round(jobs), (double)most));
    osw_pilot pilot = {arena,       strategy->system,
                       grid,        OSW_NEW(arena, osw_job *, count),
                       count,       osw_runner_create(arena, strategy, grid, count),
                       osw_attempt, osw_run_solver};
    osw_job *all = osw_jobs_create(arena, strategy, grid, count);
    for (size_t job = 0; job < count; job++) {
        pilot.jobs[job] = &all[job];
        assign_job(&pilot, job, omega_places, place_count, round(jobs) <= (double)most);
    }
    return pilot;
}

const double *osw_pilot_floors(osw_arena *arena, const osw_pilot *pilot) {
    const osw_system *system = pilot->system;
    double *floors = OSW_NEW(arena, double, system->floors.count);
    for (size_t i = 0; i < system->floors.count; i++) {
        for (size_t k = 0; k < pilot->count; k++)
            if (pilot->jobs[k]->outcome.sizes[i] > 0)
                floors[i] = fmax(floors[i], osw_job_floors(pilot->jobs[k], system)[i]);
        floors[i] = floors[i] > 0 ? floors[i] : system->problem->method.floor;
    }
    return floors;
}
