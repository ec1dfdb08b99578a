/* One instruction set's vector functions and interpreter. */
#include "expr/bernoulli.h"
#include "kernel/isa.h"
#include "kernel/power.h"

#include <sleef.h>

/* Before version 4, SLEEF's plain vector functions let one huge lane change the last bit of its neighbours. The finz
 * ones do not, and from version 4 they have the plain names. */
#if defined(OSW_SLEEF_HAS_FINZ)
#define DETERMINISTIC(name) Sleef_finz_##name
#elif SLEEF_VERSION_MAJOR >= 4
#define DETERMINISTIC(name) Sleef_##name
#elif defined(OSW_BUILD_AVX512) || defined(OSW_BUILD_AVX2)
#error "this SLEEF has no deterministic vector functions; install a later one"
#endif

/* The less accurate log is the slower one: thirty times, on some CPUs with AVX-512. */
#if defined(OSW_BUILD_AVX512)
#define SLEEF(name, accuracy) (osw_any_function) DETERMINISTIC(name##d8_##accuracy##avx512f)
#elif defined(OSW_BUILD_AVX2)
#define SLEEF(name, accuracy) (osw_any_function) DETERMINISTIC(name##d4_##accuracy##avx2)
#else
#define SLEEF(name, accuracy) (osw_any_function) by_lane_##name
#define BY_LANE(name)                                                                                                  \
    static vector by_lane_##name(vector x) {                                                                           \
        return (vector){Sleef_##name##_u10(x[0]), Sleef_##name##_u10(x[1])};                                           \
    }
#define BY_LANE2(name)                                                                                                 \
    static vector by_lane_##name(vector x, vector y) {                                                                 \
        return (vector){Sleef_##name##_u10(x[0], y[0]), Sleef_##name##_u10(x[1], y[1])};                               \
    }
BY_LANE(sin)
BY_LANE(cos)
BY_LANE(tan)
BY_LANE(asin)
BY_LANE(acos)
BY_LANE(atan)
BY_LANE(sinh)
BY_LANE(cosh)
BY_LANE(tanh)
BY_LANE(exp)
BY_LANE(log)
BY_LANE(erf)
BY_LANE(expm1)
BY_LANE(log1p)
BY_LANE(asinh)
BY_LANE2(pow)
BY_LANE2(atan2)

static sine_and_cosine by_lane_sincos(vector x) {
    return (sine_and_cosine){by_lane_sin(x), by_lane_cos(x)};
}
#endif

static vector power_in_motion(vector a, vector b) {
    vector (*exact)(vector, vector) = (vector(*)(vector, vector))SLEEF(pow, u10);
    mask is_served = {0};
    vector quick = HAS_FMA ? quick_power(a, b, &is_served) : a;
    return lanes_where(~is_served) ? choose(is_served, quick, exact(a, b)) : quick;
}

static vector bernoulli(vector x) {
    vector square = x * x,
           near = multiply_add(square, polynomial(square, osw_bernoulli_series, OSW_BERNOULLI_TERMS), 1 - 0.5 * x);
    return choose((mask)(square < 1), near, x / (((vector(*)(vector))SLEEF(exp, u10))(x)-1));
}

static vector round_down(vector x) {
    for (int i = 0; i < WIDTH; i++)
        x[i] = floor(x[i]);
    return x;
}

static vector look_up(vector x, const double *column) {
    for (int i = 0; i < WIDTH; i++)
        x[i] = osw_entry_at(column + 1, (size_t)column[0], x[i]);
    return x;
}

typedef struct {
    const double *values;
    size_t stride; /* 0 for one vector that serves all lanes */
} operand;

static inline operand locate(const osw_schedule *schedule, const osw_arguments *arguments, osw_source source,
                             size_t first, size_t lanes, double *spare) {
    if (source.kind == OSW_TEMPORARY)
        return (operand){arguments->scratch + schedule->slots[source.index] * lanes, 1};
    if (source.kind == OSW_ROW)
        return (operand){arguments->rows[source.index] + first, 1};
    if (source.kind != OSW_NOWHERE)
        store(spare, broadcast((source.kind == OSW_LITERAL ? arguments->literals : arguments->uniforms)[source.index]));
    return (operand){spare, 0};
}

#define A load(a.values + i * a.stride)
#define B load(b.values + i * b.stride)
#define C load(c.values + i * c.stride)
#define EACH(expression)                                                                                               \
    for (size_t i = 0; i < lanes; i += WIDTH)                                                                          \
    store(result + i, expression)

/* The slots are only as long as the lanes in use, so that a few lanes of a long schedule stay in the cache. */
static void interpret_batch(const osw_schedule *schedule, const osw_arguments *arguments, size_t first, size_t lanes) {
    const vector zero = {0};
    double spare[3][WIDTH] = {{0}};
    for (size_t at = 0; at < schedule->count; at++) {
        const osw_instruction *instruction = &schedule->instructions[at];
        operand a = locate(schedule, arguments, instruction->operands[0], first, lanes, spare[0]);
        operand b = locate(schedule, arguments, instruction->operands[1], first, lanes, spare[1]);
        operand c = locate(schedule, arguments, instruction->operands[2], first, lanes, spare[2]);
        double *result = instruction->opcode == OSW_DO_STORE
                             ? arguments->outputs[instruction->result] + first
                             : arguments->scratch + schedule->slots[instruction->result] * lanes;
        osw_any_function function = arguments->functions[instruction->function];
        switch (instruction->opcode) {
        case OSW_DO_ADD: EACH(A + B); break;
        case OSW_DO_SUBTRACT: EACH(A - B); break;
        case OSW_DO_MULTIPLY: EACH(A * B); break;
        case OSW_DO_DIVIDE: EACH(A / B); break;
        case OSW_DO_ADD_PRODUCT: EACH(multiply_add(A, B, C)); break;
        case OSW_DO_SUBTRACT_PRODUCT: EACH(multiply_add(-A, B, C)); break;
        case OSW_DO_PRODUCT_MINUS: EACH(multiply_add(A, B, -C)); break;
        case OSW_DO_MIN: EACH(smaller(A, B)); break;
        case OSW_DO_MAX: EACH(larger(A, B)); break;
        case OSW_DO_SQRT: EACH(square_root(A)); break;
        case OSW_DO_ABS: EACH(magnitude(A)); break;
        case OSW_DO_SIGN: EACH(choose((mask)(A > zero), zero + 1, choose((mask)(A < zero), zero - 1, A))); break;
        case OSW_DO_WHEN: EACH(choose((mask)(A == zero), zero, A * B)); break;
        case OSW_DO_LOOKUP: EACH(look_up(A, arguments->literals + instruction->operands[1].index)); break;
        case OSW_DO_CALL: EACH(((vector(*)(vector))function)(A)); break;
        case OSW_DO_CALL2: EACH(((vector(*)(vector, vector))function)(A, B)); break;
        case OSW_DO_SINCOS:
            for (size_t i = 0; i < lanes; i += WIDTH) {
                sine_and_cosine both = ((sine_and_cosine(*)(vector))arguments->functions[OSW_SINE_AND_COSINE])(A);
                store(result + i, both.sine);
                store(arguments->scratch + schedule->slots[instruction->result + 1] * lanes + i, both.cosine);
            }
            break;
        default: EACH(A);
        }
    }
}

static void interpret(const osw_schedule *schedule, const osw_arguments *arguments, size_t lanes) {
    for (size_t first = 0; first < lanes; first += OSW_LANES)
        interpret_batch(schedule, arguments, first, osw_min(OSW_LANES, lanes - first));
}

/* Emitted C calls built-ins, since reading immintrin.h takes longer than compiling most kernels. Clang is dropping
 * those of each instruction set for generic ones, which GCC lacks; and before version 10 GCC cannot be asked. */
#define GENERIC_OR(name, arguments, specific)                                                                          \
    "\n#ifndef __has_builtin\n#define __has_builtin(name) 0\n#endif\n"                                                 \
    "#if __has_builtin(__builtin_elementwise_" name ")\n__builtin_elementwise_" name arguments "\n"                    \
    "#else\n" specific "\n#endif\n"

const osw_isa OSW_PER_ISA(osw_isa) = {
#if defined(OSW_BUILD_AVX512)
    .level = OSW_AVX512,
    .name = "AVX-512",
    .flags = "-mavx512f -mavx512dq -mfma",
    .fused_multiply_add = GENERIC_OR("fma", "(a, b, c)", "__builtin_ia32_vfmaddpd512_mask(a, b, c, 255, 4)"),
    .square_root = GENERIC_OR("sqrt", "(a)",
                              "#ifdef __clang__\n__builtin_ia32_sqrtpd512(a, 4)\n#else\n"
                              "__builtin_ia32_sqrtpd512_mask(a, a, 255, 4)\n#endif"),
#elif defined(OSW_BUILD_AVX2)
    .level = OSW_AVX2,
    .name = "AVX2",
    .flags = "-mavx2 -mfma -mtune=haswell",
    .fused_multiply_add = GENERIC_OR("fma", "(a, b, c)", "__builtin_ia32_vfmaddpd256(a, b, c)"),
    .square_root = GENERIC_OR("sqrt", "(a)", "__builtin_ia32_sqrtpd256(a)"),
#else
    .level = OSW_BASELINE,
    .name = "baseline",
    .flags = "",
    .fused_multiply_add = "a * b + c",
    .square_root = "(vector){__builtin_sqrt(a[0]), __builtin_sqrt(a[1])}",
#endif
    .width = WIDTH,
    .functions = {[OSW_SINE_AND_COSINE] = SLEEF(sincos, u35),
                  [OSW_POWER] = SLEEF(pow, u10),
                  [OSW_ATAN2] = SLEEF(atan2, u35),
                  [OSW_EXP] = SLEEF(exp, u10),
                  [OSW_LOG] = SLEEF(log, u10),
                  [OSW_SIN] = SLEEF(sin, u35),
                  [OSW_COS] = SLEEF(cos, u35),
                  [OSW_TAN] = SLEEF(tan, u35),
                  [OSW_ASIN] = SLEEF(asin, u35),
                  [OSW_ACOS] = SLEEF(acos, u35),
                  [OSW_ATAN] = SLEEF(atan, u35),
                  [OSW_SINH] = SLEEF(sinh, u35),
                  [OSW_COSH] = SLEEF(cosh, u35),
                  [OSW_TANH] = SLEEF(tanh, u35),
                  [OSW_ERF] = SLEEF(erf, u10),
                  [OSW_EXPM1] = SLEEF(expm1, u10),
                  [OSW_LOG1P] = SLEEF(log1p, u10),
                  [OSW_ASINH] = SLEEF(asinh, u10),
                  [OSW_BERNOULLI] = (osw_any_function)bernoulli,
                  [OSW_MOVING_POWER] = (osw_any_function)power_in_motion,
                  [OSW_QUOTIENT] = (osw_any_function)round_down},
    .interpret = interpret,
};
