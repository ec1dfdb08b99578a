/* The channels of each step under several drives. A thread works them out once, and keeps them for all the jobs that
 * have the same drives. */
#ifndef OSW_METHOD_INTEGRAL_JOINT_STEPS_H
#define OSW_METHOD_INTEGRAL_JOINT_STEPS_H

#include "method/integral/scheme.h"

typedef struct {
    const osw_scheme *scheme;
    osw_arena *arena, *table_arena;
    osw_drive_set set;
    osw_joint_tabulator *tabulator;
    double complex *table;
    double *kept; /* by step and channel */
    uint64_t kept_steps;
} osw_joint_steps;

bool osw_same_drives(const osw_drive_set *a, const osw_drive_set *b);
void osw_joint_steps_use(osw_joint_steps *steps, const osw_drive_set *set);
/* Of step `k` of an interval, which is step `number` of the run. Steps must be asked for in order. */
void osw_joint_steps_load(osw_joint_steps *steps, osw_interval interval, uint64_t k, uint64_t number, double omega,
                          double *channels);

#endif
