#include "sweep/summaries.h"

double complex osw_summary_of(const osw_strategy *strategy, size_t index, const osw_job *job) {
    const osw_summary *summary = &strategy->system->model->summaries[index];

    if (osw_is_integral(summary->kind))
        return osw_integral_summary(strategy, index, job, job->outcome.values);
    if (osw_grid_count_until(&strategy->grid, summary->to) > job->outcome.reached)
        return NAN;
    double largest = -INFINITY;
    for (size_t row = 0; row < strategy->watched.nodes.count; row++)
        if (strategy->watched.summaries[row] == summary)
            largest = osw_operation_value(OSW_MAX, largest, job->checkpoint.watched[row].result);
    return summary->kind == OSW_MINIMUM ? 0 - largest : largest;
}
