#include "method/scheme.h"

#include <float.h>

enum { SHARED_TABLE_BYTES = 48 << 20, OWN_TABLE_BYTES = 8 << 20, LARGEST_TABLE = 12000000 };

osw_interval osw_interval_before(const osw_problem *problem, const osw_grid *grid, size_t output, double longest_step) {
    double from = output ? grid->times[output - 1] : problem->start, length = grid->times[output] - from;
    bool even = problem->evenly_spaced && grid->count == problem->time_count && grid->times[1] == problem->times[1] &&
                output > 0;
    if (even)
        length = osw_span(problem) / (double)(grid->count - 1);
    double slack = 4 * DBL_EPSILON * fmax(fabs(problem->start), fabs(problem->end)) + 1e-12 * length;
    double count = length > 0 ? fmax(1, ceil((length - slack) / longest_step)) : 0;
    return (osw_interval){from, count > 0 ? length / count : 0, (uint64_t)count, even ? 1 : output};
}

typedef struct {
    osw_arena *arena;
    const osw_system *system;
    osw_scheme *scheme;
    osw_nodes channel_inputs;
    osw_node step, normal;
} builder;

/* Ito's integrals of the first words: the -h is what the plain series along the path would lack. */
static osw_node wiener_entry(const builder *b, osw_word word) {
    osw_graph *graph = b->system->graph;
    osw_node increment = osw_multiply(graph, osw_apply(graph, OSW_SQRT, b->step), b->normal);
    if (osw_word_length(word) == 1)
        return word & 1 ? increment : b->step;
    return osw_multiply(graph, osw_scale(graph, 0.5, b->step),
                        osw_subtract(graph, osw_multiply(graph, b->normal, b->normal), OSW_ONE));
}

static osw_node entry_node(builder *b, uint32_t entry) {
    osw_scheme *scheme = b->scheme;
    if (b->normal != OSW_ZERO)
        return wiener_entry(b, scheme->words->words[entry / 2]);
    if (!scheme->channels || scheme->entries[scheme->channels - 1] != entry) {
        OSW_PUSH(b->arena, scheme->entries, scheme->channels, entry);
        osw_nodes_add(b->arena, &b->channel_inputs, osw_input(b->system->graph, OSW_ON_OTHER, "table"));
    }
    return b->channel_inputs.nodes[scheme->channels - 1];
}

static bool is_at_edge(const osw_cells *cells, osw_word word) {
    return !osw_cells_have_word(cells, osw_word_append(word, 0)) &&
           !osw_cells_have_word(cells, osw_word_append(word, 1));
}

/* sums[0] gets the inner words and sums[1] those at the edge, each a sum for every state. */
static bool sum_words(builder *b, const osw_operators *operators, osw_nodes sums[2]) {
    const osw_system *system = b->system;
    const osw_words *words = b->scheme->words;
    size_t states = system->states.count;
    osw_arena *scratch = osw_arena_child(b->arena);
    osw_derivatives *derivatives = osw_derivatives_create(scratch, operators, OSW_MAX_GRAPH_SIZE);
    osw_terms *terms = OSW_NEW(scratch, osw_terms, 2 * states);
    for (size_t i = 0; i < 2 * states; i++)
        terms[i].graph = system->graph;
    for (uint32_t entry = 2; entry < 2 * words->count && !osw_derivatives_gave_up(derivatives);
         entry += osw_is_real(system->wave) ? 2 : 1) {
        osw_word word = words->words[entry / 2];
        osw_terms *group = terms + (is_at_edge(&b->scheme->cells, word) ? states : 0);
        for (size_t i = 0; i < 2 * system->part_count; i++) {
            osw_parts parts = system->parts[i / 2];
            size_t from = i % 2 ? parts.im : parts.re, to = i % 2 == entry % 2 ? parts.re : parts.im;
            osw_node coefficient = from == OSW_NONE || to == OSW_NONE
                                       ? OSW_ZERO
                                       : osw_derivative(derivatives, word, system->states.nodes[from]);
            if (coefficient != OSW_ZERO)
                osw_terms_add_product(&group[to], i % 2 && entry % 2 ? -1 : 1, entry_node(b, entry), coefficient);
        }
    }
    bool fits = !osw_derivatives_gave_up(derivatives);
    for (size_t group = 0; fits && group < 2; group++)
        for (size_t i = 0; i < states; i++)
            osw_nodes_add(b->arena, &sums[group], osw_terms_finish(&terms[group * states + i]));
    osw_arena_destroy(scratch);
    return fits;
}

/* Bounds on the integrals of the two letters over a step, which may be far shorter than a period. */
static void step_reach(const builder *b, osw_node reach[2]) {
    const osw_system *system = b->system;
    osw_graph *graph = system->graph;
    double swing = osw_largest_swing(b->arena, system->problem);
    reach[0] = osw_apply2(graph, OSW_MIN, b->step, osw_divide(graph, osw_constant(graph, 4), system->omega));
    reach[1] = osw_scale(
        graph, swing, osw_apply2(graph, OSW_MIN, osw_multiply(graph, b->step, system->omega), osw_constant(graph, 2)));
}

static bool table_varies(const osw_system *system) {
    const osw_problem *problem = system->problem;
    size_t phase = problem->oscillator.phase.variable;
    if (problem->averaging.per_step)
        return false;
    return problem->averaging.samples > 1 ||
           (phase != OSW_NONE &&
            system->model->axes[system->model->variables[phase].axis].stride < (uint64_t)2 * OSW_LANES);
}

static bool table_fits(osw_arena *arena, const osw_scheme *scheme, const osw_problem *problem) {
    const osw_panels *panels = osw_panels_create(arena, &problem->oscillator.wave, 0.5, scheme->words->most_ones);
    return osw_waveform_is_harmonic(panels->wave) ||
           2 * panels->count * (panels->rule.count * scheme->channels + 4 * scheme->words->count) <= LARGEST_TABLE;
}

bool osw_scheme_create(osw_arena *arena, osw_solver *solver, osw_prelude *prelude, const osw_corners *corners,
                       const osw_cells *cells, osw_estimate_kind kind, osw_scheme *scheme) {
    const osw_system *system = solver->system;
    osw_graph *graph = system->graph;
    bool stochastic = osw_is_stochastic(system->problem);
    *scheme =
        (osw_scheme){.cells = *cells, .words = osw_words_create(arena, cells), .table_varies = table_varies(system)};
    osw_nodes own = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, 4), sums[2] = {{0}}, outputs = {0}, guards = {0};
    osw_node estimate = own.nodes[0], sign = own.nodes[1], next_estimate = estimate;
    builder b = {arena, system, scheme, {0}, own.nodes[2], stochastic ? own.nodes[3] : OSW_ZERO};
    osw_operators operators =
        osw_system_operators(arena, system, stochastic ? OSW_ONE : osw_apply(graph, OSW_RECIPROCAL, system->omega));
    if (!sum_words(&b, &operators, sums) || (!stochastic && !table_fits(arena, scheme, system->problem)))
        return false;
    for (size_t i = 0; i < system->states.count; i++)
        osw_nodes_add(arena, &outputs,
                      osw_add(graph, system->states.nodes[i], osw_add(graph, sums[0].nodes[i], sums[1].nodes[i])));
    if (stochastic) {
        next_estimate = osw_add(graph, estimate, wiener_entry(&b, osw_word_append(OSW_EMPTY_WORD, 1)));
        if (system->model->stop.syntax)
            osw_nodes_add(arena, &guards, system->stop);
    } else if (kind != OSW_ESTIMATE_NOTHING) {
        osw_node reach[2];
        step_reach(&b, reach);
        osw_nodes_append(arena, &guards, corners->unknown);
        osw_nodes_append(arena, &guards, corners->known);
        guards = osw_corner_margins(arena, system, &operators, guards, reach);
        if (kind == OSW_ESTIMATE_LAST_TERMS) {
            next_estimate = osw_add(graph, estimate, osw_largest_relative(system, sums[1]));
        } else {
            osw_nodes mismatch = osw_series_mismatch(arena, system, &operators, scheme->words->most_ones + 1,
                                                     osw_multiply(graph, sign, reach[1]));
            next_estimate = osw_apply2(graph, OSW_MAX, estimate,
                                       osw_multiply(graph, b.step, osw_largest_relative(system, mismatch)));
        }
    }
    osw_nodes_add(arena, &outputs, next_estimate);

    osw_signature signature = {.outputs = outputs};
    osw_nodes roots = {0};
    osw_nodes_append(arena, &roots, outputs);
    osw_nodes_append(arena, &roots, guards);
    scheme->hoisted = osw_prelude_hoist(arena, prelude, graph, roots);
    osw_nodes_append(arena, &signature.rows, system->states);
    osw_nodes_add(arena, &signature.rows, estimate);
    osw_nodes_append(arena, &signature.rows, scheme->hoisted.nodes);
    osw_nodes_append(
        arena, &signature.uniforms,
        (osw_nodes){(osw_node[]){system->time, b.step, sign, osw_apply(graph, OSW_SQRT, b.step)}, OSW_STEP_UNIFORMS});
    osw_nodes_append(arena, stochastic || scheme->table_varies ? &signature.rows : &signature.uniforms,
                     stochastic ? (osw_nodes){&b.normal, 1} : b.channel_inputs);
    scheme->step = osw_solver_add_kernel(arena, solver, signature);
    osw_solver_expect_use(solver, 1 / osw_kernel_cost(scheme->step), 0);
    scheme->guards = guards.count;
    signature.outputs = guards;
    scheme->guard = guards.count ? osw_solver_add_kernel(arena, solver, signature) : NULL;
    return true;
}

static const osw_periodic *held_table(const osw_step_tables *held, const osw_drive *drive, osw_interval interval) {
    bool same = interval.table < held->count && held->drive.omega == drive->omega && held->drive.duty == drive->duty;
    return same ? held->tables[interval.table] : NULL;
}

static const osw_periodic *add_table(const osw_scheme *scheme, const osw_problem *problem, osw_step_tables *held,
                                     osw_interval interval) {
    const osw_periodic *table = osw_step_table(held->arena, scheme->words, &problem->oscillator.wave, &held->drive,
                                               interval.step, scheme->entries, scheme->channels);
    held->bytes += osw_periodic_bytes(table);
    held->count = osw_max(held->count, interval.table + 1);
    held->tables = osw_reserve(held->arena, held->tables, held->count, sizeof(osw_periodic *));
    return held->tables[interval.table] = problem->averaging.per_step ? osw_periodic_mean(held->arena, table) : table;
}

void osw_scheme_share_tables(osw_arena *arena, osw_scheme *scheme, const osw_problem *problem, const osw_grid *grid) {
    const osw_oscillator *oscillator = &problem->oscillator;
    if (osw_is_stochastic(problem) || oscillator->rate.variable != OSW_NONE || oscillator->duty.variable != OSW_NONE)
        return;
    const double any_variables[OSW_MAX_AXES] = {0};
    scheme->shared = (osw_step_tables){.arena = arena, .drive = osw_problem_drive(problem, any_variables, 0)};
    for (size_t output = 0; output < grid->count && scheme->shared.bytes < SHARED_TABLE_BYTES; output++) {
        osw_interval interval = osw_interval_before(problem, grid, output, scheme->longest_step);
        if (interval.count && !held_table(&scheme->shared, &scheme->shared.drive, interval))
            add_table(scheme, problem, &scheme->shared, interval);
    }
}

const osw_periodic *osw_scheme_table(const osw_scheme *scheme, const osw_problem *problem, osw_arena *arena,
                                     osw_step_tables *own, const osw_drive *drive, osw_interval interval) {
    const osw_periodic *table = held_table(&scheme->shared, drive, interval);
    table = table ? table : held_table(own, drive, interval);
    if (table)
        return table;
    if (!own->arena || own->bytes > OWN_TABLE_BYTES || own->drive.omega != drive->omega ||
        own->drive.duty != drive->duty) {
        osw_arena_destroy(own->arena);
        *own = (osw_step_tables){.arena = osw_arena_child(arena), .drive = *drive};
    }
    return add_table(scheme, problem, own, interval);
}
