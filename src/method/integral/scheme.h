/* One truncation of the word series as a kernel that takes a step, with its tables. */
#ifndef OSW_METHOD_INTEGRAL_SCHEME_H
#define OSW_METHOD_INTEGRAL_SCHEME_H

#include "flow/flow.h"
#include "flow/invariants.h"
#include "method/reach.h"
#include "series/step_table.h"

/* An output interval, cut into the fewest equal steps that are no longer than the one asked for. */
typedef struct {
    double from, step;
    uint64_t count;
    size_t table; /* intervals with the same step share one */
} osw_interval;

osw_interval osw_interval_before(const osw_problem *problem, const osw_grid *grid, size_t output, double longest_step);

/* The tables of one oscillator, by an interval's `table`; NULL where not made. */
typedef struct {
    osw_arena *arena;
    osw_drive drive;
    const osw_periodic **tables;
    size_t count, bytes;
} osw_step_tables;

/* The uniforms of a step. The sign alternates, and the root is that of the length. */
enum { OSW_STEP_TIME, OSW_STEP_LENGTH, OSW_STEP_SIGN, OSW_STEP_ROOT, OSW_STEP_UNIFORMS };

typedef struct {
    const osw_words *words; /* as many as its table needs */
    const osw_channel *definitions;
    size_t channels;
    bool table_varies; /* from lane to lane: the channels are rows, and otherwise uniforms */
    double longest_step;
    /* Rows: states, estimate, hoisted, any channels. Uniforms: those above, any channels.
     * Outputs: states, estimate. For a Wiener drive the rows end with one of standard normal numbers, and the path
     * stands in place of the estimate. */
    osw_kernel *step;
    /* The same inputs. Outputs: an osw_overreach for the step ahead; or the stop condition, for a Wiener drive. NULL if
     * none. */
    osw_kernel *guard;
    size_t guards;
    osw_constants hoisted;
    osw_step_tables shared;
} osw_scheme;

typedef enum {
    OSW_ESTIMATE_NOTHING,
    OSW_ESTIMATE_LAST_TERMS, /* adds up the terms at the edge of the truncation */
    OSW_ESTIMATE_MISMATCH,   /* keeps the largest mismatch of the series in V; for schemes that have a shadow too */
} osw_estimate_kind;

/* False if the kernel would be too large. */
bool osw_scheme_create(osw_arena *arena, osw_solver *solver, osw_invariants *invariants, const osw_cells *cells,
                       osw_estimate_kind estimate, osw_scheme *scheme);
/* Makes the tables that all threads will share, as far as a bound on memory allows. */
void osw_scheme_share_tables(osw_arena *arena, osw_scheme *scheme, const osw_problem *problem, const osw_grid *grid);
/* A shared table if there is one; otherwise one from `own`, which a thread keeps as a cache. */
const osw_periodic *osw_scheme_table(const osw_scheme *scheme, const osw_problem *problem, osw_arena *arena,
                                     osw_step_tables *own, const osw_drive *drive, osw_interval interval);

#endif
