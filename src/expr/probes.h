/* Where a smooth expression can hide something between two samples. Sums and products of resolved functions are
 * resolved. Any other function f(g) is resolved as long as g moves little beside the scale on which f changes: a fixed
 * width for a sine, and the distance to where it acts for a function with tails or a singularity. So by induction from
 * the states, all is resolved if each such g, a probe, is seen to move little. That holds however faint the term is. */
#ifndef OSW_EXPR_PROBES_H
#define OSW_EXPR_PROBES_H

#include "expr/switches.h"

typedef enum {
    OSW_PROBE_ANGLE,  /* acts everywhere */
    OSW_PROBE_TAILS,  /* acts near 0, and flattens exponentially */
    OSW_PROBE_POLE,   /* singular at 0, or within its width of there */
    OSW_PROBE_CUSP,   /* likewise, but bounded, as a root is */
    OSW_PROBE_CORNER, /* a switch that the method cannot cross */
    OSW_PROBE_EDGE,   /* of a function's domain: it must not turn negative, but may move freely */
} osw_probe_kind;

typedef struct {
    osw_node of, active;
    osw_probe_kind kind;
    double width;
    double order; /* of a pole */
} osw_probe;

typedef struct {
    osw_probe *items;
    size_t count;
    osw_map places;
} osw_probes;

#define OSW_PROBE_BIT(kind) (1U << OSW_PROBE_##kind)

/* Adds those of the given kinds, as bits. */
void osw_probes_add(osw_arena *arena, osw_graph *graph, osw_probes *probes, osw_nodes roots, unsigned kinds);
/* Adds a corner for each switch of the roots that depends on `on`; or only for those that jump. */
void osw_probes_add_corners(osw_arena *arena, osw_graph *graph, osw_probes *probes, osw_nodes roots, unsigned on,
                            bool only_jumps);
/* For a method that does not resolve periods, and crosses no switch that depends on `on`. What is only watched may have
 * cusps, and corners that hide nothing, since its largest value over a period is bounded all the same. The
 * tips of the first `stops` of them are probed too. */
void osw_probes_add_for_averaging(osw_arena *arena, osw_graph *graph, osw_probes *probes, osw_nodes rates,
                                  osw_nodes watched, size_t stops, unsigned on);
/* NaN while not active. All but the edges are held. */
osw_nodes osw_probe_values(osw_arena *arena, osw_graph *graph, const osw_probes *probes, const osw_switches *held);

/* In widths. Until it underflows, a tail may be multiplied by enough to matter, so the scale there is capped. Over many
 * more e-folds than this, a step's halves are no better than the whole, and the shadow shows nothing. */
enum { OSW_TAIL_LENGTH = 200, OSW_TAIL_SCALE = 2 };
/* That on which its function changes, at this distance from 0. */
double osw_probe_scale(const osw_probe *probe, double distance);

/* How far a probe may be from its `distance` to 0 and still be within reach of a Taylor series there. */
osw_node osw_probe_radius(osw_graph *graph, const osw_probe *probe, osw_node distance);

#endif
