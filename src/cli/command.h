/* The commands, and their command lines. */
#ifndef OSW_CLI_COMMAND_H
#define OSW_CLI_COMMAND_H

#include "base/text.h"
#include "plan/plan.h"

enum { EXIT_DONE = 0, EXIT_UNFINISHED = 1, EXIT_BAD_INPUT = 2, EXIT_INSTANCES_FAILED = 3 };

typedef struct {
    const char *name;  /* without the dashes */
    char letter;       /* or 0 */
    const char *value; /* what it takes, or NULL */
    const char *help;
} cli_option;

typedef struct {
    const char **values;
    size_t count;
} cli_values;

typedef struct cli_command cli_command;

typedef struct {
    osw_arena *arena;
    const cli_command *command;
    cli_values operands, *options; /* the options are in the command's order */
    int status;                    /* to exit with, when the command succeeds */
} cli_call;

struct cli_command {
    const char *name, *operands, *summary;
    const cli_option *options; /* ends with a NULL name */
    bool many_operands;
    bool (*execute)(cli_call *call, osw_error *error);
};

extern const cli_command cli_run, cli_check, cli_table, cli_verify, cli_info, cli_export, cli_plot, cli_merge;

#define CLI_SET_OPTION                                                                                                 \
    { "set", 0, "KEY=VALUE", "change the config, as in parameters.mu=2; may be repeated" }

/* `helped` says that --help was given, and answered. */
bool cli_parse(cli_call *call, char **arguments, bool *helped, osw_error *error);
cli_values cli_all(const cli_call *call, const char *option);
/* The last value given ("" for a flag), or NULL. */
const char *cli_value(const cli_call *call, const char *option);
/* Leaves `number` alone if the option is not given. */
bool cli_number(const cli_call *call, const char *option, double least, double most, bool whole, double *number,
                osw_error *error);

/* NULL on an error. */
const osw_problem *cli_read_problem(const cli_call *call, osw_error *error);

/* The file's name in the working directory, with another extension. */
const char *cli_sibling_name(osw_arena *arena, const char *path, const char *extension);
/* Such as "mu (512) x x_0 (512)". */
const char *cli_axes_text(osw_arena *arena, const osw_model *model);
/* What failed instances mean for the exit status. `statuses` is by status + 1. */
int cli_exit_status(const uint64_t *statuses, bool strict, bool all_may_fail);
double cli_seconds(void);

/* Each line ends with a newline. */
void cli_warn(const char *lines);

#endif
