/* The coefficients L_w id of the word series, as polynomials. */
#ifndef OSW_SERIES_COEFFICIENTS_H
#define OSW_SERIES_COEFFICIENTS_H

#include "expr/polynomial.h"
#include "series/derivatives.h"

typedef struct osw_coefficients osw_coefficients;

/* Multiplied out, the many terms that cancel between words do cancel, and small systems come out far shorter. Large
 * ones swell: for them each coefficient is one atom, from Taylor-mode differentiation. It gives up after about `effort`
 * terms, or nodes. */
osw_coefficients *osw_coefficients_create(osw_arena *arena, const osw_operators *operators, bool multiplied_out,
                                          size_t effort);
bool osw_coefficients_gave_up(const osw_coefficients *coefficients);
osw_ring *osw_coefficients_ring(const osw_coefficients *coefficients);
/* One polynomial for each state. */
const osw_polynomial *osw_coefficients_of(osw_coefficients *coefficients, osw_word word);

#endif
