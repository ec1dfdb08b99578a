#include "expr/functions.h"

#include "base/text.h"
#include "expr/algebra.h"

#include <math.h>
#include <strings.h>

enum { LOG10 = OSW_OPERATION_COUNT, REAL_PART, IMAGINARY_PART, CONJUGATE, SECH, HEAVISIDE, FLOOR, MODULO, IF };
enum { ANY_NUMBER = 0 }; /* of arguments, from two on */
/* A reserved name cannot be a parameter's. No new function may be reserved, or configs that use its name would break.
 */
enum { NEEDS_REAL = 1, RESERVED = 2 };

static const struct osw_function {
    const char *name;
    int operation;
    unsigned arguments, traits;
} functions[] = {
    {"sin", OSW_SIN, 1, RESERVED},
    {"cos", OSW_COS, 1, RESERVED},
    {"tan", OSW_TAN, 1, RESERVED},
    {"asin", OSW_ASIN, 1, RESERVED},
    {"acos", OSW_ACOS, 1, RESERVED},
    {"atan", OSW_ATAN, 1, RESERVED},
    {"atan2", OSW_ATAN2, 2, RESERVED | NEEDS_REAL},
    {"sinh", OSW_SINH, 1, RESERVED},
    {"cosh", OSW_COSH, 1, RESERVED},
    {"tanh", OSW_TANH, 1, RESERVED},
    {"exp", OSW_EXP, 1, RESERVED},
    {"log", OSW_LOG, 1, RESERVED},
    {"log10", LOG10, 1, RESERVED},
    {"sqrt", OSW_SQRT, 1, RESERVED},
    {"erf", OSW_ERF, 1, RESERVED | NEEDS_REAL},
    {"abs", OSW_ABS, 1, RESERVED},
    {"sign", OSW_SIGN, 1, RESERVED},
    {"min", OSW_MIN, ANY_NUMBER, RESERVED | NEEDS_REAL},
    {"max", OSW_MAX, ANY_NUMBER, RESERVED | NEEDS_REAL},
    {"re", REAL_PART, 1, RESERVED},
    {"im", IMAGINARY_PART, 1, RESERVED},
    {"conj", CONJUGATE, 1, RESERVED},
    {"ln", OSW_LOG, 1, 0},
    {"sech", SECH, 1, 0},
    {"expm1", OSW_EXPM1, 1, 0},
    {"log1p", OSW_LOG1P, 1, 0},
    {"asinh", OSW_ASINH, 1, 0},
    {"heav", HEAVISIDE, 1, NEEDS_REAL},
    {"floor", FLOOR, 1, NEEDS_REAL},
    {"mod", MODULO, 2, NEEDS_REAL},
    {"if", IF, 3, 0},
};

/* What other languages and papers call them. */
static const char *const foreign_names[][2] = {
    {"heaviside", "heav"}, {"step", "heav"},          {"fmod", "mod"},     {"where", "if"},
    {"ifelse", "if"},      {"arcsinh", "asinh"},      {"arcsin", "asin"},  {"arccos", "acos"},
    {"arctan", "atan"},    {"arctan2", "atan2"},      {"sgn", "sign"},     {"real", "re"},
    {"imag", "im"},        {"fabs", "abs"},           {"pow", "^"},        {"dot", "@"},
    {"matmul", "@"},       {"concatenate", "concat"}, {"identity", "eye"},
};

const osw_function *osw_function_named(const char *name) {
    for (size_t i = 0; i < OSW_LENGTH(functions); i++)
        if (strcasecmp(functions[i].name, name) == 0)
            return &functions[i];
    return NULL;
}

bool osw_is_function_name(const char *name) {
    const struct osw_function *function = osw_function_named(name);
    return function && function->traits & RESERVED && osw_same(function->name, name);
}

osw_function_form osw_form_of(const osw_function *function) {
    return function->operation == IF      ? OSW_IF_FUNCTION
           : function->operation == FLOOR ? OSW_FLOOR_FUNCTION
                                          : OSW_PLAIN_FUNCTION;
}

bool osw_picks_one(const osw_function *function) {
    return function->arguments == ANY_NUMBER;
}

bool osw_needs_real(const osw_function *function) {
    return function->traits & NEEDS_REAL;
}

bool osw_check_argument_count(const osw_function *function, const osw_syntax *call, size_t count, osw_error *error) {
    static const char *const counts[] = {"two or more arguments, or one array", "one argument", "two arguments",
                                         "three arguments"};
    return (function->arguments == ANY_NUMBER ? count >= 2 : count == function->arguments) ||
           osw_fail_at_byte(error, call->offset, "%s takes %s, not %zu%s", function->name, counts[function->arguments],
                            count, count > 1 ? " (a decimal comma counts as a separator)" : "");
}

bool osw_fail_as_unknown_function(osw_arena *arena, const osw_syntax *call, osw_error *error) {
    if (osw_find_word((const char *const[]){"linspace", "logspace", "geomspace", "range", NULL}, call->name) >= 0)
        return osw_fail_at_byte(error, call->offset,
                                "a range is written {from: 0, to: 1, count: 11}, with `scale: log` if wanted");
    osw_suggestion suggestion = {.typed = call->name};
    osw_text known = osw_text_start(arena);
    for (size_t i = 0; i < OSW_LENGTH(functions) || osw_array_function_name(i - OSW_LENGTH(functions)); i++) {
        const char *name =
            i < OSW_LENGTH(functions) ? functions[i].name : osw_array_function_name(i - OSW_LENGTH(functions));
        osw_suggestion_offer(&suggestion, name);
        osw_text_print(&known, " %s", name);
    }
    for (size_t i = 0; i < OSW_LENGTH(foreign_names); i++)
        if (strcasecmp(foreign_names[i][0], call->name) == 0)
            suggestion.best = foreign_names[i][1];
    if (suggestion.best)
        return osw_fail_at_byte(error, call->offset, "unknown function '%.200s'%s", call->name,
                                osw_suggestion_text(arena, &suggestion));
    return osw_fail_at_byte(error, call->offset, "unknown function '%.200s'; the functions are%s", call->name,
                            known.chars);
}

static osw_value apply_function(osw_graph *graph, int operation, osw_value z) {
    if (operation < OSW_OPERATION_COUNT)
        return osw_value_apply(graph, (osw_operation)operation, z);
    if (operation == SECH)
        return osw_value_apply(graph, OSW_RECIPROCAL, osw_value_apply(graph, OSW_COSH, z));
    if (operation == HEAVISIDE)
        return (osw_value){osw_is_positive(graph, z.re, true), OSW_ZERO, z.not_analytic};
    if (operation == LOG10) {
        if (osw_is_real(z) && osw_is_constant(graph, z.re))
            return osw_real(osw_constant(graph, log10(osw_vertex_of(graph, z.re).value)));
        osw_value natural = osw_value_apply(graph, OSW_LOG, z);
        return osw_value_add(graph, osw_real(OSW_ZERO), M_LOG10E, natural);
    }
    osw_value conjugate = osw_value_conjugate(graph, z);
    return operation == CONJUGATE
               ? conjugate
               : (osw_value){operation == IMAGINARY_PART ? z.im : z.re, OSW_ZERO, conjugate.not_analytic};
}

static osw_node apply_to_two(osw_graph *graph, int operation, osw_node a, osw_node b) {
    if (operation != MODULO)
        return osw_apply2(graph, (osw_operation)operation, a, b);
    return osw_subtract(graph, a, osw_multiply(graph, b, osw_apply2(graph, OSW_QUOTIENT, a, b)));
}

osw_value osw_apply_function(osw_graph *graph, const osw_function *function, const osw_value *arguments, size_t count) {
    osw_value value =
        function->arguments == 1 ? apply_function(graph, function->operation, arguments[0]) : arguments[0];
    for (size_t k = 1; k < count; k++)
        value = (osw_value){apply_to_two(graph, function->operation, value.re, arguments[k].re), OSW_ZERO,
                            value.not_analytic || arguments[k].not_analytic};
    return value;
}
