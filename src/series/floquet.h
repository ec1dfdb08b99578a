/* The table split into a drift and a ripple. In the algebra where Chen's identity is the product,
 *
 *     table(from theta0 to theta) = ripple(theta0)^-1 * exp((theta - theta0) * drift) * ripple(theta),
 *
 * and the ripple is periodic. So the drift is the logarithm of one period's table, seen from the ripple's centre.
 * Seen from there it is the same for every phase, the waveform's symmetries make most of it vanish, and the ripple's
 * series has half as far to reach. */
#ifndef OSW_SERIES_FLOQUET_H
#define OSW_SERIES_FLOQUET_H

#include "series/panels.h"
#include "series/words.h"

typedef struct {
    const osw_words *words;
    const osw_panels *panels;
    size_t nodes;           /* of all panels together */
    double complex *drift;  /* by word */
    double complex *ripple; /* by word and node */
    double *sizes;          /* by word: the largest ripple of any word in its cell */
} osw_floquet;

const osw_floquet *osw_floquet_create(osw_arena *arena, const osw_words *words, const osw_panels *panels);
void osw_floquet_ripple(const osw_floquet *floquet, double position, double complex *table);
/* The inverse of a ripple, or of any table of an interval. */
void osw_table_invert(const osw_words *words, const double complex *table, double complex *inverse);

#endif
