/* Resolves the selection here, so that it means the same as in `export`, and leaves the drawing to plot.py. The
 * script is built into the program, which therefore finds it wherever it is installed. */
#include "cli/selection.h"

#include "base/file.h"

#include <errno.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static const char script[] = {
#include "plot_script.inc"
    0};

enum { LACKS_MODULES = 10 }; /* the script's exit status */

typedef struct {
    osw_arena *arena;
    char **words;
    size_t count;
} command_line;

static void add(command_line *line, const char *prefix, const char *text) {
    OSW_PUSH(line->arena, line->words, line->count, osw_format(line->arena, "%s%s", prefix, text));
}

static void add_selection(command_line *line, const cli_selection *selection) {
    const osw_group *group = selection->group;
    add(line, "--group=/", group->model->name ? group->model->name : "");
    for (size_t i = 0; i < group->count; i++)
        if (group->datasets[i].role == OSW_SCALE &&
            (isfinite(selection->axes[i].low) || isfinite(selection->axes[i].high)))
            add(line, "--keep=",
                osw_format(line->arena, "%s=%.17g:%.17g", group->datasets[i].name, selection->axes[i].low,
                           selection->axes[i].high));
    for (size_t i = 0; i < selection->label_count; i++)
        add(line,
            "--label=", osw_format(line->arena, "%s=%s", selection->labels[i].labels->name, selection->labels[i].text));
    for (size_t i = 0; i < selection->dataset_count; i++)
        if (selection->datasets[i]->role != OSW_SCALE)
            add(line, "--name=", selection->datasets[i]->name);
}

/* The exit status, or -1 if it did not start. */
static int run_with(command_line *line, const char *python) {
    pid_t child;
    int status;
    line->words[0] = osw_format(line->arena, "%s", python);
    if (posix_spawnp(&child, python, NULL, NULL, line->words, environ) != 0)
        return -1;
    while (waitpid(child, &status, 0) < 0)
        if (errno != EINTR)
            return -1;
    return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_UNFINISHED;
}

static bool execute(cli_call *call, osw_error *error) {
    const char *path = call->operands.values[0], *picture = cli_value(call, "output"),
               *chosen = getenv("OSCSWEEP_PYTHON");
    const osw_result *result = osw_result_open(call->arena, path, error);
    cli_selection *selections;
    size_t count;
    if (!result || !cli_select(call, result, &selections, &count, error))
        return false;
    picture = picture ? picture : cli_sibling_name(call->arena, path, ".png");
    if (osw_same_file(picture, path))
        return osw_fail(error, OSW_BAD_INPUT, "%s is the result itself; name another file", picture);
    command_line line = {.arena = call->arena};
    add(&line, "", "python3");
    add(&line, "", "-c");
    add(&line, "", script);
    add(&line, "--file=", path);
    add(&line, "--output=", picture);
    if (cli_value(call, "log"))
        add(&line, "--log", "");
    for (size_t i = 0; i < count; i++)
        if (selections[i].dataset_count || !cli_value(call, "name"))
            add_selection(&line, &selections[i]);
    OSW_PUSH(line.arena, line.words, line.count, NULL);
    /* The python3 on the PATH may be a private one, without the distribution's packages. */
    const char *const pythons[] = {chosen && *chosen ? chosen : "python3", "/usr/bin/python3"};
    for (size_t i = 0; i < (chosen && *chosen ? 1 : OSW_LENGTH(pythons)); i++) {
        call->status = run_with(&line, pythons[i]);
        if (call->status >= 0 && call->status != LACKS_MODULES)
            return true;
    }
    return osw_fail(error, OSW_FAILED,
                    "plot needs Python 3 with matplotlib and h5py: sudo apt install python3-matplotlib python3-h5py, "
                    "or pip install matplotlib h5py; OSCSWEEP_PYTHON names the interpreter to use");
}

const cli_command cli_plot = {
    "plot",
    "FILE",
    "Draw a result",
    (const cli_option[]){{"output", 'o', "PICTURE", "a .png, .svg or .pdf; by default the result's name with .png"},
                         CLI_SELECTION_OPTIONS,
                         {"log", 0, NULL, "a logarithmic scale for the values"},
                         {0}},
    false,
    execute};
