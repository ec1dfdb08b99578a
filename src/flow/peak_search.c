#include "flow/peak_search.h"

#include "flow/peak_bound.h"

#include <string.h>

/* The first looks are as dense as the samples of a trace need to be. A corner at the top takes about thirty more. */
enum { LEAST_FIRST_LOOKS = 4, MOST_FIRST_LOOKS = 9, MOST_LOOKS = 64 };
static const double resolved_periods = 6; /* a gap this narrow costs no more to resolve than to split */

/* One lane's search for one row. */
typedef struct {
    double from, to; /* between which looks may start */
    double noise;    /* of the envelope, from the dense output and rounding */
    osw_peak_point points[MOST_LOOKS];
    size_t count, looks, first_looks;
    size_t closing; /* the gap that the look under way resolves, or OSW_NONE */
} quest;

struct osw_peak_search {
    const osw_watch_list *list;
    const osw_problem *problem;
    void *workspace;
    osw_true_states *true_states;
    void *context;
    osw_job looks[OSW_LANES];
    quest quests[OSW_LANES];
};

osw_peak_search *osw_peak_search_create(osw_arena *arena, const osw_watch_list *list, const osw_grid *grid,
                                        osw_true_states *true_states, void *context) {
    osw_peak_search *search = OSW_NEW(arena, osw_peak_search, 1);
    const osw_solver *resolver = list->resolver;
    size_t states = resolver->system->states.count;
    search->list = list;
    search->problem = resolver->system->problem;
    search->true_states = true_states;
    search->context = context;
    bool is_needed = list->stops + list->peaks > 0;
    search->workspace = is_needed ? resolver->functions->start(arena, resolver, grid, OSW_LANES) : NULL;
    for (size_t lane = 0; is_needed && lane < OSW_LANES; lane++) {
        search->looks[lane].outcome.sizes = OSW_NEW(arena, double, states);
        search->looks[lane].checkpoint = (osw_checkpoint){OSW_NEW(arena, double, 2 * states),
                                                          .watched = OSW_NEW(arena, osw_watched, list->nodes.count)};
    }
    return search;
}

void osw_look_at_flow(osw_flow *flow, uint64_t lanes, osw_job *looks) {
    double fractions[OSW_LANES] = {0};
    OSW_FOR_BITS(lane, lanes) {
        fractions[lane] =
            flow->h[lane] > 0 ? (looks[lane].request.start - osw_flow_row(flow, OSW_FLOW_X)[lane]) / flow->h[lane] : 0;
    }
    flow->driver->sample(flow, fractions);
    OSW_FOR_BITS(lane, lanes) {
        osw_flow_get_point(flow, lane, looks[lane].checkpoint.state);
    }
}

/* Narrows the step to the gaps of the trace that could hold a new peak. False if there are none. */
static bool open_quest(quest *q, const osw_peak_search *search, const osw_flow *flow, const osw_trace *trace,
                       size_t row, size_t lane, double end) {
    const osw_job *job = flow->tracks[lane].job;
    const osw_summary *summary = search->list->summaries[row];
    size_t at = row * OSW_LANES + lane, first = OSW_CURVE_KNOTS, last = 0;
    double start = osw_flow_row(flow, OSW_FLOW_X)[lane], h = flow->h[lane],
           period = 1 / job->request.drive.frequency.high;
    /* The last look starts a period before the window ends, or else at the start of a step that is later than that. */
    double from = fmax(start, fmin(summary->from, summary->to - period)),
           to = fmin(start + end * h, fmax(start, summary->to - period));
    double to_beat = job->checkpoint.watched[row].result;
    /* The trace's own enclosure, with as much again for a corner that it smooths, rules most steps out. */
    if (from > to || start > summary->to || isnan(to_beat) ||
        2 * trace->high[at] - trace->low[at] + trace->blur[at] < to_beat)
        return false;
    osw_peak_point bounds[OSW_CURVE_KNOTS];
    for (size_t k = 0; k < OSW_CURVE_KNOTS; k++)
        bounds[k] = (osw_peak_point){start + trace->places[k] * h, osw_trace_sample(trace, k, at), false};
    /* What the envelope keeps up for over a period is reached. */
    for (size_t k = 0, samples = at + search->list->peaks * OSW_LANES; k + 1 < OSW_CURVE_KNOTS; k++)
        if (bounds[k].time >= from && bounds[k + 1].time <= to && bounds[k + 1].time - bounds[k].time > period)
            to_beat = fmax(to_beat, fmin(osw_trace_sample(trace, k, samples), osw_trace_sample(trace, k + 1, samples)));
    for (size_t k = 0; k + 1 < OSW_CURVE_KNOTS; k++)
        if (bounds[k + 1].time >= from - period && bounds[k].time <= to + period &&
            !(osw_top_of_gap(bounds, OSW_CURVE_KNOTS, k).value + trace->blur[at] < to_beat)) {
            first = osw_min(first, k);
            last = k + 1;
        }
    if (first > last)
        return false;
    q->from = fmin(fmax(from, bounds[first].time - period), to);
    q->to = fmax(fmin(to, bounds[last].time), q->from);
    q->noise = trace->blur[at] + trace->noise[at];
    q->count = q->looks = 0;
    q->first_looks = osw_min(osw_max(LEAST_FIRST_LOOKS, (last - first) / 2 + 2), MOST_FIRST_LOOKS);
    return true;
}

static void prepare_look(const osw_peak_search *search, osw_job *look, const osw_job *job, double start, double end) {
    look->request = job->request;
    look->request.resumes = true;
    look->request.start = start;
    look->request.end = fmin(end, search->problem->end);
    look->request.step_tolerance = fmin(job->request.step_tolerance, search->problem->method.tolerance);
    look->outcome = (osw_outcome){.sizes = look->outcome.sizes};
    osw_watch_begin(search->list, look);
}

/* Sets up the next look. False if none is needed. */
static bool plan_look(osw_peak_search *search, osw_job *job, size_t row, size_t lane) {
    const osw_method_choice *method = &search->problem->method;
    quest *q = &search->quests[lane];
    osw_watched *peak = &job->checkpoint.watched[row];
    double period = 1 / job->request.drive.frequency.high, width = q->to - q->from;
    q->closing = OSW_NONE;
    if (width <= resolved_periods * (double)q->first_looks * period / 2) {
        prepare_look(search, &search->looks[lane], job, q->from, q->to + period);
        return q->looks++ == 0;
    }
    if (q->looks < q->first_looks) {
        double start = q->from + width * (double)q->looks++ / (double)(q->first_looks - 1);
        prepare_look(search, &search->looks[lane], job, fmin(start, q->to), start + period);
        return true;
    }
    osw_peak_point top = {.value = -INFINITY};
    size_t gap = 0;
    for (size_t k = 0; q->count >= LEAST_FIRST_LOOKS && k + 1 < q->count; k++) {
        osw_peak_point here = osw_top_of_gap(q->points, q->count, k);
        gap = !q->points[k].closes_gap && here.value > top.value ? k : gap;
        top = !q->points[k].closes_gap && here.value > top.value ? here : top;
    }
    double scale = fmin(method->floor, OSW_FLOOR_OVER_SIZE * peak->largest) + fabs(peak->result);
    if (!(top.value > peak->result + fmax(OSW_NEGLIGIBLE_GAIN * method->tolerance * scale, q->noise)))
        return false;
    if (q->looks++ == MOST_LOOKS) {
        peak->bound = fmax(peak->bound, top.value);
        return false;
    }
    double left = q->points[gap].time, right = q->points[gap + 1].time,
           edge = fmax(OSW_LEAST_SPLIT * (right - left), 2 * period);
    q->closing = right - left <= resolved_periods * period ? gap : OSW_NONE;
    double start = q->closing == gap ? left : fmin(fmax(top.time, left + edge), right - edge) - period / 2;
    start = fmin(fmax(start, q->from), q->to);
    prepare_look(search, &search->looks[lane], job, start, q->closing == gap ? right : start + period);
    return true;
}

/* A look serves every row. */
static void take_in(const osw_peak_search *search, osw_job *job, const osw_job *look) {
    bool failed = !osw_job_is_complete(look);
    job->outcome.work += look->outcome.work;
    job->outcome.error = failed ? INFINITY : job->outcome.error;
    for (size_t row = osw_first_peak(search->list); row < search->list->nodes.count; row++)
        osw_peak_merge(&job->checkpoint.watched[row], &look->checkpoint.watched[row]);
}

static void add_point(quest *q, const osw_watched *seen) {
    size_t at = 0;
    if (q->closing != OSW_NONE)
        q->points[q->closing].closes_gap = true;
    while (at < q->count && q->points[at].time < seen->time)
        at++;
    if (q->closing != OSW_NONE || !isfinite(seen->result) || q->count == MOST_LOOKS ||
        (at < q->count && q->points[at].time == seen->time))
        return;
    memmove(q->points + at + 1, q->points + at, (q->count++ - at) * sizeof *q->points);
    q->points[at] = (osw_peak_point){seen->time, seen->result, false};
}

static void search_row(osw_peak_search *search, osw_flow *flow, size_t row, uint64_t open) {
    const osw_solver *resolver = search->list->resolver;
    while (!atomic_load(&resolver->backend->abandon)) {
        osw_job *pending[OSW_LANES];
        size_t count = 0;
        OSW_FOR_BITS(lane, open) {
            if (plan_look(search, flow->tracks[lane].job, row, lane))
                pending[count++] = &search->looks[lane];
            else
                open &= ~((uint64_t)1 << lane);
        }
        if (!open)
            return;
        search->true_states(search->context, flow, open, search->looks);
        resolver->functions->solve(search->workspace, pending, count);
        OSW_FOR_BITS(lane, open) {
            take_in(search, flow->tracks[lane].job, &search->looks[lane]);
            add_point(&search->quests[lane], &search->looks[lane].checkpoint.watched[row]);
        }
    }
}

void osw_search_peaks(osw_peak_search *search, osw_flow *flow, const osw_trace *trace, uint64_t lanes,
                      const double *ends) {
    for (size_t row = osw_first_peak(search->list); row < search->list->nodes.count; row++) {
        uint64_t open = 0;
        OSW_FOR_BITS(lane, lanes) {
            open |= (uint64_t)open_quest(&search->quests[lane], search, flow, trace, row, lane, ends[lane]) << lane;
        }
        search_row(search, flow, row, open);
    }
}

bool osw_look_from(osw_peak_search *search, osw_job *job, const double *state, double start, double end) {
    const osw_solver *resolver = search->list->resolver;
    size_t states = resolver->system->states.count;
    osw_job *look = search->looks;
    prepare_look(search, look, job, start, end);
    for (size_t i = 0; i < 2 * states; i++)
        look->checkpoint.state[i] = state[i % states];
    resolver->functions->solve(search->workspace, &look, 1);
    take_in(search, job, look);
    return look->outcome.ending == OSW_STOPPED;
}
