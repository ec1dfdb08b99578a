/* What a stretch of the solution came near: how far each probe ranged, which sides each switch took, and by how much
 * it, a stop or a crossing missed its level. A method that resolves only a few periods compares their surveys. If
 * neighbours agree, and their distances differ little, then nothing lies between them: the argument of expr/probes.h,
 * with periods in place of stages. */
#ifndef OSW_FLOW_SURVEY_H
#define OSW_FLOW_SURVEY_H

#include "flow/trace.h"
#include "flow/watch_list.h"

typedef struct {
    double low, high;
    double clearance;      /* the least distance from a level */
    double side;           /* the last; NaN before the first */
    double area, duration; /* of an expression whose mean is what crosses */
    bool has_crossed;
    /* Its turning points. Where it crosses a level, or has its peak, another lobe may be about to. */
    double extreme, direction; /* of the present swing; the first is NaN if that starts afresh */
    double lobe_clearance, highest_turns[2];
} osw_approach;

typedef struct osw_survey {
    const osw_solver *solver;
    size_t first_peak;
    uint64_t signature; /* of all sides taken and all firings, in any order */
    /* A tone that is fast, and not the leader's, slips from stretch to stretch. What it drives can then pass over
     * something else that is narrow, and neither's own range shows that. So the order of all switches and edges must
     * stay, and it must slip little beside the narrowest smooth feature. */
    uint64_t order;
    size_t piece;
    double steepest, duration; /* the most that a probe other than an angle moves, in its scales per unit of time */
    /* In one block. The levels are the watched rows; the `set` ones are in what events set. */
    osw_approach *switches, *levels, *set_switches, *probes, *set_probes, *end;
    double *rounding; /* in each small state, added up */
} osw_survey;

/* A cusp is bounded, and too slight to hide anything. */
static inline bool osw_is_narrow(const osw_probe *probe) {
    return probe->kind == OSW_PROBE_TAILS || probe->kind == OSW_PROBE_POLE;
}

/* For jobs of a solver that resolves periods. */
osw_survey *osw_survey_create(osw_arena *arena, const osw_solver *solver, const osw_watch_list *watched);
void osw_survey_clear(osw_survey *survey);
void osw_survey_copy(osw_survey *to, const osw_survey *from);

/* A flow calls these three. `trigger` is the event's switch, or OSW_NONE; `inner` has a row for each of the solver's
 * set switches and set probes; `averaged_over` is the step, if it is the mean that crosses, and else 0. */
void osw_survey_steps(const osw_flow *flow, const osw_trace *switches, uint64_t accepted);
void osw_survey_firing(osw_survey *survey, size_t event, size_t trigger, const double *inner);
void osw_survey_level(osw_survey *survey, size_t row, const osw_trace *trace, size_t lane, double averaged_over);

/* Of a row whose mean is what crosses. One within the error of the ripple has no sign, and is 0. */
double osw_survey_mean(const osw_survey *survey, size_t row);

/* Of a row that is a peak: the highest turning point that is not the peak itself. */
double osw_survey_runner_up(const osw_survey *survey, size_t row, double peak);

/* How far anything moves between two surveys that are `apart` whole stretches apart, over what it may. Infinite if they
 * differ in kind. */
double osw_survey_motion(const osw_survey *first, const osw_survey *second, double apart);
/* Whether some probe ranges so differently in the second that it is no slight change from the first. */
bool osw_survey_probes_differ(const osw_survey *first, const osw_survey *second);

#endif
