/* Tones are the sines and cosines whose argument grows in proportion to t, apart from something slower. */
#ifndef OSW_PROBLEM_TONES_H
#define OSW_PROBLEM_TONES_H

#include "expr/walk.h"

enum { OSW_MOST_TONES = 16 }; /* frequencies that are treated as such; any more are plain functions of t */

/* Its argument is slope*t + offset + rest. The first two depend on parameters alone. */
typedef struct {
    osw_node node, offset, rest;
    size_t slope; /* its place among the distinct ones */
} osw_tone;

typedef struct {
    osw_tone *items;
    size_t count;
    osw_nodes slopes;
} osw_tones;

osw_tones osw_find_tones(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_node time);
/* The roots with `turned[k]` in place of slope k times t, wherever it is not OSW_ABSENT. */
osw_nodes osw_turn_tones(osw_arena *arena, osw_graph *graph, osw_nodes roots, const osw_tones *tones,
                         const osw_node *turned);

/* The whole number k for which `slope` is k*omega, to rounding; or 0. */
double osw_harmonic_of(const osw_graph *graph, osw_node omega, osw_node slope);
/* The ratio of two frequencies, which is a constant if they differ only by a factor. */
osw_node osw_ratio_of(osw_graph *graph, osw_node slope, osw_node omega);
/* Rewrites the tones at whole multiples of omega in the input `turned`, which stands for omega*t less any whole number
 * of periods. Returns the highest multiple, or 0. */
unsigned osw_find_harmonics(osw_arena *arena, osw_graph *graph, osw_nodes *roots, osw_node time, osw_node omega,
                            osw_node turned);

#endif
