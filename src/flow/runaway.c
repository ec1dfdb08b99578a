#include "flow/runaway.h"

static const double mark_factor = 3;
/* Of the last interval between marks. A simple pole gives 0.33, and one of third order 0.69. */
static const double hastening = 0.75;
static const double intervals_to_pole = 3; /* at most, at that pace */
static const double hurried_tolerance = 1e-3, hurried_trend = 0.6;
enum { HURRIED_STEPS_TO_MARK = 16 }; /* several times what it takes */

double osw_first_mark(const osw_flow *flow, const osw_track *track) {
    return track->job->request.may_hurry && flow->solver->resolves_periods
               ? mark_factor * (flow->solver->system->problem->method.floor + track->first_size)
               : INFINITY;
}

void osw_pass_mark(osw_flow *flow, size_t lane, double size) {
    osw_track *track = &flow->tracks[lane];
    osw_runaway *runaway = &track->runaway;
    double x = osw_flow_row(flow, OSW_FLOW_X)[lane], *mark = osw_flow_row(flow, OSW_FLOW_MARK) + lane;
    double time = track->origin + x, marks = 1 + log(size / *mark) / log(mark_factor);
    double interval = runaway->has_passed ? (time - runaway->time) / marks : 0;
    if (!runaway->is_hurried && interval < hastening * runaway->interval &&
        !(osw_flow_row(flow, OSW_FLOW_NEXT_OUTPUT)[lane] < x + intervals_to_pole * interval)) {
        runaway->is_hurried = true;
        runaway->output = track->output;
        runaway->error = fmax(track->job->outcome.error, osw_flow_row(flow, OSW_FLOW_LEAST_ERROR)[lane]);
        osw_flow_row(flow, OSW_FLOW_TOLERANCE)[lane] = hurried_tolerance;
        osw_flow_row(flow, OSW_FLOW_TREND)[lane] = hurried_trend;
    }
    if (runaway->is_hurried)
        osw_flow_row(flow, OSW_FLOW_REVIEW)[lane] = osw_flow_row(flow, OSW_FLOW_STEPS)[lane] + HURRIED_STEPS_TO_MARK;
    runaway->has_passed = true;
    runaway->time = time;
    runaway->interval = interval;
    *mark = mark_factor * size;
}
