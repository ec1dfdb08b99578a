/* The true right-hand side, drive and all, over one smooth piece of the waveform at a time. Its variable x is the time
 * since an anchor in that piece, so the phase stays small and exact however many periods have passed. */
#ifndef OSW_FLOW_RESOLVED_H
#define OSW_FLOW_RESOLVED_H

#include "flow/anchored_tones.h"
#include "flow/invariants.h"
#include "flow/stepper.h"

/* The rows that describe the anchor. The hoisted constants follow them. */
enum { OSW_ANCHOR_TIME, OSW_ANCHOR_THETA, OSW_ANCHOR_ANGLE, OSW_ANCHOR_LOW, OSW_ANCHOR_HIGH, OSW_ANCHOR_ROWS };

typedef struct {
    osw_invariants invariants;              /* not finished, so that a method can add to it */
    osw_constants initial, hoisted, slopes; /* the last are those of the tones */
    osw_anchored_tones tones;
    /* Their rows are x, the states, the anchor, the hoisted constants, and then either the anchors of the tones and the
     * sides of the switches, or the base. */
    osw_nodes rows, rates;
    osw_kernel *field;                      /* the rates, then the probes */
    osw_kernel *watched, *watched_rounding; /* NULL if nothing is */
    /* From a base, a drive that is merely added is integrated exactly: a state is the stepper's plus its lift times
     * (1 - cos theta). Else the rounding of its large swing would swamp the small change over a period. */
    bool has_lifts; /* they are the last of the hoisted constants, one for each state */
} osw_resolved;

/* With the solver's switches and probes. If `from_base`, the stepper's states are changes from a base, and there are no
 * switches. */
osw_resolved osw_resolved_create(osw_arena *arena, osw_solver *solver, osw_nodes watched, bool from_base);

/* Takes a term c*w, with c fixed and w a cosine or a sine, out of each rate that has one, and returns the c/omega. It
 * is empty if there are none. */
osw_nodes osw_take_out_lifts(osw_arena *arena, const osw_system *system, osw_nodes rates);

/* The drive in the terms of this field, in which cos is sin a quarter period on. Periods then start where v is zero,
 * and the rounding of their length does not add up to a drift. */
osw_drive osw_resolved_drive(const osw_waveform *wave, osw_drive drive);
/* At a time `x` after the anchor, and at the angle `theta` in [0, 2 pi] that goes with it. */
osw_value osw_resolved_waveform(const osw_system *system, osw_node x, osw_node theta, const osw_node *anchor);
/* Its first or second derivative in time. */
osw_value osw_resolved_derivative(osw_arena *arena, const osw_system *system, osw_node theta, const osw_node *anchor,
                                  unsigned order);
void osw_resolved_anchor_values(const osw_waveform *wave, const osw_drive *drive, size_t piece, double position,
                                double time, double anchor[OSW_ANCHOR_ROWS]);
/* Puts those values in a lane, for a job's own drive and a position in the terms of this field. */
void osw_resolved_anchor(const osw_waveform *wave, const osw_drive *drive, size_t piece, double position, double time,
                         double *constants, size_t lane);

#endif
