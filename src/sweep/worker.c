#include "sweep/worker.h"

#include <stdlib.h>
#include <string.h>

/* A block should fit the core's own cache; a large system may go past that to fill its lanes. */
enum { CACHE_BYTES = 1 << 20, MOST_BLOCK_BYTES = 24 << 20, MOST_JOBS = 1024, UNITS_PER_THREAD = 4 };
static const double block_seconds = 0.02;

osw_division osw_divide_work(const osw_model_plan *plan, osw_shard shard, unsigned threads, uint64_t first_unit) {
    uint64_t samples = plan->main.system->problem->averaging.samples;
    size_t bytes = osw_block_job_bytes(plan), jobs = (size_t)fmin(MOST_JOBS, block_seconds / plan->seconds);
    jobs =
        osw_max(OSW_LANES, osw_min(jobs, osw_max(CACHE_BYTES / bytes, (size_t)2 * OSW_LANES)) / OSW_LANES * OSW_LANES);
    jobs = osw_max(1, osw_min(jobs, MOST_BLOCK_BYTES / bytes));
    osw_division division = {.instances = osw_shard_instances(plan->model, shard),
                             .samples_per_unit = osw_min(samples, jobs),
                             .first_unit = first_unit};
    uint64_t count = division.instances.end - division.instances.first;
    /* A small sweep is cut finer, down to one vector, so that every thread has some. */
    size_t fair = osw_padded(
        osw_max(1, count * division.samples_per_unit / (threads > 1 ? (uint64_t)threads * UNITS_PER_THREAD : 1)));
    size_t lanes_filled = osw_padded(osw_min(OSW_LANES, osw_max(1, count * division.samples_per_unit / threads)));
    // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): there is at least one sample
    division.instances_per_unit = osw_max(1, osw_min(jobs, osw_max(fair, lanes_filled)) / division.samples_per_unit);
    division.units_per_instance = (samples + division.samples_per_unit - 1) / division.samples_per_unit;
    division.end_unit = first_unit + (count + division.instances_per_unit - 1) / division.instances_per_unit *
                                         division.units_per_instance;
    return division;
}

typedef struct {
    osw_shared_work *shared;
    osw_tally *tally;
    osw_error *error;
    osw_arena *arena, *model_arena;
    /* For the model in hand. */
    size_t model;
    const osw_group *group;
    const osw_division *division;
    osw_block *block;
    uint64_t *instances;   /* of the unit */
    osw_verdict *verdicts; /* on them */
    int8_t *earlier;       /* their statuses before this run */
    double **averages;     /* by dataset, for means and deviations */
    void *converted;
    osw_moments **scratch;
} worker;

typedef struct {
    uint64_t first_instance, first_sample;
    size_t instances, samples;
} unit;

static void free_moments(void *resource) {
    free(*(osw_moments **)resource);
}

static size_t parts_of(const osw_dataset *dataset) {
    return dataset->type >= OSW_COMPLEX64 ? 2 : 1;
}

static void take_up_model(worker *w, size_t model) {
    osw_arena_destroy(w->model_arena);
    osw_arena *arena = w->model_arena = osw_arena_child(w->arena);
    const osw_problem *problem = w->shared->plan->problem;
    w->model = model;
    w->group = &w->shared->layout->groups[model];
    w->division = &w->shared->divisions[model];
    size_t instances = w->division->instances_per_unit, jobs = instances * w->division->samples_per_unit;
    w->block = osw_block_create(arena, &w->shared->plan->models[model], jobs);
    w->instances = OSW_NEW(arena, uint64_t, instances);
    w->verdicts = OSW_NEW(arena, osw_verdict, instances);
    w->earlier = memset(OSW_NEW(arena, int8_t, instances), OSW_STATUS_NOT_COMPUTED, instances);
    w->converted = OSW_NEW(
        arena, double,
        jobs *(problem->single_precision ? problem->time_count * osw_max(1, w->group->model->saved_entries) : 1));
    w->averages = OSW_NEW(arena, double *, w->group->count);
    for (size_t i = 0; i < w->group->count; i++) {
        const osw_dataset *dataset = &w->group->datasets[i];
        if (dataset->role == OSW_MEANS || dataset->role == OSW_DEVIATIONS)
            w->averages[i] = OSW_NEW(arena, double, instances * dataset->per_instance * parts_of(dataset));
    }
    w->scratch = osw_allocate_resource(arena, sizeof(osw_moments *), free_moments);
}

static bool write_numbers(const worker *w, const osw_dataset *dataset, uint64_t first, size_t count,
                          const double *numbers) {
    const void *elements = numbers;
    if (dataset->type == OSW_FLOAT32 || dataset->type == OSW_COMPLEX64) {
        float *singles = w->converted;
        uint64_t overflows = 0;
        for (size_t i = 0; i < count * parts_of(dataset); i++) {
            singles[i] = (float)numbers[i];
            overflows += fabsf(singles[i]) > FLT_MAX && fabs(numbers[i]) <= DBL_MAX;
        }
        w->tally->overflows += overflows;
        elements = singles;
    }
    return osw_layout_write(w->shared->layout, dataset, first, count, elements, w->error);
}

static bool write_samples(const worker *w, unit u) {
    for (size_t i = 0; i < w->group->count; i++) {
        const osw_dataset *dataset = &w->group->datasets[i];
        bool paths = dataset->role == OSW_PATHS && u.first_instance == 0;
        if (dataset->role != OSW_VALUES && !paths)
            continue;
        const osw_quantity_values *quantity = paths ? &w->block->paths : &w->block->quantities[dataset->quantity];
        if (!write_numbers(w, dataset, u.first_instance * dataset->per_instance + u.first_sample * quantity->length,
                           (paths ? 1 : u.instances) * u.samples * quantity->length, quantity->values))
            return false;
    }
    return true;
}

/* The status goes last: an instance that has one is whole in the file, whenever the process dies. */
static bool write_instances(const worker *w, unit u) {
    for (size_t i = 0; i < w->group->count; i++) {
        const osw_dataset *dataset = &w->group->datasets[i];
        if (w->averages[i] && !write_numbers(w, dataset, u.first_instance * dataset->per_instance,
                                             u.instances * dataset->per_instance, w->averages[i]))
            return false;
        if (dataset->role < OSW_ERRORS)
            continue;
        for (size_t k = 0; k < u.instances; k++) {
            const osw_verdict *verdict = &w->verdicts[k];
            if (dataset->type == OSW_INT8)
                ((int8_t *)w->converted)[k] =
                    (int8_t)(dataset->role == OSW_METHODS ? (int)verdict->method : (int)verdict->status);
            else
                ((double *)w->converted)[k] = dataset->role == OSW_ERRORS ? verdict->error : verdict->stop_time;
        }
        if (!osw_layout_write(w->shared->layout, dataset, u.first_instance, u.instances, w->converted, w->error))
            return false;
    }
    for (size_t k = 0; k < u.instances; k++)
        if (w->earlier[k] == OSW_STATUS_NOT_COMPUTED)
            osw_tally_note(w->tally, w->shared->plan, w->model, u.first_instance + k, &w->verdicts[k]);
    return true;
}

static void keep_average(const worker *w, const osw_moments *moments, size_t index) {
    for (size_t i = 0; i < w->group->count; i++) {
        const osw_dataset *dataset = &w->group->datasets[i];
        if (w->averages[i])
            osw_moments_get(moments, w->block, dataset->quantity, dataset->role == OSW_DEVIATIONS,
                            w->averages[i] + index * dataset->per_instance * parts_of(dataset));
    }
    w->verdicts[index] = moments->verdict;
}

static bool finish_unit(const worker *w, unit u) {
    if (!write_samples(w, u))
        return false;
    if (!w->shared->plan->problem->averaging.sampled) {
        memcpy(w->verdicts, w->block->verdicts, u.instances * sizeof *w->verdicts);
        return write_instances(w, u);
    }
    for (size_t k = 0; k < u.instances; k++) {
        osw_moments *moments = *w->scratch = *w->scratch ? *w->scratch : osw_moments_allocate(w->block);
        if (!moments)
            return osw_fail(w->error, OSW_FAILED, "out of memory");
        osw_moments_take(moments, w->block, k * u.samples, u.samples);
        moments->model = w->model;
        moments->instance = u.first_instance + k;
        moments->level = 0;
        moments->position = u.first_sample / w->division->samples_per_unit;
        *w->scratch = osw_moment_pool_add(w->shared->pool, w->block, moments, w->division->units_per_instance);
        if (!*w->scratch)
            return true;
        keep_average(w, *w->scratch, k);
    }
    return write_instances(w, u);
}

static unit unit_at(const worker *w, uint64_t number) {
    const osw_division *d = w->division;
    uint64_t first_instance =
        d->instances.first + (number - d->first_unit) / d->units_per_instance * d->instances_per_unit;
    uint64_t first_sample = (number - d->first_unit) % d->units_per_instance * d->samples_per_unit;
    return (unit){first_instance, first_sample, osw_min(d->instances_per_unit, d->instances.end - first_instance),
                  osw_min(d->samples_per_unit, w->shared->plan->problem->averaging.samples - first_sample)};
}

static bool work_until_done(void *context, osw_error *error) {
    worker *w = context;
    osw_shared_work *shared = w->shared;
    size_t model = 0, models = shared->plan->problem->model_count;
    w->error = error;
    while (!atomic_load(&shared->plan->backend->abandon)) {
        uint64_t number = atomic_fetch_add(&shared->next_unit, 1);
        while (model < models && number >= shared->divisions[model].end_unit)
            model++;
        if (model == models)
            break;
        if (!w->block || w->model != model)
            take_up_model(w, model);
        unit u = unit_at(w, number);
        size_t to_do = 0;
        if (shared->skips_done &&
            !osw_layout_read(shared->layout, osw_statuses(w->group), u.first_instance, u.instances, w->earlier, error))
            return false;
        for (size_t k = 0; k < u.instances; k++) {
            w->instances[k] = u.first_instance + k;
            to_do += w->earlier[k] == OSW_STATUS_NOT_COMPUTED;
        }
        if (!to_do || !osw_block_compute(w->block, w->instances, u.instances, u.first_sample, u.samples))
            continue;
        if (!finish_unit(w, u))
            return false;
        w->tally->retried += w->block->retried;
        atomic_fetch_add(&shared->jobs_done, to_do * u.samples);
    }
    return true;
}

bool osw_work(osw_shared_work *shared, osw_tally *tally, osw_error *error) {
    worker w = {.shared = shared, .tally = tally, .arena = osw_arena_create()};
    bool succeeded = osw_arena_guard(w.arena, error, work_until_done, &w);
    osw_arena_destroy(w.arena);
    return succeeded;
}
