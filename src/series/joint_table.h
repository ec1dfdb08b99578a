/* The iterated integrals of several drives, each less its mean, with a letter for each. They are integrals over time.
 *
 * If all are cos, sin or exp, each word is a sum over the signs of its exponentials. Those of a short interval come
 * from quadrature, and Chen's identity doubles the interval, so the cost is the logarithm of the frequencies, and
 * nothing is divided by a difference of them. Other waveforms are integrated panel by panel, between the jumps of them
 * all. */
#ifndef OSW_SERIES_JOINT_TABLE_H
#define OSW_SERIES_JOINT_TABLE_H

#include "series/cycles.h"
#include "series/waveform.h"
#include "series/words.h"

typedef struct {
    size_t count;
    const osw_waveform *waves[OSW_MAX_OSCILLATORS];
    osw_drive drives[OSW_MAX_OSCILLATORS];
} osw_drive_set;

/* For one thread, and for any drives with these waveforms and duties. */
typedef struct osw_joint_tabulator osw_joint_tabulator;
osw_joint_tabulator *osw_joint_tabulator_create(osw_arena *arena, const osw_words *words, const osw_drive_set *set);
/* `positions` are those of the drives at the start, in cycles. */
void osw_joint_tabulate(osw_joint_tabulator *tabulator, const osw_drive_set *set, const double *positions,
                        double length, double complex *table);
/* In multiply-adds, for so many intervals that together have this length. */
double osw_joint_table_cost(const osw_words *words, const osw_drive_set *set, double intervals, double length);

#endif
