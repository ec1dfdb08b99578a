#include "support.h"

#include <CUnit/Basic.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

osw_arena *arena;

void check_close(double complex got, double complex expected, double limit, const char *file, unsigned line) {
    const char *text = osw_format(arena, "%.17g%+.17gi is within %.1e of %.17g%+.17gi", creal(got), cimag(got), limit,
                                  creal(expected), cimag(expected));
    CU_assertImplementation(cabs(got - expected) <= limit, line, text, file, "", CU_FALSE);
}

const double complex *solve(const char *dataset, const char *format, ...) {
    char config[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(config, sizeof config, format, arguments);
    va_end(arguments);
    osw_problem *problem = NULL;
    osw_plan *plan = NULL;
    osw_run *run = NULL;
    osw_error *error = NULL;
    if (osw_problem_from_text(config, NULL, &problem, &error) || osw_plan_create(problem, &plan, &error) ||
        osw_run_to_memory(run = osw_run_create(plan), &error)) {
        fprintf(stderr, "%s\n", osw_error_message(error));
        abort();
    }
    osw_type type;
    size_t rank, count = 1;
    const uint64_t *shape;
    const double *values = osw_run_array(run, dataset, &type, &rank, &shape);
    for (size_t k = 0; k < rank; k++)
        count *= shape[k];
    double complex *copy = OSW_NEW(arena, double complex, count);
    for (size_t i = 0; i < count; i++)
        copy[i] = type == OSW_COMPLEX128 ? CMPLX(values[2 * i], values[2 * i + 1]) : values[i];
    osw_run_free(run);
    osw_plan_free(plan);
    osw_problem_free(problem);
    return copy;
}

static bool run_tests(void *context, osw_error *error) {
    CU_pSuite suite = CU_add_suite(context, NULL, NULL);
    (void)error;
    for (const test_case *test = test_cases; test->name; test++)
        CU_add_test(suite, test->name, test->run);
    return CU_basic_run_tests() == CUE_SUCCESS && CU_get_number_of_failures() == 0 && CU_get_number_of_asserts() > 0;
}

int main(int count, char **arguments) {
    osw_error error;
    (void)count;
    arena = osw_arena_create();
    bool passed = CU_initialize_registry() == CUE_SUCCESS && osw_arena_guard(arena, &error, run_tests, arguments[0]);
    CU_cleanup_registry();
    osw_arena_destroy(arena);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
