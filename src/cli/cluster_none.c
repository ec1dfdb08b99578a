#include "cli/cluster.h"

#include "cli/launcher.h"

bool cli_cluster_join(cli_cluster *cluster, osw_error *error) {
    *cluster = (cli_cluster){0, 1};
    return !cli_launcher_expects_mpi() ||
           osw_fail(error, OSW_BAD_INPUT,
                    "this oscsweep was built without MPI, so every rank would run the whole sweep; build with "
                    "-DOSCSWEEP_MPI=ON, or use --shard (1/1 if each rank has a sweep of its own)");
}

bool cli_cluster_agree(bool succeeded, osw_error *error) {
    (void)error;
    return succeeded;
}

int cli_cluster_largest(int number) {
    return number;
}

void cli_cluster_leave(void) {
}
