/* L_w f for any word and node: Taylor-mode differentiation extended to words. Nothing swells, because each result is
 * made of those of shorter words and smaller nodes. */
#ifndef OSW_SERIES_DERIVATIVES_H
#define OSW_SERIES_DERIVATIVES_H

#include "expr/walk.h"
#include "series/words.h"

/* L0 = d/dt + fields[0] . grad, and Lk = fields[k] . grad for each drive k. */
typedef struct {
    osw_graph *graph;
    osw_node time;
    osw_nodes states, fields[1 + OSW_MAX_OSCILLATORS];
    size_t drives;
} osw_operators;

typedef struct osw_derivatives osw_derivatives;

/* Gives up once the graph has grown to `size_limit`, or the work is out of proportion to it. */
osw_derivatives *osw_derivatives_create(osw_arena *arena, const osw_operators *operators, size_t size_limit);
/* Ask for shorter words first, which keeps the recursion shallow. */
osw_node osw_derivative(osw_derivatives *derivatives, osw_word word, osw_node node);
/* Once it has given up, every result is void. */
bool osw_derivatives_gave_up(const osw_derivatives *derivatives);

#endif
