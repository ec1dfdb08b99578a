/* A long implicit step damps a mode that should grow, and so stays on an unstable path with no error to show for it.
 * The eigenvalues of the Jacobian say how long a step may be to follow such modes. */
#ifndef OSW_FLOW_SPECTRUM_H
#define OSW_FLOW_SPECTRUM_H

#include "flow/elimination.h"

typedef struct osw_spectrum osw_spectrum;

osw_spectrum *osw_spectrum_create(osw_arena *arena, const osw_elimination *plan, double span);
/* The largest modulus of an eigenvalue whose mode would grow noticeably within the span, or 0. `entries` are rows. */
double osw_fastest_growing_mode(osw_spectrum *spectrum, const double *entries, size_t lane);

#endif
