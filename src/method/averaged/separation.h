/* Writes rates as a sum of terms field(t, u) * wave(theta), by multiplying out and by the addition theorems. So
 * sin(y + A sin(theta)) becomes sin(y) * cos(A sin(theta)) + cos(y) * sin(A sin(theta)). Both factors may depend on the
 * parameters. */
#ifndef OSW_METHOD_AVERAGED_SEPARATION_H
#define OSW_METHOD_AVERAGED_SEPARATION_H

#include "expr/walk.h"

typedef struct {
    osw_nodes steady; /* what does not depend on theta */
    osw_nodes waves;
    osw_nodes *fields; /* by wave; no two differ only by a constant of the job, as far as the graph shows */
} osw_separated;

/* Theta is the one input of the kind OSW_ON_DRIVE. There are no waves if the rates do not separate into a few. */
osw_separated osw_separate(osw_arena *arena, osw_graph *graph, osw_nodes rates);

#endif
