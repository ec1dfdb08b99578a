/* What a flow holds: the jobs in its lanes, the rules that it was given, and its rows. flow.h says what it does. */
#ifndef OSW_FLOW_BATCH_H
#define OSW_FLOW_BATCH_H

#include "flow/solver.h"
#include "flow/stepper.h"

/* See runaway.h. */
typedef struct {
    double time, interval; /* at which the state last passed a mark, and since the one before */
    bool has_passed, is_hurried;
    size_t output; /* these two as they were before the hurry */
    double error;
} osw_runaway;

/* A job in a lane. It is integrated over segments, whose ends it lands on, in a variable x = t - origin. */
typedef struct {
    osw_job *job;
    size_t index; /* of the job in the list */
    /* The method fills these in for the first segment, and changes them for each later one. */
    double origin, from, to;
    bool is_last;
    double longest_step, allowed_steps;
    double shortest_step;    /* if not 0, a job that needs shorter ones is outside the method's range */
    const double *positions; /* the x of each output, or NULL to ask the method */
    double *values, *shadow;
    /* The method's own. */
    double period, anchor;
    double elapsed; /* from the request's epoch to the origin */
    double until;   /* the position in the period at which the segment ends */
    size_t piece;
    bool is_later;       /* than the first segment */
    uint64_t due_events; /* a bit for each that fires as the segment starts */
    /* The flow's own. */
    osw_ending verdict; /* if not OSW_FINISHED, an event has ended the job so */
    size_t output;
    enum { OSW_SETTLED, OSW_NEW_SEGMENT, OSW_NEW_JOB } news; /* since the sides of the switches were last set */
    size_t stalls;                                           /* corners crossed since the last step */
    double first_size, reviewed_time, reviewed_steps, reviewed_interval, next_review, corner_steps;
    double looked_time, looked_size; /* of the last look for stiffness */
    size_t stiff_looks;
    osw_runaway runaway;
    bool has_just_slid; /* with no step since */
    double last_step;   /* that was searched for corners */
} osw_track;

/* What a flow keeps for each lane, a row each. */
enum {
    OSW_FLOW_X,
    OSW_FLOW_ORIGIN,
    OSW_FLOW_END,
    OSW_FLOW_BEYOND, /* infinite in the last segment, whose last step takes all outputs that are left */
    OSW_FLOW_NEXT_OUTPUT,
    OSW_FLOW_PROPOSAL,      /* for the next step; 0 before the first */
    OSW_FLOW_CORNER,        /* the x of one to land on, or infinite */
    OSW_FLOW_FINEST_CORNER, /* least steps; see OSW_LEAST_STEP_SHARE */
    OSW_FLOW_FINEST_WATCH,
    OSW_FLOW_LONGEST,
    OSW_FLOW_STABLE, /* see osw_step_limits */
    OSW_FLOW_SHORTEST,
    OSW_FLOW_TOLERANCE,
    OSW_FLOW_SIZE_WEIGHT, /* see scales.h */
    OSW_FLOW_FOLLOWS_SIZE,
    OSW_FLOW_SMALL_STEPS,
    OSW_FLOW_GAIN,              /* by which the defect pushes the shadow */
    OSW_FLOW_ROUGHNESS,         /* nears 1 while the steps are too long for their order to show */
    OSW_FLOW_LASTING_ROUGHNESS, /* the same over many more steps */
    OSW_FLOW_STEPS,
    OSW_FLOW_REVIEW,
    OSW_FLOW_MARK,  /* the size at which to look for a runaway; see runaway.h */
    OSW_FLOW_TREND, /* the factor by which each step is expected to be shorter than the last */
    OSW_FLOW_STEP_SUM,
    OSW_FLOW_MODEL_SUM,
    OSW_FLOW_LEAST_ERROR, /* whatever the shadow shows at the outputs */
    OSW_FLOW_KEPT_ROWS
};

typedef struct osw_flow osw_flow;

/* What a method tells its flow. The callbacks get `context`; those marked optional may be NULL. */
typedef struct {
    size_t states, constants;
    bool judges_every_step; /* and not only the outputs */
    double field_cost;      /* of one evaluation of the field, in multiply-adds */
    void *context;
    /* These two work at the stepper's point. The field also fills the flow's `probes`, and may set its `refusals`. */
    void (*field)(void *context, double *slopes, size_t lanes);
    /* Optional: rows for the true field less this one, then rows for a bound on what even that misses. */
    void (*defect)(void *context, const double *slopes, double *defects, size_t lanes);
    /* Sets up a track, and its lane of `fine`, `coarse` and `constants`. */
    void (*begin)(void *context, osw_track *track, size_t lane);
    /* Optional, for states that are not the true ones: change a lane to the true ones before the sides of the switches
     * change, and back after. `begin` then gives the true ones too. */
    void (*leave)(void *context, osw_track *track, size_t lane);
    void (*enter)(void *context, osw_track *track, size_t lane);
    /* Needed if there are segments. False ends the job, with the ending that it has been given. */
    bool (*next_segment)(void *context, osw_track *track, size_t lane);
    double (*position)(void *context, const osw_track *track, size_t output);
    /* Optional: looks at the accepted steps, and takes out of them any that it needs shorter. Returns the lanes that
     * stop, and sets the fraction at which each does. */
    uint64_t (*watch)(void *context, osw_flow *flow, uint64_t *accepted, double *fractions);
} osw_flow_rules;

typedef struct {
    void (*run)(osw_flow *flow, osw_job *const *jobs, size_t count);
    /* While watching: puts the stepper's point at a fraction of each lane's step. */
    void (*sample)(osw_flow *flow, const double *fractions);
    /* Widens the rows `low` and `high` to take in `values`; a NaN is passed over. */
    void (*widen)(const double *values, double *low, double *high, size_t rows, size_t lanes);
    /* Raises `worst` to how far any probe moves between `low` and `high`, over what one step may. */
    void (*probe_motion)(const osw_probes *probes, const double *low, const double *high, double *worst, size_t lanes);
    /* The largest |values - shadow| / (floor + |values|) over `count` outputs; the imaginary rows may be NULL. */
    double (*distance)(const double *const values[2], const double *const shadow[2], size_t count, double floor);
} osw_flow_driver;
OSW_DECLARE_PER_ISA(const osw_flow_driver, osw_flow_driver);

struct osw_flow {
    osw_flow_rules rules;
    const osw_flow_driver *driver;
    const osw_solver *solver;
    const osw_grid *grid;
    osw_stepper stepper;
    size_t active, lanes; /* lanes with a job; and that, padded */
    osw_track tracks[OSW_LANES];
    bool has_news;     /* some track has */
    bool is_surveying; /* some job has had a survey */
    /* One block of rows, which moves with a job. The sides follow the constants. */
    double *kept, *fine, *coarse, *floors, *sizes, *is_rising, *constants, *sides, *variables;
    double *probe_sizes, *probe_least_steps;
    size_t kept_rows;
    osw_call *guard, *rate_rounding;
    struct osw_events *events;     /* NULL without any */
    struct osw_crossing *crossing; /* NULL with neither events nor switches */
    struct osw_corners *corners;   /* NULL without switches */
    double step_work;
    /* Rows for the step under way. */
    double *h, *half, *middle_x, *end_x, *ratio, *is_rough, *fractions;
    double *step_scales, *scales, *rounding; /* see scales.h */
    double *probes, *probe_low, *probe_high, *probe_distances;
    double *step_limit,
        *is_hasty;    /* the longest next step that probes and formula allow; and 1 if this one was too long */
    double *refusals; /* 0, or the ending that an accurate step leads to */
    double *model_error, *least_error;
    double *middle, *new_fine, *new_coarse, *difference, *defects, *reports;
    double *dense[2]; /* for each half: OSW_DENSE_ROWS for each state */
};

static inline double *osw_flow_row(const osw_flow *flow, size_t row) {
    return flow->kept + row * OSW_LANES;
}

/* The state slides along this corner, whose side is then the lower one. */
static inline bool osw_is_sliding(const osw_flow *flow, size_t which, size_t lane) {
    const osw_switch *item = &flow->solver->switches.items[which];
    return item->role == OSW_CORNER && item->partner && flow->sides[item->partner * OSW_LANES + lane] != 0;
}

/* That, or it is a trigger that such a slide holds at zero. */
static inline bool osw_is_at_rest(const osw_flow *flow, size_t which, size_t lane) {
    const osw_switch *item = &flow->solver->switches.items[which];
    return osw_is_sliding(flow, item->orientation != 0 ? item->surface : which, lane);
}

static inline double osw_flow_position(const osw_flow *flow, const osw_track *track) {
    size_t output = track->output;
    return output >= flow->grid->count || !track->values ? NAN
           : track->positions                            ? track->positions[output]
                                                         : flow->rules.position(flow->rules.context, track, output);
}

/* One lane of the stepper's point within the step, and its shadow, as a checkpoint holds them. */
static inline void osw_flow_get_point(const osw_flow *flow, size_t lane, double *state) {
    for (size_t i = 0, states = flow->rules.states; i < states; i++) {
        state[i] = flow->stepper.u[i * OSW_LANES + lane];
        state[states + i] = state[i] + flow->difference[i * OSW_LANES + lane];
    }
}

#define OSW_FOR_BITS(lane, bits)                                                                                       \
    for (uint64_t left_##lane = (bits), lane; left_##lane && ((lane) = (uint64_t)__builtin_ctzll(left_##lane), true);  \
         left_##lane &= left_##lane - 1)

/* Steps that are shortened for the sake of some expression stop at a least one, which starts as this share of the
 * longest. It grows while it is what limits them, and shrinks back after. So they get across a true singularity, and an
 * expression that is only rounding noise cannot hold them for ever. */
#define OSW_LEAST_STEP_SHARE 1e-10
enum { OSW_LEAST_STEP_GROWTH = 4, OSW_LEAST_STEP_DECAY = 2 };

/* The shadow cannot see the error of interpolating within a step, which in a mildly stiff equation is by far the larger
 * one. This share of the interpolant's last coefficient bounds it, as measured on stiff and oscillating equations. */
#define OSW_INTERPOLATION_SHARE 1e-3

enum { OSW_EVALUATIONS_PER_STEP = 41 }; /* the shadow's step and both halves, on average */

#endif
