#include "flow/flow_vectors.h"
#include "flow/invariants.h"
#include "flow/trace.h"

/* Interpolation at Chebyshev points magnifies rounding about twofold, and each operation rounds by half an epsilon. */
static const double rounding_factor = 4 * DBL_EPSILON;

/* States are followed down to 1e-280 only. What is made of smaller ones has no sign. */
static const double least_value = 1e-250;

static inline vector finite_or_zero(vector x) {
    return choose((mask)(x < INFINITY), x, (vector){0});
}

static void fit(const osw_trace *trace, size_t at) {
    size_t stride = trace->rows * OSW_LANES;
    vector low = load(trace->samples + at), high = low, misfit = {0};
    for (size_t half = 0; half < 2; half++) {
        const double *samples = trace->samples + half * OSW_CURVE_DEGREE * stride + at;
        vector first = load(samples), changes[OSW_CURVE_TERMS], last_term = {0};
        for (size_t j = 1; j < OSW_CURVE_TERMS; j++) {
            changes[j] = load(samples + j * stride) - first;
            last_term += (j % 2 ? -1 : j == OSW_CURVE_DEGREE ? 0.5 : 1) * changes[j];
        }
        misfit = larger(misfit, magnitude(last_term) * (1. / OSW_CURVE_DEGREE));
        for (size_t k = 0; k < OSW_CURVE_TERMS; k++) {
            vector change = {0};
            for (size_t j = 1; j < OSW_CURVE_TERMS; j++)
                change = multiply_add(broadcast(trace->to_bernstein[k][j]), changes[j], change);
            vector coefficient = k % OSW_CURVE_DEGREE ? first + change : load(samples + k * stride);
            store(trace->coefficients + (half * OSW_CURVE_TERMS + k) * stride + at, coefficient);
            low = smaller(low, coefficient);
            high = larger(high, coefficient);
        }
    }
    store(trace->low + at, low + 0 * misfit);
    store(trace->high + at, high + 0 * misfit);
    store(trace->misfit + at, misfit);
}

/* At the end of the step, with the states moved by their errors. */
static void observe_errors(const osw_trace *trace, const osw_flow *flow) {
    size_t last_row = (OSW_DENSE_ROWS - 1) * flow->rules.states * OSW_LANES;
    if (trace->rounding)
        osw_call_fill(trace->rounding, trace->noise, flow->lanes);
    FOR_VECTORS(lane, flow->lanes) {
        FOR_STATES(at) {
            vector first = load(flow->dense[0] + last_row + at), second = load(flow->dense[1] + last_row + at);
            vector term = choose((mask)(magnitude(first) > magnitude(second)), first, second);
            store(flow->stepper.u + at,
                  multiply_add(broadcast(OSW_INTERPOLATION_SHARE), term, load(flow->new_fine + at)));
        }
    }
    trace->observe(trace->context, trace->blur, flow->lanes);
    FOR_VECTORS(lane, flow->lanes) {
        FOR_STATES(at) {
            store(flow->stepper.u + at,
                  load(flow->new_fine + at) + load(flow->difference + at) * (2 / load(KEPT(GAIN))));
        }
    }
    trace->observe(trace->context, trace->spread, flow->lanes);
}

void OSW_PER_ISA(osw_trace_take)(osw_trace *trace, osw_flow *flow) {
    size_t stride = trace->rows * OSW_LANES;
    double fractions[OSW_LANES];
    for (size_t place = 0; place < OSW_CURVE_KNOTS; place++) {
        osw_row_fill(fractions, trace->places[place]);
        flow->driver->sample(flow, fractions);
        if (place + 1 == OSW_CURVE_KNOTS) { /* to the bit, since the next step starts there */
            copy_rows(flow->stepper.x, flow->end_x, 1, flow->lanes);
            copy_rows(flow->stepper.u, flow->new_fine, flow->rules.states, flow->lanes);
        }
        trace->observe(trace->context, trace->samples + place * stride, flow->lanes);
    }
    observe_errors(trace, flow);
    FOR_VECTORS(lane, flow->lanes) {
        for (size_t at = lane; at < stride; at += OSW_LANES) {
            fit(trace, at);
            vector last = load(trace->samples + (OSW_CURVE_KNOTS - 1) * stride + at);
            vector size = larger(magnitude(load(trace->low + at)), magnitude(load(trace->high + at)));
            vector bound = trace->rounding ? finite_or_zero(load(trace->noise + at)) : (vector){0};
            store(trace->noise + at, rounding_factor * (bound + size) + least_value);
            store(trace->blur + at, finite_or_zero(magnitude(load(trace->blur + at) - last)));
            store(trace->spread + at, finite_or_zero(magnitude(load(trace->spread + at) - last)));
        }
    }
}
