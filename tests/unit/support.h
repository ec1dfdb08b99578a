#ifndef TESTS_UNIT_SUPPORT_H
#define TESTS_UNIT_SUPPORT_H

#include "base/complex_number.h"
#include "base/text.h"

#include <CUnit/CUnit.h>
#include <math.h>

typedef struct {
    const char *name;
    void (*run)(void);
} test_case;

#define TEST(function)                                                                                                 \
    { #function, function }
/* Each test file defines this, ending with {0}. */
extern const test_case test_cases[];

/* Lives until the end of the program. */
extern osw_arena *arena;

void check_close(double complex got, double complex expected, double limit, const char *file, unsigned line);
#define CHECK_CLOSE(got, expected, limit) check_close(got, expected, limit, __FILE__, __LINE__)

/* Runs a config to memory, and returns one dataset of doubles or of complex numbers. */
const double complex *solve(const char *dataset, const char *format, ...) OSW_PRINTF(2);

#endif
