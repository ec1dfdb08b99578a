/* Keeps expressions finite where only a trial stage, or an overflow that does not matter, would make them undefined. */
#ifndef OSW_EXPR_EXTENSION_H
#define OSW_EXPR_EXTENSION_H

#include "expr/walk.h"

/* Roots and arcs take the nearest point of their domain, and log the modulus; a probe of the edge tells whether the
 * solution itself has left it. exp(g)/(1 + exp(g)) and log(1 + exp(g)) do not overflow. The min and max that this
 * brings in are no switches, so find those first. */
osw_nodes osw_extend(osw_arena *arena, osw_graph *graph, osw_nodes roots);

#endif
