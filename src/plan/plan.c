#include "plan/plan.h"

#include "flow/resolved.h"
#include "plan/judge.h"
#include "plan/planner.h"
#include "problem/epoch.h"
#include "problem/system_create.h"

#include <stdlib.h>
#include <string.h>

static const double seconds_per_value = 3e-9; /* to deliver one, as measured */

/* The output times, and the ends of the summaries' windows. */
static osw_grid make_grid(osw_arena *arena, const osw_strategy *strategy) {
    const osw_problem *problem = strategy->system->problem;
    const osw_model *model = strategy->system->model;
    size_t count = problem->time_count, distinct = 0;
    double *times =
        memcpy(OSW_NEW(arena, double, count + 2 * model->summary_count + 1), problem->times, count * sizeof *times);
    if (osw_can_stop(model))
        times[count++] = problem->end;
    for (size_t i = 0; i < model->summary_count; i++) {
        if (strategy->summarises || model->summaries[i].kind == OSW_FINAL)
            times[count++] = model->summaries[i].to;
        if (strategy->summarises && model->summaries[i].kind != OSW_FINAL)
            times[count++] = model->summaries[i].from;
    }
    if (count > problem->time_count)
        qsort(times, count, sizeof *times, osw_ascending);
    for (size_t i = 0; i < count; i++)
        if (!i || times[i] != times[distinct - 1])
            times[distinct++] = times[i];
    osw_grid grid = osw_grid_create(arena, times, distinct);
    osw_release(times);
    return grid;
}

static bool make_strategy(osw_plan *plan, const osw_model *model, osw_strategy *strategy, osw_method_kind kind,
                          osw_error *error) {
    osw_arena *arena = plan->arena;
    const osw_problem *problem = plan->solved;
    strategy->system =
        osw_system_create(arena, problem, model, strategy->summarises ? OSW_WITH_INTEGRALS : OSW_STATES_ONLY, error);
    if (!strategy->system)
        return false;
    strategy->enforces_tolerance =
        kind == OSW_AUTO || (!problem->method.is_fixed && !osw_method_has(kind, OSW_NEEDS_ORDER));
    strategy->grid = make_grid(arena, strategy);
    if (strategy->summarises && strategy->enforces_tolerance)
        strategy->watched = osw_watch_list_create(arena, strategy->system);
    if (strategy->enforces_tolerance)
        osw_prepare_judging(arena, strategy);
    return osw_plan_strategy(arena, plan->backend, strategy, kind, error);
}

static bool needs_summary_solve(osw_plan *plan, const osw_model *model, osw_error *error) {
    osw_method_kind kind = plan->solved->method.kind;
    bool more_than_final = model->stop.syntax != NULL;
    for (size_t i = 0; i < model->summary_count; i++)
        more_than_final |= model->summaries[i].kind != OSW_FINAL;
    if (!more_than_final || !(osw_method_of(kind)->is_blind || osw_method_has(kind, OSW_NEEDS_AFFINE)))
        return false;
    const osw_system *system = osw_method_of(kind)->is_blind
                                   ? NULL
                                   : osw_system_create(plan->arena, plan->solved, model, OSW_WITH_INTEGRALS, error);
    return !system || system->not_affine;
}

static void add_derived(osw_arena *arena, osw_model_plan *part, osw_value value) {
    const osw_system *system = part->main.system;
    for (int k = 0; k < 2; k++) {
        osw_node node = k ? value.im : value.re;
        osw_vertex vertex = osw_vertex_of(system->graph, node);
        if (node != OSW_ZERO && !(vertex.operation == OSW_INPUT && vertex.depends == OSW_ON_STATE))
            osw_nodes_add(arena, &part->derived, node);
    }
}

static void make_derive_kernel(osw_plan *plan, osw_model_plan *part) {
    const osw_system *system = part->main.system;
    for (size_t i = 0; i < part->model->saved_count; i++)
        for (size_t at = 0; at < osw_shape_size(system->saved[i].shape); at++)
            add_derived(plan->arena, part, osw_entry(&system->saved[i], at));
    for (size_t i = 0; i < part->model->summary_count; i++)
        if (part->model->summaries[i].kind == OSW_FINAL)
            add_derived(plan->arena, part, system->summaries[i].of);
    osw_signature signature = {.uniforms = system->variables, .outputs = part->derived};
    osw_nodes_append(plan->arena, &signature.rows,
                     (osw_nodes){(osw_node[]){system->time, system->wave.re, system->wave.im}, 3});
    osw_nodes anchor = osw_nodes_inputs(plan->arena, system->graph, OSW_ON_OTHER, OSW_ANCHOR_ROWS);
    osw_nodes_append(plan->arena, &signature.rows, anchor);
    osw_nodes_append(plan->arena, &signature.rows, system->states);
    if (system->binding->uses_drive_rate)
        signature.outputs =
            osw_system_at(plan->arena, system, part->derived,
                          (osw_point){system->time, system->angle, system->wave,
                                      .wave_rate = osw_resolved_derivative(
                                          plan->arena, system, anchor.nodes[OSW_ANCHOR_THETA], anchor.nodes, 1)});
    part->derive = part->derived.count ? osw_kernel_create(plan->arena, plan->backend, system->graph, signature) : NULL;
}

static double seconds_per_job(const osw_plan *plan, const osw_strategy *strategy) {
    double work = 0, jobs = 0;
    for (size_t i = 0; i < strategy->chain_count; i++) {
        work += (strategy->chains[i].work + strategy->chains[i].fallback_work) * strategy->chains[i].jobs;
        jobs += strategy->chains[i].jobs;
    }
    return work / jobs * OSW_SECONDS_PER_WORK * OSW_VECTOR / (double)plan->backend->isa->width +
           seconds_per_value * (double)(strategy->grid.count * strategy->system->states.count);
}

static void describe_strategy(osw_text *text, const osw_strategy *strategy, const char *heading) {
    for (size_t i = 0; i < strategy->chain_count; i++) {
        const osw_chain *chain = &strategy->chains[i];
        osw_text_print(text, "%s", heading);
        if (strategy->chain_count > 1)
            osw_text_print(text, chain->least_omega == chain->most_omega ? "omega %.4g: " : "omega %.4g to %.4g: ",
                           chain->least_omega, chain->most_omega);
        osw_text_print(text, "%s\n  why: %s\n", chain->candidates[0].solver->description, chain->why);
        if (chain->candidates[0].if_stiff)
            osw_text_print(text, "  if stiff: the same with implicit steps\n");
        for (size_t k = 1; k < chain->count; k++)
            osw_text_print(text, "  if over the limit: %s\n", chain->candidates[k].solver->description);
    }
}

static bool build(void *context, osw_error *error) {
    osw_plan *plan = context;
    const osw_problem *problem = plan->solved = osw_problem_from_epoch(plan->arena, plan->problem);
    osw_text text = osw_text_start(plan->arena);
    plan->backend = osw_backend_create(plan->arena);
    plan->models = OSW_NEW(plan->arena, osw_model_plan, problem->model_count);
    for (size_t i = 0; i < problem->model_count; i++) {
        osw_model_plan *part = &plan->models[i];
        const osw_model *model = part->model = &problem->models[i];
        const char *heading = model->name ? osw_format(plan->arena, "%s: ", model->name) : "";
        part->main.summarises = !needs_summary_solve(plan, model, error);
        if (!make_strategy(plan, model, &part->main, problem->method.kind, error))
            return false;
        make_derive_kernel(plan, part);
        part->seconds = seconds_per_job(plan, &part->main);
        describe_strategy(&text, &part->main, heading);
        if (part->main.summarises)
            continue;
        part->for_summaries = OSW_NEW(plan->arena, osw_strategy, 1);
        part->for_summaries->summarises = true;
        if (!make_strategy(plan, model, part->for_summaries, OSW_AUTO, error))
            return false;
        part->seconds += seconds_per_job(plan, part->for_summaries);
        describe_strategy(&text, part->for_summaries, osw_format(plan->arena, "%sfor summaries and stop: ", heading));
    }
    plan->description = text.chars;
    return true;
}

static osw_plan *build_plan(const osw_problem *problem, osw_error *error) {
    osw_plan *plan = calloc(1, sizeof *plan);
    if (plan)
        *plan = (osw_plan){.arena = osw_arena_create(), .problem = problem};
    if (osw_arena_guard(plan ? plan->arena : NULL, error, build, plan))
        return plan;
    osw_plan_free(plan);
    return NULL;
}

static void free_plan(void *resource) {
    osw_plan_free(*(osw_plan **)resource);
}

const osw_plan *osw_plan_build_into(osw_arena *arena, const osw_problem *problem, osw_error *error) {
    osw_plan **owned = osw_allocate_resource(arena, sizeof(osw_plan *), free_plan);
    return *owned = build_plan(problem, error);
}

void osw_plan_forecast_kernels(const osw_plan *plan, double share,
                               void (*expect)(void *context, osw_kernel *kernel, double lanes), void *context) {
    for (size_t i = 0; i < 2 * plan->problem->model_count; i++) {
        const osw_model_plan *model = &plan->models[i / 2];
        if (i % 2 && !model->for_summaries)
            continue;
        const osw_strategy *strategy = i % 2 ? model->for_summaries : &model->main;
        for (size_t band = 0; band < strategy->chain_count; band++) {
            const osw_chain *chain = &strategy->chains[band];
            const osw_solver *solver = chain->candidates[0].solver;
            for (size_t k = 0; k < solver->kernel_count; k++)
                expect(context, solver->kernels[k].kernel,
                       fmax(share * chain->jobs, OSW_VECTOR) *
                           (chain->work * solver->kernels[k].per_work + solver->kernels[k].per_job));
        }
    }
}

osw_code osw_plan_create(const osw_problem *problem, osw_plan **plan, osw_error **error) {
    osw_error cause;
    if (!problem || !plan)
        return osw_error_misuse(__func__, error);
    *plan = build_plan(problem, &cause);
    return osw_error_publish(*plan != NULL, &cause, error);
}

const char *osw_plan_description(const osw_plan *plan) {
    return plan->description;
}

void osw_plan_free(osw_plan *plan) {
    if (plan)
        osw_arena_destroy(plan->arena);
    free(plan);
}
