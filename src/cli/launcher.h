/* What started this process, as the environment tells it: mpirun and its kin, Slurm's srun, or neither. */
#ifndef OSW_CLI_LAUNCHER_H
#define OSW_CLI_LAUNCHER_H

#include "cli/command.h"

/* Whether it may be one of several ranks, and an MPI library would find the others. */
bool cli_launcher_offers_mpi(void);
/* Whether it is one of several that were started as one MPI program. srun's tasks may as well be unrelated. */
bool cli_launcher_expects_mpi(void);
/* Keeps srun's other tasks from this output until the arena ends, also where locks do not reach across nodes. */
bool cli_launcher_claim(osw_arena *arena, const char *output, osw_error *error);

#endif
