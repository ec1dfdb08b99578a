/* A resolver for passes of smooth equations under a harmonic drive, several times cheaper than a flow: its steps are
 * even, and each is one kernel. It chooses nothing, so a pilot must find how many are needed. A pass whose probes, or
 * whose fastest mode, move too far in a step ends with OSW_DIVERGES. It can go backward. */
#ifndef OSW_METHOD_PERIOD_EVEN_STEPS_H
#define OSW_METHOD_PERIOD_EVEN_STEPS_H

#include "method/method.h"

/* NULL if it cannot stand in for `direct`. Tuning gives it a density: the shadow's steps in a period. If it
 * `takes_marks`, it fills those of a pass that goes forward from `reached` on, and leaves that count as it is. */
const osw_solver *osw_even_steps_create(const osw_enquiry *enquiry, bool takes_marks);

/* Makes a method's solver around a resolver. */
typedef const osw_solver *osw_around_resolver(const osw_enquiry *enquiry, const osw_solver *resolver);
/* Looks for the density at which the jobs cost least, from about `density` on, where one that is not served costs
 * `fallback` more. The offer's work is that whole cost. It is empty if nothing beats the fallback. */
osw_offer osw_tune_even_steps(const osw_enquiry *enquiry, const osw_pilot *pilot, const osw_solver *even_steps,
                              osw_around_resolver *around, double step_tolerance, double density, double fallback);
/* Whether a sweep of this much work in a job would repay that search, and the compiler. */
bool osw_even_steps_may_pay(const osw_enquiry *enquiry, double work);

#endif
