/* Collects like terms across the nested sums that array expressions leave, as one would by hand. */
#ifndef OSW_EXPR_COLLECT_H
#define OSW_EXPR_COLLECT_H

#include "expr/walk.h"

/* Opens each sum that only one other sum uses, and gathers the constants of the job that multiply the same node. */
osw_nodes osw_collect_terms(osw_arena *arena, osw_graph *graph, osw_nodes roots);

#endif
