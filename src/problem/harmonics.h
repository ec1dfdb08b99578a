/* Sines and cosines of whole multiples of omega*t, which repeat with the drive although they are written in t. */
#ifndef OSW_PROBLEM_HARMONICS_H
#define OSW_PROBLEM_HARMONICS_H

#include "problem/system.h"

/* Rewrites them in the rates with the system's `angle`, which methods know to be periodic. True if there were any. */
bool osw_find_harmonics(osw_arena *arena, osw_system *system);

#endif
