/* The spectrum of equations that are periodic in one angle theta, and no polynomials in its sine and cosine, or none
 * with a small ripple. An added drive is lifted out (lift.h), and the rest is separated into fields times waves
 * (separation.h). The even and the odd part of each wave are then letters, with as many harmonics as they need.
 *
 * Each job finds its own harmonics, up to M, by a discrete Fourier transform on 2M + 2 points. A wave that is at most B
 * in the strip |Im theta| <= sigma differs from their sum by at most
 *
 *     4 B exp(-sigma (M + 1)) / (1 - exp(-sigma)),
 *
 * which goes into the job's error estimate. Source: Trefethen and Weideman, "The exponentially convergent trapezoidal
 * rule", 2014. B comes from majorants, so the waves must be entire functions. */
#ifndef OSW_METHOD_AVERAGED_HARMONICS_H
#define OSW_METHOD_AVERAGED_HARMONICS_H

#include "method/averaged/spectrum.h"

/* Its system is NULL if the equations are not of this form. M and sigma are chosen on the pilot. */
osw_spectrum osw_harmonic_spectrum_of(osw_arena *arena, const osw_system *system, const osw_pilot *pilot);

#endif
