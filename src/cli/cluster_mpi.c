#include "cli/cluster.h"

#include "cli/launcher.h"

#include <mpi.h>
#include <time.h>

static bool has_joined(void) {
    int joined = 0;
    MPI_Initialized(&joined);
    return joined;
}

/* Starting MPI takes a while, so a run outside a launcher does without. */
bool cli_cluster_join(cli_cluster *cluster, osw_error *error) {
    int rank = 0, size = 1, granted;
    if (cli_launcher_offers_mpi()) {
        if (MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &granted) != MPI_SUCCESS)
            return osw_fail(error, OSW_FAILED, "MPI does not start");
        MPI_Comm_rank(MPI_COMM_WORLD, &rank);
        MPI_Comm_size(MPI_COMM_WORLD, &size);
    }
    *cluster = (cli_cluster){(unsigned)rank, (unsigned)size};
    return size > 1 || !cli_launcher_expects_mpi() ||
           osw_fail(error, OSW_BAD_INPUT,
                    "this oscsweep was built for another MPI than the launcher's, so every rank would run the whole "
                    "sweep; use the mpirun of its own MPI, or --shard");
}

/* Sleeps while it waits, where MPI would spin and take a core from the ranks that still work. */
int cli_cluster_largest(int number) {
    MPI_Request request;
    int largest = number, arrived = 0;
    if (!has_joined())
        return number;
    MPI_Iallreduce(&number, &largest, 1, MPI_INT, MPI_MAX, MPI_COMM_WORLD, &request);
    while (MPI_Test(&request, &arrived, MPI_STATUS_IGNORE) == MPI_SUCCESS && !arrived)
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    // NOLINTNEXTLINE(clang-analyzer-optin.mpi.MPI-Checker): MPI_Test has completed the request
    return largest;
}

bool cli_cluster_agree(bool succeeded, osw_error *error) {
    int rank = 0, size = 1;
    if (has_joined()) {
        MPI_Comm_rank(MPI_COMM_WORLD, &rank);
        MPI_Comm_size(MPI_COMM_WORLD, &size);
    }
    int first_failed = size - cli_cluster_largest(succeeded ? 0 : size - rank);
    if (first_failed == size)
        return true;
    error->code = (osw_code)cli_cluster_largest(rank == first_failed ? (int)error->code : 0);
    if (rank != first_failed)
        error->message[0] = '\0';
    return false;
}

void cli_cluster_leave(void) {
    if (has_joined())
        MPI_Finalize();
}
