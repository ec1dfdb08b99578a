#include "sweep/verify.h"

#include "sweep/moments.h"

#include <stdlib.h>

enum { BLOCK_BYTES = 64 << 20, MOST_JOBS = 256 };
static const double check_tightening = 30; /* which shortens the steps by a third, and in no simple ratio */

const osw_plan *osw_reference_plan(osw_arena *arena, const osw_result *result, osw_error *error) {
    osw_problem *problem = OSW_NEW(arena, osw_problem, 1);
    *problem = *result->problem;
    if (osw_is_stochastic(problem) || problem->averaging.per_step) {
        osw_error_set(error, OSW_BAD_INPUT, 0, "%s cannot be verified by direct: %s", result->path,
                      problem->averaging.per_step ? "the per-step average solves no equation of its own"
                                                  : "its drive is a Wiener process");
        return NULL;
    }
    if (problem->method.is_local) {
        osw_error_set(
            error, OSW_BAD_INPUT, 0,
            "%s cannot be verified: with control: local, its trajectories are held to no tolerance over the whole run",
            result->path);
        return NULL;
    }
    problem->method.kind = OSW_DIRECT;
    problem->method.is_fixed = false;
    problem->method.is_check = true;
    problem->method.tolerance = fmax(problem->method.tolerance / check_tightening, 1e-14);
    return osw_plan_build_into(arena, problem, error);
}

typedef struct {
    uint64_t seen, usable, usable_seen, worst;
    double worst_error;
    size_t most, count;
    uint64_t *chosen;
} chooser;

static bool is_usable(double status) {
    return status == OSW_STATUS_OK || status == OSW_STATUS_STOPPED;
}

static void find_worst(void *context, const double *errors, size_t count) {
    chooser *c = context;
    for (size_t i = 0; i < count; i++, c->seen++)
        if (errors[i] > c->worst_error && isfinite(errors[i])) {
            c->worst_error = errors[i];
            c->worst = c->seen;
        }
}

static void count_usable(void *context, const double *statuses, size_t count) {
    for (size_t i = 0; i < count; i++)
        ((chooser *)context)->usable += is_usable(statuses[i]);
}

/* One from each of `most` equal stretches, at a place that differs from stretch to stretch so as not to follow an axis.
 */
static void choose(void *context, const double *statuses, size_t count) {
    chooser *c = context;
    for (size_t i = 0; i < count; i++, c->seen++) {
        if (!is_usable(statuses[i]))
            continue;
        double stretch = (double)c->usable / (double)c->most,
               place = (double)c->count + osw_wrap(0.618034 * (double)c->count);
        bool due = c->usable <= c->most || (double)c->usable_seen >= floor(stretch * place);
        bool room = c->count + (c->seen < c->worst && c->usable > c->most) < c->most;
        if ((due && room) || (c->seen == c->worst && c->count < c->most))
            c->chosen[c->count++] = c->seen;
        c->usable_seen++;
    }
}

typedef struct {
    const osw_result *result;
    const osw_group *group;
    osw_block *block;
    double *stored, *computed;
    osw_error *error;
} comparer;

static void note_differences(const osw_dataset *dataset, const double *stored, const double *computed, size_t count,
                             double floor, osw_comparison *comparison) {
    size_t parts = dataset->type >= OSW_COMPLEX64 ? 2 : 1;
    bool single = dataset->type == OSW_FLOAT32 || dataset->type == OSW_COMPLEX64;
    for (size_t i = 0; i < count * parts; i += parts) {
        double complex in_file = CMPLX(stored[i], parts == 2 ? stored[i + 1] : 0),
                       truth = CMPLX(computed[i], parts == 2 ? computed[i + 1] : 0);
        bool overflows = single && cabs(truth) > FLT_MAX && isinf(cabs(in_file));
        double gap = overflows ? 0 : fmax(0, cabs(in_file - truth) - (single ? 0x1p-23 * cabs(truth) : 0));
        double difference = isnan(stored[i]) != isnan(computed[i]) ? INFINITY : gap / (floor + cabs(truth));
        if (difference > comparison->difference) {
            comparison->difference = difference;
            comparison->where = dataset->name;
        }
    }
}

/* That of the state which the quantity is; or else the highest of all states, unless its own size gives a higher. */
static double floor_for(const comparer *c, const osw_dataset *dataset, size_t job, size_t entry, const double *values,
                        size_t count) {
    const osw_model *model = c->group->model;
    const osw_symbol *saved =
        dataset->quantity < model->saved_count ? &model->symbols[model->saved[dataset->quantity]] : NULL;
    double floor = 0;
    if (!c->result->problem->method.has_own_floors)
        return c->result->problem->method.floor;
    if (saved && saved->kind == OSW_STATE && dataset->role == OSW_VALUES)
        return osw_block_floor(c->block, job, saved->first_state + entry);
    for (size_t i = 0; i < model->state_count; i++)
        floor = fmax(floor, osw_block_floor(c->block, job, i));
    for (size_t i = 0; i < count; i++)
        floor = fmax(floor, fmin(1, OSW_FLOOR_OVER_SIZE * fabs(values[i])));
    return floor;
}

static bool compare_stops(const comparer *c, const osw_verdict *verdict, osw_comparison *comparison) {
    const osw_dataset *dataset = osw_group_find(c->group, "stop_time");
    const osw_problem *problem = c->result->problem;
    if (!dataset)
        return true;
    if (!osw_result_read_instance(c->result, c->group, dataset, comparison->instance, OSW_FLOAT64, c->stored, c->error))
        return false;
    note_differences(dataset, c->stored, &verdict->stop_time, 1, fmin(1, OSW_FLOOR_OVER_SIZE * osw_span(problem)),
                     comparison);
    return true;
}

static bool compare(const comparer *c, const osw_moments *moments, size_t job, osw_comparison *comparison) {
    bool sampled = c->result->problem->averaging.sampled;
    for (size_t i = 0; i < c->group->count; i++) {
        const osw_dataset *dataset = &c->group->datasets[i];
        if (dataset->role < OSW_VALUES || dataset->role > OSW_DEVIATIONS || (sampled && dataset->role == OSW_VALUES))
            continue;
        const osw_quantity_values *quantity = &c->block->quantities[dataset->quantity];
        if (!osw_result_read_instance(c->result, c->group, dataset, comparison->instance,
                                      dataset->type >= OSW_COMPLEX64 ? OSW_COMPLEX128 : OSW_FLOAT64, c->stored,
                                      c->error))
            return false;
        if (sampled)
            osw_moments_get(moments, c->group, dataset, c->computed);
        const double *computed = sampled ? c->computed : quantity->values + job * quantity->length * quantity->parts;
        size_t length =
            dataset->quantity < c->group->model->saved_count ? c->result->problem->time_count : quantity->length;
        for (size_t entry = 0, width = length * (dataset->type >= OSW_COMPLEX64 ? 2 : 1);
             entry < quantity->length / length; entry++)
            note_differences(dataset, c->stored + entry * width, computed + entry * width, length,
                             floor_for(c, dataset, job, entry, computed + entry * width, width), comparison);
    }
    if (!compare_stops(c, &moments->verdict, comparison))
        return false;
    /* A reference that misses its own, tighter tolerance may still be good enough. */
    if (!(moments->verdict.error <= 2 * c->result->problem->method.tolerance))
        comparison->difference = NAN;
    return osw_result_read_instance(c->result, c->group, osw_group_find(c->group, "error"), comparison->instance,
                                    OSW_FLOAT64, &comparison->estimate, c->error);
}

static bool solve_and_compare(osw_arena *arena, comparer *c, const osw_model_plan *plan, const chooser *chosen,
                              osw_comparison *comparisons) {
    uint64_t samples = c->result->problem->averaging.samples;
    size_t jobs = osw_max(1, osw_min(MOST_JOBS, BLOCK_BYTES / osw_block_job_bytes(plan))),
           // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): there is at least one sample
        at_once = osw_min(samples, jobs), instances = jobs / at_once;
    osw_moment_pool *pool = osw_moment_pool_create(arena);
    c->block = osw_block_create(arena, plan, jobs);
    for (size_t first = 0; first < chosen->count; first += instances)
        for (uint64_t sample = 0; sample < samples; sample += at_once) {
            size_t count = osw_min(instances, chosen->count - first), taken = osw_min(at_once, samples - sample);
            osw_block_compute(c->block, chosen->chosen + first, count, sample, taken);
            for (size_t i = 0; i < count; i++) {
                osw_moments *moments = osw_moments_allocate(c->group);
                if (!moments)
                    return osw_fail(c->error, OSW_FAILED, "out of memory");
                osw_moments_take(moments, c->group, c->block, i * taken, taken);
                moments = osw_moment_pool_add(pool, c->group, moments,
                                              (osw_leaf){first + i, sample / at_once, osw_divide_up(samples, at_once)});
                comparisons[first + i] = (osw_comparison){.instance = chosen->chosen[first + i], .where = ""};
                bool compared = !moments || compare(c, moments, i * taken, &comparisons[first + i]);
                free(moments);
                if (!compared)
                    return false;
            }
        }
    return true;
}

bool osw_verify_model(osw_arena *arena, const osw_result *result, const osw_plan *reference, size_t model, size_t most,
                      osw_comparison **comparisons, size_t *count, osw_error *error) {
    const osw_group *group = &result->layout->groups[model];
    chooser chosen = {.most = most, .chosen = OSW_NEW(arena, uint64_t, most)};
    if (!osw_result_scan(result, osw_group_find(group, "error"), find_worst, &chosen, error) ||
        !osw_result_scan(result, osw_statuses(group), count_usable, &chosen, error))
        return false;
    chosen.seen = 0;
    if (!osw_result_scan(result, osw_statuses(group), choose, &chosen, error))
        return false;
    size_t longest =
        2 * osw_max(result->problem->time_count * osw_max(1, group->model->saved_entries), group->model->mode_count);
    comparer c = {.result = result,
                  .group = group,
                  .stored = OSW_NEW(arena, double, longest),
                  .computed = OSW_NEW(arena, double, longest),
                  .error = error};
    *comparisons = OSW_NEW(arena, osw_comparison, *count = chosen.count);
    return solve_and_compare(arena, &c, &reference->models[model], &chosen, *comparisons);
}
