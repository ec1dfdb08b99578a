#include "cli/cluster.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

static const cli_command *const commands[] = {&cli_run,    &cli_check,  &cli_plot,  &cli_info,
                                              &cli_export, &cli_verify, &cli_merge, &cli_table};

typedef struct {
    cli_call call;
    char **arguments;
} invocation;

static void print_usage(FILE *to) {
    fprintf(to, "oscsweep solves families of ODEs du/dt = a(t,u) + b(t,u) v(t) that share a fast oscillator v.\n\n"
                "usage: oscsweep COMMAND FILE [options]\n\n");
    for (size_t i = 0; i < OSW_LENGTH(commands); i++)
        fprintf(to, "  %-7s %-17s %s\n", commands[i]->name, commands[i]->operands, commands[i]->summary);
    fprintf(to, "\n`oscsweep COMMAND --help` lists a command's options, and `oscsweep --version` gives the version.\n");
}

static bool dispatch(void *context, osw_error *error) {
    invocation *given = context;
    const char *name = given->arguments[0];
    bool wants_help = osw_find_word((const char *const[]){"help", "--help", "-h", NULL}, name) >= 0, helped = false;
    if (osw_same(name, "--version")) {
        printf("oscsweep %s\n", osw_version());
        return true;
    }
    if (wants_help && !given->arguments[1]) {
        print_usage(stdout);
        return true;
    }
    osw_suggestion suggestion = {.typed = wants_help ? given->arguments[1] : name};
    for (size_t i = 0; i < OSW_LENGTH(commands); i++) {
        osw_suggestion_offer(&suggestion, commands[i]->name);
        if (!osw_same(suggestion.typed, commands[i]->name))
            continue;
        given->call.command = commands[i];
        return cli_parse(&given->call, wants_help ? (char *[]){(char[]){"-h"}, NULL} : given->arguments + 1, &helped,
                         error) &&
               (helped || commands[i]->execute(&given->call, error));
    }
    return osw_fail(error, OSW_BAD_INPUT, "unknown command '%.200s'%s", suggestion.typed,
                    suggestion.best ? osw_suggestion_text(given->call.arena, &suggestion) : "; see oscsweep --help");
}

/* A message that starts FILE:LINE: needs no name in front, and editors can then jump to it. */
static bool starts_with_place(const char *message) {
    const char *colon = strchr(message, ':');
    return colon && colon[1] >= '0' && colon[1] <= '9';
}

int main(int count, char **arguments) {
    if (count < 2) {
        print_usage(stderr);
        return EXIT_BAD_INPUT;
    }
    signal(SIGXFSZ, SIG_IGN); /* a file size limit is then an error like any other */
    osw_error error;
    invocation given = {{.arena = osw_arena_create()}, arguments + 1};
    bool succeeded = osw_arena_guard(given.call.arena, &error, dispatch, &given);
    osw_arena_destroy(given.call.arena);
    if (succeeded && (fflush(stdout) != 0 || ferror(stdout)))
        succeeded = osw_fail(&error, OSW_FAILED, "cannot write the output: %s", strerror(errno));
    if (!succeeded && error.message[0])
        fprintf(stderr, "%s%s\n", starts_with_place(error.message) ? "" : "oscsweep: ", error.message);
    cli_cluster_leave();
    return succeeded ? given.call.status : error.code == OSW_BAD_INPUT ? EXIT_BAD_INPUT : EXIT_UNFINISHED;
}
