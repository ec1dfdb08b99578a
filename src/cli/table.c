#include "cli/command.h"
#include "expr/print.h"
#include "method/reach.h"
#include "plan/first_table.h"
#include "problem/system_create.h"
#include "series/coefficients.h"

#include <stdio.h>

enum { LONGEST_PRINTED = 2000, FALLBACK_ORDER = 3 };

static osw_node as_node(osw_graph *graph, const osw_ring *ring, osw_polynomial polynomial) {
    osw_terms sum = {.graph = graph};
    for (size_t i = 0; i < polynomial.count; i++) {
        size_t count;
        const osw_factor *factors = osw_monomial_factors(ring, polynomial.summands[i].monomial, &count);
        osw_node product = OSW_ONE;
        for (size_t k = 0; k < count; k++)
            product = osw_multiply(graph, product, osw_whole_power(graph, factors[k].atom, factors[k].exponent));
        osw_terms_add(&sum, polynomial.summands[i].coefficient, product);
    }
    return osw_terms_finish(&sum);
}

static osw_coefficients *coefficients_for(osw_arena *arena, const osw_system *system, const osw_first_table *table) {
    osw_operators operators = osw_system_operators(arena, system, OSW_ONE);
    operators.fields[0] = osw_nodes_joined(arena, system->a, (osw_nodes){0});
    for (size_t k = 0; k < system->letters; k++) {
        const osw_oscillator *oscillator = osw_letter_oscillator(system, k);
        if (system->letters > 1)
            printf("The letter %zu stands for the drive %s.\n", k + 1, oscillator->name);
        if (osw_waveform_mean(&oscillator->wave, system->letters == 1 ? table->drive.duty : oscillator->duty.value) ==
                0 &&
            (system->letters == 1 || oscillator->duty.variable == OSW_NONE))
            continue;
        const char *name = osw_format(arena, "%s_mean", oscillator->name);
        osw_node mean = osw_input(system->graph, OSW_ON_PARAMETER, name);
        printf("The mean of %s, %s, is moved into a; the integrals are of %s - %s.\n", oscillator->name, name,
               oscillator->name, name);
        for (size_t i = 0; i < system->a.count; i++)
            operators.fields[0].nodes[i] = osw_add(system->graph, operators.fields[0].nodes[i],
                                                   osw_multiply(system->graph, mean, system->b[k].nodes[i]));
    }
    osw_coefficients *coefficients = osw_coefficients_create(arena, &operators, true, OSW_MAX_GRAPH_SIZE);
    for (size_t w = 0; w < table->words->count; w++)
        osw_coefficients_of(coefficients, table->words->words[w]);
    return osw_coefficients_gave_up(coefficients)
               ? osw_coefficients_create(arena, &operators, false, OSW_MAX_GRAPH_SIZE)
               : coefficients;
}

static const char *integral_text(osw_arena *arena, const osw_problem *problem, const osw_first_table *table, size_t w) {
    osw_word word = table->words->words[w];
    double complex value = table->integrals[w];
    if (osw_is_stochastic(problem))
        return osw_word_length(word) == 2 ? "(dW^2 - h)/2" : word & 1 ? "dW" : "h";
    return osw_format(arena, table->is_complex ? "%.15g%+.15gi" : "%.15g", creal(value), cimag(value));
}

static void print_words(osw_arena *arena, const osw_system *system, const osw_first_table *table) {
    const osw_model *model = system->model;
    osw_coefficients *coefficients = coefficients_for(arena, system, table);
    int width = (int)osw_max(4, osw_word_length(table->words->words[table->words->count - 1])),
        number_width = table->is_complex ? 44 : 22;
    printf("%-*s  %-*s  coefficient\n", width, "word", number_width, "integral");
    for (size_t w = 1; w < table->words->count; w++) {
        const osw_polynomial *polynomials = osw_coefficients_of(coefficients, table->words->words[w]);
        const osw_ring *ring = osw_coefficients_ring(coefficients);
        osw_text text = osw_text_start(arena);
        for (size_t i = 0; i < model->state_count && !osw_coefficients_gave_up(coefficients); i++) {
            osw_parts parts = system->parts[i];
            osw_value value = osw_real(as_node(system->graph, ring, polynomials[parts.re]));
            value.im = parts.im == OSW_NONE ? OSW_ZERO : as_node(system->graph, ring, polynomials[parts.im]);
            if (model->state_count > 1)
                osw_text_print(&text, "%s%s: ", i ? ";  " : "", osw_state_name(arena, model, i));
            osw_print_value(&text, system->graph, value, LONGEST_PRINTED);
        }
        printf("%-*s  %-*s  %s\n", width, osw_word_spelling(table->words->words[w]).chars, number_width,
               integral_text(arena, system->problem, table, w), text.length ? text.chars : "(too long to print)");
        osw_release(text.chars);
    }
}

static bool print_model(osw_arena *arena, const osw_model_plan *plan, osw_error *error) {
    const osw_problem *problem = plan->main.system->problem;
    const osw_method_choice *method = &problem->method;
    const osw_system *system = osw_system_for_printing(arena, problem, plan->model, error);
    osw_first_table table = osw_first_table_of(arena, plan);
    if (!system)
        return false;
    if (plan->model->name)
        printf("model %s\n", plan->model->name);
    if (method->is_fixed && method->kind == OSW_INTEGRAL)
        printf("N(kappa, rho) = %zu words, for kappa = %g and rho = %g: orders (%g, %g)\n", table.words->count - 1,
               method->kappa0, method->kappa0 / method->kappa1, method->kappa0, method->kappa1);
    else
        printf("N = %zu words\n", table.words->count - 1);
    printf("The integrals are over the first %s, of length %g from t = %g. A word's first letter is its earliest "
           "integral: 0 for dt, 1 for dV.\n",
           method->kind == OSW_INTEGRAL || method->is_fixed ? "step" : "period", table.length,
           problem->epoch + problem->start);
    print_words(arena, system, &table);
    return true;
}

static bool has_words(osw_arena *arena, const osw_plan *plan) {
    for (size_t i = 0; i < plan->problem->model_count; i++)
        if (!osw_first_table_of(arena, &plan->models[i]).words ||
            plan->models[i].main.system->letters < plan->problem->oscillator_count)
            return false;
    return true;
}

static bool execute(cli_call *call, osw_error *error) {
    const osw_problem *problem = cli_read_problem(call, error);
    if (problem && problem->in_periods)
        return osw_fail(
            error, OSW_BAD_INPUT,
            "the table is of integrals over time, so it needs a config without steady_state or time in periods");
    const osw_plan *plan = problem ? osw_plan_build_into(call->arena, problem, error) : NULL;
    if (plan && !has_words(call->arena, plan)) {
        osw_problem *fixed = OSW_NEW(call->arena, osw_problem, 1);
        *fixed = *problem;
        fixed->method.kind = OSW_INTEGRAL;
        fixed->method.is_fixed = true;
        fixed->method.step = osw_span(problem);
        fixed->method.kappa0 = fixed->method.kappa1 = FALLBACK_ORDER;
        for (size_t i = 0; i < problem->model_count; i++) {
            const osw_system *system =
                osw_system_create(call->arena, fixed, &problem->models[i], OSW_STATES_ONLY, error);
            if (!system || system->not_affine)
                return system &&
                       osw_fail(error, OSW_BAD_INPUT, "there is no table of words, because %s", system->not_affine);
        }
        printf("This config's plan has no table of all its drives. These are the first ones of the method integral.\n");
        plan = osw_plan_build_into(call->arena, fixed, error);
    }
    for (size_t i = 0; plan && i < problem->model_count; i++)
        if (!print_model(call->arena, &plan->models[i], error))
            return false;
    return plan != NULL;
}

const cli_command cli_table = {"table",
                               "CONFIG",
                               "Print the words, their integrals and their coefficients",
                               (const cli_option[]){CLI_SET_OPTION, {0}},
                               false,
                               execute};
