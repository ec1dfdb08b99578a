/* `direct` is the yardstick and the last resort of every other method, so the planner knows more of it. */
#ifndef OSW_METHOD_DIRECT_DIRECT_H
#define OSW_METHOD_DIRECT_DIRECT_H

#include "method/direct/solver.h"
#include "method/method.h"

/* The work of one job with steps of its own, from a few periods of the pilot. */
double osw_direct_work(const osw_enquiry *enquiry);
/* Whether `auto` may resolve every period of a job that ended so by another method. */
bool osw_may_resolve(const osw_problem *problem, double omega, osw_ending ending);

#endif
