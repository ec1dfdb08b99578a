#include "plan/first_table.h"

#include "series/step_table.h"

static const osw_solver *first_with_words(const osw_strategy *strategy, const osw_chain **chain) {
    for (size_t i = 0; i < strategy->chain_count; i++) {
        *chain = &strategy->chains[i];
        const osw_solver *solver = (*chain)->candidates[0].solver;
        if (osw_cells_word_count(&solver->cells, 1) > 0 && !solver->has_tones)
            return solver;
    }
    return NULL;
}

static const double *first_variables(osw_arena *arena, const osw_system *system, const osw_chain *chain) {
    double *variables = OSW_NEW(arena, double, system->variables.count),
           scale = system->problem->oscillator.by_frequency ? 2 * M_PI : 1;
    for (size_t i = 0; i < system->model->variable_count; i++) {
        variables[i] = osw_variable_value(system->model, i, 0);
        if (i == osw_swept_rate(system->problem) &&
            (scale * variables[i] < chain->least_omega || scale * variables[i] > chain->most_omega))
            variables[i] = chain->least_omega / scale;
    }
    return variables;
}

static double complex value_at(osw_arena *arena, const osw_system *system, osw_value value, const double *variables) {
    osw_evaluator evaluator =
        osw_evaluator_create(arena, system->graph, (osw_nodes){(osw_node[]){value.re, value.im}, 2});
    for (size_t i = 0; i < system->model->variable_count; i++)
        evaluator.values[system->variables.nodes[i]] = variables[i];
    osw_evaluate(&evaluator);
    return CMPLX(evaluator.values[value.re], evaluator.values[value.im]);
}

double complex osw_first_amplitude(osw_arena *arena, const osw_system *system, const osw_chain *chain,
                                   osw_drive *drive) {
    const double *variables = first_variables(arena, system, chain);
    *drive = osw_problem_drive(system->problem, variables, 0);
    return value_at(arena, system, system->amplitude, variables);
}

static void fill_joint(osw_arena *arena, const osw_problem *problem, const double *variables, osw_first_table *table) {
    osw_drive_set set = osw_problem_drives(problem, variables, 0);
    double positions[OSW_MAX_OSCILLATORS];
    for (size_t k = 0; k < set.count; k++)
        positions[k] = osw_drive_position(&set.drives[k], problem->start);
    osw_joint_tabulate(osw_joint_tabulator_create(arena, table->words, &set), &set, positions, table->length,
                       table->integrals);
}

static void fill_periodic(osw_arena *arena, const osw_solver *solver, osw_first_table *table) {
    const osw_problem *problem = solver->system->problem;
    const osw_waveform *wave = &problem->oscillator.wave;
    size_t count = table->words->count;
    if (problem->averaging.per_step) {
        osw_channel *entries = OSW_NEW(arena, osw_channel, 2 * count);
        for (size_t i = 0; i < 2 * count; i++)
            OSW_PUSH(arena, entries[i].entries, entries[i].count, ((osw_weighted_entry){i, 1}));
        const double *means = osw_periodic_mean(arena, osw_step_table(arena, table->words, wave, &table->drive,
                                                                      table->length, entries, 2 * count))
                                  ->coefficients;
        for (size_t w = 0; w < count; w++)
            table->integrals[w] =
                CMPLX(means[2 * w], means[2 * w + 1]) / pow(table->drive.omega, osw_word_ones(table->words->words[w]));
        return;
    }
    osw_tabulator *tabulator = osw_tabulator_create(
        arena, table->words, osw_panels_create(arena, wave, table->drive.duty, table->words->most_ones));
    osw_cycles length =
        solver->first_step > 0 ? osw_cycles_times(table->drive.frequency, table->length) : (osw_cycles){1, 0};
    osw_tabulate(tabulator, osw_drive_position(&table->drive, problem->start), length, table->integrals);
    for (size_t w = 0; w < count; w++)
        table->integrals[w] /= pow(table->drive.omega, osw_word_length(table->words->words[w]));
}

osw_first_table osw_first_table_of(osw_arena *arena, const osw_model_plan *plan) {
    const osw_system *system = plan->main.system;
    const osw_chain *chain = NULL;
    const osw_solver *solver = first_with_words(&plan->main, &chain);
    if (!solver)
        return (osw_first_table){0};
    const double *variables = first_variables(arena, system, chain);
    osw_first_table table = {.words = osw_words_create(arena, &solver->cells, system->letters),
                             .drive = osw_problem_drive(system->problem, variables, 0),
                             .is_complex = system->has_complex_letter};
    double complex amplitudes[1 + OSW_MAX_OSCILLATORS] = {1};
    for (size_t k = 0; k < system->letters; k++) {
        amplitudes[1 + k] =
            value_at(arena, system, system->letters > 1 ? system->drives[k].amplitude : system->amplitude, variables);
        table.is_complex |= cimag(amplitudes[1 + k]) != 0;
    }
    table.integrals = OSW_NEW(arena, double complex, table.words->count);
    table.length = solver->first_step > 0 ? solver->first_step : 1 / table.drive.frequency.high;

    if (osw_is_stochastic(system->problem))
        table.integrals[osw_words_find(table.words, osw_word_append(OSW_EMPTY_WORD, 0))] = table.length;
    else if (system->letters > 1)
        fill_joint(arena, system->problem, variables, &table);
    else
        fill_periodic(arena, solver, &table);
    for (size_t w = 0; w < table.words->count; w++)
        for (osw_word left = table.words->words[w]; left != OSW_EMPTY_WORD; left = osw_word_stem(left))
            table.integrals[w] *= amplitudes[osw_word_last(left)];
    return table;
}
