#include "flow/trace.h"

/* Over the clearance, so that a passage is well above the threshold; and over the range, for the curve to mean
 * anything. */
static const double clearance_share = 0.125, range_share = 1e-3;
static const double flat_share =
    0.01; /* of the range, for a slope; and of the tolerance, for a step that is short enough */
static const double well_above_rounding = 100;

/* Lagrange's polynomial of a node, as a product of linear factors in Bernstein's form. */
static void cardinal_coefficients(const double *nodes, size_t node, osw_trace *trace) {
    long double b[OSW_CURVE_TERMS] = {1};
    for (size_t other = 0, degree = 0; other < OSW_CURVE_TERMS; other++) {
        if (other == node)
            continue;
        long double gap = (long double)nodes[node] - nodes[other], first = -nodes[other] / gap,
                    last = (1 - (long double)nodes[other]) / gap;
        degree++;
        for (size_t k = degree + 1; k-- > 0;)
            b[k] = ((k < degree ? (long double)(degree - k) * b[k] * first : 0) +
                    (k ? (long double)k * b[k - 1] * last : 0)) /
                   (long double)degree;
    }
    for (size_t k = 0; k < OSW_CURVE_TERMS; k++)
        trace->to_bernstein[k][node] = (double)b[k];
}

osw_trace osw_trace_create(osw_arena *arena, osw_flow *flow, size_t rows, void (*observe)(void *, double *, size_t),
                           void *context, osw_call *rounding, double cost) {
    osw_trace trace = {rows,
                       observe,
                       context,
                       rounding,
                       .samples = osw_allocate_rows(arena, OSW_CURVE_KNOTS * rows, OSW_LANES),
                       .coefficients = osw_allocate_rows(arena, rows * 2 * OSW_CURVE_TERMS, OSW_LANES)};
    double **results[] = {&trace.spare, &trace.low,   &trace.high,  &trace.misfit,
                          &trace.blur,  &trace.noise, &trace.spread},
           nodes[OSW_CURVE_TERMS];
    for (size_t i = 0; i < OSW_LENGTH(results); i++)
        *results[i] = osw_allocate_rows(arena, rows, OSW_LANES);
    for (size_t k = 0; k < OSW_CURVE_TERMS; k++) {
        nodes[k] = (1 - cos(M_PI * (double)k / OSW_CURVE_DEGREE)) / 2;
        trace.places[k] = nodes[k] / 2;
        trace.places[OSW_CURVE_DEGREE + k] = (1 + nodes[k]) / 2;
    }
    for (size_t k = 0; k < OSW_CURVE_TERMS; k++)
        cardinal_coefficients(nodes, k, &trace);
    flow->step_work += OSW_CURVE_KNOTS * osw_stage_cost(cost, flow->rules.states + rows);
    return trace;
}

void osw_trace_take(osw_trace *trace, osw_flow *flow) {
    (*OSW_FOR_ISA(flow->solver->backend->isa->level, osw_trace_take))(trace, flow);
}

osw_curve osw_trace_curve(const osw_trace *trace, size_t at) {
    osw_curve curve;
    for (size_t half = 0; half < 2; half++)
        for (size_t k = 0; k < OSW_CURVE_TERMS; k++)
            curve.coefficients[half][k] =
                trace->coefficients[(half * OSW_CURVE_TERMS + k) * trace->rows * OSW_LANES + at];
    osw_curve_cut(&curve);
    return curve;
}

double osw_trace_mean(const osw_trace *trace, size_t at) {
    double sum = 0;
    for (size_t k = 0; k < (size_t)2 * OSW_CURVE_TERMS; k++)
        sum += trace->coefficients[k * trace->rows * OSW_LANES + at];
    return sum / (2 * OSW_CURVE_TERMS);
}

bool osw_trace_nears(const osw_trace *trace, size_t at, double level, double margin) {
    double reach = margin + trace->noise[at] + trace->spread[at] + osw_trace_doubt(trace, at) / clearance_share;
    return level >= trace->low[at] - reach && level <= trace->high[at] + reach;
}

double osw_trace_allowed_doubt(const osw_trace *trace, size_t at, double clearance) {
    return fmax(trace->noise[at], fmin(range_share * (trace->high[at] - trace->low[at]), clearance_share * clearance));
}

bool osw_trace_is_flat(const osw_trace *trace, const osw_flow *flow, size_t at, const osw_curve *curve, double place,
                       double level) {
    size_t lane = at % OSW_LANES;
    double range = trace->high[at] - trace->low[at], threshold = osw_trace_threshold(trace, at);
    double short_enough =
        flat_share * flow->solver->system->problem->method.tolerance * flow->tracks[lane].longest_step;
    return fabs(osw_curve_value(curve, place) - level) <= threshold / clearance_share &&
           fabs(osw_curve_slope(curve, place)) < flat_share * range && range > well_above_rounding * threshold &&
           flow->h[lane] > short_enough;
}

bool osw_trace_is_borderline(const osw_trace *trace, size_t at, double clearance) {
    return clearance < 2 * trace->spread[at] && trace->spread[at] > well_above_rounding * trace->noise[at];
}

double osw_trace_delay(double change, double slope, double range) {
    double delay = copysign(fmin(fabs(change / slope), sqrt(fabs(change) / range)), change * slope);
    return isfinite(delay) ? delay : 0;
}
