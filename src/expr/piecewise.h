/* A function that is a polynomial on each of many intervals. The interval is found by bisection, so n of them take only
 * log2(n) switches, and a solver lands on every knot as on any other corner. */
#ifndef OSW_EXPR_PIECEWISE_H
#define OSW_EXPR_PIECEWISE_H

#include "expr/graph.h"

enum { OSW_PIECE_TERMS = 4 };
/* The knot of a spare piece after the last: beyond any value of interest, and yet safe to square. */
#define OSW_BEYOND_KNOTS 1e100

/* Piece k holds from knots[k] up to the next, and is a polynomial in the distance from its knot. The first also holds
 * before its knot, and the last has no end. */
typedef struct {
    size_t count;
    double *knots;
    double *coefficients[OSW_PIECE_TERMS]; /* by power and piece; NULL above the degree */
    bool jumps;                            /* at some knot */
} osw_piecewise;

/* With room for the caller to fill. */
osw_piecewise osw_piecewise_create(osw_arena *arena, size_t count, size_t degree);
/* Its arrays must last as long as the graph. */
osw_node osw_piecewise_at(osw_graph *graph, const osw_piecewise *function, osw_node x);

#endif
