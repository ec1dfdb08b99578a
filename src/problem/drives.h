/* The oscillators in a system's graph. The leader is an input, and each of the others a function of t. */
#ifndef OSW_PROBLEM_DRIVES_H
#define OSW_PROBLEM_DRIVES_H

#include "problem/system.h"

/* Gives the binding its drives, which are all inputs so far. */
bool osw_bind_drives(osw_arena *arena, osw_system *system, osw_error *error);

/* A waveform that is given as an expression, at a node for theta. */
osw_value osw_system_waveform(const osw_system *system, const osw_oscillator *oscillator, osw_node theta);

typedef enum {
    OSW_OTHERS,    /* than the leader. Those that are not cos, sin or exp are written in their clocks' inputs. */
    OSW_HARMONICS, /* of those, the ones at whole multiples of its frequency, which are written in its angle */
    OSW_LEADER,    /* which must be cos, sin or exp */
} osw_which_drives;

/* The roots with a function of time in place of each of these. */
osw_nodes osw_drives_in_time(osw_arena *arena, const osw_system *system, osw_nodes roots, osw_which_drives which);
/* Lists the clocks as functions of the solvers' time, which counts in `unit`. */
void osw_start_clocks(osw_arena *arena, osw_system *system, osw_node unit);
osw_nodes osw_clocks_in_time(osw_arena *arena, const osw_system *system, osw_nodes roots);

#endif
