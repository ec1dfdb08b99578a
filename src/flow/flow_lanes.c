/* The steps of a flow. No lane's result may depend on what the other lanes hold. */
#include "flow/corners.h"
#include "flow/probing.h"
#include "flow/scales.h"
#include "flow/step_control.h"
#include "flow/survey.h"
#include "flow/track.h"

#include <float.h>

enum { ABANDON_POLL = 64 }; /* steps between looks at the flag */
/* A step may be stretched this much, so that no sliver is left before the end of a segment. */
static const double most_stretch = 1.05;
/* The least first step, over the longest: a guess from the slopes is far too short for a state that starts at 0. */
static const double least_first_step = 1e-3;
static const double lasting_weight = 1. / 16; /* of the latest step in OSW_FLOW_LASTING_ROUGHNESS */

static void note_probes(void *listener, size_t lanes) {
    const osw_flow *flow = listener;
    OSW_PER_ISA(osw_widen)(flow->probes, flow->probe_low, flow->probe_high, flow->solver->probes.count, lanes);
}

static void start_probes(osw_flow *flow) {
    for (size_t row = 0; row < flow->solver->probes.count * OSW_LANES; row += OSW_LANES)
        FOR_VECTORS(lane, flow->lanes) {
            store(flow->probe_low + row + lane, broadcast(INFINITY));
            store(flow->probe_high + row + lane, broadcast(-INFINITY));
        }
    note_probes(flow, flow->lanes);
    flow->stepper.on_stage = flow->solver->probes.count ? note_probes : NULL;
}

static void evaluate_start(const osw_stepper *stepper, const double *x, const double *u, size_t lanes) {
    copy_rows(stepper->x, x, 1, lanes);
    copy_rows(stepper->u, u, stepper->states, lanes);
    stepper->field(stepper->context, stepper->slopes, lanes);
}

static void choose_steps(osw_flow *flow) {
    const vector zero = {0};
    FOR_VECTORS(lane, flow->lanes) {
        vector proposal = load(KEPT(PROPOSAL)), x = load(KEPT(X)), end = smaller(load(KEPT(END)), load(KEPT(CORNER)));
        if (lanes_where((mask)(proposal == zero))) {
            vector rate = zero;
            FOR_STATES(at) {
                rate = larger(rate, magnitude(load(flow->stepper.slopes + at)) /
                                        (load(flow->floors + at) + magnitude(load(flow->coarse + at))));
            }
            vector guess = larger(eighth_root(load(KEPT(TOLERANCE))) / rate, least_first_step * load(KEPT(LONGEST)));
            guess = smaller(choose(is_nan(guess), load(KEPT(LONGEST)), guess), 0.5 * load(KEPT(LONGEST)));
            proposal = choose((mask)(proposal == zero), larger(guess, 2 * load(KEPT(SHORTEST))), proposal);
            store(KEPT(PROPOSAL), proposal);
        }
        vector left = end - x;
        mask lands = (mask)(left <= most_stretch * proposal);
        vector equal_steps = (left / (most_stretch * proposal) + 0.5 + 0x1p52) - 0x1p52; /* rounded up */
        vector end_x = choose(lands, end, x + left / larger(equal_steps, broadcast(2))), h = end_x - x;
        store(flow->end_x + lane, end_x);
        store(flow->h + lane, h);
        store(flow->half + lane, 0.5 * h);
        store(flow->refusals + lane, zero);
    }
}

static void rescale(void *listener) {
    OSW_PER_ISA(osw_set_scales)(listener, false);
}

static osw_step step_of(const osw_flow *flow, int part) {
    bool is_second = part == OSW_SECOND_HALF, is_whole = part == OSW_WHOLE_STEP;
    return (osw_step){is_second ? flow->middle_x : osw_flow_row(flow, OSW_FLOW_X),
                      is_whole    ? flow->coarse
                      : is_second ? flow->middle
                                  : flow->fine,
                      is_whole ? flow->h : flow->half,
                      flow->lanes,
                      part,
                      flow->step_scales,
                      osw_flow_row(flow, OSW_FLOW_TOLERANCE)};
}

static void step_shadow(osw_flow *flow) {
    const osw_stepper *stepper = &flow->stepper;
    osw_step step = step_of(flow, OSW_WHOLE_STEP);
    evaluate_start(stepper, step.x, step.u, flow->lanes);
    choose_steps(flow);
    flow->stepper.on_stage = NULL;
    stepper->formula->take(stepper, step);
    OSW_PER_ISA(osw_set_scales)(flow, true);
    stepper->formula->estimate(stepper, step, flow->ratio, flow->is_rough);
    copy_rows(flow->new_coarse, stepper->u, stepper->states, flow->lanes);
    FOR_VECTORS(lane, flow->lanes) {
        store(KEPT(ROUGHNESS), 0.5 * (load(KEPT(ROUGHNESS)) + load(flow->is_rough + lane)));
        store(KEPT(LASTING_ROUGHNESS),
              (1 - lasting_weight) * load(KEPT(LASTING_ROUGHNESS)) + lasting_weight * load(flow->is_rough + lane));
    }
}

static void step_halves(osw_flow *flow) {
    const osw_stepper *stepper = &flow->stepper;
    const double *x = osw_flow_row(flow, OSW_FLOW_X);
    double *last_slopes = osw_stage_slopes(stepper, stepper->formula->end_stage);
    uint64_t has_output = flow->rules.watch || flow->corners;
    FOR_VECTORS(lane, flow->lanes) {
        has_output |= lanes_where((mask)(load(KEPT(NEXT_OUTPUT)) <= output_limit(flow, lane)));
    }
    evaluate_start(stepper, x, flow->fine, flow->lanes);
    start_probes(flow);
    for (int second = 0; second < 2; second++) {
        osw_step step = step_of(flow, OSW_FIRST_HALF + second);
        double *result = second ? flow->new_fine : flow->middle;
        if (second)
            copy_rows(stepper->slopes, last_slopes, stepper->states, flow->lanes);
        stepper->formula->take(stepper, step);
        copy_rows(result, stepper->u, stepper->states, flow->lanes);
        if (!second)
            copy_rows(flow->middle_x, stepper->x, 1, flow->lanes);
        stepper->field(stepper->context, last_slopes, flow->lanes);
        note_probes(flow, flow->lanes);
        if (second)
            OSW_PER_ISA(osw_judge_probes)(flow);
        if (!second && flow->rules.defect)
            flow->rules.defect(flow->rules.context, last_slopes, flow->defects, flow->lanes);
        if (!second && flow->rules.defect && stepper->formula->damp)
            stepper->formula->damp(stepper, step, flow->defects);
        if (second && flow->guard)
            osw_call_fill(flow->guard, flow->reports, flow->lanes);
        if (has_output)
            stepper->formula->interpolate(stepper, step, result, flow->dense[second]);
    }
    if (stepper->formula->limit)
        stepper->formula->limit(stepper, step_of(flow, OSW_WHOLE_STEP),
                                (osw_step_limits){flow->active, osw_flow_row(flow, OSW_FLOW_STEPS),
                                                  osw_flow_row(flow, OSW_FLOW_STABLE), flow->step_limit,
                                                  flow->is_hasty});
}

UNROLLED void interpolate_halves(const osw_flow *flow, size_t lane, vector along, mask second, const double *dense,
                                 bool mixed) {
    size_t stride = flow->rules.states * OSW_LANES;
    vector back = 1 - along;
    FOR_STATES(at) {
        vector value = {0};
#pragma GCC unroll 8
        for (size_t row = OSW_DENSE_ROWS; row-- > 0;) {
            vector term = load(dense + row * stride + at);
            term = mixed ? choose(second, load(flow->dense[1] + row * stride + at), term) : term;
            value = row == OSW_DENSE_ROWS - 1 ? term : multiply_add(row % 2 ? back : along, value, term);
        }
        store(flow->stepper.u + at, value);
    }
}

/* Right in the `wanted` lanes of one vector. Neighbours mostly want the same half. */
UNROLLED void interpolate(const osw_flow *flow, size_t lane, vector fraction, uint64_t wanted) {
    mask second = (mask)(fraction > 0.5);
    vector along = choose(second, 2 * fraction - 1, 2 * fraction);
    uint64_t in_second = lanes_where(second) & wanted;
    if (in_second && in_second != wanted)
        interpolate_halves(flow, lane, along, second, flow->dense[0], true);
    else
        interpolate_halves(flow, lane, along, second, flow->dense[in_second != 0], false);
}

static void sample(osw_flow *flow, const double *fractions) {
    FOR_VECTORS(lane, flow->lanes) {
        store(flow->stepper.x + lane, multiply_add(load(fractions + lane), load(flow->h + lane), load(KEPT(X))));
        interpolate(flow, lane, load(fractions + lane), (1U << WIDTH) - 1);
    }
}

static void write_outputs(osw_flow *flow, uint64_t accepted, uint64_t stopping) {
    size_t stride = flow->grid->stride, states = flow->rules.states;
    double *next_output = osw_flow_row(flow, OSW_FLOW_NEXT_OUTPUT), limits[OSW_LANES], per_step[OSW_LANES];
    const double *values = flow->stepper.u, *differences = flow->difference;
    FOR_VECTORS(lane, flow->lanes) {
        vector h = load(flow->h + lane);
        store(limits + lane, output_limit(flow, lane));
        store(per_step + lane, choose((mask)(h > 0), 1 / h, h));
    }
    OSW_FOR_BITS(lane, stopping) {
        limits[lane] = *KEPT(X) + flow->fractions[lane] * flow->h[lane];
    }
    for (uint64_t due = accepted; due;) {
        uint64_t still_due = 0;
        FOR_VECTORS(lane, flow->lanes) {
            vector position = load(next_output + lane);
            uint64_t here = lanes_where((mask)(position <= load(limits + lane))) & due >> lane;
            if (here)
                interpolate(flow, lane, (position - load(KEPT(X))) * load(per_step + lane), here);
            still_due |= here << lane;
        }
        due = still_due;
        OSW_FOR_BITS(lane, due) {
            osw_track *track = &flow->tracks[lane];
            double *value = track->values + track->output, *shadow = track->shadow + track->output;
            for (size_t at = lane; at < states * OSW_LANES; at += OSW_LANES, value += stride, shadow += stride) {
                *value = values[at];
                *shadow = values[at] + differences[at];
            }
            track->output++;
            next_output[lane] = osw_flow_position(flow, track);
        }
    }
}

/* Returns the lanes at the end of their segment, and adds those due for a review. */
static uint64_t commit(osw_flow *flow, uint64_t accepted, uint64_t *to_review) {
    const vector zero = {0};
    bool is_local = flow->solver->system->problem->method.is_local;
    uint64_t at_end = 0;
    mask bits;
    for (int i = 0; i < WIDTH; i++)
        bits[i] = (int64_t)1 << i;
    FOR_VECTORS(lane, flow->lanes) {
        mask moves = (bits & (int64_t)(accepted >> lane)) != 0;
        vector x = choose(moves, load(flow->end_x + lane), load(KEPT(X)));
        vector size = zero;
        store(KEPT(X), x);
        FOR_STATES(at) {
            vector before = load(flow->fine + at), now = choose(moves, load(flow->new_fine + at), before);
            size = larger(size, magnitude(now));
            store(flow->fine + at, now);
            store(flow->coarse + at,
                  choose(moves, is_local ? now : load(flow->new_coarse + at), load(flow->coarse + at)));
            store(flow->sizes + at, larger(load(flow->sizes + at), magnitude(now)));
            store(flow->is_rising + at,
                  choose((mask)(magnitude(now) < magnitude(before)), zero, load(flow->is_rising + at)));
        }
        for (size_t at = lane; at < flow->solver->probes.count * OSW_LANES; at += OSW_LANES) {
            vector high = load(flow->probe_high + at), so_far = load(flow->probe_sizes + at);
            store(flow->probe_sizes + at, choose(moves & (mask)(high > so_far), high, so_far));
        }
        store(KEPT(CORNER), choose((mask)(x >= load(KEPT(CORNER))) & moves, broadcast(INFINITY), load(KEPT(CORNER))));
        store(KEPT(STEP_SUM),
              load(KEPT(STEP_SUM)) + choose(moves, load(flow->ratio + lane) * load(KEPT(TOLERANCE)), zero));
        store(KEPT(MODEL_SUM), load(KEPT(MODEL_SUM)) + choose(moves, load(flow->model_error + lane), zero));
        store(KEPT(LEAST_ERROR), larger(load(KEPT(LEAST_ERROR)), choose(moves, load(flow->least_error + lane), zero)));
        at_end |= lanes_where(moves & (mask)(x == load(KEPT(END)))) << lane;
        OSW_FOR_BITS(k, lanes_where(moves & (mask)(size > load(KEPT(MARK))))) {
            osw_flow_note_growth(flow, lane + k);
        }
        *to_review |= lanes_where((mask)(load(KEPT(STEPS)) >= load(KEPT(REVIEW)))) << lane;
    }
    return at_end;
}

static void stop_lanes(osw_flow *flow, uint64_t stopping) {
    sample(flow, flow->fractions);
    OSW_FOR_BITS(lane, stopping) {
        osw_flow_get_point(flow, lane, flow->tracks[lane].job->checkpoint.state);
        *KEPT(X) = flow->stepper.x[lane];
        *KEPT(STEP_SUM) += flow->ratio[lane] * *KEPT(TOLERANCE);
        *KEPT(LEAST_ERROR) = fmax(*KEPT(LEAST_ERROR), flow->model_error[lane]);
        osw_flow_end_job(flow, lane, OSW_STOPPED);
    }
}

static void take_in_news(osw_flow *flow) {
    if (flow->crossing)
        osw_settle_sides(flow->crossing, flow);
    for (size_t lane = 0; lane < flow->active; lane++) {
        if (flow->tracks[lane].news == OSW_NEW_JOB && flow->rules.enter)
            flow->rules.enter(flow->rules.context, &flow->tracks[lane], lane);
        flow->tracks[lane].news = OSW_SETTLED;
    }
    flow->has_news = false;
}

static uint64_t end_by_events(osw_flow *flow, uint64_t lanes) {
    uint64_t over = 0;
    OSW_FOR_BITS(lane, flow->events ? lanes : 0) {
        if (flow->tracks[lane].verdict != OSW_FINISHED)
            over |= (uint64_t)!osw_flow_end_job(flow, lane, flow->tracks[lane].verdict) << lane;
    }
    return over;
}

/* Returns the lanes whose job is over. */
static uint64_t advance(osw_flow *flow) {
    uint64_t active = UINT64_MAX >> (64 - flow->active);
    if (flow->has_news) {
        take_in_news(flow);
        uint64_t ended = end_by_events(flow, active);
        if (ended)
            return ended;
    }
    step_shadow(flow);
    step_halves(flow);
    osw_verdicts v = OSW_PER_ISA(osw_judge_steps)(flow);
    uint64_t accepted = v.accurate & active, to_review = 0;
    osw_corner_lanes corners = flow->corners ? osw_corners_find(flow->corners, flow, &accepted) : (osw_corner_lanes){0};
    uint64_t refused = v.refused & accepted;
    accepted &= ~refused;
    uint64_t over =
        flow->rules.watch && accepted ? flow->rules.watch(flow->rules.context, flow, &accepted, flow->fractions) : 0;
    if (flow->is_surveying)
        osw_survey_steps(flow, flow->corners ? osw_corners_trace(flow->corners) : NULL, accepted);
    write_outputs(flow, accepted, over);
    if (over)
        stop_lanes(flow, over);
    accepted &= ~over;
    uint64_t at_end = commit(flow, accepted, &to_review), lost = v.lost & accepted;
    uint64_t crossing = corners.at_start | (corners.at_end & accepted);
    if (crossing)
        osw_cross(flow->crossing, flow, corners.departures, crossing);
    over |= end_by_events(flow, crossing);
    OSW_FOR_BITS(lane, (at_end | to_review | refused | corners.chatter | v.collapsed | lost) & active & ~over) {
        uint64_t bit = (uint64_t)1 << lane;
        if (lost & bit) { /* the shadow must stay near, to go on choosing the steps */
            flow->tracks[lane].job->outcome.error = 1;
            FOR_STATES(at) {
                flow->coarse[at] = flow->fine[at];
            }
        }
        bool goes_on = refused & bit           ? osw_flow_end_job(flow, lane, (osw_ending)flow->refusals[lane])
                       : corners.chatter & bit ? osw_flow_end_job(flow, lane, OSW_CHATTERS)
                       : at_end & bit          ? osw_flow_end_segment(flow, lane)
                       : v.collapsed & bit     ? osw_flow_collapse(flow, lane)
                                               : true;
        if (!goes_on || (to_review & bit && !osw_flow_review(flow, lane)))
            over |= bit;
    }
    return over;
}

static void run(osw_flow *flow, osw_job *const *jobs, size_t count) {
    size_t next = 0;
    flow->stepper.listener = flow;
    flow->stepper.rescale = rescale;
    for (flow->active = 0; flow->active < osw_min(count, OSW_LANES); flow->active++, next++)
        osw_flow_admit(flow, flow->active, jobs[next], next);
    flow->lanes = osw_padded(flow->active);
    for (size_t round = 1; flow->active; round++) {
        if (round % ABANDON_POLL == 0 && atomic_load(&flow->solver->backend->abandon)) {
            for (size_t i = 0; i < count; i++)
                jobs[i]->outcome.ending = OSW_ABANDONED;
            return;
        }
        for (uint64_t over = advance(flow); over;) {
            size_t lane = 63 - (size_t)__builtin_clzll(over); /* from the top, so that a job moved down is a live one */
            over ^= (uint64_t)1 << lane;
            if (next < count) {
                osw_flow_admit(flow, lane, jobs[next], next);
                next++;
            } else {
                osw_flow_vacate(flow, lane);
            }
        }
    }
}

static double distance(const double *const values[2], const double *const shadow[2], size_t count, double floor) {
    vector worst = {0}, finite = {0}, index;
    for (int i = 0; i < WIDTH; i++)
        index[i] = i;
    FOR_VECTORS(at, count) {
        vector size = magnitude(load(values[0] + at)), gap = magnitude(load(values[0] + at) - load(shadow[0] + at));
        if (values[1]) {
            size = larger(size, magnitude(load(values[1] + at)));
            gap += magnitude(load(values[1] + at) - load(shadow[1] + at));
        }
        gap = choose((mask)(index < (double)(count - at)), gap / (floor + size), (vector){0});
        worst = choose((mask)(gap > worst), gap, worst);
        finite += gap;
    }
    double result = 0, sum = 0;
    for (int i = 0; i < WIDTH; i++) {
        result = worst[i] > result ? worst[i] : result;
        sum += finite[i];
    }
    return result + 0 * sum;
}

const osw_flow_driver OSW_PER_ISA(osw_flow_driver) = {run, sample, OSW_PER_ISA(osw_widen),
                                                      OSW_PER_ISA(osw_probe_motion), distance};
