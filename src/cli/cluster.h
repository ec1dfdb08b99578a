/* The ranks of an MPI job. Without MPI, or outside a launcher, there is just one. */
#ifndef OSW_CLI_CLUSTER_H
#define OSW_CLI_CLUSTER_H

#include "cli/command.h"

typedef struct {
    unsigned rank, size;
} cli_cluster;

bool cli_cluster_join(cli_cluster *cluster, osw_error *error);
/* Every rank calls this with its own outcome, and all learn whether all succeeded. If not, the lowest rank that failed
 * keeps its message, and the others get its code and no message. */
bool cli_cluster_agree(bool succeeded, osw_error *error);
/* The largest of the ranks' numbers. */
int cli_cluster_largest(int number);
void cli_cluster_leave(void);

#endif
