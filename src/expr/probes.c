#include "expr/probes.h"

#include "expr/branches.h"
#include "expr/factors.h"

#include <math.h>

/* Over its width, each of these is a polynomial of degree 8 to about a millionth. */
static const double angle_width = 2, exp_width = 4, sigmoid_width = 2, arc_width = 1;
/* Whole powers up to this are products, and their peaks are wider than the gaps between stages. */
static const double narrow_power = 64;
/* In widths: a series is trusted this far where the function acts; and this far out, its tails are below rounding. */
static const double series_widths = 0.75, flat_widths = 15;
/* Of the distance to a singularity: the most that a series may span, and the most over the order of a pole. Either
 * way, the function is at most some twenty times larger than at the centre. */
static const double pole_share = 0.75, pole_share_by_order = 2.5, corner_share = 0.8;

static const double unknown_order = 12; /* of a pole whose exponent is swept: as steep as the usual walls */

typedef struct {
    osw_graph *graph;
    osw_probes *probes;
    unsigned kinds;
    osw_node active;
} finder;

static void add(const finder *f, osw_probe_kind kind, osw_node of, double width, double order) {
    osw_probes *probes = f->probes;
    if (!(f->kinds >> kind & 1) || !osw_moves(f->graph, of))
        return;
    uint64_t key = (uint64_t)of << 8 | kind;
    uint32_t place = osw_map_get(&probes->places, key);
    if (place == OSW_ABSENT) {
        osw_map_put(&probes->places, key, place = (uint32_t)probes->count);
        OSW_PUSH(probes->places.arena, probes->items, probes->count, ((osw_probe){of, OSW_ZERO, kind, width, order}));
    }
    osw_probe *probe = &probes->items[place];
    probe->active = osw_either(f->graph, probe->active, f->active);
    probe->width = fmin(probe->width, width);
    probe->order = fmax(probe->order, order);
}

/* A logistic denominator never vanishes, and acts where its two terms are equal. */
static bool add_logistic(const finder *f, osw_node of) {
    osw_node exponential = osw_logistic_exp(f->graph, of);
    if (exponential == OSW_ABSENT)
        return false;
    double shift = log(osw_operand(f->graph, of, 0).factor / osw_vertex_of(f->graph, of).value);
    add(f, OSW_PROBE_TAILS, osw_sum(f->graph, shift, &(osw_term){1, osw_operand(f->graph, exponential, 0).node}, 1),
        exp_width, 0);
    return true;
}

static void add_singular_end(const finder *f, osw_probe_kind kind, osw_node of) {
    if (!add_logistic(f, of))
        add(f, kind, of, 0, 1);
    if (!osw_is_never_negative(f->graph, of))
        add(f, OSW_PROBE_EDGE, of, 0, 0);
}

static void add_poles(const finder *f, osw_node product) {
    osw_factors poles = osw_poles_of(f->graph, product);
    for (size_t i = 0; i < poles.count; i++)
        if (!add_logistic(f, poles.nodes[i]))
            add(f, OSW_PROBE_POLE, poles.nodes[i], 0, -poles.powers[i]);
}

static void add_power(finder f, osw_node base, osw_node exponent) {
    osw_graph *graph = f.graph;
    bool is_number = osw_is_constant(graph, exponent);
    double number = osw_vertex_of(graph, exponent).value;
    if (osw_moves(graph, exponent)) {
        add(&f, OSW_PROBE_TAILS,
            osw_multiply(graph, exponent, osw_apply(graph, OSW_LOG, osw_apply(graph, OSW_ABS, base))), exp_width, 0);
        add_singular_end(&f, OSW_PROBE_POLE, base);
        return;
    }
    /* Near its peak, q^n is exp(n*(q^2 - 1)/2). */
    osw_node active = f.active, square = osw_sum(graph, -0.5, &(osw_term){0.5, osw_multiply(graph, base, base)}, 1);
    osw_node is_narrow = osw_is_positive(
        graph, osw_sum(graph, -narrow_power, &(osw_term){1, osw_apply(graph, OSW_ABS, exponent)}, 1), false);
    f.active = osw_apply2(graph, OSW_WHEN, active, is_narrow);
    if (is_narrow != OSW_ZERO)
        add(&f, OSW_PROBE_TAILS, osw_multiply(graph, exponent, square), exp_width, 0);
    f.active = osw_apply2(graph, OSW_WHEN, active, osw_is_fraction(graph, exponent));
    if (!is_number || number != floor(number))
        add_singular_end(&f, OSW_PROBE_CUSP, base);
    f.active = osw_apply2(graph, OSW_WHEN, active, osw_is_positive(graph, osw_scale(graph, -1, exponent), false));
    if (!is_number) /* a constant one is among the factors of its product */
        add(&f, OSW_PROBE_POLE, base, 0, unknown_order);
}

static void add_function(const finder *f, osw_node node) {
    osw_graph *graph = f->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    osw_node a = osw_operand(graph, node, 0).node, b = osw_operand(graph, node, vertex.count - 1).node;
    switch (vertex.operation) {
    case OSW_TAN: add(f, OSW_PROBE_POLE, osw_apply(graph, OSW_COS, a), 0, 1); /* fall through */
    case OSW_SIN:
    case OSW_COS: add(f, OSW_PROBE_ANGLE, a, angle_width, 0); break;
    case OSW_EXP:
    case OSW_EXPM1:
    case OSW_BERNOULLI:
    case OSW_SINH:
    case OSW_COSH: add(f, OSW_PROBE_TAILS, a, exp_width, 0); break;
    case OSW_TANH:
    case OSW_ERF: add(f, OSW_PROBE_TAILS, a, sigmoid_width, 0); break;
    case OSW_ATAN:
    case OSW_ASINH: add(f, OSW_PROBE_POLE, a, arc_width, 1); break;
    case OSW_ATAN2:
        add(f, OSW_PROBE_CUSP, osw_add(graph, osw_multiply(graph, a, a), osw_multiply(graph, b, b)), 0, 1);
        break;
    case OSW_QUOTIENT: add(f, OSW_PROBE_POLE, b, 0, 1); break;
    case OSW_LOG: add_singular_end(f, OSW_PROBE_POLE, a); break;
    case OSW_LOG1P: add_singular_end(f, OSW_PROBE_POLE, osw_add(graph, OSW_ONE, a)); break;
    case OSW_SQRT: add_singular_end(f, OSW_PROBE_CUSP, a); break;
    case OSW_ASIN:
    case OSW_ACOS: add_singular_end(f, OSW_PROBE_CUSP, osw_subtract(graph, OSW_ONE, osw_multiply(graph, a, a))); break;
    case OSW_POWER: add_power(*f, a, b); break;
    default: break;
    }
}

/* Whether osw_factors_of looks inside it. */
static bool is_product_of_powers(const osw_graph *graph, osw_node node) {
    osw_operation operation = osw_vertex_of(graph, osw_without_factor(graph, node).node).operation;
    return operation == OSW_PRODUCT || operation == OSW_RECIPROCAL || operation == OSW_SQRT ||
           (operation == OSW_POWER &&
            osw_is_constant(graph, osw_operand(graph, osw_without_factor(graph, node).node, 1).node));
}

/* A pole is judged in the whole product around it. Factors that stayed whole are products of their own. */
static void add_product(const finder *f, osw_node node, osw_map *wholes) {
    osw_factors factors = osw_factors_of(f->graph, node);
    add_poles(f, node);
    for (size_t i = 0; i < factors.count; i++)
        osw_map_put(wholes, factors.nodes[i], 0);
}

void osw_probes_add(osw_arena *arena, osw_graph *graph, osw_probes *probes, osw_nodes roots, unsigned kinds) {
    osw_nodes order = osw_reachable(arena, graph, roots, NULL);
    osw_map activity = osw_activity(arena, graph, roots, order), wholes = {.arena = arena};
    probes->places.arena = arena;
    for (size_t i = 0; i < roots.count; i++)
        osw_map_put(&wholes, roots.nodes[i], 0);
    for (size_t i = order.count; i-- > 0;) {
        osw_node node = order.nodes[i];
        osw_vertex vertex = osw_vertex_of(graph, node);
        finder f = {graph, probes, kinds, osw_map_get(&activity, node)};
        if (!vertex.count || !osw_moves(graph, node))
            continue;
        add_function(&f, node);
        if (!is_product_of_powers(graph, node))
            for (size_t k = 0; k < vertex.count; k++)
                osw_map_put(&wholes, osw_operand(graph, node, k).node, 0);
        else if (osw_map_get(&wholes, node) != OSW_ABSENT)
            add_product(&f, node, &wholes);
    }
    osw_release(order.nodes);
    osw_release(activity.entries);
    osw_release(wholes.entries);
}

void osw_probes_add_corners(osw_arena *arena, osw_graph *graph, osw_probes *probes, osw_nodes roots, unsigned on,
                            bool only_jumps) {
    osw_switches switches = osw_switches_find(arena, graph, roots, ~0U);
    probes->places.arena = arena;
    for (size_t i = 0; i < switches.count; i++) {
        const osw_switch *s = &switches.items[i];
        finder f = {graph, probes, ~0U, osw_apply2(graph, OSW_WHEN, s->active, s->only_where)};
        if (!(osw_depends(graph, s->of, on) || osw_depends(graph, s->only_where, on)) || (only_jumps && !s->jumps))
            continue;
        osw_node angle = osw_scale(graph, M_PI, s->of);
        add(&f, OSW_PROBE_CORNER, s->is_floor ? osw_apply(graph, OSW_SIN, angle) : s->of, 0, 0);
        if (s->is_floor)
            add(&f, OSW_PROBE_ANGLE, angle, angle_width, 0);
    }
}

/* Steps close in on them as on a cusp. */
static void add_tips(osw_arena *arena, osw_graph *graph, osw_probes *probes, osw_node root, unsigned on) {
    osw_switches tips = osw_switches_find(arena, graph, osw_tips(arena, graph, root), ~0U);
    for (size_t i = 0; i < tips.count; i++)
        if (osw_depends(graph, tips.items[i].of, on) && !tips.items[i].is_floor)
            add(&(finder){graph, probes, ~0U, tips.items[i].active}, OSW_PROBE_CUSP, tips.items[i].of, 0, 1);
}

void osw_probes_add_for_averaging(osw_arena *arena, osw_graph *graph, osw_probes *probes, osw_nodes rates,
                                  osw_nodes watched, size_t stops, unsigned on) {
    on &= ~(unsigned)OSW_ON_PARAMETER;
    osw_probes_add_corners(arena, graph, probes, rates, on, false);
    osw_probes_add_corners(arena, graph, probes, watched, on, true);
    for (size_t i = 0; i < watched.count; i++)
        osw_probes_add_corners(arena, graph, probes, osw_hiding_corners(arena, graph, watched.nodes[i]), on, false);
    for (size_t i = 0; i < stops; i++)
        add_tips(arena, graph, probes, watched.nodes[i], on);
    osw_probes_add(arena, graph, probes, rates, ~0U);
    osw_probes_add(arena, graph, probes, watched, OSW_PROBE_BIT(ANGLE) | OSW_PROBE_BIT(TAILS) | OSW_PROBE_BIT(POLE));
}

osw_nodes osw_probe_values(osw_arena *arena, osw_graph *graph, const osw_probes *probes, const osw_switches *held) {
    osw_nodes raw = osw_nodes_zeros(arena, probes->count);
    for (size_t i = 0; i < probes->count; i++)
        raw.nodes[i] = osw_masked(graph, probes->items[i].of, probes->items[i].active);
    osw_nodes values = osw_hold(arena, graph, held, raw);
    for (size_t i = 0; i < probes->count; i++)
        values.nodes[i] = probes->items[i].kind == OSW_PROBE_EDGE ? raw.nodes[i] : values.nodes[i];
    return values;
}

osw_node osw_probe_radius(osw_graph *graph, const osw_probe *probe, osw_node distance) {
    if (probe->kind == OSW_PROBE_TAILS)
        return osw_apply2(graph, OSW_MAX, osw_constant(graph, series_widths * probe->width),
                          osw_sum(graph, -flat_widths * probe->width, &(osw_term){1, distance}, 1));
    double share =
        probe->kind == OSW_PROBE_CORNER ? corner_share : fmin(pole_share, pole_share_by_order / probe->order);
    return osw_sum(graph, share * probe->width, &(osw_term){share, distance}, 1);
}

double osw_probe_scale(const osw_probe *probe, double distance) {
    if (probe->kind == OSW_PROBE_TAILS && distance < OSW_TAIL_LENGTH * probe->width)
        distance = fmin(distance, OSW_TAIL_SCALE * probe->width);
    return probe->width + (probe->kind == OSW_PROBE_ANGLE ? 0 : distance);
}
