#include "sweep/verify.h"

#include "cli/command.h"
#include "sweep/audit.h"
#include "sweep/tally.h"

#include <stdio.h>

enum { USUAL_SAMPLE = 32, LARGEST_SAMPLE = 100000 };
static const double patience = 600; /* seconds */

typedef struct {
    size_t compared, over, unchecked;
    double largest, limit;
} findings;

static void print_comparison(osw_arena *arena, const osw_model *model, const osw_comparison *comparison,
                             findings *found) {
    const char *which = osw_describe_instance(arena, model, comparison->instance);
    if (isnan(comparison->difference)) {
        printf("%-10s  %-10.1e  %s  (direct cannot solve it closely enough)\n", "unchecked", comparison->estimate,
               which);
        found->unchecked++;
        return;
    }
    bool over = comparison->difference > found->limit;
    printf("%-10.1e  %-10.1e  %s%s\n", comparison->difference, comparison->estimate, which,
           over ? osw_format(arena, "  OVER THE LIMIT in %s", comparison->where) : "");
    found->compared++;
    found->over += over;
    found->largest = fmax(found->largest, comparison->difference);
}

static bool execute(cli_call *call, osw_error *error) {
    const osw_result *result = osw_result_open(call->arena, call->operands.values[0], error);
    if (!result)
        return false;
    const osw_problem *problem = result->problem;
    findings found = {.limit = 10 * problem->method.tolerance};
    double sample = fmax(1, fmin(USUAL_SAMPLE, 1024 / (double)problem->averaging.samples)), seconds = 0;
    if (!cli_number(call, "count", 1, LARGEST_SAMPLE, true, &sample, error) ||
        !cli_number(call, "limit", 0, 1e100, false, &found.limit, error))
        return false;
    osw_audit audit = {0};
    if (!osw_audit_file(call->arena, result->layout, result->shard, &audit, error))
        return false;
    if (audit.lost_instances)
        printf("%ju instances do not fit their checksums: they were edited, or lost in a power cut; --resume computes "
               "them again\n",
               (uintmax_t)audit.lost_instances);
    const osw_plan *reference = osw_reference_plan(call->arena, result, error);
    if (!reference)
        return false;
    for (size_t i = 0; i < problem->model_count; i++)
        seconds += reference->models[i].seconds * fmax(OSW_LANES, sample * (double)problem->averaging.samples);
    if (seconds > patience && !cli_value(call, "count"))
        return osw_fail(error, OSW_FAILED,
                        "resolving every period would take about %s; give --count to go ahead all the same",
                        osw_duration_text(seconds).chars);
    printf("difference  estimate    instance\n");
    for (size_t i = 0; i < problem->model_count; i++) {
        osw_comparison *comparisons;
        size_t count;
        if (!osw_verify_model(call->arena, result, reference, i, (size_t)sample, &comparisons, &count, error))
            return false;
        for (size_t k = 0; k < count; k++)
            print_comparison(call->arena, &problem->models[i], &comparisons[k], &found);
    }
    bool has_values = false;
    for (size_t i = 0; i < problem->model_count; i++)
        has_values |= problem->models[i].saved_count + problem->models[i].summary_count > 0;
    if (!found.compared || !has_values)
        return osw_fail(error, OSW_FAILED, "nothing was verified: %s",
                        !has_values       ? "the file stores no values"
                        : found.unchecked ? "direct fails on these instances"
                                          : "no instance is ok");
    printf("%zu of %zu instances differ from direct by more than the limit of %.1e; the largest difference is %.1e\n",
           found.over, found.compared, found.limit, found.largest);
    call->status = found.over || audit.lost_instances ? EXIT_UNFINISHED : EXIT_DONE;
    return true;
}

const cli_command cli_verify = {
    "verify",
    "FILE",
    "Test a result's checksums, and solve a sample again by direct",
    (const cli_option[]){{"count", 'n', "N", "how many instances; by default 32"},
                         {"limit", 0, "X", "on the difference; by default ten times the tolerance"},
                         {0}},
    false,
    execute};
