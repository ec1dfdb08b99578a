/* Picks the jobs of a pilot. */
#ifndef OSW_PLAN_PILOT_SAMPLE_H
#define OSW_PLAN_PILOT_SAMPLE_H

#include "plan/strategy.h"

/* Jobs spread over all axes, with omega only at the given places on its axis. `jobs` is how many they stand for. */
osw_pilot osw_pilot_create(osw_arena *arena, const osw_strategy *strategy, const uint64_t *omega_places,
                           size_t place_count, double jobs);

/* For each real state, the largest floor that its jobs came to: a first guess for all the others. */
const double *osw_pilot_floors(osw_arena *arena, const osw_pilot *pilot);

#endif
