#include "plan/first_table.h"

#include "series/step_table.h"

static const osw_solver *first_with_words(const osw_strategy *strategy, const osw_chain **chain) {
    for (size_t i = 0; i < strategy->chain_count; i++) {
        *chain = &strategy->chains[i];
        if (osw_cells_word_count(&(*chain)->candidates[0].solver->cells) > 0)
            return (*chain)->candidates[0].solver;
    }
    return NULL;
}

double complex osw_first_amplitude(osw_arena *arena, const osw_system *system, const osw_chain *chain,
                                   osw_drive *drive) {
    const osw_oscillator *oscillator = &system->problem->oscillator;
    double *variables = OSW_NEW(arena, double, system->variables.count);
    osw_evaluator amplitude = osw_evaluator_create(
        arena, system->graph, (osw_nodes){(osw_node[]){system->amplitude.re, system->amplitude.im}, 2});
    for (size_t i = 0; i < system->model->variable_count; i++) {
        variables[i] = osw_variable_value(system->model, i, 0);
        double scale = oscillator->by_frequency ? 2 * M_PI : 1;
        if (i == osw_swept_rate(system->problem) &&
            (scale * variables[i] < chain->least_omega || scale * variables[i] > chain->most_omega))
            variables[i] = chain->least_omega / scale;
        amplitude.values[system->variables.nodes[i]] = variables[i];
    }
    osw_evaluate(&amplitude);
    *drive = osw_problem_drive(system->problem, variables, 0);
    return CMPLX(amplitude.values[system->amplitude.re], amplitude.values[system->amplitude.im]);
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
    osw_first_table table = {.words = osw_words_create(arena, &solver->cells)};
    double complex amplitude = osw_first_amplitude(arena, system, chain, &table.drive);
    table.integrals = OSW_NEW(arena, double complex, table.words->count);
    table.length = solver->first_step > 0 ? solver->first_step : 1 / table.drive.frequency.high;
    table.is_complex = system->problem->oscillator.wave.is_complex || cimag(amplitude) != 0;
    if (osw_is_stochastic(system->problem))
        table.integrals[osw_words_find(table.words, osw_word_append(OSW_EMPTY_WORD, 0))] = table.length;
    else
        fill_periodic(arena, solver, &table);
    for (size_t w = 0; w < table.words->count; w++)
        for (unsigned k = 0; k < osw_word_ones(table.words->words[w]); k++)
            table.integrals[w] *= amplitude;
    return table;
}
