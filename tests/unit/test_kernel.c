#include "flow/stepper.h"
#include "kernel/kernel.h"
#include "support.h"

#include <float.h>
#include <string.h>

enum { INPUTS = 3, OUTPUTS = 6, LANES = 104 };

static uint64_t random_state = 1;

static double random_number(void) {
    return (double)(osw_hash_mix(random_state++, 0) >> 11) * 0x1p-52 - 1;
}

static osw_node any_of(osw_nodes pool) {
    // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): the pool starts with the inputs
    return pool.nodes[pool.count - 1 - osw_hash_mix(random_state++, 1) % osw_min(pool.count, 30)];
}

/* Before, within and beyond a column. */
static osw_node look_up(osw_graph *graph, osw_node x) {
    static const double column[] = {0.3, 0.9, 0.1, 0.6};
    osw_node place = osw_apply2(graph, OSW_QUOTIENT, osw_sum(graph, -13.3, &(osw_term){29, x}, 1), OSW_ONE);
    return osw_apply2(graph, OSW_LOOKUP, place, osw_column_of(graph, column, OSW_LENGTH(column)));
}

/* Every operation, on values kept inside (0, 1) so that all are defined and none amplifies rounding much. */
static osw_signature random_graph(osw_graph *graph, size_t size) {
    osw_signature signature = {
        osw_nodes_inputs(arena, graph, OSW_ON_STATE, INPUTS), osw_nodes_inputs(arena, graph, OSW_ON_TIME, 1), {0}};
    osw_nodes pool = {0};
    osw_terms everything = {.graph = graph};
    osw_nodes_append(arena, &pool, signature.rows);
    osw_nodes_append(arena, &pool, signature.uniforms);
    for (size_t i = 0; i < size; i++) {
        osw_operation operation = (osw_operation)(OSW_PRODUCT + random_state % (OSW_OPERATION_COUNT - OSW_PRODUCT));
        osw_node a = any_of(pool), b = any_of(pool);
        osw_node value = operation == OSW_LOOKUP      ? look_up(graph, a)
                         : operation < OSW_RECIPROCAL ? osw_apply2(graph, operation, a, b)
                                                      : osw_apply(graph, operation, a);
        osw_term terms[] = {{i % 2 ? 1 : -1, value}, {-1, osw_multiply(graph, a, b)}, {random_number(), b}};
        osw_node mixed = osw_sum(graph, i % 3 ? 0 : 0.5, terms, 1 + i % 3);
        osw_nodes_add(
            arena, &pool,
            osw_sum(graph, 0.5,
                    (osw_term[]){{0.1, osw_apply(graph, OSW_SIN, mixed)}, {0.1, osw_apply(graph, OSW_COS, mixed)}},
                    1 + i % 2));
        osw_terms_add(&everything, 1 / (double)size, pool.nodes[pool.count - 1]);
    }
    osw_nodes_append(arena, &signature.outputs, (osw_nodes){pool.nodes + pool.count - (OUTPUTS - 2), OUTPUTS - 2});
    osw_nodes_add(arena, &signature.outputs, osw_terms_finish(&everything));
    osw_nodes_add(arena, &signature.outputs, OSW_ONE);
    return signature;
}

static const double uniform = 0.625;

static double *evaluate(const osw_isa *isa, osw_compile_policy policy, const osw_graph *graph, osw_signature signature,
                        const double *inputs) {
    osw_backend *backend = osw_backend_create(arena);
    backend->isa = isa;
    backend->policy = policy;
    osw_call *call = osw_call_create(arena, osw_kernel_create(arena, backend, graph, signature));
    double *outputs = osw_allocate_rows(arena, OUTPUTS, LANES);
    osw_call_bind_rows(call, 0, INPUTS, inputs, LANES);
    osw_call_bind_outputs(call, 0, signature.outputs.count, outputs, LANES);
    call->arguments.uniforms = &uniform;
    osw_call_run(call, LANES);
    CU_ASSERT_EQUAL(backend->compiled, policy == OSW_COMPILE_ALWAYS);
    return outputs;
}

static double *random_inputs(void) {
    double *inputs = osw_allocate_rows(arena, INPUTS, LANES);
    for (size_t i = 0; i < (size_t)INPUTS * LANES; i++)
        inputs[i] = 0.5 + 0.2 * random_number();
    return inputs;
}

static bool same_bits(const void *a, const void *b, size_t count) {
    return memcmp(a, b, count * sizeof(double)) == 0;
}

/* The sizes give a kernel that runs four vectors abreast, one that runs one, and one in several parts. */
static void compiled_and_interpreted_kernels_agree_to_the_bit(void) {
    const size_t sizes[] = {12, 100, 500};
    for (size_t k = 0; k < OSW_LENGTH(sizes); k++) {
        osw_graph *graph = osw_graph_create(arena);
        osw_signature signature = random_graph(graph, sizes[k]);
        osw_evaluator evaluator = osw_evaluator_create(arena, graph, signature.outputs);
        const double *inputs = random_inputs();
        for (int level = 0; level <= (int)osw_isa_select()->level; level++) {
            const double *interpreted =
                evaluate(OSW_FOR_ISA(level, osw_isa), OSW_COMPILE_NEVER, graph, signature, inputs);
            CU_ASSERT(same_bits(interpreted,
                                evaluate(OSW_FOR_ISA(level, osw_isa), OSW_COMPILE_ALWAYS, graph, signature, inputs),
                                (size_t)OUTPUTS * LANES));
            for (size_t lane = 0; lane < LANES; lane += 9) {
                for (size_t i = 0; i < INPUTS; i++)
                    evaluator.values[signature.rows.nodes[i]] = inputs[i * LANES + lane];
                evaluator.values[signature.uniforms.nodes[0]] = uniform;
                osw_evaluate(&evaluator);
                for (size_t i = 0; i < OUTPUTS; i++)
                    CHECK_CLOSE(interpreted[i * LANES + lane], evaluator.values[signature.outputs.nodes[i]], 1e-13);
            }
        }
    }
}

static void a_wild_lane_leaves_the_others_alone(void) {
    osw_graph *graph = osw_graph_create(arena);
    osw_signature signature = random_graph(graph, 100);
    double *inputs = random_inputs();
    const double *calm = evaluate(osw_isa_select(), OSW_COMPILE_NEVER, graph, signature, inputs),
                 wild[] = {1e300, NAN, INFINITY, -1e17};
    for (size_t k = 0; k < OSW_LENGTH(wild); k++) {
        inputs[0] = inputs[LANES] = inputs[(size_t)2 * LANES] = wild[k];
        const double *disturbed = evaluate(osw_isa_select(), OSW_COMPILE_NEVER, graph, signature, inputs);
        for (size_t i = 0; i < OUTPUTS; i++)
            CU_ASSERT(same_bits(calm + i * LANES + 1, disturbed + i * LANES + 1, LANES - 1));
    }
}

static void outputs_may_overwrite_the_rows_that_they_copy(void) {
    for (int compiles = 0; compiles < 2; compiles++) {
        osw_graph *graph = osw_graph_create(arena);
        osw_nodes rows = osw_nodes_inputs(arena, graph, OSW_ON_STATE, INPUTS);
        osw_nodes outputs = {(osw_node[]){osw_scale(graph, 2, rows.nodes[2]), rows.nodes[0], rows.nodes[1]}, INPUTS};
        osw_backend *backend = osw_backend_create(arena);
        backend->policy = compiles ? OSW_COMPILE_ALWAYS : OSW_COMPILE_NEVER;
        osw_call *call = osw_call_create(
            arena, osw_kernel_create(arena, backend, graph, (osw_signature){.rows = rows, .outputs = outputs}));
        double *values = random_inputs(), first[] = {values[0], values[LANES], values[(size_t)2 * LANES]};
        osw_call_bind_rows(call, 0, INPUTS, values, LANES);
        osw_call_bind_outputs(call, 0, INPUTS, values, LANES);
        osw_call_run(call, LANES);
        CU_ASSERT(values[0] == 2 * first[2] && values[LANES] == first[0] && values[(size_t)2 * LANES] == first[1]);
    }
}

/* Against the C library in long double, on every kind of base and exponent. */
static void powers_are_within_their_bound(void) {
    static const double odd[] = {0, -0.0, -2, 1, 5e-324, 1e-310, 1e308, INFINITY, NAN, 3, -3, 0.5, 1e3};
    for (int level = 0; level <= (int)osw_isa_select()->level; level++) {
        osw_graph *graph = osw_graph_create(arena);
        osw_signature signature = {osw_nodes_inputs(arena, graph, OSW_ON_STATE, INPUTS), {0}, {0}};
        osw_nodes_add(arena, &signature.outputs,
                      osw_apply2(graph, OSW_POWER, signature.rows.nodes[0], signature.rows.nodes[1]));
        for (size_t round = 0; round < 300; round++) {
            double *a = random_inputs(), *b = a + LANES;
            for (size_t lane = 0; lane < LANES; lane++) {
                a[lane] = lane % 8 == 0 ? odd[round % OSW_LENGTH(odd)] : exp(random_number() * (round % 3 ? 2 : 700));
                b[lane] = lane % 7 == 0 ? odd[lane % OSW_LENGTH(odd)] : random_number() * (round % 2 ? 2 : 70);
            }
            b[0] = odd[round / OSW_LENGTH(odd) % OSW_LENGTH(odd)];
            const double *got = evaluate(OSW_FOR_ISA(level, osw_isa), OSW_COMPILE_NEVER, graph, signature, a);
            for (size_t lane = 0; lane < LANES; lane++) {
                double true_power = (double)powl(a[lane], b[lane]);
                CU_ASSERT(got[lane] == true_power || (isnan(got[lane]) && isnan(true_power)) ||
                          fabs(got[lane] - true_power) <=
                              (2 + fabs(b[lane])) * DBL_EPSILON * fmax(fabs(true_power), DBL_MIN));
            }
        }
    }
}

static void bernoulli(void *context, double *slopes, size_t lanes) {
    const osw_stepper *stepper = context;
    for (size_t lane = 0; lane < lanes; lane++)
        slopes[lane] = cos(stepper->x[lane]) * stepper->u[lane] * stepper->u[lane];
}

static void the_runge_kutta_step_has_order_8(void) {
    osw_stepper stepper = osw_stepper_create(arena, osw_explicit_formula(osw_isa_select()), 1, bernoulli, &stepper);
    double errors[2];
    for (size_t k = 0; k < 2; k++) {
        double x[OSW_LANES] = {0}, u[OSW_LANES] = {0.5}, h[OSW_LANES] = {k ? 0.125 : 0.25};
        osw_march(&stepper, x, u, h, k ? 8 : 4, OSW_VECTOR);
        errors[k] = fabs(u[0] - 1 / (2 - sin(1)));
    }
    CHECK_CLOSE(log2(errors[0] / errors[1]), 8, 0.7);
}

const test_case test_cases[] = {TEST(compiled_and_interpreted_kernels_agree_to_the_bit),
                                TEST(a_wild_lane_leaves_the_others_alone),
                                TEST(outputs_may_overwrite_the_rows_that_they_copy),
                                TEST(powers_are_within_their_bound),
                                TEST(the_runge_kutta_step_has_order_8),
                                {0}};
