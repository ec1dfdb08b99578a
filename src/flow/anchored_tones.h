/* Tones and clocks, counted from the anchor of a resolved field. The rounding of slope*t grows with t, and a strong
 * drive multiplies it; so the cycles up to the anchor are found in two doubles, and only their fraction is kept. */
#ifndef OSW_FLOW_ANCHORED_TONES_H
#define OSW_FLOW_ANCHORED_TONES_H

#include "flow/solver.h"
#include "series/cycles.h"

typedef struct {
    osw_nodes slopes;
    osw_nodes turned;  /* inputs: slope*t, less any whole number of turns */
    osw_nodes anchors; /* inputs: that at the anchor */
    double *pieces;    /* of each one's waveform */
} osw_anchored_tones;

/* Rewrites the roots in terms of `turned`, for the tones that may turn many times. */
osw_anchored_tones osw_anchor_tones(osw_arena *arena, const osw_system *system, osw_nodes *roots);
/* And then in terms of the anchors, and the time since. */
osw_nodes osw_tones_since_anchor(osw_arena *arena, osw_graph *graph, const osw_anchored_tones *tones, osw_nodes roots,
                                 osw_node x);

static inline double osw_tone_anchor(double slope, osw_cycles time) {
    osw_cycles frequency = osw_cycles_from_radians(slope);
    return 2 * M_PI *
           osw_cycles_fraction(
               osw_cycles_add(osw_cycles_times(frequency, time.high), (osw_cycles){frequency.high * time.low, 0}));
}

#endif
