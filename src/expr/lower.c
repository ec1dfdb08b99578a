#include "expr/lower.h"

#include "base/limits.h"
#include "base/text.h"

#include <math.h>
#include <strings.h>

enum { LOG10 = OSW_OPERATION_COUNT, REAL_PART, IMAGINARY_PART, CONJUGATE, SECH, HEAVISIDE, FLOOR, MODULO, IF };
enum { ANY_NUMBER = 0 }; /* of arguments, from two on */
/* A reserved name cannot be a parameter's. No new function may be reserved, or configs that use its name would break.
 */
enum { NEEDS_REAL = 1, RESERVED = 2 };

static const struct function {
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
    {"heaviside", "heav"}, {"step", "heav"},   {"fmod", "mod"},    {"where", "if"},    {"ifelse", "if"},
    {"arcsinh", "asinh"},  {"arcsin", "asin"}, {"arccos", "acos"}, {"arctan", "atan"}, {"arctan2", "atan2"},
    {"sgn", "sign"},       {"real", "re"},     {"imag", "im"},     {"fabs", "abs"},    {"pow", "^"},
};

static const struct function *find_function(const char *name) {
    for (size_t i = 0; i < OSW_LENGTH(functions); i++)
        if (strcasecmp(functions[i].name, name) == 0)
            return &functions[i];
    return NULL;
}

bool osw_is_function_name(const char *name) {
    const struct function *function = find_function(name);
    return function && function->traits & RESERVED && osw_same(function->name, name);
}

static bool unknown_function(osw_scope *scope, const osw_syntax *call, osw_error *error) {
    osw_value ignored;
    if (osw_same(call->name, "pi") || scope->resolve(scope, call, &ignored, error))
        return osw_fail_at_byte(error, call->offset,
                                "'%s' is not a function: write it without arguments, or multiply with '*'", call->name);
    if (osw_find_word((const char *const[]){"linspace", "logspace", "geomspace", "arange", "range", NULL},
                      call->name) >= 0)
        return osw_fail_at_byte(error, call->offset,
                                "a range is written {from: 0, to: 1, count: 11}, with `scale: log` if wanted");
    osw_suggestion suggestion = {.typed = call->name};
    osw_text known = osw_text_start(scope->graph->arena);
    for (size_t i = 0; i < OSW_LENGTH(functions); i++) {
        osw_suggestion_offer(&suggestion, functions[i].name);
        osw_text_print(&known, " %s", functions[i].name);
    }
    for (size_t i = 0; i < OSW_LENGTH(foreign_names); i++)
        if (strcasecmp(foreign_names[i][0], call->name) == 0)
            suggestion.best = foreign_names[i][1];
    if (suggestion.best)
        return osw_fail_at_byte(error, call->offset, "unknown function '%.200s'%s", call->name,
                                osw_suggestion_text(scope->graph->arena, &suggestion));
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
    bool not_analytic = z.not_analytic || (!osw_is_real(z) && (osw_depends(graph, z.re, OSW_ON_STATE | OSW_ON_DRIVE) ||
                                                               osw_depends(graph, z.im, OSW_ON_STATE | OSW_ON_DRIVE)));
    return (osw_value){operation == IMAGINARY_PART ? z.im : z.re,
                       operation == CONJUGATE ? osw_scale(graph, -1, z.im) : OSW_ZERO, not_analytic};
}

static bool lower_real(osw_scope *scope, const osw_syntax *syntax, const char *user, osw_value *value,
                       osw_error *error) {
    return osw_lower(scope, syntax, value, error) &&
           (osw_is_real(*value) ||
            osw_fail_at_byte(error, syntax->offset,
                             "%s needs real arguments and this one is complex; take its re, im or abs", user));
}

static osw_value combined(osw_node node, osw_value a, osw_value b) {
    return (osw_value){node, OSW_ZERO, a.not_analytic || b.not_analytic};
}

static bool lower_if(osw_scope *scope, const osw_syntax *condition, osw_value *value, osw_error *error) {
    osw_graph *graph = scope->graph;
    osw_value test, yes, no;
    if (!lower_real(scope, condition, "a condition", &test, error))
        return false;
    /* With a constant condition, the other branch may not even be a number. */
    if (osw_is_constant(graph, test.re)) {
        const osw_syntax *taken = test.re == OSW_ZERO ? condition->next->next : condition->next;
        bool was_unused = scope->is_unused;
        scope->is_unused = true;
        bool is_sound = osw_lower(scope, taken->next ? taken->next : condition->next, &no, error);
        scope->is_unused = was_unused;
        return is_sound && osw_lower(scope, taken, value, error);
    }
    if (!osw_lower(scope, condition->next, &yes, error) || !osw_lower(scope, condition->next->next, &no, error))
        return false;
    if (condition->kind != OSW_SYNTAX_ABOVE && condition->kind != OSW_SYNTAX_NOT_BELOW)
        test.re = osw_whole_power(graph, osw_apply(graph, OSW_SIGN, test.re), 2);
    osw_node re = osw_choose(graph, test.re, yes.re, no.re);
    *value = (osw_value){re, osw_choose(graph, test.re, yes.im, no.im),
                         test.not_analytic || yes.not_analytic || no.not_analytic};
    return true;
}

/* floor(a/b) keeps its division, which a product with 1/b would round to just below a whole number. */
static bool lower_floor(osw_scope *scope, const osw_syntax *argument, osw_value *value, osw_error *error) {
    osw_value divisor = osw_real(OSW_ONE);
    const osw_syntax *last = argument->kind == OSW_SYNTAX_PRODUCT ? argument->first->next : NULL;
    bool divides = last && last->inverted && !last->next;
    if (!lower_real(scope, argument, "floor", value, error) ||
        (divides &&
         (!osw_lower(scope, argument->first, value, error) || !lower_real(scope, last, "floor", &divisor, error))))
        return false;
    *value = combined(osw_apply2(scope->graph, OSW_QUOTIENT, value->re, divisor.re), *value, divisor);
    return true;
}

static osw_node apply_to_two(osw_graph *graph, int operation, osw_node a, osw_node b) {
    if (operation != MODULO)
        return osw_apply2(graph, (osw_operation)operation, a, b);
    return osw_subtract(graph, a, osw_multiply(graph, b, osw_apply2(graph, OSW_QUOTIENT, a, b)));
}

static bool lower_call(osw_scope *scope, const osw_syntax *call, osw_value *value, osw_error *error) {
    static const char *const counts[] = {"two or more arguments", "one argument", "two arguments", "three arguments"};
    const struct function *function = find_function(call->name);
    if (!function)
        return unknown_function(scope, call, error);
    size_t count = 0;
    for (const osw_syntax *argument = call->first; argument; argument = argument->next)
        count++;
    if (function->arguments == ANY_NUMBER ? count < 2 : count != function->arguments)
        return osw_fail_at_byte(error, call->offset, "%s takes %s, not %zu%s", function->name,
                                counts[function->arguments], count,
                                count > 1 ? " (a decimal comma counts as a separator)" : "");
    for (const osw_syntax *argument = call->first; argument; argument = argument->next) {
        if (function->operation == IF || function->operation == FLOOR)
            return (function->operation == IF ? lower_if : lower_floor)(scope, argument, value, error);
        osw_value next;
        if (function->traits & NEEDS_REAL ? !lower_real(scope, argument, function->name, &next, error)
                                          : !osw_lower(scope, argument, &next, error))
            return false;
        if (argument == call->first)
            *value = count > 1 ? next : apply_function(scope->graph, function->operation, next);
        else
            *value = combined(apply_to_two(scope->graph, function->operation, value->re, next.re), *value, next);
    }
    return true;
}

static bool lower_comparison(osw_scope *scope, const osw_syntax *comparison, osw_value *value, osw_error *error) {
    osw_value upper, lower;
    if (!lower_real(scope, comparison->first, "a comparison", &upper, error) ||
        !lower_real(scope, comparison->first->next, "a comparison", &lower, error))
        return false;
    osw_node excess = osw_subtract(scope->graph, upper.re, lower.re);
    *value = combined(osw_is_positive(scope->graph, excess, comparison->kind == OSW_SYNTAX_NOT_BELOW), upper, lower);
    return true;
}

static bool lower_sum(osw_scope *scope, const osw_syntax *sum, osw_value *value, osw_error *error) {
    osw_terms re = {.graph = scope->graph}, im = re;
    bool not_analytic = false;
    for (const osw_syntax *part = sum->first; part; part = part->next) {
        if (!osw_lower(scope, part, value, error))
            return false;
        osw_terms_add(&re, part->inverted ? -1 : 1, value->re);
        osw_terms_add(&im, part->inverted ? -1 : 1, value->im);
        not_analytic |= value->not_analytic;
    }
    value->re = osw_terms_finish(&re);
    value->im = osw_terms_finish(&im);
    value->not_analytic = not_analytic;
    return true;
}

static bool lower_product_or_power(osw_scope *scope, const osw_syntax *syntax, osw_value *value, osw_error *error) {
    if (!osw_lower(scope, syntax->first, value, error))
        return false;
    for (const osw_syntax *part = syntax->first->next; part; part = part->next) {
        osw_value next;
        if (!osw_lower(scope, part, &next, error))
            return false;
        if (syntax->kind == OSW_SYNTAX_POWER)
            *value = osw_value_power(scope->graph, *value, next);
        else if (!part->inverted)
            *value = osw_value_multiply(scope->graph, *value, next);
        else if (next.re == OSW_ZERO && next.im == OSW_ZERO && !scope->is_unused)
            return osw_fail_at_byte(error, part->offset, "division by zero");
        else
            *value = osw_value_divide(scope->graph, *value, next);
    }
    return true;
}

static bool lower_by_kind(osw_scope *scope, const osw_syntax *syntax, osw_value *value, osw_error *error) {
    switch (syntax->kind) {
    case OSW_SYNTAX_NUMBER: *value = osw_real(osw_constant(scope->graph, syntax->number)); return true;
    case OSW_SYNTAX_IMAGINARY:
        *value = (osw_value){OSW_ZERO, osw_constant(scope->graph, syntax->number), false};
        scope->saw_imaginary = true;
        return true;
    case OSW_SYNTAX_NAME:
        if (osw_is_function_name(syntax->name))
            return osw_fail_at_byte(error, syntax->offset, "%s is a function and needs brackets, as in %s(x)",
                                    syntax->name, syntax->name);
        if (!osw_same(syntax->name, "pi"))
            return scope->resolve(scope, syntax, value, error);
        *value = osw_real(osw_constant(scope->graph, M_PI));
        return true;
    case OSW_SYNTAX_CALL: return lower_call(scope, syntax, value, error);
    case OSW_SYNTAX_ABOVE:
    case OSW_SYNTAX_NOT_BELOW: return lower_comparison(scope, syntax, value, error);
    case OSW_SYNTAX_SUM: return lower_sum(scope, syntax, value, error);
    default: return lower_product_or_power(scope, syntax, value, error);
    }
}

static bool too_deep(const osw_syntax *syntax, osw_error *error) {
    return osw_fail_at_byte(error, syntax->offset,
                            "with its definitions put in, this is nested more than %d deep, which is the limit",
                            OSW_MAX_DEFINITION_DEPTH);
}

bool osw_lower(osw_scope *scope, const osw_syntax *syntax, osw_value *value, osw_error *error) {
    if (scope->depth >= OSW_MAX_DEFINITION_DEPTH)
        return too_deep(syntax, error);
    *value = osw_real(OSW_ZERO);
    scope->depth++;
    bool lowered = lower_by_kind(scope, syntax, value, error);
    scope->depth--;
    if (!lowered)
        return false;
    osw_vertex re = osw_vertex_of(scope->graph, value->re), im = osw_vertex_of(scope->graph, value->im);
    if (osw_max(re.depth, im.depth) > OSW_MAX_DEFINITION_DEPTH)
        return too_deep(syntax, error);
    if (osw_graph_size(scope->graph) > OSW_MAX_GRAPH_SIZE)
        return osw_fail_at_byte(error, syntax->offset, "the equations pass the limit of %d operations",
                                OSW_MAX_GRAPH_SIZE);
    if (!scope->is_unused && (!isfinite(re.value) || !isfinite(im.value)))
        return osw_fail_at_byte(
            error, syntax->offset,
            "this is not a finite number (for the root or logarithm of a negative number, write the "
            "complex result with 1i)");
    return true;
}
