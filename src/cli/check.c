#include "cli/command.h"
#include "expr/print.h"
#include "plan/first_table.h"
#include "problem/system_create.h"
#include "sweep/team.h"
#include "sweep/worker.h"

#include <stdio.h>

enum { ENTRIES_PRINTED = 6, LONGEST_PRINTED = 600 };
static const double bytes_per_second = 1.5e9, resting_bytes = 25e6, start_up_seconds = 0.03;

static void print_part(osw_arena *arena, const osw_system *system, const char *label, osw_nodes nodes,
                       osw_parts parts) {
    osw_text text = osw_text_start(arena);
    osw_print_value(&text, system->graph,
                    (osw_value){nodes.nodes[parts.re], parts.im == OSW_NONE ? OSW_ZERO : nodes.nodes[parts.im], false},
                    LONGEST_PRINTED);
    printf("    %s = %s\n", label, text.chars);
}

static const char *field_name(osw_arena *arena, const osw_system *system, size_t letter) {
    return system->letters > 1 ? osw_format(arena, "b%zu", letter + 1) : "b";
}

static bool print_equations(osw_arena *arena, const osw_problem *problem, const osw_model *model, osw_error *error) {
    const osw_system *system = osw_system_for_printing(arena, problem, model, error);
    if (!system)
        return false;
    if (model->name)
        printf("model %s\n", model->name);
    osw_text form = osw_text_start(arena);
    for (size_t k = 0; k < system->letters; k++)
        osw_text_print(&form, " + %s*%s", field_name(arena, system, k),
                       problem->oscillator_count ? problem->oscillators[k].name : "v");
    printf("equations%s: %s%s\n", model->is_complex ? " (complex)" : "",
           system->not_affine ? system->not_affine : "du/dt = a", system->not_affine ? "" : form.chars);
    for (size_t i = 0; i < model->state_count; i++) {
        const osw_symbol *state = &model->symbols[model->states[i]];
        if (i - state->first_state == ENTRIES_PRINTED)
            printf("  and %zu more entries of %s'\n", osw_shape_size(state->shape) - ENTRIES_PRINTED, state->written);
        if (i - state->first_state >= ENTRIES_PRINTED)
            continue;
        printf("  %s\n",
               osw_entry_name(arena, osw_format(arena, "%s'", state->written), state->shape, i - state->first_state));
        print_part(arena, system, system->not_affine ? "f" : "a", system->not_affine ? system->rates : system->a,
                   system->parts[i]);
        for (size_t k = 0; !system->not_affine && k < system->letters; k++)
            print_part(arena, system, field_name(arena, system, k), system->b[k], system->parts[i]);
    }
    printf("instances: %ju, %s", (uintmax_t)model->instance_count, cli_axes_text(arena, model));
    printf(problem->averaging.sampled ? "; %ju samples of each\n" : "\n", (uintmax_t)problem->averaging.samples);
    return true;
}

static void print_forecast(osw_arena *arena, const osw_plan *plan, unsigned threads) {
    const osw_problem *problem = plan->problem;
    const osw_layout *layout = osw_layout_create(arena, problem);
    double file = osw_layout_bytes(layout, (osw_shard){1, 1}), seconds = file / bytes_per_second, memory = 0;
    for (size_t i = 0; i < problem->model_count; i++) {
        osw_division division = osw_divide_work(&plan->models[i], &layout->groups[i], (osw_shard){1, 1}, threads, 0);
        double jobs = (double)problem->models[i].instance_count * (double)problem->averaging.samples,
               busy = fmin(threads, (double)division.end_unit);
        size_t lanes = osw_max(1, plan->models[i].main.chains[0].candidates[0].solver->lanes_per_job);
        seconds += plan->models[i].seconds * fmax(jobs / busy, OSW_LANES / (double)lanes);
        memory = fmax(memory, busy * (1e6 + (double)(division.instances_per_unit * division.samples_per_unit *
                                                     osw_block_job_bytes(&plan->models[i]))));
    }
    printf("expected time: about %s on %u thread%s\n", osw_duration_text(seconds + start_up_seconds).chars, threads,
           threads == 1 ? "" : "s");
    printf("expected memory: about %s\n",
           osw_size_text(resting_bytes + memory +
                         8.0 * (double)(problem->instances.row_count * problem->instances.column_count))
               .chars);
    printf("file size: %s\n", osw_size_text(file + 16384).chars);
}

static bool print_bounds(osw_arena *arena, const osw_plan *plan, double K, osw_error *error) {
    const osw_problem *problem = plan->problem;
    const osw_strategy *strategy = &plan->models[0].main;
    if (problem->in_periods)
        return osw_fail(error, OSW_BAD_INPUT,
                        "the paper's bounds need a config without steady_state or time in periods");
    if (problem->oscillator_count != 1 || osw_is_stochastic(problem) || strategy->system->not_affine)
        return osw_fail(error, OSW_BAD_INPUT,
                        "the paper's bounds need a periodic drive, just one, and equations of the form a + b*v");
    osw_drive drive;
    double peak = cabs(osw_first_amplitude(arena, strategy->system, &strategy->chains[0], &drive)) *
                  osw_waveform_peak(&problem->oscillator.wave, drive.duty);
    double step = strategy->chains[0].candidates[0].solver->first_step, strength = K * peak / drive.omega;
    step = step > 0 ? step : osw_span(problem) / (double)osw_max(1, problem->time_count - 1);
    printf("bounds on the error of one step, for K = %g, step %g, omega %g and largest |v| %g:\n", K, step, drive.omega,
           peak);
    for (int lemma = 1; lemma <= 2; lemma++)
        printf("  Lemma %d, orders (%d, %d): %.6g\n", lemma, lemma, lemma,
               osw_lemma_bound(lemma, K, step, drive.omega, peak));
    printf("  These are estimates for weak drives, where K*|v|/omega is well below 1; here it is %.2g%s.\n", strength,
           strength > 0.1 ? ", so they are not valid" : "");
    return true;
}

static bool execute(cli_call *call, osw_error *error) {
    double threads = osw_default_threads(), K = 0;
    if (!cli_number(call, "threads", 1, OSW_MAX_THREADS, true, &threads, error) ||
        !cli_number(call, "bound", 1e-100, 1e100, false, &K, error))
        return false;
    const osw_problem *problem = cli_read_problem(call, error);
    const osw_plan *plan = problem ? osw_plan_build_into(call->arena, problem, error) : NULL;
    for (size_t i = 0; plan && i < problem->model_count; i++)
        if (!print_equations(call->arena, problem, &problem->models[i], error))
            return false;
    if (!plan)
        return false;
    cli_warn(problem->cautions);
    printf("plan: %s", plan->description);
    if (plan->models[0].main.enforces_tolerance)
        printf("tolerance: %g\n", problem->method.tolerance);
    print_forecast(call->arena, plan, (unsigned)threads);
    return K == 0 || print_bounds(call->arena, plan, K, error);
}

const cli_command cli_check = {
    "check",
    "CONFIG",
    "Validate a config, and print a and b, the plan, and what the run will cost",
    (const cli_option[]){
        CLI_SET_OPTION,
        {"threads", 0, "N", "for the forecast"},
        {"bound", 'K', "K", "print the paper's error bounds, where K bounds a, b and their derivatives"},
        {0}},
    false,
    execute};
