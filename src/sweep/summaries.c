#include "sweep/summaries.h"

double complex osw_summary_of(const osw_strategy *strategy, size_t index, const osw_job *job) {
    const osw_summary *summary = &strategy->system->model->summaries[index];

    const osw_window *window = job->checkpoint.windows + (strategy->system->model->event_count ? index : 0);
    if (osw_is_integral(summary->kind))
        return osw_integral_summary(strategy, index, job, job->outcome.values);
    bool is_whole = summary->ended_by != OSW_NONE
                        ? window->is_closed
                        : osw_grid_count_until(&strategy->grid, summary->to) <= job->outcome.reached ||
                              (summary->kind == OSW_COUNT && job->outcome.has_stopped);
    if (!is_whole)
        return CMPLX(NAN, NAN);
    if (summary->kind == OSW_COUNT || summary->kind == OSW_FINAL)
        return summary->kind == OSW_COUNT ? window->count : CMPLX(window->values[0][0], window->values[0][1]);
    double largest = -INFINITY;
    for (size_t row = 0; row < strategy->watched.nodes.count; row++)
        if (strategy->watched.summaries[row] == summary)
            largest = osw_operation_value(OSW_MAX, largest, job->checkpoint.watched[row].result);
    return summary->kind == OSW_MINIMUM ? 0 - largest : largest;
}
