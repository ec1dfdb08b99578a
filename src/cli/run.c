#include "sweep/team.h"

#include "base/file.h"
#include "base/map.h"
#include "cli/cluster.h"
#include "cli/launcher.h"
#include "cli/progress.h"
#include "problem/inputs.h"
#include "store/output.h"
#include "sweep/merge.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    cli_call *call;
    const osw_plan *plan;
    const char *output;
    osw_file_mode mode;
    osw_shard shard;
    double threads, started;
    bool quiet;
} request;

static bool read_options(cli_call *call, request *r, osw_error *error) {
    const char *config = call->operands.values[0], *shard = cli_value(call, "shard");
    *r = (request){.call = call,
                   .output = cli_value(call, "output"),
                   .shard = {1, 1},
                   .started = cli_seconds(),
                   .quiet = cli_value(call, "quiet") != NULL,
                   .mode = cli_value(call, "force")    ? OSW_REPLACE
                           : cli_value(call, "resume") ? OSW_RESUME
                                                       : OSW_CREATE};
    if (cli_value(call, "force") && cli_value(call, "resume"))
        return osw_fail(error, OSW_BAD_INPUT, "--force starts again and --resume goes on; give one of them");
    if (shard && !osw_shard_parse(shard, &r->shard))
        return osw_fail(error, OSW_BAD_INPUT, "--shard takes I/N with I from 1 to N, as in 2/8, not '%.200s'", shard);
    if (!r->output)
        r->output = cli_sibling_name(
            call->arena, config,
            shard ? osw_format(call->arena, ".%ju-of-%ju.h5", (uintmax_t)r->shard.index, (uintmax_t)r->shard.count)
                  : ".h5");
    return cli_number(call, "threads", 1, OSW_MAX_THREADS, true, &r->threads, error);
}

static bool prepare(request *r, osw_error *error) {
    const osw_problem *problem = cli_read_problem(r->call, error);
    /* The run checks this too, but only after planning, and under MPI only for each rank's own file. */
    if (!problem || !osw_check_not_input(problem, r->output, error))
        return false;
    r->plan = osw_plan_build_into(r->call->arena, problem, error);
    return r->plan != NULL;
}

static void print_summary(const request *r, const osw_run *run, const char *path) {
    const osw_tally *tally = &run->tally;
    const osw_backend *backend = r->plan->backend;
    uint64_t instances = 0, samples = r->plan->problem->averaging.samples;
    osw_text outcomes = osw_text_start(r->call->arena), methods = osw_text_start(r->call->arena);
    for (size_t i = 0; i < OSW_STATUS_COUNT; i++) {
        instances += tally->statuses[i];
        if (tally->statuses[i])
            osw_text_print(&outcomes, ", %ju %s", (uintmax_t)tally->statuses[i], osw_status_names[i]);
    }
    for (size_t i = 0; i < OSW_LENGTH(tally->methods); i++)
        if (tally->methods[i])
            osw_text_print(&methods, "%s%s (%ju)", methods.length ? ", " : "", osw_method_names[i],
                           (uintmax_t)tally->methods[i]);
    double seconds = cli_seconds() - r->started, computed = (double)(run->jobs - run->jobs_before);
    fprintf(stderr, "wrote %s: %ju instance%s%s%s\n", path, (uintmax_t)instances, instances == 1 ? "" : "s",
            samples > 1 ? osw_format(r->call->arena, " of %ju samples", (uintmax_t)samples) : "", outcomes.chars);
    if (run->has_part)
        fprintf(stderr, "  this shard has only some of the samples, %ju in all; `oscsweep merge` gives the averages\n",
                (uintmax_t)run->jobs);
    if (run->jobs_before)
        fprintf(stderr, "  resumed: %ju%s were done already\n", (uintmax_t)run->jobs_before,
                samples > 1 ? " samples" : "");
    if (computed == 0)
        return;
    fprintf(stderr, "  %s on %u thread%s, %.3g trajectories/s; kernels %s%s, %s\n", osw_duration_text(seconds).chars,
            run->threads_used, run->threads_used == 1 ? "" : "s", computed / seconds,
            backend->compiled ? "compiled" : "interpreted",
            backend->compiled && backend->cached == backend->compiled ? " (cached)" : "", backend->isa->name);
    fprintf(stderr, "  method: %s", methods.chars);
    if (tally->retried)
        fprintf(stderr, "; %ju solved again", (uintmax_t)tally->retried);
    fprintf(stderr, tally->largest_error > 0 ? "; largest error estimate %.1e\n" : "\n", tally->largest_error);
}

static void free_run(void *resource) {
    osw_run_free(*(osw_run **)resource);
}

static bool sweep(const request *r, const char *path, bool speaks, uint64_t *statuses, osw_error *error) {
    osw_run *run = *(osw_run **)osw_allocate_resource(r->call->arena, sizeof(osw_run *), free_run) =
        osw_run_create(r->plan);
    if (!run)
        return osw_fail(error, OSW_FAILED, "out of memory");
    cli_progress progress = cli_progress_start(speaks);
    osw_error *cause = NULL;
    osw_run_set_threads(run, (unsigned)r->threads);
    osw_run_set_shard(run, r->shard.index, r->shard.count);
    osw_run_set_progress(run, cli_progress_report, &progress);
    osw_code code = osw_run_to_file(run, path, r->mode, &cause);
    cli_progress_clear(&progress);
    if (code != OSW_OK) {
        const char *what = code != OSW_CANCELLED
                               ? osw_error_message(cause)
                               : osw_format(r->call->arena, "interrupted with %ju instances still to do",
                                            (uintmax_t)osw_run_count(run, OSW_STATUS_NOT_COMPUTED));
        osw_error_set(error, code, 0, "%s%s", what,
                      run->has_file
                          ? osw_format(r->call->arena,
                                       "\nwhat is done is in %s; to go on, run the same command with --resume%s", path,
                                       r->mode == OSW_REPLACE ? " in place of --force" : "")
                          : "");
        osw_error_free(cause);
        return false;
    }
    cli_warn(run->warnings);
    if (speaks)
        print_summary(r, run, path);
    memcpy(statuses, run->tally.statuses, sizeof run->tally.statuses);
    return true;
}

/* Each rank writes a shard beside the output, so the folder must be shared; then the first rank merges them. */
static bool sweep_across(request *r, cli_cluster cluster, uint64_t *statuses, osw_error *error) {
    osw_arena *arena = r->call->arena, *claim = osw_arena_child(arena);
    const osw_output *output = cluster.rank == 0 ? osw_output_claim(claim, r->output, r->mode, error) : NULL;
    if (!cli_cluster_agree(cluster.rank > 0 || output, error))
        return false;
    if (cli_cluster_largest(output && osw_output_resumes(output))) { /* merged already, or begun without MPI */
        osw_arena_destroy(claim);
        return cli_cluster_agree(cluster.rank > 0 || sweep(r, r->output, !r->quiet, statuses, error), error);
    }
    const char **parts = OSW_NEW(arena, const char *, cluster.size);
    for (unsigned rank = 0; rank < cluster.size; rank++)
        parts[rank] = osw_format(arena, "%s.rank-%u-of-%u", r->output, rank + 1, cluster.size);
    r->shard = (osw_shard){cluster.rank + 1, cluster.size};
    if (!cli_cluster_agree(sweep(r, parts[cluster.rank], !r->quiet && cluster.rank == 0, statuses, error), error))
        return false;
    osw_arena_destroy(claim);
    memset(statuses, 0, OSW_STATUS_COUNT * sizeof *statuses);
    if (!cli_cluster_agree(cluster.rank > 0 ||
                               osw_merge(arena, r->output, r->mode == OSW_REPLACE ? OSW_REPLACE : OSW_CREATE, parts,
                                         cluster.size, statuses, error),
                           error))
        return false;
    unlink(parts[cluster.rank]);
    if (!r->quiet && cluster.rank == 0)
        fprintf(stderr, "merged %u ranks into %s\n", cluster.size, r->output);
    return true;
}

/* Ranks that name different outputs are separate runs. Each rank must ask, and all get the same answer. */
static bool all_ranks_write(const char *output) {
    int mark = (int)(osw_hash_bytes(0, output, strlen(output)) % INT_MAX);
    return !cli_cluster_largest(cli_cluster_largest(mark) != mark);
}

static bool execute(cli_call *call, osw_error *error) {
    request r;
    cli_cluster cluster = {0, 1};
    uint64_t statuses[OSW_STATUS_COUNT] = {0};
    if (!cli_value(call, "shard") && !cli_cluster_join(&cluster, error))
        return false;
    bool ready = read_options(call, &r, error) && prepare(&r, error);
    if (!cli_cluster_agree(ready, error) || !ready)
        return false;
    if (cluster.size > 1 && all_ranks_write(r.output)
            ? !sweep_across(&r, cluster, statuses, error)
            : !cli_launcher_claim(call->arena, r.output, error) || !sweep(&r, r.output, !r.quiet, statuses, error))
        return false;
    bool is_part = cli_value(call, "shard") && r.shard.count > 1; /* which says nothing of the other parts */
    call->status = cli_exit_status(statuses, cli_value(call, "strict") != NULL, is_part);
    return true;
}

const cli_command cli_run = {
    "run",
    "CONFIG",
    "Run the sweep, and write it to an HDF5 file",
    (const cli_option[]){{"output", 'o', "FILE", "the result; by default the config's name with .h5, in this folder"},
                         CLI_SET_OPTION,
                         {"threads", 0, "N", "by default one for each core, or OMP_NUM_THREADS"},
                         {"force", 0, NULL, "replace the file if it exists"},
                         {"resume", 0, NULL, "finish the file if it exists"},
                         {"shard", 0, "I/N", "compute part I of N, for `oscsweep merge`"},
                         {"strict", 0, NULL, "exit with 3 if any instance fails"},
                         {"quiet", 'q', NULL, "print warnings and errors only"},
                         {0}},
    false,
    execute};
