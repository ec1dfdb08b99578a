/* Newton's correction for P(u) = u. A conserved quantity gives A = dP/du - I a null vector on the left. The correction
 * is then kept in the range of A, which leaves that quantity as it was. Everything here is measured in the states'
 * units.
 */
#ifndef OSW_METHOD_STEADY_SHOOTING_H
#define OSW_METHOD_STEADY_SHOOTING_H

#include "base/matrix.h"

typedef struct {
    size_t states, rank;
    double *basis; /* of the directions that a correction may take, unless those are all */
    double *factors, *scratch;
    int *pivots;
    osw_matrix_work work;
} osw_shooting;

osw_shooting osw_shooting_create(osw_arena *arena, size_t states);
/* False if the slope is not finite. */
bool osw_shooting_factor(osw_shooting *shooting, const double *slope);
/* Turns P(u) - u into the correction. Returns the size of what no correction can mend: the drift of what should have
 * been conserved. */
double osw_shooting_correct(const osw_shooting *shooting, double *vector);

#endif
