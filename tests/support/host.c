/* A program that embeds the library, and does what its arguments say, in order:
 *
 *     plan CONFIG              reads and plans
 *     create|replace|resume F  runs the last plan, and prints the code and the message
 *     [ ... ]                  does these in the middle of the next run
 *     cd FOLDER
 *     fork                     leaves a child that lives until standard input is closed
 *     free                     forks a child that frees the run under way, and waits for it
 *     pause                    prints "paused", and reads a line
 *     hdf5 FILE                makes a group in a file of its own, and leaves the closing to HDF5's clean-up at exit
 */
#include <hdf5.h>
#include <oscsweep.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

typedef struct {
    osw_run *run;
    char **words;
} interlude;

static void obey(char **words, osw_run *under_way);

static void require(int holds) {
    if (!holds)
        abort();
}

static int report(void *context, uint64_t done, uint64_t total) {
    (void)done, (void)total;
    interlude *once = context;
    if (once->words)
        obey(once->words, once->run);
    once->words = NULL;
    return 0;
}

static void run_to(const osw_plan *plan, const char *path, osw_file_mode mode, char **meanwhile) {
    osw_error *error = NULL;
    interlude once = {osw_run_create(plan), meanwhile};
    osw_run_set_progress(once.run, report, &once);
    osw_code code = osw_run_to_file(once.run, path, mode, &error);
    printf("%d %s\n", code, code ? osw_error_message(error) : osw_run_warnings(once.run));
    osw_error_free(error);
    osw_run_free(once.run);
}

static void fork_child(osw_run *to_free) {
    pid_t child = fork();
    require(child >= 0);
    if (child == 0) {
        osw_run_free(to_free);
        while (!to_free && getchar() != EOF)
            continue;
        _exit(0);
    }
    int status = 0;
    require(!to_free || (waitpid(child, &status, 0) == child && status == 0));
}

static void use_hdf5(const char *path) {
    hid_t file = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    require(H5Gcreate2(file, "mine", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT) >= 0);
}

static void obey(char **words, osw_run *under_way) {
    osw_problem *problem = NULL;
    osw_plan *plan = NULL;
    char **meanwhile = NULL;
    for (const char *word; (word = *words++) && strcmp(word, "]") != 0;)
        if (!strcmp(word, "plan")) {
            require(!osw_problem_from_file(*words++, NULL, &problem, NULL) && !osw_plan_create(problem, &plan, NULL));
        } else if (!strcmp(word, "[")) {
            for (meanwhile = words; strcmp(*words++, "]") != 0;)
                continue;
        } else if (!strcmp(word, "cd")) {
            require(chdir(*words++) == 0);
        } else if (!strcmp(word, "fork") || !strcmp(word, "free")) {
            fork_child(!strcmp(word, "free") ? under_way : NULL);
        } else if (!strcmp(word, "pause")) {
            puts("paused");
            require(getchar() == '\n');
        } else if (!strcmp(word, "hdf5")) {
            use_hdf5(*words++);
        } else {
            osw_file_mode mode = !strcmp(word, "create")   ? OSW_CREATE
                                 : !strcmp(word, "resume") ? OSW_RESUME
                                                           : OSW_REPLACE;
            run_to(plan, *words++, mode, meanwhile);
            meanwhile = NULL;
        }
    osw_plan_free(plan);
    osw_problem_free(problem);
}

int main(int count, char **arguments) {
    (void)count;
    setvbuf(stdout, NULL, _IONBF, 0);
    obey(arguments + 1, NULL);
    return 0;
}
