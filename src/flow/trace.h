/* Expressions over the whole of a step: each is interpolated at the Chebyshev points of both halves, along the dense
 * output. The last coefficient of Chebyshev's series says how well, and a step is refined where that is not well enough
 * to decide what is asked. Park and Barton (1996) locate events so. */
#ifndef OSW_FLOW_TRACE_H
#define OSW_FLOW_TRACE_H

#include "flow/batch.h"
#include "flow/curve.h"

typedef struct {
    size_t rows;
    /* Fills a row for each expression, at the stepper's point. */
    void (*observe)(void *context, double *rows, size_t lanes);
    void *context;
    osw_call *rounding;             /* their bounds, as osw_rounding_bounds gives them; may be NULL */
    double places[OSW_CURVE_KNOTS]; /* of the samples */
    double to_bernstein[OSW_CURVE_TERMS][OSW_CURVE_TERMS];
    double *samples, *coefficients; /* by place, or by half and term; then by expression */
                                    /* A row for each expression. */
    double *spare;                  /* for its user */
    double *low, *high;             /* they enclose the curve; NaN if any sample is */
    double *misfit;                 /* of the curve */
    double *blur;                   /* what the error of the dense output does to it */
    double *noise;                  /* and rounding */
    double *spread;                 /* and the error of the run so far */
} osw_trace;

/* `cost` is that of `observe`, and is added to the flow's work. */
osw_trace osw_trace_create(osw_arena *arena, osw_flow *flow, size_t rows, void (*observe)(void *, double *, size_t),
                           void *context, osw_call *rounding, double cost);
/* Of the steps just taken. It moves the stepper's point. */
void osw_trace_take(osw_trace *trace, osw_flow *flow);

typedef void osw_trace_function(osw_trace *trace, osw_flow *flow);
OSW_DECLARE_PER_ISA(osw_trace_function, osw_trace_take);

/* `at` is the expression times OSW_LANES, plus the lane. */
osw_curve osw_trace_curve(const osw_trace *trace, size_t at);
double osw_trace_mean(const osw_trace *trace, size_t at);

static inline double osw_trace_sample(const osw_trace *trace, size_t place, size_t at) {
    return trace->samples[place * trace->rows * OSW_LANES + at];
}

/* The most that any trace asks of a step: it is to be shortened if `doubt` is over `allowed`. */
typedef struct {
    double doubt, allowed;
} osw_demand;
#define OSW_NO_DEMAND ((osw_demand){1, 1})

static inline void osw_demand_at_least(osw_demand *demand, double doubt, double allowed) {
    if (doubt * demand->allowed > demand->doubt * allowed)
        *demand = (osw_demand){doubt, allowed};
}

/* How far the curve may be from the expression along the step's true solution. */
static inline double osw_trace_doubt(const osw_trace *trace, size_t at) {
    return trace->misfit[at] + trace->blur[at];
}

/* A curve that passes a level by less than this may not have. */
static inline double osw_trace_threshold(const osw_trace *trace, size_t at) {
    return trace->noise[at] + 2 * osw_trace_doubt(trace, at);
}

/* Whether the expression, or the shadow's, may come near the level. */
bool osw_trace_nears(const osw_trace *trace, size_t at, double level, double margin);
/* The doubt that is small enough to tell whether a turning point passes a level by `clearance`. */
double osw_trace_allowed_doubt(const osw_trace *trace, size_t at, double clearance);
/* Whether the curve meets the level there so flatly, as at a multiple root, that only a shorter step can say just
 * where. */
bool osw_trace_is_flat(const osw_trace *trace, const osw_flow *flow, size_t at, const osw_curve *curve, double place,
                       double level);
/* Whether the error of the run could decide that. */
bool osw_trace_is_borderline(const osw_trace *trace, size_t at, double clearance);
/* The fraction of the step in which a curve of this slope changes by `change`; near a turning point, as a parabola
 * does. */
double osw_trace_delay(double change, double slope, double range);

#endif
