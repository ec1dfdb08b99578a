/* oscsweep: sweeps of ODEs du/dt = a(t, u) + b(t, u) v(t) that share a fast oscillator v.
 *
 * Read a problem, make its plan, and run the plan:
 *
 *     osw_problem_from_file -> osw_plan_create -> osw_run_create -> osw_run_to_file or osw_run_to_memory
 *
 * Each object must outlive those made from it. The library never prints or exits, and keeps no global state, so
 * threads may use different plans at once; one plan serves one run at a time. Every *_free accepts NULL.
 * It computes in the default floating-point environment; the caller's holds in callbacks and after each call. */
#ifndef OSCSWEEP_H
#define OSCSWEEP_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define OSW_API __attribute__((visibility("default")))
#else
#define OSW_API
#endif

OSW_API const char *osw_version(void);

/* Errors. A call that fails sets *error, unless `error` is NULL; the caller frees it. */

typedef enum {
    OSW_OK = 0,
    OSW_FAILED = 1,    /* could not finish: memory, the disk, a file in use */
    OSW_BAD_INPUT = 2, /* the config, a file that it names, or an argument */
    OSW_CANCELLED = 3  /* by the progress callback; a file can be resumed */
} osw_code;

typedef struct osw_error osw_error;

OSW_API const char *osw_error_message(const osw_error *error);
OSW_API void osw_error_free(osw_error *error);

/* Changes to a config, made as it is read. Creating returns NULL when out of memory. */

typedef struct osw_changes osw_changes;

OSW_API osw_changes *osw_changes_create(void);
/* KEY=VALUE, as the command's --set takes it. */
OSW_API osw_code osw_changes_set(osw_changes *changes, const char *assignment, osw_error **error);
/* One column of `instances`, named after a parameter or an initial value (x_0). The values are copied. */
OSW_API osw_code osw_changes_add_column(osw_changes *changes, const char *name, const double *values, size_t count,
                                        osw_error **error);
/* A column of text in UTF-8 that labels those instances, in the result file and in warnings. It is copied. */
OSW_API osw_code osw_changes_add_labels(osw_changes *changes, const char *name, const char *const *labels, size_t count,
                                        osw_error **error);
OSW_API void osw_changes_free(osw_changes *changes);

/* Problems. `changes` may be NULL, and may be freed at once. */

typedef struct osw_problem osw_problem;

OSW_API osw_code osw_problem_from_file(const char *path, const osw_changes *changes, osw_problem **problem,
                                       osw_error **error);
/* Files that the text names are taken from the working directory. */
OSW_API osw_code osw_problem_from_text(const char *yaml, const osw_changes *changes, osw_problem **problem,
                                       osw_error **error);
OSW_API void osw_problem_free(osw_problem *problem);

/* Plans: the choice of methods, with their tables and kernels. */

typedef struct osw_plan osw_plan;

OSW_API osw_code osw_plan_create(const osw_problem *problem, osw_plan **plan, osw_error **error);
OSW_API const char *osw_plan_description(const osw_plan *plan);
OSW_API void osw_plan_free(osw_plan *plan);

/* Runs. Creating returns NULL when out of memory. */

typedef struct osw_run osw_run;

/* Called some ten times a second, and at the end, on the thread that started the run. Counts are of trajectories.
 * Return 0 to go on, and anything else to cancel. */
typedef int (*osw_progress_function)(void *context, uint64_t done, uint64_t total);

typedef enum {
    OSW_CREATE = 0,  /* the file must not exist */
    OSW_REPLACE = 1, /* an existing one is replaced, once the new one is laid out */
    OSW_RESUME = 2   /* an existing one is finished */
} osw_file_mode;

OSW_API osw_run *osw_run_create(const osw_plan *plan);
/* 0, the default, leaves the number to OpenMP. */
OSW_API void osw_run_set_threads(osw_run *run, unsigned threads);
OSW_API void osw_run_set_progress(osw_run *run, osw_progress_function progress, void *context);
/* Computes only part `index` of `count`, counted from 1. In files, several parts may share the samples of one instance.
 */
OSW_API void osw_run_set_shard(osw_run *run, uint64_t index, uint64_t count);
/* It refuses to write over the config, or over a file that the config names. */
OSW_API osw_code osw_run_to_file(osw_run *run, const char *path, osw_file_mode mode, osw_error **error);
OSW_API osw_code osw_run_to_memory(osw_run *run, osw_error **error);
OSW_API void osw_run_free(osw_run *run);

/* Results. Instances that fail do not fail the run: look at their status. */

typedef enum {
    OSW_STATUS_NOT_COMPUTED = -1,
    OSW_STATUS_OK = 0,
    OSW_STATUS_NOT_FINITE = 1,
    OSW_STATUS_TOLERANCE_NOT_MET = 2,
    OSW_STATUS_STOPPED = 3
} osw_status;

/* Complex numbers are pairs of the real and the imaginary part. */
typedef enum {
    OSW_INT8 = 0,
    OSW_INT64 = 1,
    OSW_FLOAT32 = 2,
    OSW_FLOAT64 = 3,
    OSW_COMPLEX64 = 4,
    OSW_COMPLEX128 = 5
} osw_type;

OSW_API uint64_t osw_run_count(const osw_run *run, osw_status status);
/* Why instances failed, and other things worth knowing, a line each; "" if there is nothing to say. */
OSW_API const char *osw_run_warnings(const osw_run *run);
/* After osw_run_to_memory: a dataset by its name in the result file ("x", "status", "model/x"), with the last axis
 * running fastest. NULL if there is none. It belongs to the run. Any of the last three arguments may be NULL. */
OSW_API const void *osw_run_array(const osw_run *run, const char *name, osw_type *type, size_t *rank,
                                  const uint64_t **shape);

/* The paper's bound on the error of one step of orders (1, 1), for `lemma` 1, or (2, 2), for `lemma` 2. K bounds a, b
 * and their derivatives up to that order, and `peak` is the largest |v|. It holds for weak drives only, where
 * K * peak / omega is well below 1, and is then an estimate, not a proof. NaN for arguments out of range. */
OSW_API double osw_lemma_bound(int lemma, double K, double step, double omega, double peak);

#ifdef __cplusplus
}
#endif

#endif
