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
    size_t nodes, parts;
    double complex *drift; /* by word */
    double *ripple;        /* by word, part and node */
    double *sizes;         /* by word: the largest ripple of any word in its cell */
} osw_floquet;

size_t osw_floquet_nodes(const osw_words *words, const osw_panels *panels);
const osw_floquet *osw_floquet_create(osw_arena *arena, const osw_words *words, const osw_panels *panels);
/* Of the first `word_count` words. Its inverse has, for each word, the reversed word's entry times (-1)^length. */
void osw_floquet_ripple(const osw_floquet *floquet, double position, size_t word_count, double complex *table);

#endif
