/* Floquet multipliers from the derivative of the period map. */
#ifndef OSW_METHOD_STEADY_MULTIPLIERS_H
#define OSW_METHOD_STEADY_MULTIPLIERS_H

#include "base/matrix.h"
#include "problem/system.h"

typedef struct {
    const osw_system *system;
    double complex *matrix, *others;
    osw_matrix_work work;
} osw_multiplier_work;

osw_multiplier_work osw_multiplier_work_create(osw_arena *arena, const osw_system *system);
/* From dP/du over the model's own real states, followed by its shadow. They come by falling modulus, and of a conjugate
 * pair the upper first. Returns the largest distance to the shadow's, over 1 + |multiplier|; infinite on a failure. */
double osw_find_multipliers(const osw_multiplier_work *work, const double *maps, double complex *multipliers);

#endif
