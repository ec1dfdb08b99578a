#include "sweep/worker.h"

#include "sweep/delivery.h"
#include "sweep/portions.h"

#include <stdlib.h>
#include <string.h>

/* A block should fit the core's own cache; a large system may go past that to fill its lanes. */
enum { CACHE_BYTES = 1 << 20, MOST_BLOCK_BYTES = 24 << 20, MOST_JOBS = 1024, UNITS_PER_THREAD = 4 };
static const double block_seconds = 0.02;

static uint64_t length_of(osw_range range) {
    return range.end - range.first;
}

osw_division osw_divide_work(const osw_model_plan *plan, const osw_group *group, osw_shard shard, unsigned threads,
                             uint64_t first_unit) {
    uint64_t samples = osw_min(plan->main.system->problem->averaging.samples, group->portion_samples);
    size_t bytes = osw_block_job_bytes(plan), jobs = (size_t)fmin(MOST_JOBS, block_seconds / plan->seconds);
    jobs =
        osw_max(OSW_LANES, osw_min(jobs, osw_max(CACHE_BYTES / bytes, (size_t)2 * OSW_LANES)) / OSW_LANES * OSW_LANES);
    jobs = osw_max(1, osw_min(jobs, MOST_BLOCK_BYTES / bytes));
    osw_division d = {.share = osw_shard_share(group, shard),
                      .samples_per_unit = osw_max(1, osw_min(samples, jobs)),
                      .first_unit = first_unit};
    uint64_t count = length_of(d.share.instances);
    /* A small sweep is cut finer, down to one vector, so that every thread has some. */
    size_t fair =
        osw_padded(osw_max(1, count * d.samples_per_unit / (threads > 1 ? (uint64_t)threads * UNITS_PER_THREAD : 1)));
    size_t lanes_filled = osw_padded(osw_min(OSW_LANES, osw_max(1, count * d.samples_per_unit / threads)));
    d.instances_per_unit =
        group->portion_count > 1 ? 1 : osw_max(1, osw_min(jobs, osw_max(fair, lanes_filled)) / d.samples_per_unit);
    d.units_per_portion = osw_divide_up(samples, d.samples_per_unit);
    d.end_unit =
        first_unit + osw_divide_up(count, d.instances_per_unit) * length_of(d.share.portions) * d.units_per_portion;
    return d;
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
    osw_delivery delivery;
    uint64_t *instances;   /* of the unit */
    int8_t *earlier;       /* their statuses before this run */
    osw_moments **moments; /* NULL while a pool has them */
} worker;

typedef struct {
    osw_range instances, samples;
    osw_portion portion;
    osw_leaf in_portion, in_instance; /* the unit's place, and its portion's */
} unit;

static void free_moments(void *resource) {
    free(*(osw_moments **)resource);
}

static void take_up_model(worker *w, size_t model) {
    osw_arena_destroy(w->model_arena);
    osw_arena *arena = w->model_arena = osw_arena_child(w->arena);
    w->model = model;
    w->group = &w->shared->layout->groups[model];
    w->division = &w->shared->divisions[model];
    size_t instances = w->division->instances_per_unit, samples = w->division->samples_per_unit;
    w->block = osw_block_create(arena, &w->shared->plan->models[model], instances * samples);
    w->delivery = osw_delivery_create(arena, w->shared->layout, w->group, instances, samples);
    w->instances = OSW_NEW(arena, uint64_t, instances);
    w->earlier = memset(OSW_NEW(arena, int8_t, instances), OSW_STATUS_NOT_COMPUTED, instances);
    w->moments = osw_allocate_resource(arena, sizeof(osw_moments *), free_moments);
}

/* The last portion may be short, so that its last units have no samples. */
static unit unit_at(const worker *w, uint64_t number) {
    const osw_division *d = w->division;
    uint64_t portions = length_of(d->share.portions), in_portion = (number - d->first_unit) % d->units_per_portion,
             portions_before = (number - d->first_unit) / d->units_per_portion,
             in_instance = portions_before % portions,
             instance = d->share.instances.first + portions_before / portions * d->instances_per_unit,
             portion = d->share.portions.first + in_instance;
    osw_range all = osw_portion_samples(w->shared->layout, w->group, (osw_range){portion, portion + 1});
    uint64_t sample = osw_min(all.first + in_portion * d->samples_per_unit, all.end);
    return (unit){{instance, osw_min(instance + d->instances_per_unit, d->share.instances.end)},
                  {sample, osw_min(sample + d->samples_per_unit, all.end)},
                  {w->shared->layout, w->group, instance, portion},
                  {number - in_portion, in_portion, osw_divide_up(length_of(all), d->samples_per_unit)},
                  {number - in_portion - in_instance * d->units_per_portion, in_instance, portions}};
}

/* Of an instance that is shared with other shards, only the verdict so far is told. */
static bool finish_instances(worker *w, const unit *u) {
    if (!w->division->share.is_part && !osw_deliver_instances(&w->delivery, u->instances, w->error))
        return false;
    for (size_t k = 0; k < length_of(u->instances); k++)
        if (w->earlier[k] == OSW_STATUS_NOT_COMPUTED)
            osw_tally_note(w->tally, w->shared->plan, w->model, u->instances.first + k, &w->delivery.verdicts[k]);
    return true;
}

static bool have_moments(const worker *w) {
    *w->moments = *w->moments ? *w->moments : osw_moments_allocate(w->group);
    return *w->moments || osw_fail(w->error, OSW_FAILED, "out of memory");
}

/* Takes the moments in hand as those of the unit's portion, for its instance `index`. */
static bool add_portion(worker *w, const unit *u, size_t index) {
    *w->moments = osw_moment_pool_add(w->shared->portions, w->group, *w->moments, u->in_instance);
    if (!*w->moments)
        return true;
    osw_delivery_take(&w->delivery, index, *w->moments);
    return index + 1 < length_of(u->instances) || finish_instances(w, u);
}

static bool add_unit(worker *w, const unit *u, size_t index) {
    if (!have_moments(w))
        return false;
    osw_moments_take(*w->moments, w->group, w->block, index * length_of(u->samples), length_of(u->samples));
    (*w->moments)->checksum = w->delivery.checksums[index];
    *w->moments = osw_moment_pool_add(w->shared->units, w->group, *w->moments, u->in_portion);
    return !*w->moments || ((!osw_portions(w->group) || osw_portion_write(u->portion, *w->moments, w->error)) &&
                            add_portion(w, u, index));
}

static bool finish_unit(worker *w, const unit *u) {
    if (!osw_deliver_samples(&w->delivery, w->block, u->instances, u->samples, w->error))
        return false;
    if (!w->shared->plan->problem->averaging.sampled) {
        memcpy(w->delivery.verdicts, w->block->verdicts, length_of(u->instances) * sizeof(osw_verdict));
        return finish_instances(w, u);
    }
    for (size_t k = 0; k < length_of(u->instances); k++)
        if (!add_unit(w, u, k))
            return false;
    return true;
}

static bool do_unit(worker *w, const unit *u) {
    osw_shared_work *shared = w->shared;
    size_t count = length_of(u->instances), to_do = 0;
    bool is_stored = false;
    if (shared->skips_done &&
        !osw_layout_read(shared->layout, osw_statuses(w->group), u->instances.first, count, w->earlier, w->error))
        return false;
    for (size_t k = 0; k < count; k++) {
        w->instances[k] = u->instances.first + k;
        to_do += w->earlier[k] == OSW_STATUS_NOT_COMPUTED ? length_of(u->samples) : 0;
    }
    if (to_do && shared->skips_done && osw_portions(w->group) &&
        !osw_portion_is_stored(u->portion, &is_stored, w->error))
        return false;
    if (is_stored)
        return u->in_portion.position > 0 ||
               (have_moments(w) && osw_portion_read(u->portion, *w->moments, w->error) && add_portion(w, u, 0));
    if (!to_do || !osw_block_compute(w->block, w->instances, count, u->samples.first, length_of(u->samples)))
        return true;
    if (!finish_unit(w, u))
        return false;
    w->tally->retried += w->block->retried;
    atomic_fetch_add(&shared->jobs_done, to_do);
    return true;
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
        if (!do_unit(w, &u))
            return false;
        w->tally->overflows += w->delivery.overflows;
        w->delivery.overflows = 0;
    }
    return true;
}

bool osw_work(osw_shared_work *shared, osw_tally *tally, osw_error *error) {
    worker w = {.shared = shared, .tally = tally, .arena = osw_arena_create()};
    bool succeeded = osw_arena_guard(w.arena, error, work_until_done, &w);
    osw_arena_destroy(w.arena);
    return succeeded;
}
