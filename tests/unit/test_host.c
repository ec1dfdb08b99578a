/* A host whose floating-point environment is not the default one. */
#include "support.h"

#include <fenv.h>
#include <float.h>
#include <locale.h>
#include <string.h>

#if defined(__x86_64__)
#include <xmmintrin.h>
enum { FLUSH_BITS = 0x8040 }; /* of MXCSR: flush to zero, and take subnormal numbers for zero */
#endif

enum { TRAPS = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW, INSTANCES = 128, OUTPUTS = 3 };

/* The instances of x above 1 blow up, and y stays subnormal. */
static const char config[] = "oscillator: {waveform: cos, omega: 1000.1}\n"
                             "equations: {x': x^2, y': 0, z': 0.3*v*z}\n"
                             "initial: {x: {from: 0.1, to: 3, count: 128}, y: 1e-300/1e10, z: 1}\n"
                             "time: {end: 1, outputs: 3}\n";

typedef struct {
    int traps, rounding, flags;
    bool flushes;
} environment;

static environment current(void) {
    environment now = {fegetexcept(), fegetround(), fetestexcept(FE_ALL_EXCEPT), false};
#if defined(__x86_64__)
    now.flushes = (_mm_getcsr() & FLUSH_BITS) == FLUSH_BITS;
#endif
    return now;
}

static bool is_current(environment wanted) {
    environment now = current();
    return now.traps == wanted.traps && now.rounding == wanted.rounding && now.flags == wanted.flags &&
           now.flushes == wanted.flushes;
}

static environment make_unusual(void) {
    feclearexcept(FE_ALL_EXCEPT);
    fesetround(FE_UPWARD);
    feenableexcept(TRAPS);
#if defined(__x86_64__)
    _mm_setcsr(_mm_getcsr() | FLUSH_BITS);
#endif
    return current();
}

typedef struct {
    environment wanted;
    size_t calls, wrong;
    double x[INSTANCES * OUTPUTS], y[INSTANCES * OUTPUTS], z[INSTANCES * OUTPUTS];
    uint64_t failed;
} visit;

/* It also changes the environment, which is then the one to be kept. */
static int look_around(void *context, uint64_t done, uint64_t total) {
    visit *v = context;
    (void)done, (void)total;
    v->calls++;
    v->wrong += !is_current(v->wanted) || uselocale((locale_t)0) != LC_GLOBAL_LOCALE;
    fesetround(FE_DOWNWARD);
    v->wanted = current();
    return 0;
}

static visit *solve_in(environment host) {
    visit *v = OSW_NEW(arena, visit, 1);
    osw_problem *problem = NULL;
    osw_plan *plan = NULL;
    v->wanted = host;
    locale_t plain = uselocale(LC_GLOBAL_LOCALE);
    CU_ASSERT_FATAL(osw_problem_from_text(config, NULL, &problem, NULL) == OSW_OK && is_current(host));
    CU_ASSERT_FATAL(osw_plan_create(problem, &plan, NULL) == OSW_OK && is_current(host));
    osw_run *run = osw_run_create(plan);
    osw_run_set_threads(run, 2);
    osw_run_set_progress(run, look_around, v);
    CU_ASSERT_FATAL(osw_run_to_memory(run, NULL) == OSW_OK);
    memcpy(v->x, osw_run_array(run, "x", NULL, NULL, NULL), sizeof v->x);
    memcpy(v->y, osw_run_array(run, "y", NULL, NULL, NULL), sizeof v->y);
    memcpy(v->z, osw_run_array(run, "z", NULL, NULL, NULL), sizeof v->z);
    v->failed = INSTANCES - osw_run_count(run, OSW_STATUS_OK);
    osw_run_free(run);
    osw_plan_free(plan);
    osw_problem_free(problem);
    CU_ASSERT(v->calls >= 2 && v->wrong == 0 && is_current(v->wanted));
    fesetenv(FE_DFL_ENV);
    uselocale(plain);
    return v;
}

static bool same_bits(const void *a, const void *b, size_t bytes) {
    return memcmp(a, b, bytes) == 0;
}

static void the_hosts_environment_changes_nothing_and_is_kept(void) {
    const visit *usual = solve_in(current()), *unusual = solve_in(make_unusual());
    CHECK_CLOSE(unusual->x[OUTPUTS - 1], 1 / (1 / 0.1 - 1), 1e-7);
    CHECK_CLOSE(unusual->z[OUTPUTS - 1], exp(0.3 * sin(1000.1) / 1000.1), 1e-7);
    CU_ASSERT(unusual->y[OUTPUTS - 1] == 1e-300 / 1e10 && unusual->failed > INSTANCES / 2);
    CU_ASSERT(same_bits(usual->x, unusual->x, sizeof usual->x) && same_bits(usual->z, unusual->z, sizeof usual->z));
}

static void the_bound_and_a_refusal_do_not_trap(void) {
    const double not_a_number = NAN;
    osw_problem *problem = NULL;
    osw_changes *changes = osw_changes_create();
    environment host = make_unusual();
    double overflowed = osw_lemma_bound(2, DBL_MAX, 1, 1, 1), refused = osw_lemma_bound(1, not_a_number, 1, 1, 1);
    CU_ASSERT_EQUAL(osw_changes_add_column(changes, "k", &not_a_number, 1, NULL), OSW_BAD_INPUT);
    CU_ASSERT_EQUAL(
        osw_problem_from_text("equations: {x': 1}\ninitial: {x: 1}\ntime: {end: 1/0}", NULL, &problem, NULL),
        OSW_BAD_INPUT);
    CU_ASSERT(is_current(host));
    fesetenv(FE_DFL_ENV);
    CU_ASSERT(isinf(overflowed) && isnan(refused));
    osw_changes_free(changes);
}

const test_case test_cases[] = {
    TEST(the_hosts_environment_changes_nothing_and_is_kept), TEST(the_bound_and_a_refusal_do_not_trap), {0}};
