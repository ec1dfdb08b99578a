/* The solver of `floquet`. It has another resolve one period from each of a few states, and puts the rest together. */
#ifndef OSW_METHOD_FLOQUET_SOLVER_H
#define OSW_METHOD_FLOQUET_SOLVER_H

#include "flow/solver.h"

/* `resolver` is `direct`, `implicit` or even steps for the same system, which must be affine in its states and free of
 * t. */
const osw_solver *osw_floquet_solver_create(osw_arena *arena, const osw_solver *resolver);
/* The numbers that it keeps while solving one job. */
double osw_floquet_footprint(const osw_system *system, const osw_grid *grid);

#endif
