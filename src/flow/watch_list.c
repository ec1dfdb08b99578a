#include "flow/watch_list.h"

#include "expr/branches.h"

/* Returns how many rows that makes. */
static size_t add_rows(osw_arena *arena, osw_watch_list *list, osw_nodes nodes, const osw_summary *summary) {
    for (size_t i = 0; i < nodes.count; i++) {
        size_t rows = list->nodes.count;
        OSW_PUSH(arena, list->summaries, rows, summary);
        osw_nodes_add(arena, &list->nodes, nodes.nodes[i]);
    }
    return nodes.count;
}

osw_watch_list osw_watch_list_create(osw_arena *arena, const osw_system *system) {
    const osw_model *model = system->model;
    osw_graph *graph = system->graph;
    osw_watch_list list = {0};
    if (model->stop.syntax)
        list.stops = add_rows(arena, &list, osw_branches(arena, graph, system->stop), NULL);
    for (size_t i = 0; i < model->summary_count; i++)
        if (model->summaries[i].kind == OSW_CROSSINGS)
            list.crossings += add_rows(arena, &list, (osw_nodes){&system->summaries[i].of.re, 1}, &model->summaries[i]);
    for (size_t i = 0; i < model->summary_count; i++) {
        osw_summary_kind kind = model->summaries[i].kind;
        if (kind == OSW_MINIMUM || kind == OSW_MAXIMUM)
            list.peaks += add_rows(
                arena, &list,
                osw_branches(arena, graph, osw_scale(graph, kind == OSW_MINIMUM ? -1 : 1, system->summaries[i].of.re)),
                &model->summaries[i]);
    }
    list.harmonic = system->watched_harmonic;
    return list;
}

void osw_watch_begin(const osw_watch_list *list, osw_job *job) {
    for (size_t row = 0; row < list->nodes.count; row++)
        job->checkpoint.watched[row] =
            (osw_watched){.result = row < osw_first_peak(list) ? 0 : -INFINITY, .bound = -INFINITY};
}

void osw_peak_merge(osw_watched *peak, const osw_watched *seen) {
    peak->result = seen->result > peak->result || isnan(seen->result) ? seen->result : peak->result;
    peak->bound = fmax(peak->bound, seen->bound);
    peak->largest = fmax(peak->largest, seen->largest);
}

double osw_peak_error(const osw_watch_list *list, const osw_problem *problem, const osw_job *job) {
    double error = 0;
    for (size_t row = osw_first_peak(list); row < list->nodes.count; row++) {
        const osw_watched *peak = &job->checkpoint.watched[row];
        if (isfinite(peak->result) &&
            (list->summaries[row]->ended_by != OSW_NONE ||
             list->summaries[row]->to <= job->outcome.end_time + osw_time_resolution(problem)))
            error = fmax(error, (peak->bound - peak->result) / (problem->method.floor + fabs(peak->result)));
    }
    return error;
}
