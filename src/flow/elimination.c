#include "flow/elimination.h"

#include <string.h>

/* A full matrix of 300 states passes neither. A thread then needs 400 MB, if all its lanes are in use. */
enum { MOST_ENTRIES = 100000, MOST_PRODUCTS = 10000000 };

typedef struct {
    osw_arena *arena;
    osw_elimination *plan;
    uint32_t *places;           /* by row and column */
    size_t *in_row, *in_column; /* entries off the diagonal that are left */
    bool *is_done;
} planner;

static uint32_t entry_at(planner *p, uint32_t row, uint32_t column) {
    uint32_t *place = &p->places[row * p->plan->states + column];
    if (*place == OSW_ABSENT) {
        *place = (uint32_t)p->plan->count;
        OSW_PUSH(p->arena, p->plan->entries, p->plan->count, ((osw_nonzero){row, column}));
        p->in_row[row] += row != column;
        p->in_column[column] += row != column;
    }
    return *place;
}

static uint32_t cheapest_pivot(const planner *p) {
    size_t least = SIZE_MAX;
    uint32_t best = 0;
    for (uint32_t i = 0; i < p->plan->states; i++)
        if (!p->is_done[i] && p->in_row[i] * p->in_column[i] < least) {
            least = p->in_row[i] * p->in_column[i];
            best = i;
        }
    return best;
}

static osw_pivot eliminate(planner *p, uint32_t state) {
    size_t states = p->plan->states, below = p->in_column[state], beside = p->in_row[state];
    uint32_t *entries = OSW_NEW(p->arena, uint32_t, below + beside + below * beside + 1), *next = entries;
    p->is_done[state] = true;
    for (size_t i = 0; i < 2 * states; i++) {
        size_t other = i < states ? i : i - states;
        uint32_t place = p->places[i < states ? other * states + state : state * states + other];
        if (place != OSW_ABSENT && !p->is_done[other]) {
            *next++ = place;
            (i < states ? p->in_row : p->in_column)[other]--;
        }
    }
    for (size_t i = 0; i < below; i++)
        for (size_t k = 0; k < beside; k++)
            *next++ = entry_at(p, p->plan->entries[entries[i]].row, p->plan->entries[entries[below + k]].column);
    p->plan->products += below * beside;
    return (osw_pivot){state, below, beside, entries};
}

const osw_elimination *osw_elimination_create(osw_arena *arena, osw_jacobian jacobian, size_t states) {
    if (!states || !jacobian.starts || jacobian.entries.count > MOST_ENTRIES)
        return NULL;
    osw_arena *scratch = osw_arena_child(arena);
    osw_elimination *plan = OSW_NEW(arena, osw_elimination, 1);
    *plan = (osw_elimination){
        .states = states, .nodes = osw_nodes_zeros(arena, states), .pivots = OSW_NEW(arena, osw_pivot, states)};
    planner p = {arena,
                 plan,
                 OSW_NEW(scratch, uint32_t, states * states),
                 OSW_NEW(scratch, size_t, states),
                 OSW_NEW(scratch, size_t, states),
                 OSW_NEW(scratch, bool, states)};
    memset(p.places, 0xff, states * states * sizeof *p.places);
    plan->entries = osw_reserve(arena, NULL, states, sizeof *plan->entries);
    for (uint32_t i = 0; i < states; i++)
        entry_at(&p, i, i);
    for (uint32_t row = 0; row < states; row++)
        for (size_t at = jacobian.starts[row]; at < jacobian.starts[row + 1]; at++) {
            if (entry_at(&p, row, jacobian.columns[at]) == row)
                plan->nodes.nodes[row] = jacobian.entries.nodes[at];
            else
                osw_nodes_add(arena, &plan->nodes, jacobian.entries.nodes[at]);
        }
    size_t done = 0;
    for (; done < states && plan->count <= MOST_ENTRIES && plan->products <= MOST_PRODUCTS; done++)
        plan->pivots[done] = eliminate(&p, cheapest_pivot(&p));
    osw_arena_destroy(scratch);
    return done == states ? plan : NULL;
}
