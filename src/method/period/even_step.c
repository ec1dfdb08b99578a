#include "method/period/even_step.h"

#include "expr/taylor.h"
#include "flow/dop853_tableau.h"
#include "flow/fused_step.h"
#include "flow/guard.h"
#include "flow/resolved.h"

/* Each formula follows a mode over this many radians to about 1e-11. */
static const double explicit_turn = 0.5, taylor_turn = 2;
static const double taylor_reach = 2.5;
static const double taylor_sketch_share = 0.65; /* it loses three digits */
/* Over the cost of an explicit step. A job takes from a third to a seventh as many of Taylor's. */
static const double dearest_taylor_step = 3;
static const double longest_taylor_step = 6000; /* operations: it takes a second to compile */
/* With the shadow factor, the error is a quarter of the last terms. That is several times too much for a series that
 * converges well, and within the promised factor of ten for one that does not. The signs differ so that an alternating
 * series does not cancel. */
static const double last_weights[] = {-4, 2};
/* The pair's own estimate is of a lower order than its error, and some twenty times as large. */
static const double explicit_tail_share = 0.05;

typedef struct {
    osw_arena *arena;
    const osw_system *system;
    osw_nodes field; /* the rates, and then the probes */
    osw_nodes start, lifts, uniforms, least_sizes;
    osw_node h, x; /* the second is the time from the start to this step */
    /* What a formula gives. */
    osw_nodes end, lows, highs, terms;
    osw_node tail; /* the largest, over the size of its state */
    osw_nodes slopes[DOP853_STAGES];
} builder;

/* exp(i omega time) - 1, with all its digits. */
static osw_value turning(const osw_system *system, osw_node time) {
    osw_graph *graph = system->graph;
    osw_node half = osw_scale(graph, 0.5, osw_multiply(graph, system->omega, time));
    osw_node cosine = osw_apply(graph, OSW_COS, half), sine = osw_apply(graph, OSW_SIN, half);
    osw_node re = osw_scale(graph, -2, osw_multiply(graph, sine, sine));
    return (osw_value){re, osw_scale(graph, 2, osw_multiply(graph, sine, cosine)), false};
}

static osw_value turn_at_start(const builder *b) {
    return (osw_value){b->start.nodes[OSW_EVEN_COSINE], b->start.nodes[OSW_EVEN_SINE], false};
}

static osw_nodes lifted(const builder *b, osw_nodes point, osw_value turn) {
    osw_graph *graph = b->system->graph;
    osw_node swing = b->system->problem->oscillator.wave.kind == OSW_WAVE_COS ? turn.im : osw_scale(graph, -1, turn.re);
    osw_nodes states = osw_nodes_joined(b->arena, point, (osw_nodes){0});
    swing = osw_subtract(graph, swing, b->start.nodes[OSW_EVEN_SWING]);
    for (size_t i = 0; i < b->lifts.count; i++)
        states.nodes[i] = osw_add(graph, states.nodes[i], osw_multiply(graph, b->lifts.nodes[i], swing));
    return states;
}

static osw_value wave_of(const osw_system *system, osw_value turn) {
    osw_waveform_kind kind = system->problem->oscillator.wave.kind;
    return kind == OSW_WAVE_EXP ? turn : osw_real(kind == OSW_WAVE_COS ? turn.re : turn.im);
}

/* At a time x since the start, where exp(i theta) is `turn`. */
static osw_point point_at(const builder *b, osw_node x, osw_value turn, osw_nodes states) {
    const osw_system *system = b->system;
    osw_graph *graph = system->graph;
    osw_point at = {osw_add(graph, b->start.nodes[OSW_EVEN_TIME], x), .wave = wave_of(system, turn)};
    at.states = lifted(b, states, turn);
    at.angle = osw_add(graph, b->start.nodes[OSW_EVEN_ANGLE], osw_multiply(graph, system->omega, x));
    at.wave_rate = wave_of(system, osw_value_multiply(graph, turn, (osw_value){OSW_ZERO, system->omega, false}));
    return at;
}

/* The drive at a stage is that at the step's start, turned by an angle that is the same in every step. */
static osw_nodes stage_rates(void *context, size_t stage, osw_nodes states) {
    builder *b = context;
    const osw_system *system = b->system;
    osw_graph *graph = system->graph;
    osw_node within = osw_scale(graph, dop853_c[stage], b->h), x = osw_add(graph, b->x, within);
    osw_value turn = osw_value_multiply(graph, turn_at_start(b),
                                        osw_value_add(graph, osw_real(OSW_ONE), 1, turning(system, within)));
    osw_nodes field = osw_system_at(b->arena, system, b->field, point_at(b, x, turn, states));
    b->slopes[stage] = field;
    for (size_t k = 0; k < b->lows.count; k++) {
        osw_node probe = field.nodes[states.count + k];
        b->lows.nodes[k] = stage ? osw_apply2(graph, OSW_MIN, b->lows.nodes[k], probe) : probe;
        b->highs.nodes[k] = stage ? osw_apply2(graph, OSW_MAX, b->highs.nodes[k], probe) : probe;
    }
    return field;
}

/* It is taken to fall from the last term as that did from the one before. */
static void add_tail(builder *b, size_t i, osw_node last, osw_node before) {
    const osw_system *system = b->system;
    osw_graph *graph = system->graph;
    osw_term parts[] = {{1, osw_apply(graph, OSW_ABS, system->states.nodes[i])},
                        {1, osw_apply(graph, OSW_ABS, b->end.nodes[i])},
                        {1, b->least_sizes.nodes[i]}};
    osw_node share = osw_divide(graph, last, osw_sum(graph, DBL_MIN, parts, OSW_LENGTH(parts)));
    osw_node fall = osw_divide(graph, last, osw_sum(graph, DBL_MIN, (osw_term[]){{1, last}, {1, before}}, 2));
    b->tail = osw_apply2(graph, OSW_MAX, b->tail, osw_multiply(graph, share, fall));
}

static osw_node embedded_error(const builder *b, size_t i, const double *weights, double share) {
    osw_terms slope = {.graph = b->system->graph};
    for (size_t stage = 0; stage < DOP853_STAGES; stage++)
        osw_terms_add(&slope, share * weights[stage], b->slopes[stage].nodes[i]);
    return osw_apply(slope.graph, OSW_ABS, osw_multiply(slope.graph, b->h, osw_terms_finish(&slope)));
}

/* The errors of orders 5 and 3 are weighed about as in DOP853. */
static void take_explicit_step(builder *b) {
    b->end = osw_fused_step(b->arena, b->system, b->h, stage_rates, b);
    for (size_t i = 0; i < b->end.count; i++) {
        osw_node fifth = embedded_error(b, i, dop853_error5, explicit_tail_share);
        add_tail(b, i, fifth, embedded_error(b, i, dop853_error3, 0.1 * explicit_tail_share));
    }
}

/* A probe stays within the sum of its negative terms, and that of its positive ones. */
static void enclose_probe(builder *b, osw_taylor *taylor, size_t place, osw_node probe) {
    osw_graph *graph = b->system->graph;
    osw_terms middle = {.graph = graph}, radius = {.graph = graph};
    for (unsigned k = 1; k < OSW_TAYLOR_ORDER; k++) {
        osw_node term = osw_taylor_term(taylor, probe, k);
        osw_terms_add(&middle, 0.5, term);
        osw_terms_add(&radius, 0.5, osw_apply(graph, OSW_ABS, term));
    }
    osw_node centre = osw_add(graph, probe, osw_terms_finish(&middle)), reach = osw_terms_finish(&radius);
    b->lows.nodes[place] = osw_subtract(graph, centre, reach);
    b->highs.nodes[place] = osw_add(graph, centre, reach);
}

static osw_node weighted_term(const builder *b, osw_taylor *taylor, osw_node of, unsigned k) {
    osw_graph *graph = b->system->graph;
    osw_node term = osw_taylor_term(taylor, of, k);
    if (k + OSW_LENGTH(last_weights) <= OSW_TAYLOR_ORDER)
        return term;
    osw_term excess = {last_weights[k + OSW_LENGTH(last_weights) - OSW_TAYLOR_TERMS],
                       b->uniforms.nodes[OSW_EVEN_IS_SHADOW]};
    return osw_multiply(graph, osw_sum(graph, 1, &excess, 1), term);
}

/* From the smallest term up, so that the state is rounded once. */
static osw_node sum_of_terms(const builder *b, osw_taylor *taylor, osw_node of) {
    osw_node sum = OSW_ZERO;
    for (unsigned k = OSW_TAYLOR_TERMS; k-- > 0;)
        sum = osw_add(b->system->graph, sum, weighted_term(b, taylor, of, k));
    return sum;
}

/* Terms are sized in pairs, since every other one may vanish. */
static osw_node size_of_pair(const builder *b, osw_taylor *taylor, osw_node of, unsigned k) {
    osw_graph *graph = b->system->graph;
    osw_node first = osw_apply(graph, OSW_ABS, osw_taylor_term(taylor, of, k - 1));
    return osw_add(graph, first, osw_apply(graph, OSW_ABS, osw_taylor_term(taylor, of, k)));
}

/* The step's number is a variable too. Returns the values of the uniforms that it adds. */
static const double *take_taylor_step(builder *b, bool gives_terms) {
    const osw_system *system = b->system;
    osw_graph *graph = system->graph;
    size_t states = system->states.count;
    osw_value turn = turn_at_start(b);
    osw_point at = point_at(b, b->x, turn, system->states);
    osw_nodes field = osw_system_at(b->arena, system, b->field, at);
    osw_nodes variables = {(osw_node[]){b->uniforms.nodes[OSW_EVEN_NUMBER]}, 1},
              rates = {(osw_node[]){osw_apply(graph, OSW_RECIPROCAL, b->h)}, 1};
    osw_taylor taylor = osw_taylor_start(b->arena, graph, osw_nodes_joined(b->arena, variables, system->states),
                                         osw_nodes_joined(b->arena, rates, field), b->h);
    osw_taylor_turn(&taylor, turn.re, turn.im, osw_multiply(graph, system->omega, b->h), OSW_TAYLOR_ORDER);
    for (unsigned k = 1; k <= OSW_TAYLOR_ORDER; k++)
        for (size_t i = 0; i < states; i++)
            osw_taylor_term(&taylor, system->states.nodes[i], k);
    for (size_t i = 0; i < states; i++) {
        osw_nodes_add(b->arena, &b->end, sum_of_terms(b, &taylor, system->states.nodes[i]));
        osw_node last = size_of_pair(b, &taylor, system->states.nodes[i], OSW_TAYLOR_ORDER);
        add_tail(b, i, last, size_of_pair(b, &taylor, system->states.nodes[i], OSW_TAYLOR_ORDER - 2));
        for (unsigned k = 0; gives_terms && k <= OSW_TAYLOR_ORDER; k++)
            osw_nodes_add(b->arena, &b->terms, weighted_term(b, &taylor, at.states.nodes[i], k));
    }
    for (size_t k = 0; k < b->lows.count; k++)
        enclose_probe(b, &taylor, k, field.nodes[states + k]);
    b->uniforms = osw_nodes_joined(b->arena, b->uniforms, taylor.factors);
    return taylor.factor_values;
}

static void finish(const builder *b, osw_even_step *step) {
    osw_arena *arena = b->arena;
    const osw_system *system = b->system;
    osw_graph *graph = system->graph;
    osw_point first = point_at(b, b->x, turn_at_start(b), system->states);
    osw_nodes sizes = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, system->states.count);
    osw_nodes outputs = osw_nodes_joined(arena, b->end, (osw_nodes){0});
    for (size_t i = 0; i < sizes.count; i++)
        osw_nodes_add(arena, &outputs,
                      osw_apply2(graph, OSW_MAX, sizes.nodes[i], osw_apply(graph, OSW_ABS, first.states.nodes[i])));
    osw_node rate = osw_squared_rate(arena, system, system->rates);
    rate = osw_system_at(arena, system, (osw_nodes){&rate, 1}, first).nodes[0];
    osw_node squared_turn = osw_multiply(graph, osw_multiply(graph, b->h, b->h), rate);
    osw_nodes_add(arena, &outputs, osw_apply2(graph, OSW_MAX, b->start.nodes[OSW_EVEN_SQUARED_TURN], squared_turn));
    osw_nodes_add(arena, &outputs, osw_add(graph, b->start.nodes[OSW_EVEN_TAILS], b->tail));
    /* The small change is formed first, so that no rounding adds up over the steps. */
    osw_value turn =
        osw_value_add(graph, turn_at_start(b), 1, osw_value_multiply(graph, turn_at_start(b), turning(system, b->h)));
    osw_nodes_append(arena, &outputs, (osw_nodes){(osw_node[]){turn.re, turn.im}, 2});
    osw_nodes_append(arena, &outputs, osw_nodes_joined(arena, osw_nodes_joined(arena, b->lows, b->highs), b->terms));
    step->settings = osw_nodes_joined(arena, (osw_nodes){(osw_node[]){b->h}, 1}, b->least_sizes);
    step->lifts = b->lifts;
    step->hoisted = osw_nodes_joined(arena, b->lifts, osw_largest_parts(arena, graph, outputs, OSW_ON_PARAMETER, 0));
    osw_nodes rows = osw_nodes_joined(arena, osw_nodes_joined(arena, system->states, sizes),
                                      osw_nodes_joined(arena, b->start, step->hoisted));
    step->signature = (osw_signature){rows, b->uniforms, outputs};
}

static builder start_builder(osw_arena *arena, const osw_solver *solver) {
    const osw_system *system = solver->system;
    osw_graph *graph = system->graph;
    osw_nodes rates = osw_nodes_joined(arena, system->rates, (osw_nodes){0});
    builder b = {arena, system, .lifts = osw_take_out_lifts(arena, system, rates), .tail = OSW_ZERO};
    b.field = osw_nodes_joined(arena, rates, osw_probe_values(arena, graph, &solver->probes, &solver->switches));
    b.lows = osw_nodes_zeros(arena, solver->probes.count);
    b.highs = osw_nodes_zeros(arena, solver->probes.count);
    b.start = osw_nodes_inputs(arena, graph, OSW_ON_TIME, OSW_EVEN_ROWS);
    b.uniforms = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, OSW_EVEN_UNIFORMS);
    b.h = osw_input(graph, OSW_ON_PARAMETER, "h");
    b.least_sizes = osw_nodes_inputs(arena, graph, OSW_ON_PARAMETER, system->states.count);
    b.x = osw_multiply(graph, b.uniforms.nodes[OSW_EVEN_NUMBER], b.h);
    return b;
}

static double cost_of(const builder *b, const osw_even_step *step) {
    return osw_schedule_cost(b->arena, b->system->graph, step->signature.outputs, step->hoisted);
}

bool osw_even_step_create(osw_arena *arena, const osw_solver *solver, bool gives_terms, osw_even_step *step) {
    const osw_system *system = solver->system;
    if (osw_schedule_cost(arena, system->graph, system->rates, system->states) > OSW_LARGEST_FUSED_FIELD)
        return false;
    builder stages = start_builder(arena, solver), series = start_builder(arena, solver);
    *step = (osw_even_step){.parts = 2, .sketch_share = 1, .reach = 1, .accepted_turn = explicit_turn};
    take_explicit_step(&stages);
    finish(&stages, step);
    if (!osw_taylor_takes(arena, system->graph, series.field))
        return !gives_terms;
    osw_even_step taylor = {.factors = take_taylor_step(&series, gives_terms),
                            .parts = 1,
                            .sketch_share = taylor_sketch_share,
                            .reach = taylor_reach,
                            .accepted_turn = taylor_turn};
    finish(&series, &taylor);
    double most = gives_terms ? INFINITY : dearest_taylor_step * cost_of(&stages, step);
    if (cost_of(&series, &taylor) > fmin(most, longest_taylor_step))
        return !gives_terms;
    *step = taylor;
    return true;
}
