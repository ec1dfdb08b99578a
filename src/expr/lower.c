#include "expr/lower.h"

#include "base/limits.h"
#include "base/text.h"

#include <math.h>
#include <strings.h>

enum { LOG10 = OSW_OPERATION_COUNT, REAL_PART, IMAGINARY_PART, CONJUGATE };

static const struct function {
    const char *name;
    int operation;
} functions[] = {
    {"sin", OSW_SIN},       {"cos", OSW_COS},     {"tan", OSW_TAN},   {"asin", OSW_ASIN}, {"acos", OSW_ACOS},
    {"atan", OSW_ATAN},     {"atan2", OSW_ATAN2}, {"sinh", OSW_SINH}, {"cosh", OSW_COSH}, {"tanh", OSW_TANH},
    {"exp", OSW_EXP},       {"log", OSW_LOG},     {"log10", LOG10},   {"sqrt", OSW_SQRT}, {"erf", OSW_ERF},
    {"abs", OSW_ABS},       {"sign", OSW_SIGN},   {"min", OSW_MIN},   {"max", OSW_MAX},   {"re", REAL_PART},
    {"im", IMAGINARY_PART}, {"conj", CONJUGATE},
};

/* What other languages and papers call them. */
static const char *const foreign_names[][2] = {
    {"ln", "log"},   {"arcsin", "asin"}, {"arccos", "acos"}, {"arctan", "atan"}, {"arctan2", "atan2"},
    {"sgn", "sign"}, {"real", "re"},     {"imag", "im"},     {"fabs", "abs"},    {"pow", "^"},
};

static const struct function *find_function(const char *name) {
    for (size_t i = 0; i < OSW_LENGTH(functions); i++)
        if (strcasecmp(functions[i].name, name) == 0)
            return &functions[i];
    return NULL;
}

bool osw_is_function_name(const char *name) {
    const struct function *function = find_function(name);
    return function && osw_same(function->name, name);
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

static bool lower_call(osw_scope *scope, const osw_syntax *call, osw_value *value, osw_error *error) {
    const struct function *function = find_function(call->name);
    if (!function)
        return unknown_function(scope, call, error);
    int operation = function->operation;
    bool any_number = operation == OSW_MIN || operation == OSW_MAX, takes_two = any_number || operation == OSW_ATAN2;
    size_t count = 0;
    for (const osw_syntax *argument = call->first; argument; argument = argument->next)
        count++;
    if (any_number ? count < 2 : count != 1U + takes_two)
        return osw_fail_at_byte(error, call->offset, "%s takes %s, not %zu%s", function->name,
                                any_number  ? "two or more arguments"
                                : takes_two ? "two arguments"
                                            : "one argument",
                                count, count > 1 ? " (a decimal comma counts as a separator)" : "");
    for (const osw_syntax *argument = call->first; argument; argument = argument->next) {
        osw_value next;
        if (!osw_lower(scope, argument, &next, error))
            return false;
        if ((takes_two || operation == OSW_ERF) && !osw_is_real(next))
            return osw_fail_at_byte(error, argument->offset,
                                    "%s needs real arguments and this one is complex; take its re, im or abs",
                                    function->name);
        if (argument == call->first)
            *value = takes_two ? next : apply_function(scope->graph, operation, next);
        else
            *value = (osw_value){osw_apply2(scope->graph, (osw_operation)operation, value->re, next.re), OSW_ZERO,
                                 value->not_analytic || next.not_analytic};
    }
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
        else if (next.re == OSW_ZERO && next.im == OSW_ZERO)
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
    if (!isfinite(re.value) || !isfinite(im.value))
        return osw_fail_at_byte(
            error, syntax->offset,
            "this is not a finite number (for the root or logarithm of a negative number, write the "
            "complex result with 1i)");
    return true;
}
