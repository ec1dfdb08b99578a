/* The period's map over a span of periods in which the coefficients change slowly. It is resolved in a few of them, at
 * Chebyshev's nodes, whose number doubles until the polynomial through them has converged. */
#ifndef OSW_METHOD_FLOQUET_TABLE_H
#define OSW_METHOD_FLOQUET_TABLE_H

#include "method/period/dense.h"
#include "method/period/passes.h"

enum { OSW_MOST_TABLE_NODES = 65 };

/* A map here is columns of `states` numbers, and then its shadow's. They are those of the states `nudged`, and then, if
 * the equation is forced, what it makes of 0. */
typedef struct {
    osw_passes *passes;
    size_t states, nudged_count, columns;
    const size_t *nudged;
    size_t count;     /* of nodes */
    bool is_complete; /* every period is one, so nothing is interpolated */
    double first, length;
    double periods[OSW_MOST_TABLE_NODES],
        nodes[OSW_MOST_TABLE_NODES]; /* since the first; and that, brought to [-2, 2] */
    double *maps;                    /* by node: Newton's coefficients, unless complete */
    double *units, *sizes, *state;   /* of the states; and of the entries */
    osw_survey *surveys[OSW_MOST_TABLE_NODES];
} osw_map_table;

osw_map_table osw_map_table_create(osw_arena *arena, osw_passes *passes, const size_t *nudged, size_t nudged_count,
                                   bool is_forced);
/* For `length` periods from `first`, with `units` set. False if they are too many, or if the job has been given an
 * ending. */
bool osw_map_table_fill(osw_map_table *table, const osw_section *section, osw_job *job, double first, double length);
/* A row for each entry of a map, over the periods from so many after the first. */
void osw_map_table_rows(const osw_map_table *table, double from, double *rows);

#endif
