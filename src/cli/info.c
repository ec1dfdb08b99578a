#include "cli/command.h"
#include "problem/labels.h"
#include "store/result.h"

#include <stdio.h>

typedef struct {
    uint64_t counts[OSW_METHOD_COUNT + 1];
    double largest;
} census;

static void count_codes(void *context, const double *values, size_t count) {
    census *c = context;
    for (size_t i = 0; i < count; i++)
        if (values[i] >= -1 && values[i] < OSW_METHOD_COUNT)
            c->counts[(int)values[i] + 1]++;
}

static void find_largest(void *context, const double *values, size_t count) {
    census *c = context;
    for (size_t i = 0; i < count; i++)
        c->largest = isfinite(values[i]) && values[i] > c->largest ? values[i] : c->largest;
}

static void print_counts(const char *label, const uint64_t *counts, const char *const *names, size_t count) {
    const char *separator = " ";
    printf("%s:", label);
    for (size_t i = 0; i < count; i++)
        if (counts[i]) {
            printf("%s%ju %s", separator, (uintmax_t)counts[i], names[i]);
            separator = ", ";
        }
    printf("%s\n", separator[0] == ' ' ? " none yet" : "");
}

static void print_dataset(const osw_group *group, const osw_dataset *dataset) {
    static const char *const types[] = {"int8", "int64", "float32", "float64", "complex64", "complex128"};
    printf("  %-16s %-10s ", dataset->name, types[dataset->type]);
    if (dataset->role == OSW_SCALE) {
        uint64_t last = dataset->shape[0] - 1;
        bool numbers = dataset->type == OSW_INT64;
        printf("axis of %ju, from %g to %g\n", (uintmax_t)dataset->shape[0],
               numbers ? 0 : osw_sequence_value(dataset->parts, 0),
               numbers ? (double)last : osw_sequence_value(dataset->parts, last));
        return;
    }
    printf("(");
    for (size_t k = 0; k < dataset->rank; k++)
        printf("%s%s", k ? ", " : "", group->datasets[dataset->scales[k]].name);
    osw_index_axes indices = osw_index_axes_of(group, dataset);
    const uint64_t *shape = dataset->shape + indices.first;
    if (indices.count == 1)
        printf("), a vector of %ju\n", (uintmax_t)shape[0]);
    else if (indices.count == 2)
        printf("), a matrix of %ju by %ju\n", (uintmax_t)shape[0], (uintmax_t)shape[1]);
    else
        printf(")\n");
}

static void print_labels(osw_arena *arena, const osw_labels *labels, uint64_t count) {
    enum { SHOWN = 4 };
    printf("  %-16s %-10s (instance), labels ", labels->name, "text");
    for (size_t i = 0; i < osw_min(count, SHOWN); i++)
        printf("%s'%s'", i ? ", " : "", osw_label_shown(arena, labels->texts[i]));
    printf("%s\n", count > SHOWN ? ", ..." : "");
}

static bool print_group(osw_arena *arena, const osw_result *result, const osw_group *group, osw_error *error) {
    const osw_dataset *errors = osw_group_find(group, "error");
    census statuses = {0}, methods = {0};
    if (!osw_result_scan(result, osw_statuses(group), count_codes, &statuses, error) ||
        !osw_result_scan(result, osw_group_find(group, "method"), count_codes, &methods, error) ||
        (errors && !osw_result_scan(result, errors, find_largest, &statuses, error)))
        return false;
    if (group->model->name)
        printf("\nmodel %s\n", group->model->name);
    printf("instances: %ju, %s\n", (uintmax_t)group->model->instance_count, cli_axes_text(arena, group->model));
    osw_share share = osw_shard_share(group, result->shard);
    osw_range samples = osw_portion_samples(result->layout, group, share.portions);
    if (share.is_part)
        printf(
            "this shard is for samples %ju to %ju of instance %ju, which gets its status when the shards are merged\n",
            (uintmax_t)samples.first, (uintmax_t)samples.end - 1, (uintmax_t)share.instances.first);
    print_counts("status", statuses.counts, osw_status_names, OSW_STATUS_COUNT);
    print_counts("method", methods.counts + 1 + OSW_INTEGRAL, osw_method_names + OSW_INTEGRAL, OSW_METHOD_COUNT - 1);
    if (errors)
        printf("largest finite error estimate: %.1e\n", statuses.largest);
    printf("datasets:\n");
    for (size_t i = 0; i < group->count; i++)
        print_dataset(group, &group->datasets[i]);
    for (size_t i = 0; i < group->model->label_count; i++)
        print_labels(arena, &group->model->labels[i], result->problem->instances.row_count);
    return true;
}

static bool execute(cli_call *call, osw_error *error) {
    const osw_result *result = osw_result_open(call->arena, call->operands.values[0], error);
    if (!result)
        return false;
    if (cli_value(call, "config")) {
        printf("%s", result->problem->text);
        return true;
    }
    printf("%s: %s; written by oscsweep %s, format version %d\n", result->path,
           result->complete ? "complete" : "not complete (run it with --resume)", result->version, OSW_FORMAT_VERSION);
    if (result->shard.count > 1)
        printf("shard %ju/%ju\n", (uintmax_t)result->shard.index, (uintmax_t)result->shard.count);
    printf("plan: %s", result->plan);
    for (size_t i = 0; i < result->problem->model_count; i++)
        if (!print_group(call->arena, result, &result->layout->groups[i], error))
            return false;
    return true;
}

const cli_command cli_info = {"info",
                              "FILE",
                              "Summarise a result",
                              (const cli_option[]){{"config", 0, NULL, "print only the config that made it"}, {0}},
                              false,
                              execute};
