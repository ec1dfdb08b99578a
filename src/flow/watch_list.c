#include "flow/watch_list.h"

osw_watch_list osw_watch_list_create(osw_arena *arena, const osw_system *system) {
    const osw_model *model = system->model;
    osw_watch_list list = {.summaries = OSW_NEW(arena, const osw_summary *, model->summary_count + 1)};
    if (model->stop.syntax) {
        osw_nodes_add(arena, &list.nodes, system->stop);
        list.stops = 1;
    }
    for (int peaks = 0; peaks < 2; peaks++)
        for (size_t i = 0; i < model->summary_count; i++) {
            osw_summary_kind kind = model->summaries[i].kind;
            if (peaks ? kind != OSW_MINIMUM && kind != OSW_MAXIMUM : kind != OSW_CROSSINGS)
                continue;
            list.summaries[list.nodes.count] = &model->summaries[i];
            osw_nodes_add(arena, &list.nodes,
                          osw_scale(system->graph, kind == OSW_MINIMUM ? -1 : 1, system->summaries[i].of.re));
            ++*(peaks ? &list.peaks : &list.crossings);
        }
    return list;
}

void osw_watch_begin(const osw_watch_list *list, osw_job *job) {
    for (size_t row = 0; row < list->nodes.count; row++)
        job->checkpoint.watched[row] =
            (osw_watched){.result = row < osw_first_peak(list) ? 0 : -INFINITY, .bound = -INFINITY};
}

double osw_peak_error(const osw_watch_list *list, const osw_problem *problem, const osw_job *job) {
    double error = 0;
    for (size_t row = osw_first_peak(list); row < list->nodes.count; row++) {
        const osw_watched *peak = &job->checkpoint.watched[row];
        if (isfinite(peak->result) && list->summaries[row]->to <= job->outcome.end_time + osw_time_resolution(problem))
            error = fmax(error, (peak->bound - peak->result) / (problem->method.floor + fabs(peak->result)));
    }
    return error;
}
