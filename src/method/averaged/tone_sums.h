/* Sums of word coefficients against the table of several tones, as method/expansion.h makes them for one drive. */
#ifndef OSW_METHOD_AVERAGED_TONE_SUMS_H
#define OSW_METHOD_AVERAGED_TONE_SUMS_H

#include "method/averaged/spectrum.h"
#include "method/expansion.h"

typedef struct osw_tone_sums osw_tone_sums;

osw_tone_sums *osw_tone_sums_create(osw_arena *arena, const osw_spectrum *spectrum);
/* For the expansion's live words. False if that is too much work. Under harmonics, the longest are only sketched. */
bool osw_tone_sums_provide(osw_tone_sums *sums, const osw_expansion *expansion, double most_work);

/* The cosine and the sine of each slope times t, in which the ripple is written. */
osw_nodes osw_tone_channels(const osw_tone_sums *sums);
/* As osw_expansion_sum. The ripple is made constant, at angles that follow from the position, unless that is NaN. */
osw_nodes osw_tone_sum(osw_tone_sums *sums, const osw_expansion *expansion, const osw_cells *cells, int shift,
                       osw_table_kind kind, double position);

/* A bound on the integral of a letter over the leader's angle. */
osw_node osw_tone_swing(osw_tone_sums *sums, unsigned letter);
/* omega over the lowest frequency that is divided by: among the lines alone, or among all their products so far. */
osw_node osw_longest_radian(osw_tone_sums *sums, bool of_products);
/* The highest frequency that is left in the drift so far. */
osw_node osw_fastest_beat(const osw_tone_sums *sums);

#endif
