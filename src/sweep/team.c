/* The threads of a sweep. The caller's own thread only reports progress, so that a cancel is seen at once however long
 * a block takes; the others compile what will be needed, and then work.
 *
 * A new thread leads each team. libgomp keeps a pool for as long as its leader lives, and a forked child that inherited
 * one would wait for ever for threads that it does not have. */
#include "sweep/team.h"
#include "sweep/audit.h"
#include "sweep/worker.h"

#include <omp.h>
#include <pthread.h>
#include <semaphore.h>
#include <time.h>

enum { REPORT_NANOSECONDS = 100000000 };

typedef struct {
    osw_kernel *kernel;
    double lanes;
} forecast;

typedef struct {
    osw_run *run;
    osw_shared_work shared;
    forecast *forecasts;
    size_t forecast_count;
    atomic_size_t next_forecast;
    uint64_t instances;
    struct timespec next_report;
    unsigned threads;
    sem_t finished;
    osw_tally *tallies; /* by thread */
    atomic_bool failed;
    bool cancelled;
    osw_error *error;
} team;

unsigned osw_default_threads(void) {
    return (unsigned)omp_get_max_threads();
}

static void note_forecast(void *context, osw_kernel *kernel, double lanes) {
    team *t = context;
    OSW_PUSH(t->run->arena, t->forecasts, t->forecast_count, ((forecast){kernel, lanes}));
}

static int tell_progress(void *context) {
    team *t = context;
    return t->run->progress(t->run->progress_context, atomic_load(&t->shared.jobs_done), t->run->jobs);
}

static void report(team *t) {
    const osw_run *run = t->run;
    if (run->progress && !t->cancelled && osw_arena_call_back(run->arena, tell_progress, t)) {
        t->cancelled = true;
        atomic_store(&run->plan->backend->abandon, true);
    }
}

static struct timespec after(long nanoseconds) {
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return (struct timespec){time.tv_sec + (time.tv_nsec + nanoseconds) / 1000000000,
                             (time.tv_nsec + nanoseconds) % 1000000000};
}

static bool report_if_due(void *context) {
    team *t = context;
    struct timespec now = after(0);
    if (now.tv_sec != t->next_report.tv_sec ? now.tv_sec > t->next_report.tv_sec
                                            : now.tv_nsec > t->next_report.tv_nsec) {
        report(t);
        t->next_report = after(REPORT_NANOSECONDS);
    }
    return t->cancelled;
}

static void report_until_finished(team *t) {
    for (;;) {
        struct timespec deadline = after(REPORT_NANOSECONDS);
        if (sem_timedwait(&t->finished, &deadline) == 0)
            return;
        report(t);
    }
}

static void work(team *t, size_t thread) {
    osw_tally tally = {0};
    osw_error error;
    for (size_t i; (i = atomic_fetch_add(&t->next_forecast, 1)) < t->forecast_count;)
        osw_kernel_expect(t->forecasts[i].kernel, t->forecasts[i].lanes);
    if (!osw_work(&t->shared, &tally, &error) && !atomic_exchange(&t->failed, true)) {
        *t->error = error;
        atomic_store(&t->run->plan->backend->abandon, true);
    }
    t->tallies[thread] = tally;
}

static void *lead(void *context) {
    team *t = context;
#pragma omp parallel num_threads(t->threads)
    {
        if (omp_get_thread_num() == 0)
            t->run->threads_used = (unsigned)omp_get_num_threads();
        work(t, (size_t)omp_get_thread_num());
    }
    sem_post(&t->finished);
    return NULL;
}

static void work_and_report(team *t) {
    pthread_t leader;
    sem_init(&t->finished, 0, 0);
    if (pthread_create(&leader, NULL, lead, t) == 0) {
        report_until_finished(t);
        pthread_join(leader, NULL);
    } else {
        t->run->threads_used = 1;
        work(t, 0);
    }
    sem_destroy(&t->finished);
}

/* Returns how many threads can find work. */
static unsigned divide(team *t) {
    osw_run *run = t->run;
    const osw_problem *problem = run->plan->problem;
    unsigned threads = (unsigned)osw_min(run->threads ? run->threads : osw_default_threads(), OSW_MAX_THREADS);
    if (omp_get_active_level() >= omp_get_max_active_levels()) /* the leader cannot see that the caller is in a team */
        threads = 1;
    osw_division *divisions = OSW_NEW(run->arena, osw_division, problem->model_count);
    uint64_t units = 0;
    for (size_t i = 0; i < problem->model_count; i++) {
        divisions[i] = osw_divide_work(&run->plan->models[i], &t->shared.layout->groups[i], run->shard, threads, units);
        units = divisions[i].end_unit;
        osw_share share = divisions[i].share;
        osw_range samples = osw_portion_samples(t->shared.layout, &t->shared.layout->groups[i], share.portions);
        t->instances += share.instances.end - share.instances.first;
        run->jobs += (share.instances.end - share.instances.first) * (samples.end - samples.first);
        run->has_part |= share.is_part;
    }
    t->shared.divisions = divisions;
    return (unsigned)osw_max(1, osw_min(threads, units));
}

/* Finds what a resumed file holds. */
static bool take_stock(team *t) {
    osw_run *run = t->run;
    uint64_t *statuses = run->tally.statuses;
    osw_audit audit = {.mends = true, .is_cancelled = report_if_due, .context = t};
    t->next_report = after(REPORT_NANOSECONDS);
    bool audited = osw_audit_file(run->arena, t->shared.layout, run->shard, &audit, t->error);
    run->tally.lost = audit.lost_instances;
    if (!osw_layout_count(t->shared.layout, run->shard, statuses, t->error) || !audited)
        return false;
    statuses[OSW_STATUS_NOT_COMPUTED + 1] = 0;
    for (size_t i = 0; i < OSW_STATUS_COUNT; i++)
        run->done_before += statuses[i];
    t->shared.jobs_done = run->jobs_before =
        run->done_before * run->plan->problem->averaging.samples + audit.kept_samples;
    return true;
}

static void forecast_kernels(team *t) {
    const osw_run *run = t->run;
    const osw_problem *problem = run->plan->problem;
    double all_jobs = 0;
    for (size_t i = 0; i < problem->model_count; i++)
        all_jobs += (double)problem->models[i].instance_count * (double)problem->averaging.samples;
    if (run->jobs_before < run->jobs)
        osw_plan_forecast_kernels(run->plan, (double)(run->jobs - run->jobs_before) / all_jobs, note_forecast, t);
}

bool osw_sweep(osw_run *run, const osw_layout *layout, bool resumes, osw_error *error) {
    team t = {.run = run,
              .error = error,
              .shared = {.plan = run->plan,
                         .layout = layout,
                         .skips_done = resumes,
                         .units = osw_moment_pool_create(run->arena),
                         .portions = osw_moment_pool_create(run->arena)}};
    uint64_t *statuses = run->tally.statuses;
    t.threads = divide(&t);
    if (resumes && !take_stock(&t))
        return false;
    forecast_kernels(&t);
    t.tallies = OSW_NEW(run->arena, osw_tally, t.threads);
    atomic_store(&run->plan->backend->abandon, false);
    report(&t);
    work_and_report(&t);
    for (size_t i = 0; i < t.threads; i++)
        osw_tally_add(&run->tally, &t.tallies[i]);
    uint64_t done = 0;
    for (size_t i = 0; i < OSW_STATUS_COUNT; i++)
        done += statuses[i];
    statuses[OSW_STATUS_NOT_COMPUTED + 1] = t.instances - done;
    run->warnings = osw_tally_warnings(run->arena, &run->tally, run->plan);
    if (t.failed)
        return false;
    report(&t);
    return statuses[OSW_STATUS_NOT_COMPUTED + 1] == 0 || osw_fail(error, OSW_CANCELLED, "cancelled");
}
