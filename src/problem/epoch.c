#include "problem/epoch.h"

#include <string.h>

static const double late_start = 4; /* lengths of the run; an earlier one loses under three bits */

const osw_problem *osw_problem_from_epoch(osw_arena *arena, const osw_problem *problem) {
    double epoch = problem->start;
    if (fabs(epoch) < late_start * (problem->end - problem->start))
        return problem;
    osw_problem *local = memcpy(OSW_NEW(arena, osw_problem, 1), problem, sizeof *problem);
    double *times = OSW_NEW(arena, double, problem->time_count);
    for (size_t i = 0; i < problem->time_count; i++)
        times[i] = problem->times[i] - epoch;
    local->epoch = epoch;
    local->start = 0;
    local->end -= epoch;
    local->times = times;
    local->evenly_spaced &= problem->method.is_fixed; /* their rounding now shows */
    local->models = OSW_NEW(arena, osw_model, problem->model_count);
    for (size_t i = 0; i < problem->model_count; i++) {
        osw_model *model = memcpy(&local->models[i], &problem->models[i], sizeof *model);
        model->summaries = OSW_NEW(arena, osw_summary, model->summary_count);
        for (size_t k = 0; k < model->summary_count; k++) {
            model->summaries[k] = problem->models[i].summaries[k];
            model->summaries[k].from -= epoch;
            model->summaries[k].to -= epoch;
        }
    }
    return local;
}

/* A node as its value at the epoch and its change since. The number in the first keeps the digits that will not cancel.
 */
typedef struct {
    long double number;
    osw_node offset, change;
} parted;

typedef struct {
    osw_graph *graph;
    osw_node time;
    double epoch;
    osw_map places;
    parted *parts;
    size_t count;
} shifter;

static osw_node offset_of(osw_graph *graph, parted p) {
    return osw_sum(graph, (double)p.number, &(osw_term){1, p.offset}, 1);
}

static osw_node note(shifter *s, osw_node node, parted p) {
    osw_map_put(&s->places, node, (uint32_t)s->count);
    OSW_PUSH(s->places.arena, s->parts, s->count, p);
    return osw_add(s->graph, offset_of(s->graph, p), p.change);
}

static parted parts_of(const shifter *s, osw_node node, const osw_map *images) {
    uint32_t place = osw_map_get(&s->places, node);
    return place != OSW_ABSENT         ? s->parts[place]
           : osw_moves(s->graph, node) ? (parted){0, OSW_ZERO, osw_map_get(images, node)}
                                       : (parted){0, node, OSW_ZERO};
}

static parted sum_parts(const shifter *s, osw_node node, const osw_map *images) {
    osw_terms offsets = {.graph = s->graph}, changes = offsets;
    parted sum = {.number = osw_vertex_of(s->graph, node).value};
    for (size_t k = 0; k < osw_vertex_of(s->graph, node).count; k++) {
        osw_term term = osw_operand(s->graph, node, k);
        parted p = parts_of(s, term.node, images);
        sum.number += term.factor * p.number;
        osw_terms_add(&offsets, term.factor, p.offset);
        osw_terms_add(&changes, term.factor, p.change);
    }
    sum.offset = osw_terms_finish(&offsets);
    sum.change = osw_terms_finish(&changes);
    return sum;
}

/* The whole multiples of the divisor go to the offset. */
static parted quotient_parts(osw_graph *graph, parted p, osw_node divisor) {
    parted whole = {0};
    if (p.offset == OSW_ZERO && osw_is_constant(graph, divisor)) {
        double length = osw_vertex_of(graph, divisor).value;
        whole.number = floorl(p.number / length);
        p.number -= whole.number * length;
    } else {
        whole.offset = osw_apply2(graph, OSW_QUOTIENT, offset_of(graph, p), divisor);
        p.offset = osw_subtract(graph, p.offset, osw_multiply(graph, divisor, whole.offset));
    }
    whole.change = osw_apply2(graph, OSW_QUOTIENT, osw_add(graph, offset_of(graph, p), p.change), divisor);
    return whole;
}

/* Without its whole turns, which would round the change away. */
static osw_node reduced_angle(osw_graph *graph, parted p) {
    if (p.offset == OSW_ZERO)
        return osw_sum(graph, (double)atan2l(sinl(p.number), cosl(p.number)), &(osw_term){1, p.change}, 1);
    osw_node offset = offset_of(graph, p), sine = osw_apply(graph, OSW_SIN, offset);
    return osw_add(graph, osw_apply2(graph, OSW_ATAN2, sine, osw_apply(graph, OSW_COS, offset)), p.change);
}

static osw_node shifted(void *context, osw_node node, const osw_map *images) {
    shifter *s = context;
    osw_graph *graph = s->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (!osw_depends(graph, node, OSW_ON_TIME))
        return node;
    if (node == s->time || vertex.operation == OSW_SUM)
        return note(s, node, node == s->time ? (parted){s->epoch, OSW_ZERO, node} : sum_parts(s, node, images));
    for (size_t k = 0; k < vertex.count; k++) {
        osw_node operand = osw_operand(graph, node, k).node,
                 other = osw_operand(graph, node, vertex.count - 1 - k).node;
        parted p = parts_of(s, operand, images);
        if (osw_map_get(&s->places, operand) == OSW_ABSENT)
            continue;
        if (vertex.operation == OSW_PRODUCT && !osw_moves(graph, other)) {
            osw_node offset = osw_multiply(graph, other, offset_of(graph, p));
            return note(s, node, (parted){0, offset, osw_multiply(graph, other, p.change)});
        }
        if (vertex.operation == OSW_QUOTIENT && k == 0 && !osw_moves(graph, other))
            return note(s, node, quotient_parts(graph, p, other));
        if (vertex.operation == OSW_SIN || vertex.operation == OSW_COS)
            return osw_apply(graph, vertex.operation, reduced_angle(graph, p));
    }
    return OSW_ABSENT;
}

osw_nodes osw_shift_time(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_node time, double epoch) {
    return osw_rewrite(arena, graph, roots, shifted, &(shifter){graph, time, epoch, .places.arena = arena});
}
