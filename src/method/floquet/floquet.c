/* `floquet` is for du/dt = A(v) u + b(v). Over a time s from the start of any period, u goes to F(s) u + f(s), so
 *
 *     u(n T + s) = F(s) u_n + f(s),   u_(n+1) = F(T) u_n + f(T).
 *
 * One period is resolved for each column of F, and u_n follows by repeated squaring. That holds at any strength of the
 * drive, at resonance, and however stiff the equation is. Source: Floquet, 1883. */
#include "expr/calculus.h"
#include "flow/diagnosis.h"
#include "method/floquet/solver.h"
#include "method/method.h"

enum { MOST_NUMBERS = 1 << 24 }; /* that a thread keeps for one job: 128 MB */

static const char *obstacle(const osw_enquiry *e) {
    const osw_system *system = e->system;
    if (!system->is_driven)
        return "nothing depends on the drive";
    if (!osw_is_affine(e->arena, system->graph, system->rates, OSW_ON_STATE))
        return system->has_integrals
                   ? "the equations, or the summaries that are integrals, are not linear in the states"
                   : "the equations are not linear in the states";
    if (osw_nodes_depend(system->graph, system->rates, OSW_ON_TIME))
        return "the equations depend on t other than through the drive";
    if (e->watched->nodes.count)
        return "it cannot follow a stop, crossings or extremes";
    if (osw_floquet_footprint(system, e->grid) > MOST_NUMBERS)
        return "there are too many states and outputs";
    return NULL;
}

static osw_offer offer(const osw_enquiry *e, void **memory) {
    const char *unfit = obstacle(e);
    if (unfit)
        return (osw_offer){.refusal = osw_format(
                               e->arena, "floquet cannot take this problem, because %s; leave the method out", unfit),
                           .unfit = unfit};
    double periods = osw_periods(e->system->problem, e->most_omega);
    if (e->direct_work * (double)e->system->states.count / periods > e->most_work)
        return (osw_offer){0};
    if (!*memory) {
        osw_candidate *made = *memory = OSW_NEW(e->arena, osw_candidate, 1);
        made->solver = osw_floquet_solver_create(e->arena, e->direct);
        made->if_stiff = e->implicit ? osw_floquet_solver_create(e->arena, e->implicit) : NULL;
    }
    osw_candidate candidate = *(const osw_candidate *)*memory;
    /* The same error is made in every period, so none of it cancels. */
    candidate.step_tolerance = osw_clamp_step_tolerance(e->system->problem->method.tolerance / (1 + periods));
    return osw_offer_from(osw_pilot_try(e->pilot, candidate));
}

const osw_method osw_floquet_method = {.offer = offer, .auto_rank = 2, .needs_implicit = true};
