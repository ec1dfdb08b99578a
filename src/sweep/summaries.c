#include "sweep/summaries.h"

double complex osw_summary_of(const osw_strategy *strategy, size_t index, const osw_job *job) {
    const osw_summary *summary = &strategy->system->model->summaries[index];
    size_t row = 0;
    if (osw_is_integral(summary->kind))
        return osw_integral_summary(strategy, index, job, job->outcome.values);
    if (osw_grid_count_until(&strategy->grid, summary->to) > job->outcome.reached)
        return NAN;
    while (strategy->watched.summaries[row] != summary)
        row++;
    return (summary->kind == OSW_MINIMUM ? -1 : 1) * job->checkpoint.watched[row].result + 0.0;
}
