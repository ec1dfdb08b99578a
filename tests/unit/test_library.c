/* The public interface. */
#include "support.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static const char decay[] =
    "equations: {x': -rate*x}\nparameters: {rate: 1}\ninitial: {x: 1}\ntime: {end: 1, outputs: 3}";

typedef struct {
    osw_problem *problem;
    osw_plan *plan;
    osw_run *run;
} job;

static job prepare(const char *config, const osw_changes *changes) {
    job j = {0};
    CU_ASSERT_FATAL(osw_problem_from_text(config, changes, &j.problem, NULL) == OSW_OK);
    CU_ASSERT_FATAL(osw_plan_create(j.problem, &j.plan, NULL) == OSW_OK);
    j.run = osw_run_create(j.plan);
    return j;
}

static void finish(job j) {
    osw_run_free(j.run);
    osw_plan_free(j.plan);
    osw_problem_free(j.problem);
}

static void instances_come_from_arrays_and_results_stay_in_memory(void) {
    const double rates[] = {0.5, 2, 3}, starts[] = {1, -1, 4};
    osw_changes *changes = osw_changes_create();
    CU_ASSERT_EQUAL(osw_changes_add_column(changes, "rate", rates, 3, NULL), OSW_OK);
    CU_ASSERT_EQUAL(osw_changes_add_column(changes, "x_0", starts, 2, NULL), OSW_BAD_INPUT);
    CU_ASSERT_EQUAL(osw_changes_add_column(changes, "x_0", starts, 3, NULL), OSW_OK);
    CU_ASSERT_EQUAL(osw_changes_set(changes, "time.end=2", NULL), OSW_OK);
    job j = prepare(decay, changes);
    osw_changes_free(changes);
    CU_ASSERT_EQUAL(osw_run_to_memory(j.run, NULL), OSW_OK);
    osw_type type;
    size_t rank;
    const uint64_t *shape;
    const double *x = osw_run_array(j.run, "x", &type, &rank, &shape), *t = osw_run_array(j.run, "t", NULL, NULL, NULL);
    CU_ASSERT(type == OSW_FLOAT64 && rank == 2 && shape[0] == 3 && shape[1] == 3 && t[2] == 2);
    for (size_t i = 0; i < 9; i++)
        CHECK_CLOSE(x[i], starts[i / 3] * exp(-rates[i / 3] * t[i % 3]), 2e-8);
    CU_ASSERT_EQUAL(osw_run_count(j.run, OSW_STATUS_OK), 3);
    CU_ASSERT_PTR_NULL(osw_run_array(j.run, "y", NULL, NULL, NULL));
    CU_ASSERT_STRING_EQUAL(osw_run_warnings(j.run), "");
    finish(j);
}

static void labels_are_copied_and_name_a_failure(void) {
    char second[] = "blows up";
    const double rates[] = {1, -1e3};
    osw_changes *changes = osw_changes_create();
    CU_ASSERT_EQUAL(osw_changes_add_labels(changes, "name", (const char *[]){"", second}, 2, NULL), OSW_OK);
    CU_ASSERT_EQUAL(osw_changes_add_labels(changes, "short", (const char *[]){"a"}, 1, NULL), OSW_BAD_INPUT);
    CU_ASSERT_EQUAL(osw_changes_add_labels(changes, "null", (const char *[]){"a", NULL}, 2, NULL), OSW_BAD_INPUT);
    CU_ASSERT_EQUAL(osw_changes_add_labels(changes, "latin", (const char *[]){"a", "\xe4"}, 2, NULL), OSW_BAD_INPUT);
    CU_ASSERT_EQUAL(osw_changes_add_column(changes, "rate", rates, 1, NULL), OSW_BAD_INPUT);
    CU_ASSERT_EQUAL(osw_changes_add_column(changes, "rate", rates, 2, NULL), OSW_OK);
    second[0] = '\0';
    job j = prepare(decay, changes);
    osw_changes_free(changes);
    CU_ASSERT_EQUAL(osw_run_to_memory(j.run, NULL), OSW_OK);
    CU_ASSERT_PTR_NOT_NULL(strstr(osw_run_warnings(j.run), "name = 'blows up'"));
    finish(j);
}

static void errors_come_back_with_their_cause(void) {
    osw_problem *problem = NULL;
    osw_error *error = NULL;
    CU_ASSERT_EQUAL(
        osw_problem_from_text("equations: {x': -y}\ninitial: {x: 1}\ntime: {end: 1}", NULL, &problem, &error),
        OSW_BAD_INPUT);
    CU_ASSERT(!problem && osw_starts_with(osw_error_message(error), "config:1:18: unknown name 'y'"));
    osw_error_free(error);
    CU_ASSERT_EQUAL(osw_problem_from_file(NULL, NULL, &problem, NULL), OSW_BAD_INPUT);
    CU_ASSERT_EQUAL(osw_run_to_memory(NULL, NULL), OSW_BAD_INPUT);
}

typedef struct {
    bool cancels;
    uint64_t done, total;
} watcher;

static int watch(void *context, uint64_t done, uint64_t total) {
    watcher *w = context;
    CU_ASSERT(done >= w->done && done <= total);
    w->done = done;
    w->total = total;
    return w->cancels;
}

static void a_cancelled_run_resumes(void) {
    char folder[] = "/tmp/oscsweep-test-XXXXXX";
    CU_ASSERT_FATAL(mkdtemp(folder) != NULL);
    const char *path = osw_format(arena, "%s/result.h5", folder);
    osw_changes *changes = osw_changes_create();
    osw_changes_set(changes, "rate={from: 1, to: 2, count: 500}", NULL);
    job j = prepare(decay, changes);
    watcher w = {.cancels = true};
    osw_run_set_progress(j.run, watch, &w);
    CU_ASSERT_EQUAL(osw_run_to_file(j.run, path, OSW_CREATE, NULL), OSW_CANCELLED);
    CU_ASSERT_EQUAL(osw_run_count(j.run, OSW_STATUS_NOT_COMPUTED), 500);
    w.cancels = false;
    CU_ASSERT_EQUAL(osw_run_to_file(j.run, path, OSW_CREATE, NULL), OSW_BAD_INPUT);
    CU_ASSERT_EQUAL(osw_run_to_file(j.run, path, OSW_RESUME, NULL), OSW_OK);
    CU_ASSERT(w.done == 500 && w.total == 500 && osw_run_count(j.run, OSW_STATUS_OK) == 500);
    osw_changes_free(changes);
    finish(j);
    CU_ASSERT(unlink(path) == 0 && rmdir(folder) == 0);
}

static void plans_run_side_by_side(void) {
    job jobs[] = {prepare(decay, NULL), prepare(decay, NULL)};
    osw_code codes[2];
#pragma omp parallel for num_threads(2)
    for (int i = 0; i < 2; i++)
        codes[i] = osw_run_to_memory(jobs[i].run, NULL);
    for (int i = 0; i < 2; i++) {
        CU_ASSERT_EQUAL(codes[i], OSW_OK);
        CHECK_CLOSE(((const double *)osw_run_array(jobs[i].run, "x", NULL, NULL, NULL))[2], exp(-1), 2e-8);
        finish(jobs[i]);
    }
}

static int cancel_on_another_thread(void *context, uint64_t done, uint64_t total) {
    (void)done;
    (void)total;
    return !pthread_equal(*(pthread_t *)context, pthread_self());
}

static bool runs_on_two_threads(void) {
    osw_changes *changes = osw_changes_create();
    osw_changes_set(changes, "rate={from: 1, to: 2, count: 5000}", NULL);
    job j = prepare(decay, changes);
    pthread_t caller = pthread_self();
    osw_run_set_threads(j.run, 2);
    osw_run_set_progress(j.run, cancel_on_another_thread, &caller);
    bool ran = osw_run_to_memory(j.run, NULL) == OSW_OK && osw_run_count(j.run, OSW_STATUS_OK) == 5000;
    osw_changes_free(changes);
    finish(j);
    return ran;
}

static void a_forked_child_runs_after_its_parent(void) {
    CU_ASSERT(runs_on_two_threads());
    pid_t child = fork();
    if (child == 0) {
        alarm(120); /* the failure is a hang */
        _exit(!runs_on_two_threads());
    }
    int status = -1;
    CU_ASSERT(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

const test_case test_cases[] = {TEST(instances_come_from_arrays_and_results_stay_in_memory),
                                TEST(labels_are_copied_and_name_a_failure),
                                TEST(errors_come_back_with_their_cause),
                                TEST(a_cancelled_run_resumes),
                                TEST(plans_run_side_by_side),
                                TEST(a_forked_child_runs_after_its_parent),
                                {0}};
