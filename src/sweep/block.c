#include "sweep/block.h"

#include "flow/resolved.h"
#include "sweep/summaries.h"

#include <string.h>

enum { WAVE_ROWS = 2 + OSW_ANCHOR_ROWS };

/* Where a saved or final value's row is. */
typedef struct {
    enum { NOWHERE, AMONG_STATES, AMONG_DERIVED } kind;
    size_t row;
} row_source;

struct osw_block_work {
    const osw_model_plan *plan;
    const osw_problem *problem;
    osw_job *jobs, *summary_jobs;
    osw_retries retries, summary_retries;

    row_source *sources;   /* two for each entry of each quantity */
    size_t *output_places; /* in the main grid; NULL if the outputs are all of it */
    osw_call *derive;
    double *derived, *wave;
    osw_drive wave_drive; /* that `wave` was filled for */
    osw_evaluator initial;
};

size_t osw_block_job_bytes(const osw_model_plan *plan) {
    const osw_problem *problem = plan->main.system->problem;
    size_t values = (plan->model->saved_entries * problem->time_count + plan->model->summary_count) *
                    (plan->model->is_complex ? 2 : 1);
    size_t copies = 1 + plan->main.chains[0].candidates[0].solver->spare_copies;
    return copies * osw_job_bytes(&plan->main) + (plan->for_summaries ? osw_job_bytes(plan->for_summaries) : 0) +
           values * sizeof(double);
}

/* Of states, or else of what is derived. */
static row_source source_of(const osw_map *rows, size_t states, osw_node node) {
    uint32_t row = osw_map_get(rows, node);
    return row == OSW_ABSENT ? (row_source){NOWHERE, 0}
           : row < states    ? (row_source){AMONG_STATES, row}
                             : (row_source){AMONG_DERIVED, row - states};
}

static void prepare_quantities(osw_arena *arena, osw_block *block, size_t capacity) {
    osw_block_work *work = block->work;
    const osw_model *model = work->plan->model;
    const osw_system *system = work->plan->main.system;
    size_t named = model->saved_count + model->summary_count;
    block->quantity_count = named + (model->mode_count ? OSW_STABILITY_QUANTITIES : 0);
    block->quantities = OSW_NEW(arena, osw_quantity_values, block->quantity_count);
    row_source *source = work->sources = OSW_NEW(arena, row_source, 2 * (model->saved_entries + model->summary_count));
    osw_nodes nodes = osw_nodes_joined(arena, system->states, work->plan->derived);
    osw_map rows = {.arena = arena};
    for (size_t row = 0; row < nodes.count; row++)
        osw_map_put(&rows, nodes.nodes[row], (uint32_t)row);
    if (model->mode_count) {
        block->quantities[named + OSW_MULTIPLIERS] =
            (osw_quantity_values){model->mode_count, 2, osw_allocate_rows(arena, capacity, 2 * model->mode_count)};
        block->quantities[named + OSW_SPECTRAL_RADIUS] =
            (osw_quantity_values){1, 1, osw_allocate_rows(arena, capacity, 1)};
    }
    for (size_t q = 0; q < named; q++) {
        bool saved = q < model->saved_count;
        osw_array value = saved ? system->saved[q] : osw_scalar(system->summaries[q - model->saved_count].of);
        size_t length = saved ? osw_shape_size(value.shape) * work->problem->time_count : 1,
               parts = 1U + (saved ? model->is_complex : model->summaries[q - model->saved_count].is_complex);
        block->quantities[q] = (osw_quantity_values){length, parts, osw_allocate_rows(arena, capacity, length * parts)};
        for (size_t at = 0; at < osw_shape_size(value.shape); at++) {
            *source++ = source_of(&rows, system->states.count, osw_entry(&value, at).re);
            *source++ = source_of(&rows, system->states.count, osw_entry(&value, at).im);
        }
    }
    if (osw_is_stochastic(work->problem) && work->problem->averaging.keep)
        block->paths = (osw_quantity_values){work->problem->time_count, 1,
                                             osw_allocate_rows(arena, capacity, work->problem->time_count)};
}

osw_block *osw_block_create(osw_arena *arena, const osw_model_plan *plan, size_t capacity) {
    const osw_strategy *main = &plan->main, *for_summaries = plan->for_summaries;
    const osw_grid *grid = &main->grid;
    osw_block *block = OSW_NEW(arena, osw_block, 1);
    osw_block_work *work = block->work = OSW_NEW(arena, osw_block_work, 1);
    *work = (osw_block_work){.plan = plan,
                             .problem = main->system->problem,
                             .jobs = osw_jobs_create(arena, main, grid, capacity),
                             .retries = osw_retries_create(arena, main, capacity),

                             .initial = osw_evaluator_create(arena, main->system->graph, main->system->initial)};
    if (for_summaries) {
        work->summary_jobs = osw_jobs_create(arena, for_summaries, &for_summaries->grid, capacity);
        work->summary_retries = osw_retries_create(arena, for_summaries, capacity);
    }
    if (grid->count != work->problem->time_count)
        work->output_places = OSW_NEW(arena, size_t, work->problem->time_count);
    for (size_t i = 0; work->output_places && i < work->problem->time_count; i++)
        work->output_places[i] = osw_grid_count_until(grid, work->problem->times[i]) - 1;
    if (plan->derive) {
        work->derive = osw_call_create(arena, plan->derive);
        work->derived = osw_allocate_rows(arena, plan->derived.count, grid->stride);
        work->wave = osw_allocate_rows(arena, WAVE_ROWS, grid->stride);
        work->derive->rows[0] = grid->times;
        osw_call_bind_rows(work->derive, 1, WAVE_ROWS, work->wave, grid->stride);
        osw_call_bind_outputs(work->derive, 0, plan->derived.count, work->derived, grid->stride);
    }
    block->verdicts = OSW_NEW(arena, osw_verdict, capacity);
    prepare_quantities(arena, block, capacity);
    return block;
}

static void derive(osw_block_work *work, const osw_job *job) {
    const osw_system *system = work->plan->main.system;
    const osw_grid *grid = &work->plan->main.grid;
    const osw_waveform *wave = &work->problem->oscillator.wave;
    if (!osw_same_drive(&work->wave_drive, &job->request.drive) &&
        osw_nodes_depend(system->graph, work->plan->derived, OSW_ON_DRIVE)) {
        for (size_t i = 0; i < grid->count; i++) {
            double position = osw_drive_position(&job->request.drive, grid->times[i]), duty = job->request.drive.duty;
            double complex value =
                osw_waveform_value(wave, duty, osw_waveform_piece_at(wave, duty, position), position);
            work->wave[i] = creal(value);
            work->wave[grid->stride + i] = cimag(value);
            if (!system->binding->uses_drive_rate)
                continue;
            osw_drive shifted = osw_resolved_drive(wave, job->request.drive);
            double anchor[OSW_ANCHOR_ROWS];
            osw_resolved_anchor_values(wave, &shifted, osw_waveform_piece_at(wave, duty, position),
                                       osw_drive_position(&shifted, grid->times[i]), 0, anchor);
            for (size_t row = 0; row < OSW_ANCHOR_ROWS; row++)
                work->wave[(2 + row) * grid->stride + i] = anchor[row];
        }
        work->wave_drive = job->request.drive;
    }
    osw_call_bind_rows(work->derive, 1 + WAVE_ROWS, system->states.count, job->outcome.values, grid->stride);
    work->derive->arguments.uniforms = job->request.variables;
    osw_call_run(work->derive, job->outcome.reached);
}

/* A job that failed in its first step still has its initial state. */
static void keep_initial_state(const osw_block_work *work, osw_job *job) {
    const osw_system *system = work->plan->main.system;
    if (job->outcome.reached > 0 || work->problem->steady.is_wanted ||
        work->plan->main.grid.times[0] != work->problem->start)
        return;
    osw_job_put_variables(job, system, &work->initial);
    osw_evaluate(&work->initial);
    for (size_t i = 0; i < system->states.count; i++)
        job->outcome.values[i * work->plan->main.grid.stride] = work->initial.values[system->initial.nodes[i]];
    job->outcome.reached = 1;
}

static const double *row_of(const osw_block_work *work, const osw_job *job, row_source source) {
    return source.kind == NOWHERE ? NULL
                                  : (source.kind == AMONG_STATES ? job->outcome.values : work->derived) +
                                        source.row * work->plan->main.grid.stride;
}

static void copy_outputs(const osw_block_work *work, const double *row, size_t reached, size_t parts, double *out) {
    size_t count = work->problem->time_count;
    if (row && parts == 1 && !work->output_places && reached == count) {
        memcpy(out, row, count * sizeof *out);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        size_t place = work->output_places ? work->output_places[i] : i;
        out[i * parts] = place >= reached ? NAN : row ? row[place] : 0;
    }
}

static bool is_read_from_outputs(const osw_summary *summary) {
    return summary->kind == OSW_FINAL && summary->ended_by == OSW_NONE;
}

static void collect(const osw_block *block, size_t index) {
    osw_block_work *work = block->work;
    const osw_model *model = work->plan->model;
    const osw_grid *grid = &work->plan->main.grid;
    osw_job *job = &work->jobs[index];
    keep_initial_state(work, job);
    if (work->derive)
        derive(work, job);
    const row_source *sources = work->sources;
    for (size_t q = 0; q < model->saved_count; q++) {
        const osw_quantity_values *quantity = &block->quantities[q];
        for (size_t first = 0; first < quantity->length; first += work->problem->time_count, sources += 2)
            for (size_t part = 0; part < quantity->parts; part++)
                copy_outputs(work, row_of(work, job, sources[part]), job->outcome.reached, quantity->parts,
                             quantity->values + (index * quantity->length + first) * quantity->parts + part);
    }
    for (size_t k = 0; k < model->summary_count; k++, sources += 2) {
        const osw_quantity_values *quantity = &block->quantities[model->saved_count + k];
        for (size_t part = 0; part < quantity->parts && is_read_from_outputs(&model->summaries[k]); part++) {
            const double *row = row_of(work, job, sources[part]);
            size_t place = osw_grid_count_until(grid, model->summaries[k].to) - 1;
            quantity->values[index * quantity->parts + part] = place >= job->outcome.reached ? NAN
                                                               : row                         ? row[place]
                                                                                             : 0;
        }
    }
    if (block->paths.values)
        copy_outputs(work, job->outcome.values + work->plan->main.system->states.count * grid->stride, grid->count, 1,
                     block->paths.values + index * block->paths.length);
}

static void summarise(const osw_block *block, size_t index) {
    const osw_block_work *work = block->work;
    const osw_model_plan *plan = work->plan;
    for (size_t k = 0; k < plan->model->summary_count; k++) {
        if (is_read_from_outputs(&plan->model->summaries[k]))
            continue;
        const osw_quantity_values *quantity = &block->quantities[plan->model->saved_count + k];
        double complex value = plan->for_summaries ? osw_summary_of(plan->for_summaries, k, &work->summary_jobs[index])
                                                   : osw_summary_of(&plan->main, k, &work->jobs[index]);
        memcpy(quantity->values + index * quantity->parts, &value, quantity->parts * sizeof(double));
    }
}

static void collect_multipliers(const osw_block *block, size_t index) {
    const osw_model *model = block->work->plan->model;
    const osw_outcome *outcome = &block->work->jobs[index].outcome;
    const osw_quantity_values *stability = block->quantities + model->saved_count + model->summary_count;
    double largest = outcome->reached ? 0 : NAN,
           *parts = stability[OSW_MULTIPLIERS].values + 2 * index * model->mode_count;
    for (size_t k = 0; k < model->mode_count; k++) {
        parts[2 * k] = outcome->reached ? creal(outcome->multipliers[k]) : NAN;
        parts[2 * k + 1] = outcome->reached ? cimag(outcome->multipliers[k]) : NAN;
        largest = osw_operation_value(OSW_MAX, largest, hypot(parts[2 * k], parts[2 * k + 1]));
    }
    stability[OSW_SPECTRAL_RADIUS].values[index] = largest;
}

static osw_verdict verdict_on(const osw_job *job, bool has_stop_time) {
    osw_status status = job->outcome.ending == OSW_FINISHED  ? OSW_STATUS_OK
                        : job->outcome.ending == OSW_STOPPED ? OSW_STATUS_STOPPED
                        : job->outcome.ending == OSW_BLEW_UP ? OSW_STATUS_NOT_FINITE
                                                             : OSW_STATUS_TOLERANCE_NOT_MET;
    bool reached_end =
        osw_job_is_complete(job) || job->outcome.ending == OSW_INACCURATE || job->outcome.ending == OSW_SENSITIVE;
    double end_time = job->outcome.solver->system->problem->epoch + job->outcome.end_time;
    return (osw_verdict){status,
                         job->outcome.ending,
                         job->outcome.solver->kind,
                         job->outcome.is_unstable,
                         reached_end ? job->outcome.error : INFINITY,
                         end_time,
                         has_stop_time ? end_time : NAN,
                         job->request.plain_floors};
}

static osw_verdict settle(const osw_block_work *work, size_t index) {
    osw_job *job = &work->jobs[index];
    const osw_job *watcher = work->summary_jobs ? &work->summary_jobs[index] : job;
    bool inexact = watcher->outcome.ending == OSW_INACCURATE || watcher->outcome.ending == OSW_SENSITIVE;
    bool stopped = watcher->outcome.ending == OSW_STOPPED || (inexact && watcher->outcome.has_stopped);
    osw_verdict verdict = verdict_on(watcher, stopped);
    if (watcher == job)
        return verdict;
    /* What befalls the trajectory after the stop does not count. */
    size_t wanted =
        stopped ? osw_grid_count_until(&work->plan->main.grid, watcher->outcome.end_time) : work->plan->main.grid.count;
    osw_verdict own = verdict_on(job, false);
    bool own_failed = own.status != OSW_STATUS_OK && (job->outcome.reached < wanted || isfinite(own.error));
    job->outcome.reached = osw_min(job->outcome.reached, wanted);
    own.stop_time = verdict.stop_time;
    verdict.method = own.method;
    verdict.plain_floors |= own.plain_floors;
    verdict.error = isfinite(verdict.error) && isfinite(own.error) ? own.error : verdict.error;
    return own_failed ? own : verdict;
}

static bool solve(osw_block *block, const osw_retries *retries, osw_job *jobs, const uint64_t *instances,
                  size_t instance_count, uint64_t first_sample, size_t samples) {
    const osw_strategy *strategy = retries->strategy;
    size_t count = 0;
    for (size_t i = 0; i < instance_count; i++)
        for (size_t k = 0; k < samples; k++, count++)
            osw_job_assign(&jobs[count], strategy->system, instances[i], first_sample + k,
                           count ? &jobs[count - 1] : NULL);
    block->retried += osw_solve_with_retries(retries, jobs, count);
    return !atomic_load(&strategy->chains[0].candidates[0].solver->backend->abandon);
}

bool osw_block_compute(osw_block *block, const uint64_t *instances, size_t instance_count, uint64_t first_sample,
                       size_t samples) {
    osw_block_work *work = block->work;
    const osw_model_plan *plan = work->plan;
    size_t count = instance_count * samples;
    block->retried = 0;
    if (!solve(block, &work->retries, work->jobs, instances, instance_count, first_sample, samples) ||
        (plan->for_summaries &&
         !solve(block, &work->summary_retries, work->summary_jobs, instances, instance_count, first_sample, samples)))
        return false;
    for (size_t i = 0; i < count; i++) {
        summarise(block, i);
        block->verdicts[i] = settle(work, i);
        collect(block, i);
        if (plan->model->mode_count)
            collect_multipliers(block, i);
    }
    return true;
}

double osw_block_floor(const osw_block *block, size_t job, size_t state) {
    const osw_system *system = block->work->plan->main.system;
    return osw_job_floors(&block->work->jobs[job], system)[system->parts[state].re];
}
