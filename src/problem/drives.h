/* The oscillators in a system's graph. The leader is an input, and each of the others a function of t. */
#ifndef OSW_PROBLEM_DRIVES_H
#define OSW_PROBLEM_DRIVES_H

#include "problem/system.h"

/* Gives the binding its drives, which are all inputs so far. */
bool osw_bind_drives(osw_arena *arena, osw_system *system, osw_error *error);

/* A waveform that is given as an expression, at a node for theta. */
osw_value osw_system_waveform(const osw_system *system, const osw_oscillator *oscillator, osw_node theta);

/* The roots with a function of t for each oscillator but the leader; or with `only_leader`, for that alone. It must
 * then be cos, sin or exp. Other waveforms are written in their clocks' inputs. */
osw_nodes osw_drives_in_time(osw_arena *arena, const osw_system *system, osw_nodes roots, bool only_leader);
/* Writes the clocks in the angle where they repeat with the leader, and says whether any does. */
bool osw_clocks_in_angle(osw_arena *arena, const osw_system *system, osw_nodes *roots);
/* Lists the clocks as functions of the solvers' time, which counts in `unit`. */
void osw_start_clocks(osw_arena *arena, osw_system *system, osw_node unit);
osw_nodes osw_clocks_in_time(osw_arena *arena, const osw_system *system, osw_nodes roots);

#endif
