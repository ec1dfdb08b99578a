/* <complex.h>, with the CMPLX that glibc gives to GCC alone. */
#ifndef OSW_BASE_COMPLEX_NUMBER_H
#define OSW_BASE_COMPLEX_NUMBER_H

#include <complex.h>

#ifndef CMPLX
#define CMPLX(re, im) __builtin_complex((double)(re), (double)(im))
#endif

#endif
