/* The progress bar, and stopping on a signal. */
#ifndef OSW_CLI_PROGRESS_H
#define OSW_CLI_PROGRESS_H

#include "cli/command.h"

typedef struct {
    bool shown, drawn;
    double started;
    uint64_t first_done;
} cli_progress;

/* From here on SIGINT and SIGTERM cancel the run; a second Ctrl-C ends the program at once. */
cli_progress cli_progress_start(bool wanted);
/* An osw_progress_function. */
int cli_progress_report(void *context, uint64_t done, uint64_t total);
void cli_progress_clear(cli_progress *progress);

#endif
