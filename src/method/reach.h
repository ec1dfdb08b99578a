/* How far the ripple reaches, and what the series methods would miss within that reach. */
#ifndef OSW_METHOD_REACH_H
#define OSW_METHOD_REACH_H

#include "expr/probes.h"
#include "problem/system.h"
#include "series/derivatives.h"

/* L0, and that of each drive times `scale`. */
osw_operators osw_system_operators(osw_arena *arena, const osw_system *system, osw_node scale);

/* Bounds on what one series spans. */
typedef struct {
    osw_node time_in_ripple,
        swings[OSW_MAX_OSCILLATORS]; /* the integrals of 0 and of each drive, in a word with a drive */
    osw_node step;                   /* of the letter 0, in a word without; 0 for the ripple alone */
} osw_reach;

/* Each is 1 if some probe of that sort can move further than a series can follow it, NaN if that is undefined, else 0.
 */
typedef struct {
    osw_node corner, feature;
} osw_overreach;

/* `distances` say how near each probe is to 0; if there are none, its own value does. */
osw_overreach osw_probe_overreach(osw_arena *arena, const osw_system *system, const osw_operators *operators,
                                  const osw_reach *reach, const osw_probes *probes, osw_nodes distances);

/* Moves the state along each b by its distance, and compares a and b there with their series of `terms` terms in V.
 * Returns, for each state, the size of the mismatch as a rate. */
osw_nodes osw_series_mismatch(osw_arena *arena, const osw_system *system, const osw_operators *operators,
                              unsigned terms, const osw_node *distances);

/* The largest |V| about its mean, in the variable theta, over the duties that the problem has. */
double osw_largest_swing(osw_arena *arena, const osw_oscillator *oscillator);

/* A function of t between -1 and 1 that has no pattern from step to step, nor from letter to letter. */
osw_node osw_wandering(const osw_system *system, size_t letter);

#endif
