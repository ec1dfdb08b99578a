#include "expr/graph.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { LARGEST_UNROLLED_POWER = 64, SHORT_SUM = 12 };

static double reciprocal(double x) {
    return 1 / x;
}

static double sign(double x) {
    return x > 0 ? 1 : x < 0 ? -1 : x;
}

static double bernoulli(double x) {
    return x == 0 ? 1 : x / expm1(x);
}

static const struct {
    const char *name;
    double (*value)(double);
    int parity; /* 1 even, -1 odd */
} operations[OSW_OPERATION_COUNT] = {
    [OSW_POWER] = {"pow", NULL, 0},
    [OSW_ATAN2] = {"atan2", NULL, 0},
    [OSW_MIN] = {"min", NULL, 0},
    [OSW_MAX] = {"max", NULL, 0},
    [OSW_QUOTIENT] = {"quotient", NULL, 0},
    [OSW_WHEN] = {"when", NULL, 0},
    [OSW_LOOKUP] = {"entry", NULL, 0},
    [OSW_RECIPROCAL] = {"1/", reciprocal, -1},
    [OSW_SQRT] = {"sqrt", sqrt, 0},
    [OSW_ABS] = {"abs", fabs, 1},
    [OSW_SIGN] = {"sign", sign, -1},
    [OSW_KNOT] = {"sign", sign, -1},
    [OSW_EXP] = {"exp", exp, 0},
    [OSW_LOG] = {"log", log, 0},
    [OSW_SIN] = {"sin", sin, -1},
    [OSW_COS] = {"cos", cos, 1},
    [OSW_TAN] = {"tan", tan, -1},
    [OSW_ASIN] = {"asin", asin, -1},
    [OSW_ACOS] = {"acos", acos, 0},
    [OSW_ATAN] = {"atan", atan, -1},
    [OSW_SINH] = {"sinh", sinh, -1},
    [OSW_COSH] = {"cosh", cosh, 1},
    [OSW_TANH] = {"tanh", tanh, -1},
    [OSW_ERF] = {"erf", erf, -1},
    [OSW_EXPM1] = {"expm1", expm1, 0},
    [OSW_LOG1P] = {"log1p", log1p, 0},
    [OSW_ASINH] = {"asinh", asinh, -1},
    [OSW_BERNOULLI] = {"bernoulli", bernoulli, 0},
};

const char *osw_operation_name(osw_operation operation) {
    return operations[operation].name;
}

double osw_operation_value(osw_operation operation, double a, double b) {
    switch (operation) {
    case OSW_PRODUCT: return a * b;
    case OSW_POWER: return pow(a, b);
    case OSW_ATAN2: return atan2(a, b);
    case OSW_QUOTIENT: return floor(a / b);
    case OSW_WHEN:
        return a == 0 ? 0 : a * b;
        /* Unlike fmin and fmax, these pass a NaN on. */
    case OSW_MIN: return a < b || isnan(a) ? a : b;
    case OSW_MAX: return a > b || isnan(a) ? a : b;
    default: return operations[operation].value(a);
    }
}

static uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

typedef struct {
    const osw_graph *graph;
    osw_vertex vertex;
    const osw_term *operands;
} candidate;

static bool candidate_matches(const void *context, uint32_t node) {
    const candidate *wanted = context;
    osw_vertex vertex = osw_vertex_of(wanted->graph, node);
    if (vertex.operation != wanted->vertex.operation || vertex.count != wanted->vertex.count ||
        bits_of(vertex.value) != bits_of(wanted->vertex.value))
        return false;
    for (size_t i = 0; i < vertex.count; i++) {
        osw_term operand = osw_operand(wanted->graph, node, i);
        if (operand.node != wanted->operands[i].node || bits_of(operand.factor) != bits_of(wanted->operands[i].factor))
            return false;
    }
    return true;
}

static osw_node intern(osw_graph *graph, osw_operation operation, double value, const osw_term *operands,
                       size_t count) {
    osw_vertex vertex = {(uint8_t)operation, 0, 0, (uint32_t)count, graph->operand_count, value == 0 ? 0 : value};
    uint64_t hash = osw_hash_mix(operation, bits_of(vertex.value));
    for (size_t i = 0; i < count; i++) {
        osw_vertex operand = osw_vertex_of(graph, operands[i].node);
        hash = osw_hash_mix(hash + operands[i].node, bits_of(operands[i].factor));
        vertex.depends |= operand.depends;
        vertex.depth = (uint16_t)osw_min(osw_max(vertex.depth, operand.depth + 1U), UINT16_MAX);
    }
    osw_node node = osw_map_find(&graph->index, &hash, candidate_matches, &(candidate){graph, vertex, operands});
    if (node != OSW_ABSENT)
        return node;
    node = (osw_node)graph->count;
    for (size_t i = 0; i < count; i++)
        OSW_PUSH(graph->arena, graph->operands, graph->operand_count, operands[i]);
    OSW_PUSH(graph->arena, graph->vertices, graph->count, vertex);
    osw_map_put(&graph->index, hash, node);
    return node;
}

osw_graph *osw_graph_create(osw_arena *arena) {
    osw_graph *graph = OSW_NEW(arena, osw_graph, 1);
    graph->arena = graph->index.arena = arena;
    osw_constant(graph, 0);
    osw_constant(graph, 1);
    return graph;
}

osw_node osw_constant(osw_graph *graph, double value) {
    return intern(graph, OSW_CONSTANT, value, NULL, 0);
}

osw_node osw_input(osw_graph *graph, unsigned depends, const char *name) {
    osw_vertex vertex = {.operation = OSW_INPUT, .depends = (uint8_t)depends, .first = graph->name_count};
    OSW_PUSH(graph->arena, graph->names, graph->name_count, name);
    OSW_PUSH(graph->arena, graph->vertices, graph->count, vertex);
    return (osw_node)graph->count - 1;
}

osw_term osw_without_factor(const osw_graph *graph, osw_node node) {
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (vertex.operation == OSW_SUM && vertex.count == 1 && vertex.value == 0)
        return osw_operand(graph, node, 0);
    return (osw_term){1, node};
}

static int by_node(const void *left, const void *right) {
    const osw_term *a = left, *b = right;
    if (a->node != b->node)
        return a->node < b->node ? -1 : 1;
    return (a->factor > b->factor) - (a->factor < b->factor);
}

static void sort_terms(osw_term *terms, size_t count) {
    if (count > SHORT_SUM) {
        qsort(terms, count, sizeof *terms, by_node);
        return;
    }
    for (size_t i = 1; i < count; i++)
        for (size_t j = i; j > 0 && by_node(&terms[j], &terms[j - 1]) < 0; j--) {
            osw_term moved = terms[j];
            terms[j] = terms[j - 1];
            terms[j - 1] = moved;
        }
}

/* Sums inside sums stay whole: opening them would lose the work that they share. */
osw_node osw_sum(osw_graph *graph, double constant, const osw_term *terms, size_t count) {
    osw_term *kept = graph->scratch = osw_reserve(graph->arena, graph->scratch, count, sizeof *kept);
    size_t gathered = 0, distinct = 0;
    for (size_t i = 0; i < count; i++) {
        if (osw_is_constant(graph, terms[i].node)) {
            constant += terms[i].factor * osw_vertex_of(graph, terms[i].node).value;
            continue;
        }
        kept[gathered] = osw_without_factor(graph, terms[i].node);
        kept[gathered++].factor *= terms[i].factor;
    }
    sort_terms(kept, gathered);
    for (size_t i = 0; i < gathered;) {
        osw_term like = kept[i++];
        while (i < gathered && kept[i].node == like.node)
            like.factor += kept[i++].factor;
        if (like.factor != 0)
            kept[distinct++] = like;
    }
    if (distinct == 0)
        return osw_constant(graph, constant);
    if (distinct == 1 && constant == 0 && kept[0].factor == 1)
        return kept[0].node;
    return intern(graph, OSW_SUM, constant, kept, distinct);
}

osw_node osw_add(osw_graph *graph, osw_node a, osw_node b) {
    return osw_sum(graph, 0, (osw_term[]){{1, a}, {1, b}}, 2);
}

osw_node osw_subtract(osw_graph *graph, osw_node a, osw_node b) {
    return osw_sum(graph, 0, (osw_term[]){{1, a}, {-1, b}}, 2);
}

osw_node osw_scale(osw_graph *graph, double factor, osw_node node) {
    return factor == 1 ? node : osw_sum(graph, 0, &(osw_term){factor, node}, 1);
}

/* The product with its constant factor apart, so that a sum can take it without a node in between. */
static osw_term product_term(osw_graph *graph, osw_node a, osw_node b) {
    if (a == OSW_ZERO || b == OSW_ZERO)
        return (osw_term){1, OSW_ZERO};
    if (osw_is_constant(graph, a))
        return (osw_term){osw_vertex_of(graph, a).value, b};
    if (osw_is_constant(graph, b))
        return (osw_term){osw_vertex_of(graph, b).value, a};
    osw_term left = osw_without_factor(graph, a), right = osw_without_factor(graph, b);
    osw_term operands[] = {{1, (osw_node)osw_min(left.node, right.node)},
                           {1, (osw_node)osw_max(left.node, right.node)}};
    return (osw_term){left.factor * right.factor, intern(graph, OSW_PRODUCT, 0, operands, 2)};
}

osw_node osw_multiply(osw_graph *graph, osw_node a, osw_node b) {
    osw_term product = product_term(graph, a, b);
    return osw_scale(graph, product.factor, product.node);
}

osw_node osw_divide(osw_graph *graph, osw_node a, osw_node b) {
    if (osw_is_constant(graph, a) && osw_is_constant(graph, b))
        return osw_constant(graph, osw_vertex_of(graph, a).value / osw_vertex_of(graph, b).value);
    return osw_multiply(graph, a, osw_apply(graph, OSW_RECIPROCAL, b));
}

osw_node osw_whole_power(osw_graph *graph, osw_node base, long exponent) {
    osw_vertex vertex = osw_vertex_of(graph, base);
    if (exponent == 0)
        return OSW_ONE;
    if (vertex.operation == OSW_CONSTANT)
        return osw_constant(graph, pow(vertex.value, (double)exponent));
    if (exponent < 0)
        return osw_whole_power(graph, osw_apply(graph, OSW_RECIPROCAL, base), -exponent);
    if (exponent % 2)
        return osw_multiply(graph, base, osw_whole_power(graph, base, exponent - 1));
    /* An even power of a modulus is smooth at zero, and must look it. */
    if (vertex.operation == OSW_ABS)
        return osw_whole_power(graph, osw_operand(graph, base, 0).node, exponent);
    osw_node half = osw_whole_power(graph, base, exponent / 2);
    return osw_multiply(graph, half, half);
}

osw_node osw_apply(osw_graph *graph, osw_operation operation, osw_node operand) {
    if (osw_is_constant(graph, operand))
        return osw_constant(graph, osw_operation_value(operation, osw_vertex_of(graph, operand).value, 0));
    osw_term inner = osw_without_factor(graph, operand);
    int parity = operations[operation].parity;
    if (parity && inner.factor < 0)
        return osw_scale(graph, parity, osw_apply(graph, operation, osw_scale(graph, -1, operand)));
    return intern(graph, operation, 0, &(osw_term){1, operand}, 1);
}

osw_node osw_apply2(osw_graph *graph, osw_operation operation, osw_node a, osw_node b) {
    double right = osw_vertex_of(graph, b).value;
    if (operation == OSW_PRODUCT || (operation == OSW_WHEN && (osw_is_constant(graph, a) || b == OSW_ZERO)))
        return osw_multiply(graph, a, b);
    if (operation == OSW_LOOKUP && osw_is_constant(graph, a)) {
        osw_entries column = osw_entries_of(graph, b);
        return osw_constant(graph, osw_entry_at(column.values, column.count, osw_vertex_of(graph, a).value));
    }
    if (osw_is_constant(graph, a) && osw_is_constant(graph, b))
        return osw_constant(graph, osw_operation_value(operation, osw_vertex_of(graph, a).value, right));
    if (operation == OSW_POWER && osw_is_constant(graph, b) && fabs(right) <= LARGEST_UNROLLED_POWER) {
        if (right == floor(right))
            return osw_whole_power(graph, a, (long)right);
        if (2 * right == floor(2 * right))
            return osw_whole_power(graph, osw_apply(graph, OSW_SQRT, a), (long)(2 * right));
    }
    return intern(graph, operation, 0, (osw_term[]){{1, a}, {1, b}}, 2);
}

osw_node osw_column_of(osw_graph *graph, const double *values, size_t count) {
    size_t number = 0;
    while (number < graph->column_count && graph->columns[number].values != values)
        number++;
    if (number == graph->column_count)
        OSW_PUSH(graph->arena, graph->columns, graph->column_count, ((osw_entries){values, count}));
    return osw_constant(graph, (double)number);
}

osw_node osw_is_positive(osw_graph *graph, osw_node node, bool or_zero) {
    osw_node side = osw_apply(graph, OSW_SIGN, node), square = osw_multiply(graph, side, side);
    return osw_sum(graph, or_zero, (osw_term[]){{0.5, side}, {or_zero ? -0.5 : 0.5, square}}, 2);
}

osw_node osw_is_fraction(osw_graph *graph, osw_node node) {
    return osw_apply(graph, OSW_SIGN, osw_subtract(graph, node, osw_apply2(graph, OSW_QUOTIENT, node, OSW_ONE)));
}

osw_node osw_choose(osw_graph *graph, osw_node condition, osw_node yes, osw_node no) {
    osw_node first = osw_apply2(graph, OSW_WHEN, condition, yes);
    return osw_add(graph, first, osw_apply2(graph, OSW_WHEN, osw_subtract(graph, OSW_ONE, condition), no));
}

void osw_terms_add(osw_terms *sum, double factor, osw_node node) {
    if (node != OSW_ZERO && factor != 0)
        OSW_PUSH(sum->graph->arena, sum->terms, sum->count, ((osw_term){factor, node}));
}

void osw_terms_add_product(osw_terms *sum, double factor, osw_node a, osw_node b) {
    osw_term product = product_term(sum->graph, a, b);
    osw_terms_add(sum, factor * product.factor, product.node);
}

osw_node osw_terms_finish(osw_terms *sum) {
    osw_node node = sum->count ? osw_sum(sum->graph, 0, sum->terms, sum->count) : OSW_ZERO;
    osw_release(sum->terms);
    *sum = (osw_terms){.graph = sum->graph};
    return node;
}
