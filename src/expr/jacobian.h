/* Sparse derivatives, in a time that goes as the number of those that are not zero. */
#ifndef OSW_EXPR_JACOBIAN_H
#define OSW_EXPR_JACOBIAN_H

#include "expr/walk.h"

/* By rows: row i has the places from starts[i] up to starts[i + 1], by rising column. */
typedef struct {
    size_t *starts; /* NULL if it would be too large */
    uint32_t *columns;
    osw_nodes entries;
} osw_jacobian;

/* Of the roots by the variables, which are inputs. It gives up after `most` terms. */
osw_jacobian osw_jacobian_of(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_nodes variables, size_t most);

#endif
