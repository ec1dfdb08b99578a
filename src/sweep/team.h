/* A run, and the team of threads that carries it out. */
#ifndef OSW_SWEEP_TEAM_H
#define OSW_SWEEP_TEAM_H

#include "sweep/tally.h"

struct osw_run {
    const osw_plan *plan;
    unsigned threads;
    osw_shard shard;
    osw_progress_function progress;
    void *progress_context;
    /* Of the last run. */
    osw_arena *arena;
    osw_layout *in_memory;
    osw_tally tally;
    uint64_t done_before, jobs_before; /* instances and trajectories, when resuming */
    uint64_t jobs;
    bool has_part; /* of an instance */
    unsigned threads_used;
    bool has_file; /* one that can be resumed, whatever happened after */
    const char *warnings;
};

unsigned osw_default_threads(void);

/* Computes the shard's instances that have no status yet, and writes them through the layout. */
bool osw_sweep(osw_run *run, const osw_layout *layout, bool resumes, osw_error *error);

#endif
