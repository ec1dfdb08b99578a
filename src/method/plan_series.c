/* Ladders of the methods that sum a series of set orders: `integral`, `cdi`, `euler` and `milstein`. */
#include "method/cdi.h"
#include "method/integral.h"
#include "method/planning.h"

/* Steps shorter than a period come last: only they help a strong drive, and their cost grows with omega. */
bool osw_plan_integral_to_tolerance(osw_planner *p) {
    static const double orders[][2][2] = {{{8, 3}, {6, 2}}, {{10, 4}, {8, 3}}, {{11, 6}, {9, 4}}, {{8, 8}, {6, 6}}};
    static const struct {
        size_t orders;
        double steps, steps_in_period;
    } levels[] = {{0, 50, 0},   {0, 200, 0}, {1, 100, 0}, {1, 400, 0},   {1, 1600, 0},  {2, 100, 0},    {2, 400, 0},
                  {2, 3200, 0}, {3, 400, 0}, {3, 400, 4}, {3, 1600, 16}, {3, 6400, 64}, {3, 25600, 256}};
    bool too_large[OSW_LENGTH(orders)] = {false};
    osw_ladder *ladder = p->ladder;
    double best_served = 0;
    for (size_t i = 0; i < OSW_LENGTH(levels) && (best_served < 0.9 || ladder->count < 3); i++) {
        size_t which = levels[i].orders;
        double steps = fmax(levels[i].steps, levels[i].steps_in_period * osw_periods(p->problem, ladder->most_omega));
        if (steps > 1e7 || (best_served > 0.999 && ladder->jobs <= (double)p->pilot.count))
            break;
        if (!p->integrals[which] && !too_large[which])
            p->integrals[which] = osw_integral_create(p->arena, p->backend, p->pass->system, &p->corners,
                                                      orders[which][0], orders[which][1]);
        too_large[which] = !p->integrals[which];
        if (too_large[which])
            continue;
        osw_rung rung = {
            osw_integral_with_step(p->arena, p->integrals[which], osw_span(p->problem) / steps, &p->pass->grid), 1};
        if (best_served < 0.9) {
            ladder->count = best_served > 0 ? osw_min(ladder->count, OSW_MOST_RUNGS - 3) : 0;
            ladder->work = ladder->count ? ladder->work : osw_integral_cost(rung.solver);
            best_served = fmax(best_served, osw_pilot_try(&p->pilot, rung).served);
        }
        osw_add_rung(p, rung);
        bool all_at_corner = true;
        for (size_t k = 0; k < p->pilot.count; k++)
            all_at_corner &= p->pilot.jobs[k]->ending == OSW_AT_CORNER;
        if (all_at_corner)
            break;
    }
    return ladder->count > 0;
}

bool osw_plan_fixed(osw_planner *p) {
    const osw_method_choice *method = &p->problem->method;
    double orders[2] = {method->kappa0, method->kappa1};
    if (osw_is_stochastic(p->problem))
        osw_stochastic_orders(p->kind, orders);
    const osw_solver *solver =
        p->kind == OSW_CDI ? osw_cdi_create(p->arena, p->backend, p->pass->system, &p->corners, method->order)
                           : osw_integral_create(p->arena, p->backend, p->pass->system, &p->corners, orders, NULL);
    if (!solver)
        return osw_series_too_large(p, "lower the orders, or use the method auto");
    if (p->kind != OSW_CDI)
        solver = osw_integral_with_step(p->arena, solver, method->step, &p->pass->grid);
    /* The slow equations of cdi are solved so closely that only the expansion's own error shows. */
    osw_add_rung(p, (osw_rung){solver, osw_clamp_step_tolerance(fmin(1e-12, p->tolerance))});
    p->ladder->work = p->kind == OSW_CDI ? 150 * OSW_EVALUATIONS_PER_STEP *
                                               (osw_slow_field_cost(solver) + OSW_STAGE_COST * (method->order + 1.0))
                                         : osw_integral_cost(solver);
    return true;
}
