#include "expr/calculus.h"
#include "expr/lower.h"
#include "expr/print.h"
#include "series/coefficients.h"
#include "support.h"

#include <string.h>

/* x and y are real, and z is x + iy. */
typedef struct {
    osw_scope scope;
    osw_node x, y, t;
} names;

static bool resolve(osw_scope *scope, const osw_syntax *name, osw_array *value, osw_error *error) {
    const names *n = (const names *)scope;
    value->scalar = (osw_value){name->name[0] == 'y'   ? n->y
                                : name->name[0] == 't' ? n->t
                                                       : n->x,
                                name->name[0] == 'z' ? n->y : OSW_ZERO, false};
    return strchr("xyzt", name->name[0]) || osw_fail_at_byte(error, name->offset, "unknown name");
}

static names start(void) {
    osw_graph *graph = osw_graph_create(arena);
    names n = {{.graph = graph, .resolve = resolve}, osw_input(graph, OSW_ON_STATE, "x"), OSW_ZERO, OSW_ZERO};
    n.y = osw_input(graph, OSW_ON_STATE, "y");
    n.t = osw_input(graph, OSW_ON_TIME, "t");
    return n;
}

static osw_value lowered(names *n, const char *text) {
    osw_error error;
    osw_array value = {0};
    const osw_syntax *syntax = osw_parse(arena, text, &error);
    CU_ASSERT(syntax && osw_lower(&n->scope, syntax, &value, &error));
    return value.scalar;
}

static double complex value_at(const names *n, osw_value value, double complex z) {
    osw_evaluator evaluator =
        osw_evaluator_create(arena, n->scope.graph, (osw_nodes){(osw_node[]){value.re, value.im}, 2});
    evaluator.values[n->x] = creal(z);
    evaluator.values[n->y] = cimag(z);
    evaluator.values[n->t] = 0.4;
    osw_evaluate(&evaluator);
    return CMPLX(evaluator.values[value.re], evaluator.values[value.im]);
}

static void operators_bind_as_in_mathematics(void) {
    const struct {
        const char *text;
        double complex value;
    } cases[] = {{"-x^2", -9},
                 {"2^3^2", 512},
                 {"2**-1", 0.5},
                 {"1 - 2 - 3", -4},
                 {"12/3/2", 2},
                 {"-(-x)", 3},
                 {"2*-x", -6},
                 {"1 - -x^2", 10},
                 {"2i*2j", -4},
                 {".5e1 + 1.", 6},
                 {"Cos(0) \u2212 x\u00b2\u00d72", -17},
                 {"max(1, x, 2)", 3},
                 {"log10(1000)", 3},
                 {"x^0.5*x^1.5", 9}};
    names n = start();
    for (size_t i = 0; i < OSW_LENGTH(cases); i++)
        CHECK_CLOSE(value_at(&n, lowered(&n, cases[i].text), 3), cases[i].value, 1e-14);
}

static void errors_point_at_their_cause(void) {
    const struct {
        const char *text;
        size_t offset;
    } cases[] = {{"2x", 1},      {"1 + (x", 4},        {"x +", 3},   {"0,5", 1}, {"x + q", 4},
                 {"sine(x)", 0}, {"x + sin(x, y)", 4}, {"x $ 2", 2}, {"x/0", 2}, {"min(z, 1)", 4}};
    for (size_t i = 0; i < OSW_LENGTH(cases); i++) {
        names n = start();
        osw_error error = {0};
        const osw_syntax *syntax = osw_parse(arena, cases[i].text, &error);
        CU_ASSERT(!syntax || !osw_lower(&n.scope, syntax, &(osw_array){0}, &error));
        CU_ASSERT_EQUAL(error.offset, cases[i].offset);
    }
}

static void complex_functions_match_the_c_library(void) {
    const struct {
        const char *text;
        double complex (*function)(double complex);
    } cases[] = {{"sin(z)", csin},   {"cos(z)", ccos},   {"tan(z)", ctan},   {"asin(z)", casin}, {"acos(z)", cacos},
                 {"atan(z)", catan}, {"sinh(z)", csinh}, {"cosh(z)", ccosh}, {"tanh(z)", ctanh}, {"exp(z)", cexp},
                 {"log(z)", clog},   {"sqrt(z)", csqrt}, {"conj(z)", conj}};
    const double complex points[] = {0.3 + 0.8 * I, -1.7 + 0.2 * I, -0.4 - 2.5 * I, 2 - 0.1 * I};
    names n = start();
    for (size_t k = 0; k < OSW_LENGTH(points); k++) {
        double complex z = points[k];
        for (size_t i = 0; i < OSW_LENGTH(cases); i++)
            CHECK_CLOSE(value_at(&n, lowered(&n, cases[i].text), z), cases[i].function(z), 1e-13);
        CHECK_CLOSE(value_at(&n, lowered(&n, "z^-3 + z^1.3 + z^z + abs(z)^2*sign(z)"), z),
                    cpow(z, -3) + cpow(z, 1.3) + cpow(z, z) + z * cabs(z), 1e-12);
    }
}

static const char *const real_functions[] = {
    "sin(x*y)", "cos(x)/y",   "tan(x)",    "asin(x)",   "acos(x)", "atan(x)",  "atan2(x, -y)",
    "sinh(x)",  "cosh(x)",    "tanh(x)",   "exp(-x^2)", "log(x)",  "log10(x)", "sqrt(x)",
    "erf(x)",   "abs(x - 1)", "min(x, y)", "max(x, y)", "x^y",     "y^x",      "(1 - x)^-3 - 2*x"};

static void derivatives_match_differences(void) {
    const double complex z = 0.35 + 0.8 * I;
    names n = start();
    osw_node one = OSW_ONE;
    for (size_t i = 0; i < OSW_LENGTH(real_functions); i++) {
        osw_value f = lowered(&n, real_functions[i]);
        osw_node slope =
            osw_differentiate(arena, n.scope.graph, (osw_nodes){&f.re, 1}, (osw_nodes){&n.x, 1}, (osw_nodes){&one, 1})
                .nodes[0];
        CHECK_CLOSE(value_at(&n, osw_real(slope), z), (value_at(&n, f, z + 1e-6) - value_at(&n, f, z - 1e-6)) / 2e-6,
                    1e-8);
    }
}

static void printed_expressions_read_back(void) {
    names n = start();
    for (size_t i = 0; i < OSW_LENGTH(real_functions); i++) {
        osw_value f = lowered(&n, osw_format(arena, "(2i - x)*(%s)^2/(y - 3) - (x - y)", real_functions[i]));
        osw_text text = osw_text_start(arena);
        osw_print_value(&text, n.scope.graph, f, 10000);
        CHECK_CLOSE(value_at(&n, lowered(&n, text.chars), 0.35 + 0.8 * I), value_at(&n, f, 0.35 + 0.8 * I), 1e-13);
    }
}

static osw_node nested(osw_coefficients *coefficients, osw_word word, size_t state) {
    osw_polynomial polynomial = osw_coefficients_of(coefficients, word)[state];
    osw_weighted *terms = OSW_NEW(arena, osw_weighted, polynomial.count);
    for (size_t k = 0; k < polynomial.count; k++)
        terms[k] = (osw_weighted){{polynomial.summands[k].coefficient, OSW_ONE}, polynomial.summands[k].monomial};
    return osw_nest(osw_coefficients_ring(coefficients), terms, polynomial.count);
}

/* Both ways of finding L_w id, against differentiating once for each letter. */
static void word_coefficients_match_plain_differentiation(void) {
    names n = start();
    osw_graph *graph = n.scope.graph;
    osw_node variables[] = {n.x, n.y, n.t};
    osw_node fields[2][3] = {{lowered(&n, "y*(1 - x^2) + sin(t)").re, lowered(&n, "-tanh(x - y)/(2 + y)").re, OSW_ONE},
                             {lowered(&n, "t + cos(y)").re, lowered(&n, "x*y^1.3").re, OSW_ZERO}};
    osw_operators operators = {graph, n.t, {variables, 2}, {{fields[0], 2}, {fields[1], 2}}, 1};
    for (int multiplied_out = 0; multiplied_out < 2; multiplied_out++) {
        osw_coefficients *coefficients = osw_coefficients_create(arena, &operators, multiplied_out, OSW_MAX_GRAPH_SIZE);
        for (osw_word word = 2; word < 64; word++) {
            osw_nodes plain = operators.states;
            for (osw_word rest = word; rest > 1; rest >>= 1)
                plain =
                    osw_differentiate(arena, graph, plain, (osw_nodes){variables, 3}, (osw_nodes){fields[rest & 1], 3});
            for (size_t i = 0; i < 2; i++)
                CHECK_CLOSE(value_at(&n, osw_real(nested(coefficients, word, i)), 0.35 + 0.8 * I),
                            value_at(&n, osw_real(plain.nodes[i]), 0.35 + 0.8 * I), 1e-11);
        }
    }
}

const test_case test_cases[] = {TEST(operators_bind_as_in_mathematics),
                                TEST(errors_point_at_their_cause),
                                TEST(complex_functions_match_the_c_library),
                                TEST(derivatives_match_differences),
                                TEST(printed_expressions_read_back),
                                TEST(word_coefficients_match_plain_differentiation),
                                {0}};
