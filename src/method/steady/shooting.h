/* Newton's correction for P(u) = u. A conserved quantity gives A = dP/du - I a null vector on the left. The correction
 * is then kept in the range of A, which leaves that quantity as it was. Everything here is measured in the states'
 * units.
 */
#ifndef OSW_METHOD_STEADY_SHOOTING_H
#define OSW_METHOD_STEADY_SHOOTING_H

#include "base/matrix.h"

typedef struct {
    size_t states, rank;
    bool is_doubtful; /* a more exact slope might show that some null direction is not */
    double *basis;    /* of the directions that a correction may take, unless those are all */
    double *factors, *scratch;
    int *pivots;
    osw_matrix_work work;
} osw_shooting;

osw_shooting osw_shooting_create(osw_arena *arena, size_t states);
/* The slope is followed by its error. A direction in which it is smaller than that, or than `rounding`, is null. False
 * if it is not finite. */
bool osw_shooting_factor(osw_shooting *shooting, const double *slope, double rounding);
/* How much of a vector lies outside the directions that a correction may take. */
double osw_shooting_drift(const osw_shooting *shooting, const double *vector);
/* Turns P(u) - u into the correction. Returns the size of what no correction can mend: the drift of what should have
 * been conserved. */
double osw_shooting_correct(const osw_shooting *shooting, double *vector);

#endif
