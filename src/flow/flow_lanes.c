/* The steps of a flow. No lane's result may depend on what the other lanes hold. */
#include "flow/step_control.h"
#include "flow/track.h"

#include <float.h>

enum { ABANDON_POLL = 64 }; /* steps between looks at the flag */
/* A step may be stretched this much, so that no sliver is left before the end of a segment. */
static const double most_stretch = 1.05;
/* The least first step, over the longest: a guess from the slopes is far too short for a state that starts at 0. */
static const double least_first_step = 1e-3;

#define FOR_BITS(lane, bits)                                                                                           \
    for (uint64_t left = (bits), lane; left && ((lane) = (uint64_t)__builtin_ctzll(left), true); left &= left - 1)

static void note_first_switches(osw_flow *flow) {
    copy_rows(flow->first_switches, flow->switches, flow->rules.switches, flow->lanes);
    if (flow->rules.switches)
        copy_rows(flow->first_slopes, flow->stepper.slopes, flow->rules.states, flow->lanes);
}

/* Notes the earliest fraction of the step at which a switch changes sign, and how far the slopes have moved. */
static void note_switches(void *listener, const double *slopes, double in_part) {
    osw_flow *flow = listener;
    double fraction = flow->stage_offset + flow->stage_share * in_part;
    const vector zero = {0};
    FOR_VECTORS(lane, flow->lanes) {
        vector crossing = load(flow->crossing + lane), variation = load(flow->variation + lane);
        for (size_t at = lane; at < flow->rules.switches * OSW_LANES; at += OSW_LANES) {
            vector first = load(flow->first_switches + at), now = load(flow->switches + at);
            mask crossed = (mask)(first * now <= zero), moved = (mask)(first != now);
            vector where = choose(moved, fraction * first / (first - now), zero);
            crossing = choose((flow->rules.crosses_corners ? crossed & moved : crossed) & (mask)(where < crossing),
                              where, crossing);
        }
        FOR_STATES(at) {
            variation = larger(variation, magnitude(load(slopes + at) - load(flow->first_slopes + at)) /
                                              (load(flow->floors + at) + magnitude(load(flow->fine + at))));
        }
        store(flow->crossing + lane, crossing);
        store(flow->variation + lane, variation);
    }
}

static void evaluate_start(const osw_stepper *stepper, const double *x, const double *u, size_t lanes) {
    copy_rows(stepper->x, x, 1, lanes);
    copy_rows(stepper->u, u, stepper->states, lanes);
    stepper->field(stepper->context, stepper->slopes, lanes);
}

/* Leaves the result at the stepper's point. The step covers `share` of the whole one, from `offset` on. */
static void take_step(osw_flow *flow, osw_step step, double offset, double share) {
    flow->stage_offset = offset;
    flow->stage_share = share;
    flow->stepper.formula->take(&flow->stepper, step);
}

static void choose_steps(osw_flow *flow) {
    const vector zero = {0};
    FOR_VECTORS(lane, flow->lanes) {
        vector proposal = load(KEPT(PROPOSAL)), x = load(KEPT(X)), end = load(KEPT(END));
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
        vector wanted = smaller(proposal, load(KEPT(CORNER_LIMIT))), left = end - x;
        mask lands = (mask)(left <= most_stretch * wanted);
        vector equal_steps = (left / (most_stretch * wanted) + 0.5 + 0x1p52) - 0x1p52; /* rounded up */
        vector end_x = choose(lands, end, x + left / larger(equal_steps, broadcast(2))), h = end_x - x;
        store(flow->end_x + lane, end_x);
        store(flow->h + lane, h);
        store(flow->half + lane, 0.5 * h);
        store(flow->crossing + lane, broadcast(no_crossing));
        store(flow->variation + lane, zero);
    }
}

static void step_shadow(osw_flow *flow) {
    const osw_stepper *stepper = &flow->stepper;
    osw_step step = {osw_flow_row(flow, OSW_FLOW_X), flow->coarse, flow->h, flow->lanes};
    evaluate_start(stepper, step.x, step.u, flow->lanes);
    note_first_switches(flow);
    choose_steps(flow);
    take_step(flow, step, 0, 1);
    stepper->formula->estimate(stepper, step, flow->floors, osw_flow_row(flow, OSW_FLOW_TOLERANCE), flow->ratio,
                               flow->is_rough);
    copy_rows(flow->new_coarse, stepper->u, stepper->states, flow->lanes);
    FOR_VECTORS(lane, flow->lanes) {
        store(KEPT(ROUGHNESS), 0.5 * (load(KEPT(ROUGHNESS)) + load(flow->is_rough + lane)));
    }
}

static void step_halves(osw_flow *flow) {
    const osw_stepper *stepper = &flow->stepper;
    const double *x = osw_flow_row(flow, OSW_FLOW_X);
    double *last_slopes = osw_stage_slopes(stepper, stepper->formula->end_stage);
    uint64_t has_output = flow->rules.watch != NULL;
    FOR_VECTORS(lane, flow->lanes) {
        has_output |= lanes_where((mask)(load(KEPT(NEXT_OUTPUT)) <= output_limit(flow, lane)));
    }
    evaluate_start(stepper, x, flow->fine, flow->lanes);
    note_first_switches(flow);
    for (int second = 0; second < 2; second++) {
        osw_step step = {second ? flow->middle_x : x, second ? flow->middle : flow->fine, flow->half, flow->lanes};
        double *result = second ? flow->new_fine : flow->middle;
        if (second)
            copy_rows(stepper->slopes, last_slopes, stepper->states, flow->lanes);
        take_step(flow, step, 0.5 * second, 0.5);
        copy_rows(result, stepper->u, stepper->states, flow->lanes);
        if (!second)
            copy_rows(flow->middle_x, stepper->x, 1, flow->lanes);
        stepper->field(stepper->context, last_slopes, flow->lanes);
        if (flow->rules.switches)
            note_switches(flow, last_slopes, 1);
        if (!second && flow->rules.defect)
            flow->rules.defect(flow->rules.context, last_slopes, flow->defects, flow->lanes);
        if (second && flow->guard)
            osw_call_run(flow->guard, flow->lanes);
        if (has_output)
            stepper->formula->interpolate(stepper, step, result, flow->dense[second]);
    }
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
    FOR_BITS(lane, stopping) {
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
        FOR_BITS(lane, due) {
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
    uint64_t at_end = 0;
    mask bits;
    for (int i = 0; i < WIDTH; i++)
        bits[i] = (int64_t)1 << i;
    FOR_VECTORS(lane, flow->lanes) {
        mask moves = (bits & (int64_t)(accepted >> lane)) != 0;
        vector x = choose(moves, load(flow->end_x + lane), load(KEPT(X)));
        store(KEPT(X), x);
        FOR_STATES(at) {
            store(flow->fine + at, choose(moves, load(flow->new_fine + at), load(flow->fine + at)));
            store(flow->coarse + at, choose(moves, load(flow->new_coarse + at), load(flow->coarse + at)));
        }
        at_end |= lanes_where(moves & (mask)(x == load(KEPT(END)))) << lane;
        *to_review |= lanes_where((mask)(load(KEPT(STEPS)) >= load(KEPT(REVIEW)))) << lane;
    }
    return at_end;
}

static void stop_lanes(osw_flow *flow, uint64_t stopping) {
    size_t states = flow->rules.states;
    sample(flow, flow->fractions);
    FOR_BITS(lane, stopping) {
        osw_job *job = flow->tracks[lane].job;
        for (size_t i = 0; i < states; i++) {
            job->checkpoint.state[i] = flow->stepper.u[i * OSW_LANES + lane];
            job->checkpoint.state[states + i] = job->checkpoint.state[i] + flow->difference[i * OSW_LANES + lane];
        }
        *KEPT(X) = flow->stepper.x[lane];
        osw_flow_end_job(flow, lane, OSW_STOPPED);
    }
}

/* Returns the lanes whose job is over. */
static uint64_t advance(osw_flow *flow) {
    step_shadow(flow);
    step_halves(flow);
    osw_verdicts v = OSW_PER_ISA(osw_judge_steps)(flow);
    uint64_t active = UINT64_MAX >> (64 - flow->active), accepted = v.accepted & active, to_review = 0;
    uint64_t over =
        flow->rules.watch && accepted ? flow->rules.watch(flow->rules.context, flow, accepted, flow->fractions) : 0;
    write_outputs(flow, accepted, over);
    if (over)
        stop_lanes(flow, over);
    uint64_t at_end = commit(flow, accepted & ~over, &to_review);
    FOR_BITS(lane, (at_end | to_review | v.at_corner | v.diverged | v.collapsed | v.lost) & active & ~over) {
        uint64_t bit = (uint64_t)1 << lane;
        flow->tracks[lane].corner_steps += (v.at_corner & bit) != 0;
        if (v.lost & bit) { /* the shadow must stay near, to go on choosing the steps */
            flow->tracks[lane].job->outcome.error = 1;
            FOR_STATES(at) {
                flow->coarse[at] = flow->fine[at];
            }
        }
        bool goes_on = v.refused & bit     ? osw_flow_end_job(flow, lane, OSW_AT_CORNER)
                       : v.diverged & bit  ? osw_flow_end_job(flow, lane, OSW_DIVERGES)
                       : at_end & bit      ? osw_flow_end_segment(flow, lane)
                       : v.collapsed & bit ? osw_flow_collapse(flow, lane)
                                           : true;
        if (!goes_on || (to_review & bit && !osw_flow_review(flow, lane)))
            over |= bit;
    }
    return over;
}

static void run(osw_flow *flow, osw_job *const *jobs, size_t count) {
    size_t next = 0;
    flow->stepper.on_stage = flow->rules.switches ? note_switches : NULL;
    flow->stepper.listener = flow;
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

const osw_flow_driver OSW_PER_ISA(osw_flow_driver) = {run, sample, distance};
