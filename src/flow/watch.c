#include "flow/watch.h"

#include "flow/invariants.h"

enum { INTERVALS = 8, PEAK_REFINEMENTS = 2, BISECTIONS = 48 };
/* Boole's rule, twice. */
static const double area_weights[INTERVALS + 1] = {7. / 180,  32. / 180, 12. / 180, 32. / 180, 14. / 180,
                                                   32. / 180, 12. / 180, 32. / 180, 7. / 180};

osw_watch_list osw_watch_list_create(osw_arena *arena, const osw_system *system, bool extremes) {
    const osw_model *model = system->model;
    osw_watch_list list = {.summaries = OSW_NEW(arena, const osw_summary *, model->summary_count + 1)};
    if (!extremes && model->stop.syntax) {
        osw_nodes_add(arena, &list.nodes, system->stop);
        list.stops = 1;
    }
    for (size_t i = 0; i < model->summary_count; i++) {
        osw_summary_kind kind = model->summaries[i].kind;
        if (extremes ? kind != OSW_MINIMUM && kind != OSW_MAXIMUM : kind != OSW_CROSSINGS)
            continue;
        list.summaries[list.nodes.count] = &model->summaries[i];
        osw_nodes_add(arena, &list.nodes,
                      osw_scale(system->graph, kind == OSW_MINIMUM ? -1 : 1, system->summaries[i].of.re));
        ++*(extremes ? &list.peaks : &list.crossings);
    }
    return list;
}

osw_watch osw_watch_create(osw_arena *arena, const osw_watch_list *list, void (*observe)(void *, double *, size_t),
                           void *context) {
    return (osw_watch){list, observe, context, osw_allocate_rows(arena, (INTERVALS + 1) * list->nodes.count, OSW_LANES),
                       osw_allocate_rows(arena, list->nodes.count, OSW_LANES)};
}

static double *numbers_of(const osw_job *job, size_t row) {
    return job->checkpoint.watched + row * OSW_WATCH_NUMBERS;
}

void osw_watch_begin(const osw_watch_list *list, osw_job *job) {
    for (size_t row = 0; row < list->nodes.count; row++)
        for (size_t k = 0; k < OSW_WATCH_NUMBERS; k++)
            numbers_of(job, row)[k] = list->peaks && k == OSW_WATCH_RESULT ? -INFINITY : 0;
}

static double sampled(const osw_watch *watch, size_t point, size_t row, size_t lane) {
    return watch->samples[(point * watch->list->nodes.count + row) * OSW_LANES + lane];
}

static void probe(osw_watch *watch, osw_flow *flow, const double *fractions, double *rows) {
    flow->driver->sample(flow, fractions);
    watch->observe(watch->context, rows, flow->lanes);
}

typedef struct {
    double at[3], value[3]; /* the middle one is the largest, unless that is at an end of the step */
} bracket;

static size_t best_of(const bracket *b) {
    size_t best = b->value[0] > b->value[1] ? 0 : 1;
    return b->value[2] > b->value[best] ? 2 : best;
}

static double parabola_top(const bracket *b) {
    double left = (b->value[1] - b->value[0]) / (b->at[1] - b->at[0]),
           right = (b->value[2] - b->value[1]) / (b->at[2] - b->at[1]);
    double top = (b->at[0] + b->at[1] + (b->at[2] - b->at[0]) * left / (left - right)) / 2;
    return left > right && top > b->at[0] && top < b->at[2] && top != b->at[1] ? top : NAN;
}

static void narrow(bracket *b, double at, double value) {
    size_t side = at < b->at[1] ? 0 : 2;
    if (value < b->value[1] && value >= b->value[side]) {
        b->at[side] = at;
        b->value[side] = value;
    } else if (value >= b->value[1]) {
        b->at[2 - side] = b->at[1];
        b->value[2 - side] = b->value[1];
        b->at[1] = at;
        b->value[1] = value;
    }
}

/* The largest value of a row in each lane's step, and where. It is refined only where it might pass `to_beat`. */
static void find_peaks(osw_watch *watch, osw_flow *flow, size_t row, uint64_t accepted, const double *to_beat,
                       double *peaks, double *places) {
    bracket brackets[OSW_LANES] = {0};
    uint64_t open = 0;
    for (size_t lane = 0; lane < flow->active; lane++) {
        size_t best = 0;
        for (size_t point = 1; point <= INTERVALS; point++)
            best = sampled(watch, point, row, lane) > sampled(watch, best, row, lane) ? point : best;
        bracket *b = &brackets[lane];
        for (size_t k = 0, first = osw_min(osw_max(best, 1), INTERVALS - 1) - 1; k < 3; k++) {
            b->at[k] = (double)(first + k) / INTERVALS;
            b->value[k] = sampled(watch, first + k, row, lane);
        }
        double bulge = 2 * b->value[1] - b->value[0] - b->value[2];
        open |= (accepted >> lane & (b->value[best_of(b)] + bulge > to_beat[lane] && !isnan(parabola_top(b)))) << lane;
    }
    for (int round = 0; open && round < PEAK_REFINEMENTS; round++) {
        for (size_t lane = 0; lane < flow->lanes; lane++) {
            places[lane] = open >> lane & 1 ? parabola_top(&brackets[lane]) : NAN;
            open &= ~((uint64_t)(isnan(places[lane]) != 0) << lane);
            places[lane] = isnan(places[lane]) ? 0 : places[lane];
        }
        probe(watch, flow, places, watch->probe);
        for (size_t lane = 0; lane < flow->active; lane++)
            if (open >> lane & 1)
                narrow(&brackets[lane], places[lane], watch->probe[row * OSW_LANES + lane]);
    }
    for (size_t lane = 0; lane < flow->active; lane++) {
        peaks[lane] = brackets[lane].value[best_of(&brackets[lane])];
        places[lane] = brackets[lane].at[best_of(&brackets[lane])];
    }
}

static uint64_t find_stops(osw_watch *watch, osw_flow *flow, uint64_t accepted, double *after) {
    double before[OSW_LANES] = {0}, peaks[OSW_LANES], middle[OSW_LANES] = {0};
    uint64_t stopping = 0;
    find_peaks(watch, flow, 0, accepted, before, peaks, after);
    for (size_t lane = 0; lane < flow->active; lane++) {
        if (!(accepted >> lane & 1) || !(peaks[lane] > 0)) {
            after[lane] = 1;
            continue;
        }
        stopping |= (uint64_t)1 << lane;
        for (size_t point = 0; (double)point / INTERVALS < after[lane]; point++)
            *(sampled(watch, point, 0, lane) > 0 ? &after[lane] : &before[lane]) = (double)point / INTERVALS;
    }
    for (int round = 0; stopping && round < BISECTIONS; round++) {
        for (size_t lane = 0; lane < flow->active; lane++)
            middle[lane] = (before[lane] + after[lane]) / 2;
        probe(watch, flow, middle, watch->probe);
        for (size_t lane = 0; lane < flow->active; lane++)
            if (stopping >> lane & 1)
                *(watch->probe[lane] > 0 ? &after[lane] : &before[lane]) = middle[lane];
    }
    return stopping;
}

static void note_value(double *numbers, const osw_summary *summary, double time, double value) {
    double last = numbers[OSW_WATCH_LAST];
    if (last < 0 && value > 0) {
        double when = time - (time - numbers[OSW_WATCH_LAST_TIME]) * value / (value - last);
        numbers[OSW_WATCH_RESULT] += when >= summary->from && when <= summary->to;
    }
    if (value != 0) {
        numbers[OSW_WATCH_LAST] = value;
        numbers[OSW_WATCH_LAST_TIME] = time;
    }
}

static void count_crossings(const osw_watch *watch, const osw_flow *flow, size_t lane, bool by_period) {
    const osw_watch_list *list = watch->list;
    const osw_track *track = &flow->tracks[lane];
    double h = flow->h[lane], start = track->origin + osw_flow_row(flow, OSW_FLOW_X)[lane];
    for (size_t row = list->stops; row < list->stops + list->crossings; row++) {
        double *numbers = numbers_of(track->job, row);
        for (size_t point = 0; point <= INTERVALS; point++)
            if (by_period)
                numbers[OSW_WATCH_AREA] += h * area_weights[point] * sampled(watch, point, row, lane);
            else
                note_value(numbers, list->summaries[row], start + h * (double)point / INTERVALS,
                           sampled(watch, point, row, lane));
        numbers[OSW_WATCH_DURATION] += by_period ? h : 0;
    }
}

void osw_watch_end_period(const osw_watch_list *list, osw_job *job, double time) {
    for (size_t row = list->stops; row < list->stops + list->crossings; row++) {
        double *numbers = numbers_of(job, row), duration = numbers[OSW_WATCH_DURATION];
        if (duration * job->request.drive.frequency.high > 1 - 1e-9) /* the first period may be only a part of one */
            note_value(numbers, list->summaries[row], time - duration / 2, numbers[OSW_WATCH_AREA] / duration);
        numbers[OSW_WATCH_AREA] = numbers[OSW_WATCH_DURATION] = 0;
    }
}

uint64_t osw_watch_step(osw_watch *watch, osw_flow *flow, uint64_t accepted, uint64_t by_period, double *fractions) {
    const osw_watch_list *list = watch->list;
    for (size_t point = 0; point <= INTERVALS; point++) {
        osw_row_fill(fractions, (double)point / INTERVALS);
        probe(watch, flow, fractions, watch->samples + point * list->nodes.count * OSW_LANES);
    }
    for (size_t row = 0; row < list->peaks; row++) {
        double so_far[OSW_LANES], peaks[OSW_LANES];
        for (size_t lane = 0; lane < flow->active; lane++)
            so_far[lane] = numbers_of(flow->tracks[lane].job, row)[OSW_WATCH_RESULT];
        find_peaks(watch, flow, row, accepted, so_far, peaks, fractions);
        for (size_t lane = 0; lane < flow->active; lane++)
            if (accepted >> lane & 1 && (peaks[lane] > so_far[lane] || isnan(peaks[lane])))
                numbers_of(flow->tracks[lane].job, row)[OSW_WATCH_RESULT] = peaks[lane];
    }
    uint64_t stopping = list->stops ? find_stops(watch, flow, accepted, fractions) : 0;
    for (size_t lane = 0; list->crossings && lane < flow->active; lane++) {
        if (!(accepted >> lane & 1))
            continue;
        /* Past a stop the samples are made to stand still, so that they cross nothing. */
        for (size_t point = 1; stopping >> lane & 1 && point <= INTERVALS; point++)
            for (size_t row = 1; (double)point / INTERVALS > fractions[lane] && row < list->nodes.count; row++)
                watch->samples[(point * list->nodes.count + row) * OSW_LANES + lane] =
                    sampled(watch, point - 1, row, lane);
        count_crossings(watch, flow, lane, by_period >> lane & 1);
    }
    return stopping;
}

void osw_period_watch_start(osw_period_watch *period_watch, const osw_watch_list *list, double *rows) {
    *period_watch = (osw_period_watch){.list = list, .rows = rows};
    osw_row_fill(period_watch->least, INFINITY);
    for (size_t row = 0; row < list->nodes.count; row++)
        osw_row_fill(rows + row * OSW_LANES, row < list->stops ? -INFINITY : 0);
}

void osw_period_watch_add(osw_period_watch *period_watch, const double *at_phase, const double *weights, size_t lanes) {
    const osw_watch_list *list = period_watch->list;
    for (size_t lane = 0; lane < lanes; lane++)
        period_watch->weight[lane] += weights[lane];
    for (size_t lane = 0; list->stops && lane < lanes; lane++) {
        period_watch->rows[lane] =
            at_phase[lane] > period_watch->rows[lane] ? at_phase[lane] : period_watch->rows[lane];
        period_watch->least[lane] =
            at_phase[lane] < period_watch->least[lane] ? at_phase[lane] : period_watch->least[lane];
    }
    for (size_t row = list->stops; row < list->nodes.count; row++)
        for (size_t lane = 0; lane < lanes; lane++)
            period_watch->rows[row * OSW_LANES + lane] += weights[lane] * at_phase[row * OSW_LANES + lane];
}

void osw_period_watch_finish(osw_period_watch *period_watch, const osw_waveform *wave, size_t lanes) {
    const osw_watch_list *list = period_watch->list;
    /* The peak lies between the phases looked at; further from them when the ripple has corners. */
    double margin = osw_waveform_is_harmonic(wave) ? 0.05 : 0.15;
    for (size_t lane = 0; list->stops && lane < lanes; lane++)
        period_watch->rows[lane] += margin * (period_watch->rows[lane] - period_watch->least[lane]);
    for (size_t row = list->stops; row < list->nodes.count; row++)
        for (size_t lane = 0; lane < lanes; lane++)
            period_watch->rows[row * OSW_LANES + lane] /= period_watch->weight[lane];
}
