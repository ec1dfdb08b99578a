#include "cli/launcher.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { TASK_DIGITS = 24 }; /* room for any long */

/* 0 if it is not set. */
static long number_in(const char *variable) {
    const char *text = getenv(variable);
    return text ? strtol(text, NULL, 10) : 0;
}

/* Not SLURM_NTASKS, which a batch script has too, though it runs once. */
static long srun_tasks(void) {
    return number_in("SLURM_STEP_NUM_TASKS");
}

/* Of Open MPI, of MVAPICH, and of MPICH and Intel MPI. srun may set the last too, and then to its own numbers. */
static long mpi_ranks(void) {
    static const char *const variables[] = {"OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE"};
    for (size_t i = 0; i < OSW_LENGTH(variables); i++)
        if (number_in(variables[i]))
            return number_in(variables[i]);
    bool is_from_srun = number_in("PMI_SIZE") == srun_tasks() && number_in("PMI_RANK") == number_in("SLURM_PROCID");
    return is_from_srun ? 0 : number_in("PMI_SIZE");
}

bool cli_launcher_expects_mpi(void) {
    return mpi_ranks() > 1;
}

/* PMIx does not tell the number of ranks. */
bool cli_launcher_offers_mpi(void) {
    return mpi_ranks() ? mpi_ranks() > 1 : srun_tasks() != 1 && (getenv("PMIX_RANK") || getenv("PMI_RANK"));
}

static void remove_claim(void *resource) {
    unlink(*(const char **)resource);
}

/* The claim is a symbolic link to the task's number, as every file system makes one atomically. It is named after the
 * step, so one that a kill leaves behind stops no later step. Where none can be made, the file's lock must do. */
bool cli_launcher_claim(osw_arena *arena, const char *output, osw_error *error) {
    if (srun_tasks() <= 1)
        return true;
    const char *slash = strrchr(output, '/'), *name = slash ? slash + 1 : output;
    const char *task = osw_format(arena, "%ld", number_in("SLURM_PROCID")),
               *claim =
                   osw_format(arena, "%.*s.%.200s.step-%ld.%ld.%ld", (int)(name - output), output, name,
                              number_in("SLURM_JOB_ID"), number_in("SLURM_RESTART_COUNT"), number_in("SLURM_STEP_ID"));
    char holder[TASK_DIGITS] = "";
    if (symlink(task, claim) != 0 && (errno != EEXIST || readlink(claim, holder, sizeof holder - 1) < 0))
        return true;
    if (holder[0] && !osw_same(holder, task))
        return osw_fail(error, OSW_BAD_INPUT,
                        "task %s of this srun writes %s too; give each task its own --shard or -o, or join them "
                        "with srun --mpi and an oscsweep built with -DOSCSWEEP_MPI=ON",
                        holder, output);
    *(const char **)osw_allocate_resource(arena, sizeof claim, remove_claim) = claim;
    return true;
}
