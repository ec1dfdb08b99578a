#include "kernel/compiler.h"

#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* The schedule is already simplified and fused: more optimisation only costs time, and contraction would change bits.
 */
static const char flags[] =
    "-O1 -fstrict-aliasing -ffp-contract=off -fno-math-errno -fno-stack-protector -w -pipe -fPIC -shared -nostdlib";

enum { POLL_NANOSECONDS = 2000000, PATIENCE_POLLS = 15000, SOURCE_BYTES_PER_EXTRA_POLL = 50 };

static void add_words(osw_arena *arena, osw_compiler *compiler, const char *text) {
    for (text += strspn(text, " "); *text; text += strspn(text, " ")) {
        size_t length = strcspn(text, " ");
        OSW_PUSH(arena, compiler->words, compiler->count, osw_copy_text(arena, text, length));
        text += length;
    }
}

static bool is_program(const char *path, struct stat *facts) {
    return stat(path, facts) == 0 && S_ISREG(facts->st_mode) && access(path, X_OK) == 0;
}

static char *locate(osw_arena *arena, const char *base, const char *program, struct stat *facts) {
    const char *folders = strchr(program, '/') ? NULL : getenv("PATH");
    if (strchr(program, '/') && is_program(osw_path_from(arena, base, program), facts))
        return osw_path_from(arena, base, program);
    while (folders && *folders) {
        size_t length = strcspn(folders, ":");
        char *path = osw_path_from(arena, base, osw_format(arena, "%.*s/%s", (int)length, folders, program));
        if (length && is_program(path, facts))
            return path;
        folders += length + (folders[length] == ':');
    }
    return NULL;
}

static bool try_command(osw_arena *arena, const char *command, const osw_isa *isa, osw_compiler *compiler) {
    struct stat facts;
    *compiler = (osw_compiler){.base = compiler->base};
    if (strchr(command, '/') && locate(arena, compiler->base, command, &facts)) /* a path with spaces is one word */
        OSW_PUSH(arena, compiler->words, compiler->count, osw_format(arena, "%s", command));
    else
        add_words(arena, compiler, command);
    char *path = compiler->count ? locate(arena, compiler->base, compiler->words[0], &facts) : NULL;
    if (!path)
        return false;
    compiler->words[0] = path;
    add_words(arena, compiler, flags);
    add_words(arena, compiler, isa->flags);
    compiler->identity = osw_format(arena, "%s %s %lld %lld %s %s", command, path, (long long)facts.st_size,
                                    (long long)facts.st_mtime, flags, isa->flags);
    return true;
}

bool osw_compiler_find(osw_arena *arena, const osw_isa *isa, const char *base, osw_compiler *compiler,
                       osw_error *error) {
    static const char *const variables[] = {"OSCSWEEP_CC", "CC"}, *const usual[] = {"cc", "gcc", "clang"};
    compiler->base = base;
    for (size_t i = 0; i < OSW_LENGTH(variables); i++) {
        const char *command = getenv(variables[i]);
        if (command && *command)
            return try_command(arena, command, isa, compiler) ||
                   osw_fail(error, OSW_FAILED, "the C compiler '%.200s' that %s names was not found", command,
                            variables[i]);
    }
    for (size_t i = 0; i < OSW_LENGTH(usual); i++)
        if (try_command(arena, usual[i], isa, compiler))
            return true;
    return osw_fail(error, OSW_FAILED, "no C compiler was found (install gcc, or name one in OSCSWEEP_CC)");
}

/* In a process group of its own, so that giving up also ends the programs that it starts. */
static int start(char **words, const char *log, pid_t *child) {
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log, O_WRONLY | O_CREAT, 0600);
    posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
    int cause = posix_spawn(child, words[0], &actions, &attributes, words, environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return cause;
}

static bool ends_well(pid_t child, size_t polls, const atomic_bool *abandon) {
    int status = 0;
    for (size_t poll = 0; poll < polls && !atomic_load(abandon); poll++) {
        pid_t ended = waitpid(child, &status, WNOHANG);
        if (ended == child)
            return WIFEXITED(status) && WEXITSTATUS(status) == 0;
        if (ended < 0 && errno == ECHILD) /* the host ignores SIGCHLD: loading the result will tell */
            return true;
        nanosleep(&(struct timespec){.tv_nsec = POLL_NANOSECONDS}, NULL);
    }
    kill(-child, SIGKILL);
    waitpid(child, &status, 0);
    return false;
}

bool osw_compile(osw_arena *arena, const osw_compiler *compiler, const char *source, const char *folder,
                 const atomic_bool *abandon, osw_error *error) {
    char *source_path = osw_format(arena, "%s/kernel.c", folder), *log = osw_format(arena, "%s/log", folder);
    int *file = osw_file_open(arena, source_path, O_WRONLY | O_CREAT | O_TRUNC);
    if (*file < 0 || !osw_file_write_at(*file, source, strlen(source), 0))
        return osw_fail(error, OSW_FAILED, "cannot write %s: %s", source_path, strerror(errno));
    osw_release(file);
    char **words =
        memcpy(OSW_NEW(arena, char *, compiler->count + 4), compiler->words, compiler->count * sizeof *words);
    words[compiler->count] = source_path;
    words[compiler->count + 1] = osw_format(arena, "-o");
    words[compiler->count + 2] = osw_format(arena, "%s/kernel.so", folder);
    pid_t child;
    int cause = start(words, log, &child);
    if (cause)
        return osw_fail(error, OSW_FAILED, "cannot start the C compiler %s: %s", words[0], strerror(cause));
    if (ends_well(child, PATIENCE_POLLS + strlen(source) / SOURCE_BYTES_PER_EXTRA_POLL, abandon))
        return true;
    osw_text said = osw_text_start(arena);
    osw_file_read_all(&said, log, 4096);
    return osw_fail(error, OSW_FAILED, "the C compiler %s failed%s%.*s", words[0], said.length ? ": " : "",
                    (int)osw_min(strcspn(said.chars, "\n"), 300), said.chars);
}
