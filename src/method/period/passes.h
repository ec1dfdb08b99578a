/* The period map, for the methods that are built on it. A pass takes a state of some job, and its shadow, through a few
 * periods with every one resolved: corners, events and stiffness are the resolver's business. Passes of many jobs
 * share its lanes. */
#ifndef OSW_METHOD_PERIOD_PASSES_H
#define OSW_METHOD_PERIOD_PASSES_H

#include "flow/survey.h"

/* One period has few steps, so the shadow is more often lucky than over a whole run. */
enum { OSW_PERIOD_SHADOW_FACTOR = 16 };

/* Where a job's periods begin. Period 0 does so `offset` periods after the run starts; period -1 is the part before. */
typedef struct {
    const osw_job *job;
    double offset, phase; /* the second is the waveform's position there */
} osw_section;

/* At the start of the run, unless something could happen just there: then at a phase that nobody would type. */
osw_section osw_section_of(const osw_solver *resolver, const osw_watch_list *watched, const osw_job *job);

typedef struct {
    double period, fraction;
} osw_moment;

/* In period -1, the fraction counts from the start of the run. */
osw_moment osw_moment_of(const osw_problem *problem, const osw_section *section, double time);

typedef struct {
    const osw_solver *resolver;
    const osw_watch_list *watched;
    osw_grid marks; /* only its size: each pass has its own times */
    osw_job *jobs, **queue;
    osw_survey **surveys;
    size_t capacity, count;
    void *workspace;
    osw_outcome *blanks; /* by pass: copying one is faster than clearing it */
} osw_passes;

/* A pass has room for so many `marks`, which are outputs within it. */
osw_passes *osw_passes_create(osw_arena *arena, const osw_solver *resolver, const osw_watch_list *watched,
                              size_t capacity, size_t marks);
/* From the start of a period, for `length` periods, with the job's own request. `state` is followed by its shadow. The
 * pass may be changed until it is run, and its end is then in its checkpoint. */
osw_job *osw_pass_add(osw_passes *passes, const osw_section *section, double period, double length,
                      const double *state);
/* Asks for the state at a rising time since its start for each mark. Those beyond its end hold nothing of use. */
static inline void osw_pass_mark_times(osw_job *pass, const double *times) {
    pass->outcome.reached = 0;
    pass->request.times = times;
}
/* It is to be surveyed, and to give up after so much work. */
void osw_pass_make_tentative(const osw_passes *passes, osw_job *pass, double most_work);
/* Runs all that were added. They can be read until the next is. False if the run was abandoned. */
bool osw_passes_run(osw_passes *passes);

/* Adds to a job what a pass found of its sizes and errors, as if it were repeated so many times. */
void osw_pass_credit(const osw_job *pass, double times, osw_job *job);
/* Adds the work of a pass that gave one column of a map used for so many periods. The worst column sets the errors. */
void osw_column_credit(const osw_job *pass, double periods, osw_job *job);

/* A job's outputs hold the states at the start of the periods `bases`. This takes each on to its own time. The passes
 * must have one mark, and none may be waiting. False if the run was abandoned. */
bool osw_reach_outputs(osw_passes *passes, const osw_section *section, const osw_grid *grid, const double *bases,
                       osw_job *job);

#endif
