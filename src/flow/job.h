/* A job is one trajectory: one instance at one phase sample. */
#ifndef OSW_FLOW_JOB_H
#define OSW_FLOW_JOB_H

#include "problem/system.h"

/* The times at which states are wanted. */
typedef struct {
    const double *times; /* padded to the stride */
    size_t count, stride;
} osw_grid;

osw_grid osw_grid_create(osw_arena *arena, const double *times, size_t count);
/* How many of its times are not after `time`. */
size_t osw_grid_count_until(const osw_grid *grid, double time);

/* Stored portions hold these numbers, so a new one goes at the end. */
typedef enum {
    OSW_FINISHED,
    OSW_STOPPED,
    OSW_NEARLY_STOPPED, /* the ripple may reach the stop condition, which only `direct` can tell */
    OSW_CAME_BACK,      /* it was taken for a runaway, and must be solved again; see runaway.h */
    OSW_BLEW_UP,
    OSW_STIFF,
    OSW_SINGULAR,
    OSW_CHATTERS,
    OSW_TOO_MANY_STEPS,
    OSW_TOO_MANY_PERIODS,
    OSW_AT_CORNER,
    OSW_DIVERGES,
    OSW_NO_ORBIT,
    OSW_INACCURATE, /* these two reached the end, but not the tolerance */
    OSW_SENSITIVE,
    OSW_ABANDONED,
    OSW_ENDING_COUNT
} osw_ending;

/* What went wrong and what to try, to follow "N instances ...". */
const char *osw_ending_text(osw_ending ending);

typedef struct osw_solver osw_solver;

/* Of the solution and its shadow. What is not needed may be left as it was. A sketch takes the shadow's place, and may
 * be rougher still. */
typedef enum { OSW_NEEDS_BOTH, OSW_NEEDS_SOLUTION, OSW_NEEDS_SHADOW, OSW_NEEDS_SKETCH } osw_need;

/* What a solver is asked. It changes none of this. */
typedef struct {
    uint64_t instance, sample;
    double *variables; /* as the system lists them, with the floors last */
    osw_drive drive;
    double step_tolerance;
    double shadow_factor;   /* the shadow's error is taken to be this many times that of the values */
    double most_work;       /* past which resolving every period is cheaper, so a slow flow gives up; 0 for no limit */
    bool may_hurry;         /* after a runaway; see runaway.h */
    bool yields_when_stiff; /* an implicit solver is waiting */
    bool follows_size;      /* steps are judged by each state's present size, however far below its floor */
    uint64_t plain_floors;  /* a bit for each part of the system that keeps the floor 1; see osw_part_bit */
    /* If `resumes`, it goes from the checkpoint at `start` to one at `end`, and fills the outputs from `reached` on. */
    bool resumes;
    double start, end;
    /* For a solver that resolves periods. */
    const double *times; /* if not NULL, these stand in for the grid's */
    double epoch; /* from which those, `start`, `end` and the drive's phase count, so that a period keeps its digits */
    double epoch_rounding; /* what that lacks */
    osw_need need;
    bool is_tentative; /* its start is a guess, so `most_work` holds here too */
} osw_request;

/* What a solver returns. */
typedef struct {
    const osw_solver *solver;
    double *values, *shadow; /* a row of the grid's stride for each real state */
    size_t reached;          /* outputs filled */
    osw_ending ending;
    double end_time;
    double error;                           /* solvers leave here what the shadow does not show */
    double step_error_sum, model_error_sum; /* local errors added up, before the equation amplifies them */
    double growth;                          /* the last size over the first, with its floor */
    double work;                            /* in multiply-adds */
    double resolved;                        /* periods, if a period map was used */
    double complex *multipliers;            /* of a steady state */
    double *sizes;                          /* for each real state, the largest seen between the outputs */
    double plain_error;  /* as if no state had a floor of its own; the least, if it was solved twice for their sake */
    double output_error; /* the part of `error` that the outputs show */
    uint64_t small_parts,
        failing_parts;    /* those with a floor of their own; and of those, the ones over the tolerance */
    bool came_back;       /* in some try, so it is not hurried again */
    bool can_resume;      /* it failed, and its checkpoint holds the last true state */
    bool blow_up_is_sure; /* it was followed from there with every period resolved */
    bool has_stopped;     /* whatever is made of its error later */
    bool was_small;       /* some state spent steps far below its floor */
    bool is_unstable;     /* its fixed steps make grow what the equation does not */
    bool is_borderline;   /* a jump, a stop or a crossing was met or missed by less than the error */
} osw_outcome;

/* What events have done for one summary. Where there are two of a thing, the second is the shadow's. */
enum { OSW_CLOSING_VALUES = 4 };
typedef struct {
    double count;
    bool is_closed; /* by the event that ends its window */
    double times[2];
    double values[2][OSW_CLOSING_VALUES]; /* just before: the parts of `final`, or of the running integrals */
} osw_window;

/* The last firing of one event. */
typedef struct {
    double time, interval;
    size_t hastenings; /* short intervals in a row, each shorter than the last */
    bool has_fired, rebounded;
} osw_firing;

/* A solver's scratch, which outlives a solve so that another solver can resume from it. */
typedef struct {
    double *state;               /* the states, then their shadows */
    struct osw_watched *watched; /* see watch_list.h */
    osw_window *windows;         /* by summary, if there are events */
    osw_firing *firings;         /* by event */
    struct osw_survey *survey;   /* optional; see survey.h */
} osw_checkpoint;

typedef struct {
    osw_request request;
    osw_outcome outcome;
    osw_checkpoint checkpoint;
} osw_job;

static inline bool osw_job_is_complete(const osw_job *job) {
    return job->outcome.ending == OSW_FINISHED || job->outcome.ending == OSW_STOPPED;
}

static inline double *osw_job_floors(const osw_job *job, const osw_system *system) {
    return job->request.variables + system->model->variable_count;
}

/* Sets the inputs of an evaluator on the system's graph. */
static inline void osw_job_put_variables(const osw_job *job, const osw_system *system, const osw_evaluator *evaluator) {
    for (size_t i = 0; i < system->variables.count; i++)
        evaluator->values[system->variables.nodes[i]] = job->request.variables[i];
}

/* The parts beyond the last bit share it. */
static inline uint64_t osw_part_bit(size_t part) {
    return (uint64_t)1 << osw_min(part, 63);
}

/* `previous`, if not NULL, is a job whose variables may be reused. */
void osw_job_assign(osw_job *job, const osw_system *system, uint64_t instance, uint64_t sample,
                    const osw_job *previous);

#endif
