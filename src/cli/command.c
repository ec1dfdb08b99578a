#include "cli/command.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static void print_help(const cli_call *call) {
    const cli_command *command = call->command;
    printf("usage: oscsweep %s %s%s\n\n%s.\n", command->name, command->operands,
           command->options[0].name ? " [options]" : "", command->summary);
    for (const cli_option *option = command->options; option->name; option++) {
        const char *letter = option->letter ? osw_format(call->arena, "-%c, ", option->letter) : "";
        printf("%s  %-22s %s\n", option == command->options ? "\n" : "",
               osw_format(call->arena, "%s--%s %s", letter, option->name, option->value ? option->value : ""),
               option->help);
    }
}

static const cli_option *find_option(const cli_call *call, const char *argument, const char **attached,
                                     osw_error *error) {
    bool is_long = argument[1] == '-';
    size_t length = is_long ? strcspn(argument, "=") : 2;
    osw_suggestion suggestion = {.typed = osw_copy_text(call->arena, argument, length)};
    *attached = !argument[length] ? NULL : argument + length + is_long;
    for (const cli_option *option = call->command->options; option->name; option++) {
        if (is_long ? osw_same(suggestion.typed + 2, option->name) : option->letter == argument[1])
            return option;
        osw_suggestion_offer(&suggestion, osw_format(call->arena, "--%s", option->name));
    }
    osw_error_set(error, OSW_BAD_INPUT, 0, "%s has no option %.200s%s", call->command->name, argument,
                  suggestion.best ? osw_suggestion_text(call->arena, &suggestion)
                                  : osw_format(call->arena, "; see oscsweep %s --help", call->command->name));
    return NULL;
}

bool cli_parse(cli_call *call, char **arguments, bool *helped, osw_error *error) {
    const cli_command *command = call->command;
    size_t count = 0;
    while (command->options[count].name)
        count++;
    call->options = OSW_NEW(call->arena, cli_values, count);
    for (bool only_operands = false; *arguments; arguments++) {
        const char *argument = *arguments, *value;
        if (only_operands || argument[0] != '-' || !argument[1]) {
            OSW_PUSH(call->arena, call->operands.values, call->operands.count, argument);
            continue;
        }
        only_operands = osw_same(argument, "--");
        *helped = osw_same(argument, "--help") || osw_same(argument, "-h");
        if (*helped) {
            print_help(call);
            return true;
        }
        const cli_option *option = only_operands ? NULL : find_option(call, argument, &value, error);
        if (only_operands)
            continue;
        if (!option)
            return false;
        if (option->value && !value && arguments[1])
            value = *++arguments;
        if (!option->value != !value)
            return osw_fail(error, OSW_BAD_INPUT, option->value ? "--%s needs a value" : "--%s takes no value",
                            option->name);
        cli_values *given = &call->options[option - command->options];
        OSW_PUSH(call->arena, given->values, given->count, value ? value : "");
    }
    if (call->operands.count == 1 || (call->operands.count > 1 && command->many_operands))
        return true;
    return osw_fail(error, OSW_BAD_INPUT, "%s; usage: oscsweep %s %s",
                    call->operands.count ? osw_format(call->arena, "one file is expected, and '%.200s' is a second",
                                                      call->operands.values[1])
                                         : "a file is missing",
                    command->name, command->operands);
}

cli_values cli_all(const cli_call *call, const char *option) {
    for (size_t i = 0; call->command->options[i].name; i++)
        if (osw_same(call->command->options[i].name, option))
            return call->options[i];
    return (cli_values){0};
}

const char *cli_value(const cli_call *call, const char *option) {
    cli_values given = cli_all(call, option);
    return given.count ? given.values[given.count - 1] : NULL;
}

bool cli_number(const cli_call *call, const char *option, double least, double most, bool whole, double *number,
                osw_error *error) {
    const char *text = cli_value(call, option);
    char *end;
    if (!text)
        return true;
    *number = strtod(text, &end);
    return (end > text && !*end && *number >= least && *number <= most && (!whole || *number == floor(*number))) ||
           osw_fail(error, OSW_BAD_INPUT, "--%s takes a %snumber from %g to %g, not '%.200s'", option,
                    whole ? "whole " : "", least, most, text);
}

const osw_problem *cli_read_problem(const cli_call *call, osw_error *error) {
    cli_values overrides = cli_all(call, "set");
    return osw_problem_read_into(call->arena,
                                 &(osw_problem_input){.path = call->operands.values[0],
                                                      .overrides = overrides.values,
                                                      .override_count = overrides.count},
                                 error);
}

void cli_warn(const char *lines) {
    for (const char *line = lines; *line; line += strcspn(line, "\n") + 1)
        fprintf(stderr, "warning: %.*s\n", (int)strcspn(line, "\n"), line);
}

const char *cli_sibling_name(osw_arena *arena, const char *path, const char *extension) {
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path, *dot = strrchr(name, '.');
    return osw_format(arena, "%.*s%s", (int)(dot && dot > name ? (size_t)(dot - name) : strlen(name)), name, extension);
}

const char *cli_axes_text(osw_arena *arena, const osw_model *model) {
    osw_text text = osw_text_start(arena);
    for (size_t i = 0; i < model->axis_count; i++)
        osw_text_print(&text, "%s%s (%ju)", i ? " by " : "", model->axes[i].name, (uintmax_t)model->axes[i].count);
    return text.length ? text.chars : "nothing is swept";
}

int cli_exit_status(const uint64_t *statuses, bool strict, bool all_may_fail) {
    bool any_failed = statuses[OSW_STATUS_NOT_FINITE + 1] + statuses[OSW_STATUS_TOLERANCE_NOT_MET + 1] > 0;
    bool any_good = statuses[OSW_STATUS_OK + 1] + statuses[OSW_STATUS_STOPPED + 1] > 0;
    return any_failed && (strict || !(any_good || all_may_fail)) ? EXIT_INSTANCES_FAILED : EXIT_DONE;
}

double cli_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
