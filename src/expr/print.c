#include "expr/print.h"

#include <math.h>

typedef enum { ANYWHERE, IN_PRODUCT, IN_POWER } position;

typedef struct {
    osw_text *text;
    const osw_graph *graph;
    size_t end;
} printer;

static void print_node(const printer *p, osw_node node, position where);

static void put(const printer *p, const char *chars) {
    if (p->text->length < p->end)
        osw_text_print(p->text, "%s", chars);
}

static void print_sum(const printer *p, osw_node node) {
    osw_vertex vertex = osw_vertex_of(p->graph, node);
    bool first = vertex.operation == OSW_SUM && vertex.value == 0;
    if (!first)
        put(p, osw_shortest(vertex.value).chars);
    for (size_t k = 0; k < vertex.count; k++, first = false) {
        osw_term term = osw_operand(p->graph, node, k);
        put(p, term.factor < 0 ? (first ? "-" : " - ") : (first ? "" : " + "));
        if (fabs(term.factor) != 1) {
            put(p, osw_shortest(fabs(term.factor)).chars);
            put(p, "*");
        }
        print_node(p, term.node,
                   term.factor == 1 && osw_vertex_of(p->graph, term.node).value == 0 &&
                           osw_vertex_of(p->graph, term.node).operation != OSW_SUM
                       ? ANYWHERE
                       : IN_PRODUCT);
    }
}

/* The n for which the node is base^n, as whole powers are built, with the base that makes n largest. */
static unsigned whole_power_of(const osw_graph *graph, osw_node node, osw_node *base, unsigned depth) {
    if (osw_vertex_of(graph, node).operation == OSW_PRODUCT && depth > 0) {
        osw_node other;
        unsigned exponent = whole_power_of(graph, osw_operand(graph, node, 0).node, base, depth - 1) +
                            whole_power_of(graph, osw_operand(graph, node, 1).node, &other, depth - 1);
        if (other == *base)
            return exponent;
    }
    *base = node;
    return 1;
}

static void print_product(const printer *p, osw_node node) {
    osw_node base, a = osw_operand(p->graph, node, 0).node, b = osw_operand(p->graph, node, 1).node;
    unsigned exponent = whole_power_of(p->graph, node, &base, 8);
    if (exponent > 1) {
        print_node(p, base, IN_POWER);
        put(p, "^");
        put(p, osw_shortest(exponent).chars);
        return;
    }
    bool divides = osw_vertex_of(p->graph, b).operation == OSW_RECIPROCAL;
    print_node(p, a, IN_PRODUCT);
    put(p, divides ? "/" : "*");
    print_node(p, divides ? osw_operand(p->graph, b, 0).node : b, divides ? IN_POWER : IN_PRODUCT);
}

static void print_condition(const printer *p, osw_node node) {
    bool is_floor = osw_vertex_of(p->graph, node).operation == OSW_QUOTIENT;
    osw_node a = osw_operand(p->graph, node, 0).node, b = osw_operand(p->graph, node, 1).node;
    put(p, is_floor ? "floor(" : "if(");
    print_node(p, a, is_floor && b != OSW_ONE ? IN_PRODUCT : ANYWHERE);
    if (!is_floor || b != OSW_ONE) {
        put(p, is_floor ? "/" : ", ");
        print_node(p, b, is_floor ? IN_POWER : ANYWHERE);
    }
    put(p, is_floor ? ")" : ", 0)");
}

static void print_bare(const printer *p, osw_node node) {
    osw_vertex vertex = osw_vertex_of(p->graph, node);
    switch (vertex.operation) {
    case OSW_CONSTANT:
    case OSW_SUM: print_sum(p, node); break;
    case OSW_INPUT: put(p, p->graph->names[vertex.first]); break;
    case OSW_PRODUCT: print_product(p, node); break;
    case OSW_RECIPROCAL:
        put(p, "1/");
        print_node(p, osw_operand(p->graph, node, 0).node, IN_POWER);
        break;
    case OSW_POWER:
        print_node(p, osw_operand(p->graph, node, 0).node, IN_POWER);
        put(p, "^");
        print_node(p, osw_operand(p->graph, node, 1).node, IN_POWER);
        break;
    case OSW_QUOTIENT:
    case OSW_WHEN: print_condition(p, node); break;
    default:
        put(p, osw_operation_name(vertex.operation));
        for (size_t k = 0; k < vertex.count; k++) {
            put(p, k ? ", " : "(");
            print_node(p, osw_operand(p->graph, node, k).node, ANYWHERE);
        }
        put(p, ")");
    }
}

static void print_node(const printer *p, osw_node node, position where) {
    if (p->text->length >= p->end)
        return;
    osw_vertex vertex = osw_vertex_of(p->graph, node);
    bool loose = vertex.operation == OSW_SUM || (vertex.operation == OSW_CONSTANT && vertex.value < 0);
    bool tight = vertex.operation == OSW_PRODUCT || vertex.operation == OSW_POWER || vertex.operation == OSW_RECIPROCAL;
    bool bracketed = (loose && where != ANYWHERE) || (tight && where == IN_POWER);
    put(p, bracketed ? "(" : "");
    print_bare(p, node);
    put(p, bracketed ? ")" : "");
}

void osw_print_value(osw_text *text, const osw_graph *graph, osw_value value, size_t room) {
    printer p = {text, graph, text->length + room};
    if (value.re != OSW_ZERO || osw_is_real(value))
        print_node(&p, value.re, ANYWHERE);
    if (!osw_is_real(value)) {
        put(&p, value.re == OSW_ZERO ? "1i*" : " + 1i*");
        print_node(&p, value.im, IN_PRODUCT);
    }
    if (text->length >= p.end)
        osw_text_print(text, "...");
}
