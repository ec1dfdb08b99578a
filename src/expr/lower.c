#include "expr/lower.h"

#include "base/limits.h"
#include "base/text.h"
#include "expr/algebra.h"

#include <math.h>

/* The values of a node's parts. */
typedef struct {
    osw_scope *scope;
    const osw_syntax *syntax;
    osw_array *items;
    size_t count;
    osw_error *error;
} parts;

static bool lower_parts(parts *p, const osw_syntax *first) {
    for (const osw_syntax *part = first; part; part = part->next) {
        osw_array value;
        if (!osw_lower(p->scope, part, &value, p->error))
            return false;
        OSW_PUSH(p->scope->graph->arena, p->items, p->count, value);
    }
    return true;
}

static bool check_real(const osw_syntax *where, const osw_array *value, const char *user, osw_error *error) {
    for (size_t at = 0; at < osw_shape_size(value->shape); at++)
        if (!osw_is_real(osw_entry(value, at)))
            return osw_fail_at_byte(error, where->offset,
                                    "%s needs real arguments and this one is complex; take its re, im or abs", user);
    return true;
}

static bool check_all_real(const parts *p, const char *user) {
    const osw_syntax *where = p->syntax->first;
    for (size_t k = 0; k < p->count; k++, where = where->next)
        if (!check_real(where, &p->items[k], user, p->error))
            return false;
    return true;
}

/* The result of an operation entry by entry. Scalars go with any shape. */
static bool broadcast(const parts *p, const osw_syntax *where, const char *what, const osw_array *items, size_t count,
                      osw_array *result) {
    osw_shape shape = OSW_SCALAR_SHAPE;
    for (size_t k = 0; k < count; k++) {
        if (shape.rank && items[k].shape.rank && !osw_same_shape(shape, items[k].shape))
            return osw_fail_on_shapes(p->scope, where, what, shape, items[k].shape, p->error);
        shape = shape.rank ? shape : items[k].shape;
    }
    return osw_scope_spend(p->scope, where, (double)osw_shape_size(shape) * (double)(count - 1), p->error) &&
           osw_scope_array(p->scope, where, shape.rank, (double)shape.rows, (double)shape.columns, result, p->error);
}

static osw_value combined(osw_node node, osw_value a, osw_value b) {
    return (osw_value){node, OSW_ZERO, a.not_analytic || b.not_analytic};
}

/* The branch not taken may not even be a number, but a scalar still takes its shape. */
static bool lower_constant_if(const parts *p, const osw_syntax *taken, osw_array *value) {
    osw_array other;
    bool was_unused = p->scope->is_unused;
    p->scope->is_unused = true;
    bool is_sound = osw_lower(p->scope, taken->next ? taken->next : p->syntax->first->next, &other, p->error);
    p->scope->is_unused = was_unused;
    if (!is_sound || !osw_lower(p->scope, taken, value, p->error))
        return false;
    osw_array branches[] = {*value, other};
    if (value->shape.rank || !other.shape.rank)
        return true;
    if (!broadcast(p, p->syntax, "this if", branches, 2, value))
        return false;
    for (size_t at = 0; at < osw_shape_size(value->shape); at++)
        *osw_entry_place(value, at) = branches[0].scalar;
    return true;
}

static bool lower_if(parts *p, osw_array *value) {
    osw_graph *graph = p->scope->graph;
    const osw_syntax *condition = p->syntax->first;
    osw_array tests;
    if (!osw_lower(p->scope, condition, &tests, p->error) || !check_real(condition, &tests, "a condition", p->error))
        return false;
    if (!tests.shape.rank && osw_is_constant(graph, tests.scalar.re))
        return lower_constant_if(p, tests.scalar.re == OSW_ZERO ? condition->next->next : condition->next, value);
    OSW_PUSH(graph->arena, p->items, p->count, tests);
    if (!lower_parts(p, condition->next) || !broadcast(p, p->syntax, "this if", p->items, p->count, value))
        return false;
    for (size_t at = 0; at < osw_shape_size(value->shape); at++) {
        osw_value test = osw_entry(&tests, at), yes = osw_entry(&p->items[1], at), no = osw_entry(&p->items[2], at);
        if (condition->kind != OSW_SYNTAX_ABOVE && condition->kind != OSW_SYNTAX_NOT_BELOW)
            test.re = osw_whole_power(graph, osw_apply(graph, OSW_SIGN, test.re), 2);
        osw_node re = osw_choose(graph, test.re, yes.re, no.re);
        *osw_entry_place(value, at) = (osw_value){re, osw_choose(graph, test.re, yes.im, no.im),
                                                  test.not_analytic || yes.not_analytic || no.not_analytic};
    }
    return true;
}

/* floor(a/b) keeps its division, which a product with 1/b would round to just below a whole number. */
static bool lower_floor(const parts *p, osw_array *value) {
    const osw_syntax *argument = p->syntax->first,
                     *last = argument->kind == OSW_SYNTAX_PRODUCT ? argument->first->next : NULL;
    osw_array pair[2] = {[1] = osw_scalar(osw_real(OSW_ONE))};
    if (!osw_lower(p->scope, argument, &pair[0], p->error) || !check_real(argument, &pair[0], "floor", p->error))
        return false;
    if (last && last->inverted && !last->next &&
        (!osw_lower(p->scope, argument->first, &pair[0], p->error) || !osw_lower(p->scope, last, &pair[1], p->error) ||
         !check_real(last, &pair[1], "floor", p->error)))
        return false;
    if (!broadcast(p, argument, "this division", pair, 2, value))
        return false;
    for (size_t at = 0; at < osw_shape_size(value->shape); at++) {
        osw_value a = osw_entry(&pair[0], at), b = osw_entry(&pair[1], at);
        *osw_entry_place(value, at) = combined(osw_apply2(p->scope->graph, OSW_QUOTIENT, a.re, b.re), a, b);
    }
    return true;
}

/* In pairs, so that a long vector is not nested deeply. */
static osw_value pick_one(osw_graph *graph, const osw_function *function, const osw_value *values, size_t count) {
    if (count == 1)
        return values[0];
    osw_value halves[2] = {pick_one(graph, function, values, count / 2)};
    halves[1] = pick_one(graph, function, values + count / 2, count - count / 2);
    return osw_apply_function(graph, function, halves, 2);
}

static bool lower_plain_function(parts *p, const osw_function *function, osw_array *value) {
    osw_graph *graph = p->scope->graph;
    if (!lower_parts(p, p->syntax->first) || (osw_needs_real(function) && !check_all_real(p, p->syntax->name)))
        return false;
    if (osw_picks_one(function) && p->count == 1 && p->items[0].shape.rank) {
        *value = osw_scalar(pick_one(graph, function, p->items[0].entries, osw_shape_size(p->items[0].shape)));
        return true;
    }
    if (!osw_check_argument_count(function, p->syntax, p->count, p->error) ||
        !broadcast(p, p->syntax, "this function", p->items, p->count, value))
        return false;
    osw_value *arguments = OSW_NEW(graph->arena, osw_value, p->count);
    for (size_t at = 0; at < osw_shape_size(value->shape); at++) {
        for (size_t k = 0; k < p->count; k++)
            arguments[k] = osw_entry(&p->items[k], at);
        *osw_entry_place(value, at) = osw_apply_function(graph, function, arguments, p->count);
    }
    osw_release(arguments);
    return true;
}

static bool lower_call(parts *p, osw_array *value) {
    osw_scope *scope = p->scope;
    const osw_syntax *call = p->syntax;
    const osw_function *function = osw_function_named(call->name);
    if (scope->has_function && scope->has_function(scope, call->name))
        return lower_parts(p, call->first) && scope->call(scope, call, p->items, p->count, value, p->error);
    if (osw_is_array_function(call->name))
        return lower_parts(p, call->first) && osw_call_array_function(scope, call, p->items, p->count, value, p->error);
    if (!function && (osw_same(call->name, "pi") || scope->resolve(scope, call, value, p->error)))
        return osw_fail_at_byte(p->error, call->offset,
                                value->shape.rank
                                    ? "'%s' is not a function: its entries are taken with square brackets"
                                    : "'%s' is not a function: write it without arguments, or multiply with '*'",
                                call->name);
    if (!function)
        return osw_fail_as_unknown_function(scope->graph->arena, call, p->error);
    if (osw_form_of(function) == OSW_PLAIN_FUNCTION)
        return lower_plain_function(p, function, value);
    size_t count = 0;
    for (const osw_syntax *argument = call->first; argument; argument = argument->next)
        count++;
    return osw_check_argument_count(function, call, count, p->error) && call->first &&
           (osw_form_of(function) == OSW_IF_FUNCTION ? lower_if(p, value) : lower_floor(p, value));
}

static bool lower_comparison(parts *p, osw_array *value) {
    osw_graph *graph = p->scope->graph;
    if (!lower_parts(p, p->syntax->first) || !check_all_real(p, "a comparison") ||
        !broadcast(p, p->syntax, "this comparison", p->items, p->count, value))
        return false;
    for (size_t at = 0; at < osw_shape_size(value->shape); at++) {
        osw_value upper = osw_entry(&p->items[0], at), lower = osw_entry(&p->items[1], at);
        osw_node excess = osw_subtract(graph, upper.re, lower.re);
        *osw_entry_place(value, at) =
            combined(osw_is_positive(graph, excess, p->syntax->kind == OSW_SYNTAX_NOT_BELOW), upper, lower);
    }
    return true;
}

static bool lower_sum(parts *p, osw_array *value) {
    if (!lower_parts(p, p->syntax->first) || !broadcast(p, p->syntax, "this sum", p->items, p->count, value))
        return false;
    osw_values sum = osw_values_start(p->scope->graph);
    for (size_t at = 0; at < osw_shape_size(value->shape); at++) {
        const osw_syntax *part = p->syntax->first;
        for (size_t k = 0; k < p->count; k++, part = part->next)
            osw_values_add(&sum, part->inverted ? -1 : 1, osw_entry(&p->items[k], at));
        *osw_entry_place(value, at) = osw_values_finish(&sum);
    }
    return true;
}

static bool apply_factor(const parts *p, const osw_syntax *part, const osw_array pair[2], osw_array *value) {
    osw_graph *graph = p->scope->graph;
    bool is_power = p->syntax->kind == OSW_SYNTAX_POWER;
    if (part->by_matrix)
        return osw_matrix_product(p->scope, part, pair[0], pair[1], value, p->error);
    if (!broadcast(p, part, is_power ? "this power" : "this product, which is entry by entry unlike @,", pair, 2,
                   value))
        return false;
    for (size_t at = 0; at < osw_shape_size(value->shape); at++) {
        osw_value a = osw_entry(&pair[0], at), b = osw_entry(&pair[1], at);
        if (!is_power && part->inverted && osw_is_zero(b) && !p->scope->is_unused)
            return osw_fail_at_byte(p->error, part->offset, "division by zero");
        *osw_entry_place(value, at) = (is_power         ? osw_value_power
                                       : part->inverted ? osw_value_divide
                                                        : osw_value_multiply)(graph, a, b);
    }
    return true;
}

static bool lower_product_or_power(const parts *p, osw_array *value) {
    if (!osw_lower(p->scope, p->syntax->first, value, p->error))
        return false;
    for (const osw_syntax *part = p->syntax->first->next; part; part = part->next) {
        osw_array pair[2] = {*value};
        if (!osw_lower(p->scope, part, &pair[1], p->error) || !apply_factor(p, part, pair, value))
            return false;
    }
    return true;
}

static bool lower_place(const parts *p, const osw_syntax *syntax, double *place) {
    osw_array value;
    *place = NAN;
    return syntax->kind == OSW_SYNTAX_OMITTED || (osw_lower(p->scope, syntax, &value, p->error) &&
                                                  osw_constant_of(p->scope, syntax, &value, true, place, p->error));
}

static bool lower_index(const parts *p, osw_array *value) {
    osw_subscript subscripts[3]; /* one more than any array takes */
    size_t count = 0;
    osw_array whole;
    if (!osw_lower(p->scope, p->syntax->first, &whole, p->error))
        return false;
    for (const osw_syntax *part = p->syntax->first->next; part && count < OSW_LENGTH(subscripts); part = part->next) {
        osw_subscript *s = &subscripts[count++];
        *s = (osw_subscript){.where = part, .is_slice = part->kind == OSW_SYNTAX_SLICE};
        if (!lower_place(p, s->is_slice ? part->first : part, &s->start) ||
            (s->is_slice &&
             (!lower_place(p, part->first->next, &s->end) || !lower_place(p, part->first->next->next, &s->step))))
            return false;
    }
    return osw_take_entries(p->scope, p->syntax, whole, subscripts, count, value, p->error);
}

static bool lower_by_kind(parts *p, osw_array *value) {
    osw_scope *scope = p->scope;
    const osw_syntax *syntax = p->syntax;
    switch (syntax->kind) {
    case OSW_SYNTAX_NUMBER: value->scalar.re = osw_constant(scope->graph, syntax->number); return true;
    case OSW_SYNTAX_IMAGINARY:
        value->scalar.im = osw_constant(scope->graph, syntax->number);
        scope->saw_imaginary = true;
        return true;
    case OSW_SYNTAX_NAME:
        if (osw_is_function_name(syntax->name))
            return osw_fail_at_byte(p->error, syntax->offset, "%s is a function and needs brackets, as in %s(x)",
                                    syntax->name, syntax->name);
        if (!osw_same(syntax->name, "pi"))
            return scope->resolve(scope, syntax, value, p->error);
        value->scalar.re = osw_constant(scope->graph, M_PI);
        return true;
    case OSW_SYNTAX_CALL: return lower_call(p, value);
    case OSW_SYNTAX_ABOVE:
    case OSW_SYNTAX_NOT_BELOW: return lower_comparison(p, value);
    case OSW_SYNTAX_SUM: return lower_sum(p, value);
    case OSW_SYNTAX_INDEX: return lower_index(p, value);
    default: return lower_product_or_power(p, value);
    }
}

static bool too_deep(const osw_syntax *syntax, osw_error *error) {
    return osw_fail_at_byte(error, syntax->offset,
                            "with its definitions put in, this is nested more than %d deep, which is the limit",
                            OSW_MAX_DEFINITION_DEPTH);
}

static bool check_entry(const osw_scope *scope, const osw_syntax *syntax, osw_value value, osw_error *error) {
    osw_vertex re = osw_vertex_of(scope->graph, value.re), im = osw_vertex_of(scope->graph, value.im);
    if (osw_max(re.depth, im.depth) > OSW_MAX_DEFINITION_DEPTH)
        return too_deep(syntax, error);
    return scope->is_unused || (isfinite(re.value) && isfinite(im.value)) ||
           osw_fail_at_byte(error, syntax->offset,
                            "this is not a finite number (for the root or logarithm of a negative number, write the "
                            "complex result with 1i)");
}

bool osw_lower(osw_scope *scope, const osw_syntax *syntax, osw_array *value, osw_error *error) {
    if (scope->depth >= OSW_MAX_DEFINITION_DEPTH)
        return too_deep(syntax, error);
    parts p = {scope, syntax, NULL, 0, error};
    *value = osw_scalar(osw_real(OSW_ZERO));
    scope->depth++;
    bool lowered = osw_scope_spend(scope, syntax, 1, error) && lower_by_kind(&p, value);
    scope->depth--;
    osw_release(p.items);
    if (lowered && osw_graph_size(scope->graph) > OSW_MAX_GRAPH_SIZE)
        return osw_fail_at_byte(error, syntax->offset, "the equations pass the limit of %d operations",
                                OSW_MAX_GRAPH_SIZE);
    /* A name's value was checked where it was made. */
    size_t entries = syntax->kind == OSW_SYNTAX_NAME ? 1 : osw_shape_size(value->shape);
    for (size_t at = 0; lowered && at < entries; at++)
        lowered = check_entry(scope, syntax, osw_entry(value, at), error);
    return lowered;
}
