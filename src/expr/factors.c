#include "expr/factors.h"

#include <math.h>

enum { MOST_VISITS = 200, MOST_TERMS = 16, DEEPEST_LOOK = 6 }; /* shared nodes could make a full walk exponential */
static const double same_to_rounding = 1e-14;

static void add_factor(osw_factors *factors, osw_node node, double power) {
    size_t at = 0;
    while (at < factors->count && factors->nodes[at] != node)
        at++;
    if (at == OSW_MOST_FACTORS)
        return;
    factors->nodes[at] = node;
    factors->powers[at] += power;
    factors->count += at == factors->count;
}

static void gather(const osw_graph *graph, osw_node node, double power, osw_factors *factors, int *visits) {
    node = osw_without_factor(graph, node).node;
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (!osw_moves(graph, node))
        return;
    osw_node a = vertex.count ? osw_operand(graph, node, 0).node : node,
             b = vertex.count > 1 ? osw_operand(graph, node, 1).node : a;
    bool opens = ++*visits < MOST_VISITS && factors->count < OSW_MOST_FACTORS / 2;
    if (opens && vertex.operation == OSW_PRODUCT) {
        gather(graph, a, a == b ? 2 * power : power, factors, visits);
        if (a != b)
            gather(graph, b, power, factors, visits);
    } else if (opens && (vertex.operation == OSW_RECIPROCAL || vertex.operation == OSW_SQRT)) {
        gather(graph, a, vertex.operation == OSW_SQRT ? power / 2 : -power, factors, visits);
    } else if (opens && vertex.operation == OSW_POWER && osw_is_constant(graph, b)) {
        gather(graph, a, power * osw_vertex_of(graph, b).value, factors, visits);
    } else {
        add_factor(factors, node, power);
    }
}

osw_factors osw_factors_of(const osw_graph *graph, osw_node node) {
    osw_factors factors = {0};
    gather(graph, node, 1, &factors, &(int){0});
    return factors;
}

/* The operand of c + k*f(operand), if f is that operation and k is `sign` times as large as c or, for 0, of its sign.
 */
static osw_node inside_offset(const osw_graph *graph, osw_node node, osw_operation operation, double sign) {
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (vertex.operation != OSW_SUM || vertex.count != 1)
        return OSW_ABSENT;
    osw_term term = osw_operand(graph, node, 0);
    bool fits = sign != 0 ? term.factor == sign * vertex.value : term.factor * vertex.value > 0;
    return fits && osw_vertex_of(graph, term.node).operation == operation ? term.node : OSW_ABSENT;
}

osw_node osw_logistic_exp(const osw_graph *graph, osw_node node) {
    return inside_offset(graph, node, OSW_EXP, 0);
}

/* A function that vanishes with its argument stands for that. A periodic one has other zeros too, which only a
 * numerator may forget. */
static osw_factors zeros_of(const osw_graph *graph, osw_node node, double power) {
    osw_operation operation = osw_vertex_of(graph, node).operation;
    osw_node function = inside_offset(graph, node, OSW_EXP, -1), cosine = inside_offset(graph, node, OSW_COS, -1);
    osw_factors zeros = {0};
    if (operation == OSW_SINH || operation == OSW_TANH || operation == OSW_EXPM1 || operation == OSW_ATAN ||
        operation == OSW_ERF || operation == OSW_LOG1P || operation == OSW_ASINH || (power > 0 && operation == OSW_SIN))
        function = node;
    if (power > 0 && cosine != OSW_ABSENT) {
        function = cosine;
        power *= 2;
    }
    gather(graph, function == OSW_ABSENT ? node : osw_operand(graph, function, 0).node, power, &zeros, &(int){0});
    return zeros;
}

typedef struct {
    osw_term terms[MOST_TERMS];
    size_t count;
    bool is_too_long;
} linear_form;

static void add_linear(const osw_graph *graph, osw_term term, linear_form *form, int depth) {
    osw_vertex vertex = osw_vertex_of(graph, term.node);
    if (vertex.operation == OSW_SUM && depth < DEEPEST_LOOK) {
        add_linear(graph, (osw_term){term.factor * vertex.value, OSW_ONE}, form, depth);
        for (size_t k = 0; k < vertex.count && !form->is_too_long; k++) {
            osw_term inner = osw_operand(graph, term.node, k);
            add_linear(graph, (osw_term){term.factor * inner.factor, inner.node}, form, depth + 1);
        }
        return;
    }
    size_t at = 0;
    while (at < form->count && form->terms[at].node != term.node)
        at++;
    form->is_too_long |= at == MOST_TERMS;
    if (form->is_too_long || term.factor == 0)
        return;
    form->terms[at] = (osw_term){form->terms[at].factor + term.factor, term.node};
    form->count += at == form->count;
}

/* b/a, if that is a number; else NaN. */
static double ratio_of(const osw_graph *graph, osw_node a, osw_node b) {
    linear_form left = {0}, right = {0};
    add_linear(graph, (osw_term){1, a}, &left, 0);
    add_linear(graph, (osw_term){1, b}, &right, 0);
    bool alike = !left.is_too_long && !right.is_too_long && left.count == right.count;
    double first_ratio = 0;
    for (size_t i = 0; alike && i < left.count; i++) {
        double ratio = NAN;
        for (size_t k = 0; k < right.count; k++)
            ratio = right.terms[k].node == left.terms[i].node ? right.terms[k].factor / left.terms[i].factor : ratio;
        first_ratio = i ? first_ratio : ratio;
        alike = fabs(ratio - first_ratio) <= same_to_rounding * fabs(ratio);
    }
    return a == b ? 1 : alike ? first_ratio : NAN;
}

/* The order of the whole product's zero where `zero` vanishes; negative for a pole. */
static double order_at(const osw_graph *graph, const osw_factors *factors, osw_node zero) {
    double order = 0;
    for (size_t i = 0; i < factors->count; i++) {
        osw_factors zeros = zeros_of(graph, factors->nodes[i], factors->powers[i]);
        for (size_t k = 0; k < zeros.count; k++)
            order += isnan(ratio_of(graph, zeros.nodes[k], zero)) ? 0 : zeros.powers[k];
    }
    return order;
}

osw_factors osw_poles_of(const osw_graph *graph, osw_node node) {
    osw_factors factors = osw_factors_of(graph, node), poles = {0};
    for (size_t i = 0; i < factors.count; i++) {
        osw_operation operation = osw_vertex_of(graph, factors.nodes[i]).operation;
        if (factors.powers[i] >= 0 || operation == OSW_EXP || operation == OSW_COSH || operation == OSW_BERNOULLI)
            continue;
        osw_factors zeros = zeros_of(graph, factors.nodes[i], factors.powers[i]);
        for (size_t k = 0; k < zeros.count; k++)
            if (order_at(graph, &factors, zeros.nodes[k]) < 0)
                add_factor(&poles, zeros.nodes[k], zeros.powers[k]);
    }
    return poles;
}

static bool is_never_negative(const osw_graph *graph, osw_node node, int depth) {
    osw_vertex vertex = osw_vertex_of(graph, node);
    bool all = vertex.value >= 0 && depth < DEEPEST_LOOK;
    switch (vertex.operation) {
    case OSW_ABS:
    case OSW_SQRT:
    case OSW_EXP:
    case OSW_BERNOULLI:
    case OSW_COSH: return true;
    case OSW_CONSTANT:
    case OSW_SUM:
    case OSW_PRODUCT:
    case OSW_RECIPROCAL:
        if (vertex.operation == OSW_PRODUCT && osw_operand(graph, node, 0).node == osw_operand(graph, node, 1).node)
            return true;
        for (size_t k = 0; all && k < vertex.count; k++)
            all = osw_operand(graph, node, k).factor > 0 &&
                  is_never_negative(graph, osw_operand(graph, node, k).node, depth + 1);
        return all;
    default: return false;
    }
}

bool osw_is_never_negative(const osw_graph *graph, osw_node node) {
    return is_never_negative(graph, node, 0);
}

/* As a - b and b - a are. */
static bool match_but_for_sign(const osw_graph *graph, osw_node a, osw_node b) {
    osw_vertex first = osw_vertex_of(graph, a), second = osw_vertex_of(graph, b);
    bool are_opposite = first.operation == OSW_SUM && second.operation == OSW_SUM && first.count == second.count &&
                        first.value == -second.value;
    for (size_t k = 0; are_opposite && k < first.count; k++)
        are_opposite = osw_operand(graph, a, k).node == osw_operand(graph, b, k).node &&
                       osw_operand(graph, a, k).factor == -osw_operand(graph, b, k).factor;
    return a == b || are_opposite;
}

/* The product with g replaced by sign(g), and abs(g) by 1. Only a product of few factors gets here. */
static osw_node without_size(osw_graph *graph, osw_node node, osw_node size) {
    osw_term term = osw_without_factor(graph, node), of = osw_without_factor(graph, osw_operand(graph, size, 0).node);
    osw_operation operation = osw_vertex_of(graph, term.node).operation;
    osw_node rest = term.node;
    if (rest == size)
        rest = osw_constant(graph, fabs(of.factor));
    else if (match_but_for_sign(graph, rest, of.node))
        rest = osw_apply(graph, OSW_SIGN, rest);
    else if (operation == OSW_PRODUCT)
        rest = osw_multiply(graph, without_size(graph, osw_operand(graph, rest, 0).node, size),
                            without_size(graph, osw_operand(graph, rest, 1).node, size));
    else if (operation == OSW_RECIPROCAL && match_but_for_sign(graph, osw_operand(graph, rest, 0).node, of.node))
        rest = osw_apply(graph, OSW_SIGN, osw_operand(graph, rest, 0).node);
    else if (operation == OSW_RECIPROCAL)
        rest = osw_apply(graph, OSW_RECIPROCAL, without_size(graph, osw_operand(graph, rest, 0).node, size));
    return osw_scale(graph, term.factor, rest);
}

/* The power of a factor through products and reciprocals alone; NaN if they are too many. */
static double power_of(const osw_graph *graph, osw_node node, osw_node factor, int *visits) {
    node = osw_without_factor(graph, node).node;
    osw_operation operation = osw_vertex_of(graph, node).operation;
    if (match_but_for_sign(graph, node, factor))
        return 1;
    if (++*visits > MOST_VISITS)
        return NAN;
    if (operation != OSW_PRODUCT && operation != OSW_RECIPROCAL)
        return 0;
    double first = power_of(graph, osw_operand(graph, node, 0).node, factor, visits);
    return operation == OSW_RECIPROCAL ? -first
                                       : first + power_of(graph, osw_operand(graph, node, 1).node, factor, visits);
}

/* The product with one of its factors left out once: from above the line if `side` is 1, and from below if it is -1.
 * OSW_ABSENT if it is not there, by products and reciprocals alone. */
static osw_node without_one(osw_graph *graph, osw_node node, osw_node factor, int side, int *visits) {
    osw_term term = osw_without_factor(graph, node);
    osw_operation operation = osw_vertex_of(graph, term.node).operation;
    if (term.node == factor && side > 0)
        return osw_constant(graph, term.factor);
    for (size_t k = 0; ++*visits < MOST_VISITS && k < (operation == OSW_PRODUCT ? 2U : operation == OSW_RECIPROCAL);
         k++) {
        osw_node rest = without_one(graph, osw_operand(graph, term.node, k).node, factor,
                                    operation == OSW_PRODUCT ? side : -side, visits);
        if (rest != OSW_ABSENT)
            return osw_scale(graph, term.factor,
                             operation == OSW_PRODUCT
                                 ? osw_multiply(graph, rest, osw_operand(graph, term.node, 1 - k).node)
                                 : osw_apply(graph, OSW_RECIPROCAL, rest));
    }
    return OSW_ABSENT;
}

/* If factor `at` is c (exp(g) - 1), and the other side of the line has a multiple of g, the product in terms of B(g).
 * Else OSW_ABSENT. */
static osw_node with_bernoulli(osw_graph *graph, osw_node product, const osw_factors *factors, size_t at) {
    osw_node gap = factors->nodes[at],
             function = osw_vertex_of(graph, gap).operation == OSW_EXPM1 ? gap : inside_offset(graph, gap, OSW_EXP, -1);
    if (function == OSW_ABSENT)
        return OSW_ABSENT;
    osw_node g = osw_operand(graph, function, 0).node;
    osw_factors zeros = osw_factors_of(graph, g);
    int side = factors->powers[at] > 0 ? 1 : -1;
    for (size_t i = 0; zeros.count == 1 && zeros.powers[0] == 1 && i < factors->count; i++) {
        double ratio = ratio_of(graph, zeros.nodes[0], factors->nodes[i]);
        osw_node slope = isnan(ratio) ? OSW_ABSENT : without_one(graph, g, zeros.nodes[0], 1, &(int){0}),
                 rest = slope == OSW_ABSENT || osw_moves(graph, slope)
                            ? OSW_ABSENT
                            : without_one(graph, product, gap, side, &(int){0});
        rest = rest == OSW_ABSENT ? rest : without_one(graph, rest, factors->nodes[i], -side, &(int){0});
        if (rest == OSW_ABSENT)
            continue;
        slope = osw_scale(graph, (function == gap ? 1 : osw_operand(graph, gap, 0).factor) / ratio, slope);
        osw_node bernoulli = osw_apply(graph, OSW_BERNOULLI, g);
        return osw_multiply(graph, rest,
                            side > 0 ? osw_divide(graph, slope, bernoulli) : osw_divide(graph, bernoulli, slope));
    }
    return OSW_ABSENT;
}

static osw_node cancelled(osw_graph *graph, osw_node product) {
    osw_factors factors = osw_factors_of(graph, product);
    for (size_t i = 0; i < factors.count; i++) {
        osw_node size = factors.nodes[i], smooth = with_bernoulli(graph, product, &factors, i);
        if (smooth != OSW_ABSENT)
            return cancelled(graph, smooth);
        if (osw_vertex_of(graph, size).operation != OSW_ABS)
            continue;
        double power = power_of(graph, product, size, &(int){0});
        osw_node of = osw_without_factor(graph, osw_operand(graph, size, 0).node).node;
        if (power != 0 && power + power_of(graph, product, of, &(int){0}) == 0)
            return without_size(graph, product, size);
    }
    return product;
}

static osw_node exposed(void *context, osw_node node, const osw_map *images) {
    osw_graph *graph = context;
    if (osw_vertex_of(graph, node).operation != OSW_PRODUCT)
        return OSW_ABSENT;
    osw_node a = osw_operand_image(graph, node, 0, images), b = osw_operand_image(graph, node, 1, images);
    return cancelled(graph, a == osw_operand(graph, node, 0).node && b == osw_operand(graph, node, 1).node
                                ? node
                                : osw_multiply(graph, a, b));
}

osw_nodes osw_cancel_zeros(osw_arena *arena, osw_graph *graph, osw_nodes roots) {
    return osw_rewrite(arena, graph, roots, exposed, graph);
}
