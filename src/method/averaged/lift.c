#include "method/averaged/lift.h"

#include "expr/calculus.h"

enum { MOST_TERMS = 16, HIGHEST_FORCING = 8 };
/* Over the tolerance: forcing that would do less than this over the whole run, even if it did not oscillate. */
static const double negligible_forcing = 1e-3;

/* Coefficients, which depend on the parameters alone, by harmonic less 1. */
typedef struct {
    osw_node cosines[HIGHEST_FORCING], sines[HIGHEST_FORCING];
} forcing;

typedef struct {
    osw_arena *arena;
    osw_graph *graph;
    osw_node theta;
    osw_map places; /* of the nodes that have some forcing in them */
    forcing *found;
    size_t count;
} splitter;

static void add_forcing(osw_graph *graph, forcing *to, osw_node factor, const forcing *more) {
    for (size_t k = 0; k < HIGHEST_FORCING; k++) {
        to->cosines[k] = osw_add(graph, to->cosines[k], osw_multiply(graph, factor, more->cosines[k]));
        to->sines[k] = osw_add(graph, to->sines[k], osw_multiply(graph, factor, more->sines[k]));
    }
}

/* False unless the node is the sine or the cosine of k theta + a constant of the job. */
static bool read_harmonic(const splitter *s, osw_node node, forcing *f) {
    osw_graph *graph = s->graph;
    if (!osw_depends(graph, node, OSW_ON_DRIVE) || osw_depends(graph, node, OSW_ON_TIME | OSW_ON_STATE))
        return false;
    osw_nodes angle = {(osw_node[]){osw_operand(graph, node, 0).node}, 1}, theta = {(osw_node[]){s->theta}, 1};
    osw_node slope = osw_differentiate(s->arena, graph, angle, theta, (osw_nodes){(osw_node[]){OSW_ONE}, 1}).nodes[0];
    double multiple = osw_is_constant(graph, slope) ? osw_vertex_of(graph, slope).value : 0;
    if (multiple == 0 || fabs(multiple) > HIGHEST_FORCING)
        return false;
    osw_node lag = osw_substitute(s->arena, graph, angle, theta, osw_nodes_zeros(s->arena, 1)).nodes[0];
    bool is_sine = osw_vertex_of(graph, node).operation == OSW_SIN;
    size_t k = (size_t)fabs(multiple) - 1;
    f->cosines[k] = osw_apply(graph, is_sine ? OSW_SIN : OSW_COS, lag);
    f->sines[k] =
        osw_scale(graph, is_sine == (multiple > 0) ? 1 : -1, osw_apply(graph, is_sine ? OSW_COS : OSW_SIN, lag));
    return true;
}

static const forcing *forcing_in(const splitter *s, osw_node node) {
    uint32_t place = osw_map_get(&s->places, node);
    return place == OSW_ABSENT ? NULL : &s->found[place];
}

/* An osw_rule. A node's image is itself without its forcing, where it has any. */
static osw_node split_node(void *context, osw_node node, const osw_map *images) {
    (void)images;
    splitter *s = context;
    osw_graph *graph = s->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    forcing f = {{0}, {0}};
    bool is_harmonic = (vertex.operation == OSW_SIN || vertex.operation == OSW_COS) && read_harmonic(s, node, &f);
    bool has_forcing = is_harmonic;
    for (size_t k = 0; (vertex.operation == OSW_SUM || vertex.operation == OSW_PRODUCT) && k < vertex.count; k++) {
        osw_term term = osw_operand(graph, node, k);
        osw_node factor =
            vertex.operation == OSW_SUM ? osw_constant(graph, term.factor) : osw_operand(graph, node, 1 - k).node;
        if (forcing_in(s, term.node) && !osw_moves(graph, factor)) {
            add_forcing(graph, &f, factor, forcing_in(s, term.node));
            has_forcing = true;
        }
    }
    if (!has_forcing)
        return node;
    osw_map_put(&s->places, node, (uint32_t)s->count);
    OSW_PUSH(s->arena, s->found, s->count, f);
    return is_harmonic ? OSW_ZERO : OSW_ABSENT;
}

/* Returns the rates without their forcing, and gives that by state. */
static osw_nodes split(osw_arena *arena, osw_graph *graph, osw_nodes rates, osw_node theta, forcing *forcings) {
    splitter s = {osw_arena_child(arena), graph, theta, .count = 0};
    s.places.arena = s.arena;
    osw_nodes rest = osw_rewrite(arena, graph, rates, split_node, &s);
    for (size_t i = 0; i < rates.count; i++)
        forcings[i] = forcing_in(&s, rates.nodes[i]) ? *forcing_in(&s, rates.nodes[i]) : (forcing){{0}, {0}};
    osw_arena_destroy(s.arena);
    return rest;
}

static forcing integral_in_time(const osw_system *system, const forcing *f) {
    forcing integral;
    for (size_t k = 0; k < HIGHEST_FORCING; k++) {
        osw_node radian =
            osw_scale(system->graph, 1 / (double)(k + 1), osw_apply(system->graph, OSW_RECIPROCAL, system->omega));
        integral.sines[k] = osw_multiply(system->graph, radian, f->cosines[k]);
        integral.cosines[k] = osw_scale(system->graph, -1, osw_multiply(system->graph, radian, f->sines[k]));
    }
    return integral;
}

static osw_node value_of(osw_graph *graph, const forcing *f, osw_node theta) {
    osw_terms sum = {.graph = graph};
    for (size_t k = 0; k < HIGHEST_FORCING; k++) {
        osw_node angle = osw_scale(graph, (double)(k + 1), theta);
        osw_terms_add_product(&sum, 1, f->cosines[k], osw_apply(graph, OSW_COS, angle));
        osw_terms_add_product(&sum, 1, f->sines[k], osw_apply(graph, OSW_SIN, angle));
    }
    return osw_terms_finish(&sum);
}

static osw_node size_of(osw_graph *graph, const forcing *f) {
    osw_terms sum = {.graph = graph};
    for (size_t k = 0; k < HIGHEST_FORCING; k++) {
        osw_terms_add(&sum, 1, osw_apply(graph, OSW_ABS, f->cosines[k]));
        osw_terms_add(&sum, 1, osw_apply(graph, OSW_ABS, f->sines[k]));
    }
    return osw_terms_finish(&sum);
}

static bool is_negligible(osw_arena *arena, const osw_system *system, const osw_pilot *pilot, osw_nodes sizes) {
    osw_node size = osw_largest_relative(system, sizes);
    double *values = osw_pilot_at_start(arena, pilot, (osw_nodes){&size, 1});
    return osw_quantile(values, pilot->count, 1) * osw_span(system->problem) <=
           negligible_forcing * system->problem->method.tolerance;
}

/* Splits the rates at y + shift. */
static osw_nodes split_shifted(osw_arena *arena, const osw_system *system, osw_nodes rates, osw_node theta,
                               const forcing *shift, forcing *forcings) {
    osw_nodes moved = osw_nodes_zeros(arena, rates.count);
    for (size_t i = 0; i < rates.count; i++)
        moved.nodes[i] = osw_add(system->graph, system->states.nodes[i], value_of(system->graph, &shift[i], theta));
    return split(arena, system->graph, osw_substitute(arena, system->graph, rates, system->states, moved), theta,
                 forcings);
}

osw_lifted osw_lift(osw_arena *arena, const osw_system *system, const osw_pilot *pilot, osw_nodes rates,
                    osw_node theta) {
    osw_graph *graph = system->graph;
    size_t states = rates.count, terms = 0;
    forcing *left = OSW_NEW(arena, forcing, states), *term = OSW_NEW(arena, forcing, states),
            *total = OSW_NEW(arena, forcing, states);
    osw_lifted lifted = {.rates = split(arena, graph, rates, theta, left), .left_out = osw_nodes_zeros(arena, states)};
    for (;; terms++) {
        for (size_t i = 0; i < states; i++)
            lifted.left_out.nodes[i] = size_of(graph, &left[i]);
        if (terms == MOST_TERMS || is_negligible(arena, system, pilot, lifted.left_out))
            break;
        for (size_t i = 0; i < states; i++) {
            term[i] = integral_in_time(system, &left[i]);
            add_forcing(graph, &total[i], OSW_ONE, &term[i]);
        }
        split_shifted(arena, system, lifted.rates, theta, term, left);
    }
    if (terms) /* the forcing that this drops is J times the lift: all but `left` of it is in the lift's own rate */
        lifted.rates = split_shifted(arena, system, lifted.rates, theta, total, term);
    for (size_t i = 0; terms && i < states; i++)
        osw_nodes_add(arena, &lifted.lift, value_of(graph, &total[i], theta));
    return lifted;
}
