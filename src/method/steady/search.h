/* One job's search for its orbit, and then for the derivative of the map there. It goes in rounds, each of which asks
 * for some passes and then takes them in. Wherever there are two of a thing, the second is the shadow's. */
#ifndef OSW_METHOD_STEADY_SEARCH_H
#define OSW_METHOD_STEADY_SEARCH_H

#include "method/period/passes.h"
#include "method/period/roles.h"
#include "method/steady/derivative.h"
#include "method/steady/shooting.h"

typedef struct {
    const osw_searching *shared;
    osw_job *job;
    osw_section section;
    enum { OSW_SETTLING, OSW_TRYING, OSW_NUDGING, OSW_REFINING, OSW_FOUND, OSW_LOST } task;
    const osw_job *passes; /* its first in this round */
    double *variables;     /* the job's, with floors that suit the sizes seen */
    double *state, *end;   /* two each: where it stands, and where the map takes that */
    double *origin;        /* two: where Newton's method began, on the true trajectory */
    double *anchor, *step; /* two each: the last state that was accepted, and the correction there */

    double damping, step_size, pass_work;
    size_t steps, tries;
    bool is_strict; /* something seems conserved, so its passes are as exact as they can be */
    osw_shooting shooting;
    osw_derivative derivative;
    double *scratch; /* for two matrices */
} osw_search;

osw_search osw_search_create(osw_arena *arena, const osw_searching *shared, const osw_passes *passes);
void osw_search_begin(osw_search *search, const osw_passes *passes, osw_job *job);
size_t osw_search_passes(const osw_search *search);
void osw_search_ask(osw_search *search, osw_passes *passes);
void osw_search_take(osw_search *search);

#endif
