/* A steady state is a root of P(u) - u, where P resolves the periods of the orbit. It is found by damped Newton steps
 * (shooting.h), and the eigenvalues of dP/du there are its Floquet multipliers (multipliers.h). Source: Aprille and
 * Trick, "Steady-state analysis of nonlinear circuits with periodic inputs", 1972. */
#include "method/steady/steady.h"

#include "flow/diagnosis.h"
#include "method/steady/solver.h"

/* Of the tolerance. A slow decay amplifies one period's error; and the differences of a map that is not linear divide
 * it by the nudge. */
static const double linear_share = 0.3, nonlinear_share = 1e-3;

osw_offer osw_steady_offer(const osw_enquiry *e) {
    const osw_method_choice *method = &e->system->problem->method;
    const osw_solver *resolver = method->kind == OSW_IMPLICIT ? e->implicit : e->direct;
    if (!resolver)
        return (osw_offer){.refusal = "the Jacobian of these equations is too large and too full for implicit"};
    osw_candidate candidate = {osw_steady_solver_create(e->arena, resolver, e->watched), 0, NULL};
    candidate.step_tolerance = osw_clamp_step_tolerance(
        method->tolerance * (osw_steady_is_linear(candidate.solver) ? linear_share : nonlinear_share));
    if (resolver == e->direct && e->implicit)
        candidate.if_stiff = osw_steady_solver_create(e->arena, e->implicit, e->watched);
    osw_trial trial = osw_pilot_try(e->pilot, candidate);
    return osw_offer_from(e->jobs >= OSW_JOBS_WORTH_TUNING ? osw_pilot_retune(e->pilot, trial) : trial);
}
