#include "flow/probing.h"

#include "flow/flow_vectors.h"

/* Motion is in units of the probe's scale. A polynomial that turns back between two stages moves fifty times that. */
static const double accepted_motion = 2, check_motion = 0.37;
static const double approach_share = 0.55; /* of the distance left, that the next step aims to cover */
static const double most_shrinking = 0.2;
static const double edge_allowance =
    100; /* tolerances, of the probe's largest size: what the solution's error explains */

void OSW_PER_ISA(osw_widen)(const double *values, double *low, double *high, size_t rows, size_t lanes) {
    for (size_t row = 0; row < rows * OSW_LANES; row += OSW_LANES)
        FOR_VECTORS(lane, lanes) {
            vector value = load(values + row + lane), least = load(low + row + lane), most = load(high + row + lane);
            store(low + row + lane, choose((mask)(value < least), value, least));
            store(high + row + lane, choose((mask)(value > most), value, most));
        }
}

/* Infinite if the probe was never active. */
static inline vector distance_of(vector low, vector high) {
    return larger(larger(low, -high), (vector){0});
}

/* As osw_probe_scale. */
static inline vector scale_at(const osw_probe *probe, vector distance) {
    if (probe->kind == OSW_PROBE_ANGLE)
        return broadcast(probe->width);
    if (probe->kind == OSW_PROBE_TAILS)
        distance = choose((mask)(distance < OSW_TAIL_LENGTH * probe->width),
                          smaller(distance, broadcast(OSW_TAIL_SCALE * probe->width)), distance);
    return probe->width + distance;
}

void OSW_PER_ISA(osw_probe_motion)(const osw_probes *probes, const double *low, const double *high, double *worst,
                                   size_t lanes) {
    for (size_t p = 0; p < probes->count; p++)
        for (size_t lane = 0; lane < lanes && probes->items[p].kind < OSW_PROBE_CORNER; lane += WIDTH) {
            vector least = load(low + p * OSW_LANES + lane), most = load(high + p * OSW_LANES + lane);
            vector motion = (most - least) / scale_at(&probes->items[p], distance_of(least, most));
            store(worst + lane, choose((mask)(motion > load(worst + lane)), motion, load(worst + lane)));
        }
}

static inline void refuse(const osw_flow *flow, size_t lane, mask where, osw_ending ending) {
    store(flow->refusals + lane, choose(where, broadcast(ending), load(flow->refusals + lane)));
}

static inline void limit_step(const osw_flow *flow, const osw_probe *probe, size_t lane, size_t at) {
    vector h = load(flow->h + lane), distance = load(flow->probe_distances + at),
           last = magnitude(load(flow->probes + at));
    vector range = (load(flow->probe_high + at) - load(flow->probe_low + at)) *
                   (flow->solver->system->problem->method.is_check ? 1 / check_motion : 1);
    /* So near a cusp, what is left of it is within the tolerance. */
    vector rounded = probe->kind == OSW_PROBE_CUSP ? load(KEPT(TOLERANCE)) * load(flow->probe_sizes + at) : (vector){0};
    mask hasty = (mask)(range > accepted_motion * scale_at(probe, distance + rounded));
    mask approaches = probe->kind == OSW_PROBE_ANGLE ? (mask){0} : (mask)(last <= distance);
    vector room = choose(hasty, scale_at(probe, distance + rounded), scale_at(probe, last + rounded));
    vector limit = h * larger(room * choose(approaches & ~hasty, broadcast(approach_share), broadcast(1)) / range,
                              broadcast(most_shrinking));
    limit = choose((mask)(range > 0) & (mask)(limit > 0), limit, broadcast(INFINITY));
    vector base = multiply_add(broadcast(OSW_LEAST_STEP_SHARE), load(KEPT(LONGEST)),
                               64 * DBL_EPSILON * magnitude(load(flow->end_x + lane)));
    if (probe->kind == OSW_PROBE_CORNER) /* it is better met, and named, than crept up to until the method fails */
        base = larger(base, 4 * load(KEPT(SHORTEST)));
    vector least = larger(load(flow->probe_least_steps + at), base);
    mask is_least = (mask)(h <= 2 * least), binds = is_least & (mask)(limit < least);
    store(flow->probe_least_steps + at,
          least * choose(binds, choose((mask)(2 * h > least), broadcast(OSW_LEAST_STEP_GROWTH), broadcast(1)),
                         broadcast(1. / OSW_LEAST_STEP_DECAY)));
    store(flow->step_limit + lane, smaller(load(flow->step_limit + lane), larger(limit, least)));
    store(flow->is_hasty + lane, choose(hasty & ~is_least & (mask)(load(flow->refusals + lane) != OSW_AT_CORNER),
                                        broadcast(1), load(flow->is_hasty + lane)));
}

void OSW_PER_ISA(osw_judge_probes)(osw_flow *flow) {
    const osw_probes *probes = &flow->solver->probes;
    double allowance = edge_allowance * flow->solver->system->problem->method.tolerance;
    FOR_VECTORS(lane, flow->lanes) {
        store(flow->step_limit + lane, broadcast(INFINITY));
        store(flow->is_hasty + lane, (vector){0});
        for (size_t p = 0, at = lane; p < probes->count; p++, at += OSW_LANES) {
            const osw_probe *probe = &probes->items[p];
            vector low = load(flow->probe_low + at), high = load(flow->probe_high + at);
            mask straddles = probe->kind == OSW_PROBE_CORNER ? (mask)(low < 0) & (mask)(high > 0) : (mask){0};
            store(flow->probe_distances + at, distance_of(low, high));
            refuse(flow, lane, straddles, OSW_AT_CORNER);
            if (probe->kind == OSW_PROBE_EDGE)
                refuse(flow, lane,
                       (mask)(load(flow->probes + at) < -allowance * larger(high, load(flow->probe_sizes + at))),
                       OSW_BLEW_UP);
            else
                limit_step(flow, probe, lane, at);
        }
    }
}
