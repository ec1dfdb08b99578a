/* The public functions on runs. */
#include "sweep/team.h"

#include "problem/inputs.h"
#include "store/output.h"

#include <stdlib.h>

typedef struct {
    osw_run *run;
    const char *path;
    osw_file_mode mode;
} destination;

osw_run *osw_run_create(const osw_plan *plan) {
    osw_run *run = plan ? malloc(sizeof *run) : NULL;
    if (run)
        *run = (osw_run){.plan = plan, .shard = {1, 1}, .warnings = ""};
    return run;
}

void osw_run_set_threads(osw_run *run, unsigned threads) {
    run->threads = threads;
}

void osw_run_set_progress(osw_run *run, osw_progress_function progress, void *context) {
    run->progress = progress;
    run->progress_context = context;
}

void osw_run_set_shard(osw_run *run, uint64_t index, uint64_t count) {
    run->shard = (osw_shard){index, count};
}

/* One table serves all models, so the file gets the longest. */
static osw_first_table longest_table(osw_arena *arena, const osw_plan *plan) {
    osw_first_table longest = {0};
    for (size_t i = 0; i < plan->problem->model_count; i++) {
        osw_first_table table = osw_first_table_of(arena, &plan->models[i]);
        if (table.words && (!longest.words || table.words->count > longest.words->count))
            longest = table;
    }
    return longest;
}

static bool write_file(osw_arena *arena, const destination *to, osw_error *error) {
    osw_run *run = to->run;
    osw_layout *layout = osw_layout_create(arena, run->plan->problem);
    osw_output *output = osw_output_claim(arena, to->path, to->mode, error);
    if (!output)
        return false;
    bool resumes = osw_output_resumes(output);
    if (resumes && !osw_output_reopen(output, layout, run->shard, error))
        return false;
    if (!resumes) {
        osw_arena *scratch = osw_arena_child(arena);
        osw_first_table table = longest_table(scratch, run->plan);
        if (!osw_output_create(output, layout, &(osw_provenance){run->plan->description, run->shard, &table}, error) ||
            !osw_output_publish(output, error))
            return false;
        osw_arena_destroy(scratch);
    }
    run->has_file = true;
    if (osw_sweep(run, layout, resumes, error))
        return osw_output_complete(output, error);
    if (run->tally.lost)
        osw_output_retract(output);
    return false;
}

static bool run_to_destination(void *context, osw_error *error) {
    const destination *to = context;
    osw_run *run = to->run;
    if (run->shard.index < 1 || run->shard.index > run->shard.count)
        return osw_fail(error, OSW_BAD_INPUT, "a shard's index runs from 1 to the number of shards");
    if (to->path) {
        osw_arena *files = osw_arena_child(run->arena); /* so that the lock ends with this call */
        bool written = osw_check_not_input(run->plan->problem, to->path, error) && write_file(files, to, error);
        osw_arena_destroy(files);
        return written;
    }
    osw_layout *layout = osw_layout_create(run->arena, run->plan->problem);
    if (osw_layout_bytes(layout, (osw_shard){1, 1}) > 0x1p60)
        return osw_fail(error, OSW_FAILED, "out of memory");
    osw_layout_in_memory(run->arena, layout);
    run->in_memory = layout;
    return osw_layout_start(layout, error) && osw_sweep(run, layout, false, error);
}

static osw_code start(destination to, osw_error **published) {
    osw_run *run = to.run;
    osw_error error;
    osw_arena_destroy(run->arena);
    *run = (osw_run){run->plan,          run->threads,  run->shard, run->progress, run->progress_context,
                     osw_arena_create(), .warnings = ""};
    return osw_error_publish(osw_arena_guard(run->arena, &error, run_to_destination, &to), &error, published);
}

osw_code osw_run_to_file(osw_run *run, const char *path, osw_file_mode mode, osw_error **error) {
    if (!run || !path || mode > OSW_RESUME)
        return osw_error_misuse(__func__, error);
    return start((destination){run, path, mode}, error);
}

osw_code osw_run_to_memory(osw_run *run, osw_error **error) {
    return run ? start((destination){.run = run}, error) : osw_error_misuse(__func__, error);
}

uint64_t osw_run_count(const osw_run *run, osw_status status) {
    return status >= OSW_STATUS_NOT_COMPUTED && status <= OSW_STATUS_STOPPED ? run->tally.statuses[status + 1] : 0;
}

const char *osw_run_warnings(const osw_run *run) {
    return run->warnings;
}

const void *osw_run_array(const osw_run *run, const char *name, osw_type *type, size_t *rank, const uint64_t **shape) {
    for (size_t g = 0; run->in_memory && g < run->plan->problem->model_count; g++)
        for (size_t i = 0; i < run->in_memory->groups[g].count; i++) {
            const osw_dataset *dataset = &run->in_memory->groups[g].datasets[i];
            if (!osw_same(dataset->path, name) && !(osw_same(name, "t") && osw_same(dataset->name, "t")))
                continue;
            if (type)
                *type = dataset->type;
            if (rank)
                *rank = dataset->rank;
            if (shape)
                *shape = dataset->shape;
            return dataset->memory;
        }
    return NULL;
}

void osw_run_free(osw_run *run) {
    if (run)
        osw_arena_destroy(run->arena);
    free(run);
}
