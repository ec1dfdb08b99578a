/* The solver of `floquet` for coefficients that are constant between the waveform's jumps. Each piece is then a matrix
 * exponential, found by scaling and squaring (Moler and Van Loan, 1978), however fast or stiff the equation is. */
#ifndef OSW_METHOD_FLOQUET_EXPONENTIAL_H
#define OSW_METHOD_FLOQUET_EXPONENTIAL_H

#include "method/method.h"

/* Of a system that is affine in its states and free of t. */
bool osw_has_constant_pieces(const osw_system *system);
/* NULL if it is too large. An outcome's `resolved` counts the radians and e-folds that steps would have had to follow.
 */
const osw_solver *osw_exponential_create(const osw_enquiry *enquiry);

#endif
