#include "flow/watch.h"

#include "flow/survey.h"
#include "flow/track.h"

static const double peak_share = 0.3;      /* of the tolerance, for the trace; the rest is for the solution's error */
static const double least_overlap = 1e-12; /* of a step with a window: any less is the rounding of its edge */

/* One lane's step. */
typedef struct {
    osw_watch *watch;
    osw_flow *flow;
    size_t lane;
    osw_job *job;
    double start, h;
    double end; /* as a fraction: 1, or where it stops */
    osw_demand demand;
    bool is_borderline;
    double stop_error;
} lane_step;

static size_t place_of(const lane_step *s, size_t row) {
    return row * OSW_LANES + s->lane;
}

/* The trace must tell on which side of 0 its turning points are. */
static void demand_signs(lane_step *s, size_t at, const osw_curve *curve, size_t end) {
    const osw_trace *trace = &s->watch->trace;
    double clearance = osw_curve_clearance(curve, end, 0);
    osw_demand_at_least(&s->demand, osw_trace_doubt(trace, at), osw_trace_allowed_doubt(trace, at, clearance));
    s->is_borderline |= osw_trace_is_borderline(trace, at, clearance);
}

static void demand_stop_time(lane_step *s, size_t at, const osw_curve *curve) {
    const osw_trace *trace = &s->watch->trace;
    const osw_problem *problem = s->flow->solver->system->problem;
    double scale = fmin(1, OSW_FLOOR_OVER_SIZE * osw_span(problem)) + fabs(s->start),
           slope = osw_curve_slope(curve, s->end);
    osw_demand_at_least(&s->demand, osw_trace_doubt(trace, at),
                        fmax(trace->noise[at], peak_share * problem->method.tolerance * scale * fabs(slope) / s->h));
    s->stop_error = s->h * fabs(osw_trace_delay(trace->spread[at], slope, trace->high[at] - trace->low[at])) / scale;
}

/* True if a row of the stop turns positive by the step's `end`, which is then moved there. */
static bool find_stop(lane_step *s, size_t row) {
    const osw_trace *trace = &s->watch->trace;
    size_t at = place_of(s, row), knot = 1;
    bool is_bound = s->watch->search != NULL, at_zero = s->flow->solver->system->stops_at_zero;
    double first = osw_trace_sample(trace, 0, at), noise = is_bound ? 0 : trace->noise[at];
    /* Undefined values stop nothing; but where a bound is undefined, only resolving can tell. */
    if (first > noise || (first >= 0 && at_zero) || (isnan(trace->high[at]) && is_bound)) {
        s->end = 0;
        return true;
    }
    if (!osw_trace_nears(trace, at, 0, 0))
        return false;
    osw_curve curve = osw_trace_curve(trace, at);
    double level = is_bound ? -2 * osw_trace_doubt(trace, at) : 0,
           threshold = is_bound ? level : osw_trace_threshold(trace, at);
    double last_threshold = at_zero ? fmin(-DBL_MIN, threshold) : fmin(noise, threshold); /* the last value is exact */
    while (knot < curve.count && !(curve.values[knot] > (knot + 1 == curve.count ? last_threshold : threshold)))
        knot++;
    bool was_borderline = s->is_borderline;
    demand_signs(s, at, &curve, knot + 1);
    double root = knot == curve.count               ? INFINITY
                  : curve.values[knot - 1] >= level ? curve.at[knot - 1]
                                                    : osw_curve_root(&curve, knot - 1, level);
    s->is_borderline = is_bound ? was_borderline : s->is_borderline;
    if (!is_bound && (root > 0 || first < 0) && osw_trace_is_flat(trace, s->flow, at, &curve, fmin(root, 1), 0))
        osw_demand_at_least(&s->demand, 1, 0);
    if (root > s->end)
        return false;
    s->end = root;
    if (!is_bound)
        demand_stop_time(s, at, &curve);
    return true;
}

static bool is_closed(const osw_job *job, const osw_summary *summary) {
    return summary->ended_by != OSW_NONE && job->checkpoint.windows[summary->index].is_closed;
}

static void note_sign(osw_watched *row, const osw_summary *summary, double value, double crossing_time) {
    row->result += row->last < 0 && value > 0 && crossing_time >= summary->from && crossing_time <= summary->to;
    row->last = value != 0 ? value : row->last;
}

static void count_crossings(const lane_step *s, size_t row) {
    const osw_trace *trace = &s->watch->trace;
    const osw_summary *summary = s->watch->list->summaries[row];
    osw_watched *watched = &s->job->checkpoint.watched[row];
    size_t at = place_of(s, row);
    if (is_closed(s->job, summary))
        return;
    if (s->watch->by_period >> s->lane & 1) {
        watched->area += s->h * osw_trace_mean(trace, at);
        watched->duration += s->h;
        watched->largest = fmax(watched->largest, fabs(osw_trace_sample(trace, OSW_CURVE_DEGREE / 2, at)));
        return;
    }
    double first = osw_trace_sample(trace, 0, at);
    note_sign(watched, summary, fabs(first) > trace->noise[at] ? first : 0, s->start);
    if (!osw_trace_nears(trace, at, 0, 0))
        return;
    osw_curve curve = osw_trace_curve(trace, at);
    for (size_t knot = 1; knot < curve.count; knot++) {
        double value = curve.values[knot],
               threshold = knot + 1 == curve.count ? trace->noise[at] : osw_trace_threshold(trace, at);
        double root =
            value > 0 && curve.values[knot - 1] < 0 ? osw_curve_root(&curve, knot - 1, 0) : curve.at[knot - 1];
        if (fabs(value) > threshold && root <= s->end)
            note_sign(watched, summary, value, s->start + root * s->h);
    }
}

void osw_watch_end_period(const osw_watch_list *list, const osw_problem *problem, osw_job *job, double time) {
    for (size_t row = list->stops; row < osw_first_peak(list); row++) {
        osw_watched *watched = &job->checkpoint.watched[row];
        double mean = watched->area / watched->duration, middle = time - watched->duration / 2;
        /* The first period may be only a part of one; and a mean within the error of the ripple has no sign. */
        if (watched->duration * job->request.drive.frequency.high > 1 - 1e-9 &&
            fabs(mean) > problem->method.tolerance * watched->largest) {
            note_sign(watched, list->summaries[row], mean,
                      middle - (middle - watched->time) * mean / (mean - watched->last));
            watched->time = middle;
        }
        watched->area = watched->duration = watched->largest = 0;
    }
}

/* The part of the step in a summary's window. False if there is none. */
static bool overlap(const lane_step *s, size_t row, double range[2]) {
    const osw_summary *summary = s->watch->list->summaries[row];
    range[0] = fmax(0, (summary->from - s->start) / s->h);
    range[1] = fmin(s->end, (summary->to - s->start) / s->h);
    return range[1] - range[0] > least_overlap && !is_closed(s->job, summary);
}

static double peak_uncertainty(const osw_trace *trace, size_t at) {
    return osw_trace_doubt(trace, at) + trace->spread[at];
}

static bool may_hold_peak(const lane_step *s, size_t row, double range[2]) {
    const osw_trace *trace = &s->watch->trace;
    size_t at = place_of(s, row);
    return overlap(s, row, range) &&
           !(trace->high[at] + peak_uncertainty(trace, at) < s->job->checkpoint.watched[row].result);
}

/* A small expression is fitted to its own size, but no more closely than the states are known. */
static void demand_peak(lane_step *s, size_t row) {
    const osw_trace *trace = &s->watch->trace;
    const osw_method_choice *method = &s->flow->solver->system->problem->method;
    size_t at = place_of(s, row);
    const osw_watched *watched = &s->job->checkpoint.watched[row];
    double size = fabs(fmax(trace->high[at], watched->result)), aim = peak_share * method->tolerance;
    double floor = fmin(method->floor, OSW_FLOOR_OVER_SIZE * fmax(watched->largest, fmax(size, fabs(trace->low[at]))));
    osw_demand_at_least(&s->demand, trace->misfit[at],
                        fmax(fmax(trace->noise[at], trace->blur[at]), aim * (floor + size)));
    osw_demand_at_least(&s->demand, trace->blur[at], fmax(trace->noise[at], aim * (method->floor + size)));
}

static void note_peak(const lane_step *s, size_t row, const double range[2]) {
    const osw_trace *trace = &s->watch->trace;
    osw_watched *watched = &s->job->checkpoint.watched[row];
    size_t at = place_of(s, row);
    if (!isfinite(trace->high[at])) {
        watched->result = NAN;
        return;
    }
    osw_curve curve = osw_trace_curve(trace, at);
    for (size_t knot = 0; knot < curve.count; knot++) {
        double place = fmin(fmax(curve.at[knot], range[0]), range[1]);
        double value = place == curve.at[knot] ? curve.values[knot] : osw_curve_value(&curve, place);
        watched->largest = fmax(watched->largest, fabs(value));
        watched->bound = fmax(watched->bound, value + (place == 0 ? 0 : peak_uncertainty(trace, at)));
        if (value > watched->result) {
            watched->result = value;
            watched->time = s->start + place * s->h;
        }
    }
}

/* False if the step must be taken again. */
static bool is_resolved(lane_step *s) {
    const osw_watch *watch = s->watch;
    double range[2];
    for (size_t row = watch->list->stops; row < osw_first_peak(watch->list) && !(watch->by_period >> s->lane & 1);
         row++)
        if (osw_trace_nears(&watch->trace, place_of(s, row), 0, 0)) {
            osw_curve curve = osw_trace_curve(&watch->trace, place_of(s, row));
            demand_signs(s, place_of(s, row), &curve, curve.count);
        }
    for (size_t row = osw_first_peak(watch->list); row < watch->list->nodes.count && !watch->search; row++)
        if (may_hold_peak(s, row, range))
            demand_peak(s, row);
    if (s->demand.doubt > s->demand.allowed)
        return !osw_flow_refine(s->flow, s->lane, OSW_FLOW_FINEST_WATCH, s->demand.doubt, s->demand.allowed);
    osw_flow_relax(s->flow, s->lane, OSW_FLOW_FINEST_WATCH);
    return true;
}

static void record(const lane_step *s) {
    const osw_watch_list *list = s->watch->list;
    double range[2];
    for (size_t row = list->stops; row < osw_first_peak(list); row++)
        count_crossings(s, row);
    for (size_t row = osw_first_peak(list); row < list->nodes.count && !s->watch->search; row++)
        if (may_hold_peak(s, row, range))
            note_peak(s, row, range);
    for (size_t row = 0; row < list->nodes.count && s->job->checkpoint.survey; row++)
        if (row < list->stops || overlap(s, row, range))
            osw_survey_level(
                s->job->checkpoint.survey, row, &s->watch->trace, s->lane,
                row >= list->stops && row < osw_first_peak(list) && s->watch->by_period >> s->lane & 1 ? s->h : 0);
    s->job->outcome.is_borderline |= s->is_borderline;
    s->job->outcome.error = fmax(s->job->outcome.error, s->stop_error);
}

/* A bound has corners, near which its trace can be late. So it is read again at the root. */
static void check_bounds(osw_watch *watch, osw_flow *flow, lane_step *steps, uint64_t stopping,
                         const double *fractions) {
    const osw_trace *trace = &watch->trace;
    flow->driver->sample(flow, fractions);
    trace->observe(trace->context, trace->spare, flow->lanes);
    OSW_FOR_BITS(lane, stopping) {
        for (size_t at = lane; at < watch->list->stops * OSW_LANES; at += OSW_LANES)
            if (fractions[lane] > 0 && trace->spare[at] > trace->noise[at])
                osw_demand_at_least(&steps[lane].demand, 1, 0);
    }
}

uint64_t osw_watch_step(osw_watch *watch, osw_flow *flow, uint64_t *accepted, double *fractions) {
    lane_step steps[OSW_LANES];
    uint64_t stopping = 0;
    osw_trace_take(&watch->trace, flow);
    OSW_FOR_BITS(lane, *accepted) {
        const osw_track *track = &flow->tracks[lane];
        steps[lane] = (lane_step){watch,
                                  flow,
                                  lane,
                                  track->job,
                                  track->origin + osw_flow_row(flow, OSW_FLOW_X)[lane],
                                  flow->h[lane],
                                  .end = 1,
                                  .demand = OSW_NO_DEMAND};
        for (size_t row = 0; row < watch->list->stops; row++)
            stopping |= (uint64_t)find_stop(&steps[lane], row) << lane;
        fractions[lane] = steps[lane].end;
    }
    if (watch->search && stopping)
        check_bounds(watch, flow, steps, stopping, fractions);
    OSW_FOR_BITS(lane, *accepted) {
        if (is_resolved(&steps[lane]))
            record(&steps[lane]);
        else
            *accepted &= ~((uint64_t)1 << lane);
    }
    if (watch->search && watch->list->peaks)
        osw_search_peaks(watch->search, flow, &watch->trace, *accepted, fractions);
    return stopping & *accepted;
}
