/* The table of a plan's first step or period, at its first instance: for the result file and for `oscsweep table`. */
#ifndef OSW_PLAN_FIRST_TABLE_H
#define OSW_PLAN_FIRST_TABLE_H

#include "plan/plan.h"

typedef struct {
    const osw_words *words;    /* NULL if the plan uses none */
    double complex *integrals; /* by word, in the problem's units; of a Wiener drive, their expectations */
    osw_drive drive;
    double length;
    bool is_complex;
} osw_first_table;

osw_first_table osw_first_table_of(osw_arena *arena, const osw_model_plan *plan);
/* The amplitude at a model's first instance, with omega in the chain's band; and its oscillator. */
double complex osw_first_amplitude(osw_arena *arena, const osw_system *system, const osw_chain *chain,
                                   osw_drive *drive);

#endif
