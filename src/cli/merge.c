#include "sweep/merge.h"

#include "cli/command.h"

#include <stdio.h>

static bool execute(cli_call *call, osw_error *error) {
    const char *output = cli_value(call, "output");
    uint64_t statuses[OSW_STATUS_COUNT] = {0};
    if (!output)
        return osw_fail(error, OSW_BAD_INPUT, "merge needs the file to write; usage: oscsweep merge -o FILE SHARD...");
    if (!osw_merge(call->arena, output, cli_value(call, "force") ? OSW_REPLACE : OSW_CREATE, call->operands.values,
                   call->operands.count, statuses, error))
        return false;
    uint64_t failed = statuses[OSW_STATUS_NOT_FINITE + 1] + statuses[OSW_STATUS_TOLERANCE_NOT_MET + 1],
             all = failed + statuses[OSW_STATUS_OK + 1] + statuses[OSW_STATUS_STOPPED + 1];
    if (failed)
        fprintf(stderr, "warning: %ju of %ju instances had failed; `oscsweep info` counts them by status\n",
                (uintmax_t)failed, (uintmax_t)all);
    call->status = cli_exit_status(statuses, cli_value(call, "strict") != NULL, true);
    if (!cli_value(call, "quiet"))
        fprintf(stderr, "wrote %s from %zu shards\n", output, call->operands.count);
    return true;
}

const cli_command cli_merge = {"merge",
                               "-o FILE SHARD...",
                               "Make one result from the shards of a run",
                               (const cli_option[]){{"output", 'o', "FILE", "the result"},
                                                    {"force", 0, NULL, "replace the file if it exists"},
                                                    {"strict", 0, NULL, "exit with 3 if any instance had failed"},
                                                    {"quiet", 'q', NULL, "print warnings and errors only"},
                                                    {0}},
                               true,
                               execute};
