/* A problem made ready to run. Running does not change it, but for kernels that get compiled. */
#ifndef OSW_PLAN_PLAN_H
#define OSW_PLAN_PLAN_H

#include "plan/strategy.h"

typedef struct {
    const osw_model *model;
    osw_strategy main;
    /* NULL unless the chosen method cannot give the summaries or the stop time: then `auto` solves again for those. */
    osw_strategy *for_summaries;
    /* The saved definitions and the `final` summaries, along the main grid. Rows: t, the waveform's two parts, its
     * anchor (flow/resolved.h), the states. Uniforms: the variables. NULL if only states are wanted. */
    osw_kernel *derive;
    osw_nodes derived;
    double seconds; /* a forecast for one job on one core */
} osw_model_plan;

struct osw_plan {
    osw_arena *arena;
    const osw_problem *problem;
    const osw_problem *solved; /* the same, in the time since its epoch */
    osw_backend *backend;
    osw_model_plan *models;
    const char *description;
};

/* NULL on an error. It is freed with the arena. */
const osw_plan *osw_plan_build_into(osw_arena *arena, const osw_problem *problem, osw_error *error);

/* Calls `expect` for each kernel of the first candidates, with the lanes that it will run in if `share` of the jobs do.
 */
void osw_plan_forecast_kernels(const osw_plan *plan, double share,
                               void (*expect)(void *context, osw_kernel *kernel, double lanes), void *context);

#endif
