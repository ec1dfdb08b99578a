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

/* A node that is affine in time is split into its value at the epoch and its change since. */
typedef struct {
    osw_graph *graph;
    osw_node time;
    double epoch;
    osw_map offsets, changes;
} shifter;

static osw_node split(shifter *s, osw_node node, osw_node offset, osw_node change) {
    osw_map_put(&s->offsets, node, offset);
    osw_map_put(&s->changes, node, change);
    return osw_add(s->graph, offset, change);
}

static osw_node shifted_sum(shifter *s, osw_node node, const osw_map *images) {
    osw_graph *graph = s->graph;
    osw_terms fixed = {.graph = graph}, moving = fixed;
    bool is_affine = true;
    osw_terms_add(&fixed, osw_vertex_of(graph, node).value, OSW_ONE);
    for (size_t k = 0; k < osw_vertex_of(graph, node).count; k++) {
        osw_term term = osw_operand(graph, node, k);
        osw_node offset = osw_moves(graph, term.node) ? osw_map_get(&s->offsets, term.node) : term.node;
        is_affine &= offset != OSW_ABSENT;
        if (offset != OSW_ABSENT)
            osw_terms_add(&fixed, term.factor, offset);
        if (offset != term.node)
            osw_terms_add(&moving, term.factor, osw_map_get(offset == OSW_ABSENT ? images : &s->changes, term.node));
    }
    osw_node offset = osw_terms_finish(&fixed), change = osw_terms_finish(&moving);
    return is_affine ? split(s, node, offset, change) : osw_add(graph, offset, change);
}

static osw_node shifted(void *context, osw_node node, const osw_map *images) {
    shifter *s = context;
    osw_graph *graph = s->graph;
    osw_vertex vertex = osw_vertex_of(graph, node);
    if (!osw_depends(graph, node, OSW_ON_TIME))
        return node;
    if (node == s->time)
        return split(s, node, osw_constant(graph, s->epoch), node);
    if (vertex.operation == OSW_SUM)
        return shifted_sum(s, node, images);
    for (size_t k = 0; k < vertex.count; k++) {
        osw_node operand = osw_operand(graph, node, k).node,
                 other = osw_operand(graph, node, vertex.count - 1 - k).node;
        osw_node offset = osw_map_get(&s->offsets, operand), change = osw_map_get(&s->changes, operand);
        if (offset == OSW_ABSENT)
            continue;
        if (vertex.operation == OSW_PRODUCT && !osw_moves(graph, other)) {
            offset = osw_multiply(graph, other, offset);
            return split(s, node, offset, osw_multiply(graph, other, change));
        }
        if (vertex.operation == OSW_SIN || vertex.operation == OSW_COS) { /* whole turns would round the change away */
            osw_node sine = osw_apply(graph, OSW_SIN, offset);
            offset = osw_apply2(graph, OSW_ATAN2, sine, osw_apply(graph, OSW_COS, offset));
            return osw_apply(graph, vertex.operation, osw_add(graph, offset, change));
        }
    }
    return OSW_ABSENT;
}

osw_nodes osw_shift_time(osw_arena *arena, osw_graph *graph, osw_nodes roots, osw_node time, double epoch) {
    return osw_rewrite(arena, graph, roots, shifted,
                       &(shifter){graph, time, epoch, {.arena = arena}, {.arena = arena}});
}
