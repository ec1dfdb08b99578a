/* What the parts of the planner share. Each osw_plan_ function adds rungs to the ladder of the band being planned. */
#ifndef OSW_METHOD_PLANNING_H
#define OSW_METHOD_PLANNING_H

#include "method/pilot.h"
#include "method/planner.h"

typedef struct {
    osw_arena *arena;
    osw_error *error;
    osw_backend *backend;
    osw_pass *pass;
    const osw_problem *problem;
    osw_method_kind kind;
    osw_corners corners;
    const osw_solver *direct, *lockstep, *strobe, *integrals[5];
    osw_averager *averager;
    double tolerance;
    /* The band being planned. */
    osw_ladder *ladder;
    osw_pilot pilot;
    double direct_work;
} osw_planner;

void osw_add_rung(const osw_planner *p, osw_rung rung);
/* Sets the error, and is false. */
bool osw_series_too_large(const osw_planner *p, const char *advice);

/* The work of one job. */
double osw_forecast_direct(const osw_planner *p);
void osw_plan_auto(osw_planner *p);
void osw_plan_direct(const osw_planner *p);
/* `averaged` or `stroboscopic`, as the config asks. */
void osw_plan_named_average(osw_planner *p);

bool osw_plan_integral_to_tolerance(osw_planner *p);
bool osw_plan_fixed(osw_planner *p);

#endif
