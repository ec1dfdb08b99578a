/* Sums of word coefficients against a table, with like terms collected across words. */
#ifndef OSW_METHOD_EXPANSION_H
#define OSW_METHOD_EXPANSION_H

#include "problem/system.h"
#include "series/channel.h"
#include "series/coefficients.h"
#include "series/floquet.h"
#include "series/periodic.h"

typedef enum { OSW_DRIFT, OSW_RIPPLE, OSW_INVERSE_RIPPLE, OSW_STEP } osw_table_kind;

typedef struct {
    osw_nodes inputs;
    osw_channel *definitions;
    osw_map by_definition;
} osw_channels;

enum { OSW_MOST_DUTIES = 2 };

typedef struct {
    osw_arena *arena;
    const osw_system *system;
    osw_coefficients *coefficients;
    osw_cells cells;
    osw_word *live; /* the words in the cells whose coefficients are not all zero */
    size_t live_count;
    osw_cells table_cells; /* as many of the cells as those need */
    const osw_words *words;
    bool is_sparse; /* its table is found word by word, so it need hold only the live ones and their parts */
    /* At the one duty, or at two that are in no way special: they show which sums vanish for all. */
    const osw_floquet *floquets[OSW_MOST_DUTIES];
    size_t duty_count;
    osw_node zero_factor; /* multiplies a word once for each 0 in it */
} osw_expansion;

/* Both are false if the coefficients or the table would be too large. The first is enough for sums of OSW_STEP; the
 * second also splits the table into drift and ripple. */
bool osw_expansion_find_words(osw_expansion *expansion, const osw_cells *cells, double most_words);
bool osw_expansion_prepare(osw_expansion *expansion, const osw_cells *cells, double most_words);

/* Those of its table, to outlast it. */
const osw_words *osw_expansion_words(osw_arena *arena, const osw_expansion *expansion);

/* The sum over the words in `cells`, for each state, times zero_factor^shift. The drift at one duty needs no channels:
 * its entries are constants. With no `channels`, the ripple at `position` is made constant too. */
osw_nodes osw_expansion_sum(const osw_expansion *expansion, const osw_cells *cells, int shift, osw_table_kind kind,
                            osw_channels *channels, double position);

osw_channels osw_channels_start(osw_arena *arena);
/* The channels of a ripple as functions of the position. */
const osw_periodic *osw_channels_tabulate(osw_arena *arena, const osw_channels *channels, const osw_floquet *floquet);
void osw_channels_evaluate(const osw_channels *channels, const double complex *table, double *values);

#endif
