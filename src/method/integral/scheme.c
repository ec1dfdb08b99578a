#include "method/integral/scheme.h"

#include "method/expansion.h"
#include "problem/tones.h"

#include <float.h>

enum { SHARED_TABLE_BYTES = 48 << 20, OWN_TABLE_BYTES = 8 << 20, LARGEST_TABLE = 12000000 };
enum { EFFORT_TO_MULTIPLY_OUT = 1500000 };

/* Multiply-adds to read a channel, as measured: once for all lanes, or in each lane at its own phase. */
static const double shared_channel_cost = 0.3, harmonic_channel_cost = 4, piecewise_channel_cost = 20;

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
    osw_node step, normal;
} builder;

/* The series of one step: for each state the sum of the inner words, then that of the words at the edge. */
typedef struct {
    const osw_words *words;
    osw_channels channels;
    osw_nodes sums;
    double cost;
} series;

/* Ito's integrals of the first words: the -h is what the plain series along the path would lack. */
static osw_node wiener_entry(const builder *b, osw_word word) {
    osw_graph *graph = b->system->graph;
    osw_node increment = osw_multiply(graph, osw_apply(graph, OSW_SQRT, b->step), b->normal);
    if (osw_word_length(word) == 1)
        return word & 1 ? increment : b->step;
    return osw_multiply(graph, osw_scale(graph, 0.5, b->step),
                        osw_subtract(graph, osw_multiply(graph, b->normal, b->normal), OSW_ONE));
}

static series sum_words(const builder *b, const osw_operators *operators, const osw_cells *cells, bool multiplied_out,
                        double channel_cost) {
    osw_expansion expansion = {.arena = osw_arena_child(b->arena),
                               .system = b->system,
                               .is_sparse = b->system->letters > 1,
                               .zero_factor = OSW_ONE};
    expansion.coefficients = osw_coefficients_create(expansion.arena, operators, multiplied_out,
                                                     multiplied_out ? EFFORT_TO_MULTIPLY_OUT : OSW_MAX_GRAPH_SIZE);
    series result = {.channels = osw_channels_start(b->arena), .cost = INFINITY};
    if (osw_expansion_find_words(&expansion, cells, OSW_MAX_WORDS)) {
        osw_cells inner = {{0}}, edge;
        for (size_t row = 0; row < OSW_LENGTH(cells->rows); row++) {
            inner.rows[row] = cells->rows[row] >> 1 | (row + 1 < OSW_LENGTH(cells->rows) ? cells->rows[row + 1] : 0);
            edge.rows[row] = cells->rows[row] & ~inner.rows[row];
        }
        osw_nodes_append(b->arena, &result.sums,
                         osw_expansion_sum(&expansion, &inner, 0, OSW_STEP, &result.channels, 0));
        osw_nodes_append(b->arena, &result.sums,
                         osw_expansion_sum(&expansion, &edge, 0, OSW_STEP, &result.channels, 0));
        result.words = osw_expansion_words(b->arena, &expansion);
        result.cost = osw_schedule_cost(b->arena, b->system->graph, result.sums, (osw_nodes){0}) +
                      channel_cost * (double)result.channels.inputs.count;
    }
    osw_arena_destroy(expansion.arena);
    return result;
}

/* Small polynomial systems are several times shorter multiplied out; most others are not. */
static series cheapest_series(const builder *b, const osw_operators *operators, const osw_cells *cells,
                              bool table_varies) {
    bool harmonic = osw_waveform_is_harmonic(&b->system->problem->oscillator.wave);
    double channel_cost = !table_varies ? shared_channel_cost
                          : harmonic    ? harmonic_channel_cost
                                        : piecewise_channel_cost;
    series multiplied_out = sum_words(b, operators, cells, true, channel_cost);
    if (multiplied_out.cost < 4 * osw_cells_word_count(cells, b->system->letters))
        return multiplied_out;
    series taylor = sum_words(b, operators, cells, false, channel_cost);
    return taylor.cost <= multiplied_out.cost ? taylor : multiplied_out;
}

static osw_nodes with_wiener_table(const builder *b, const series *s) {
    osw_nodes values = osw_nodes_zeros(b->arena, s->channels.inputs.count);
    for (size_t i = 0; i < values.count; i++) {
        osw_terms sum = {.graph = b->system->graph};
        for (size_t k = 0; k < s->channels.definitions[i].count; k++) {
            osw_weighted_entry term = s->channels.definitions[i].entries[k];
            osw_terms_add(&sum, term.weight, wiener_entry(b, s->words->words[term.entry / 2]));
        }
        values.nodes[i] = osw_terms_finish(&sum);
    }
    return osw_substitute(b->arena, b->system->graph, s->sums, s->channels.inputs, values);
}

/* Bounds on the integrals of the letters over a step, which may be far shorter than a period. */
static osw_reach step_reach(const builder *b) {
    const osw_system *system = b->system;
    osw_graph *graph = system->graph;
    osw_reach reach = {.step = b->step};
    for (size_t k = 0; k < system->letters; k++) {
        osw_node ratio = system->letters > 1 ? osw_ratio_of(graph, system->drives[k].omega,
                                                            system->drives[system->problem->leader].omega)
                                             : OSW_ONE;
        osw_node radian = osw_apply(graph, OSW_RECIPROCAL, ratio); /* in those of the leader */
        osw_node time =
            osw_apply2(graph, OSW_MIN, b->step, osw_divide(graph, osw_scale(graph, 4, radian), system->omega));
        reach.time_in_ripple = k ? osw_apply2(graph, OSW_MAX, reach.time_in_ripple, time) : time;
        reach.swings[k] = osw_scale(
            graph, osw_largest_swing(b->arena, osw_letter_oscillator(system, k)),
            osw_apply2(graph, OSW_MIN, osw_multiply(graph, b->step, system->omega), osw_scale(graph, 2, radian)));
    }
    return reach;
}

static bool table_varies(const osw_system *system) {
    const osw_problem *problem = system->problem;
    size_t phase = problem->oscillator.phase.variable;
    if (problem->averaging.per_step || system->letters > 1)
        return false;
    return problem->averaging.samples > 1 ||
           (phase != OSW_NONE && system->model->variables[phase].stride < (uint64_t)2 * OSW_LANES);
}

static bool table_fits(osw_arena *arena, const osw_scheme *scheme, const osw_problem *problem) {
    const osw_panels *panels = osw_panels_create(arena, &problem->oscillator.wave, 0.5, scheme->words->most_ones);
    return osw_waveform_is_harmonic(panels->wave) ||
           2 * panels->count * (panels->rule.count * scheme->channels + 4 * scheme->words->count) <= LARGEST_TABLE;
}

bool osw_scheme_create(osw_arena *arena, osw_solver *solver, osw_invariants *invariants, const osw_cells *cells,
                       osw_estimate_kind kind, osw_scheme *scheme) {
    const osw_system *system = solver->system;
    if (system->letters > 1)
        system = osw_system_with_fields(arena, system, system->a, system->b, system->letters);
    osw_graph *graph = system->graph;
    bool stochastic = osw_is_stochastic(system->problem);
    osw_nodes own = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, 4), outputs = {0}, guards = {0};
    osw_node estimate = own.nodes[0], sign = own.nodes[1], next_estimate = estimate;
    builder b = {arena, system, own.nodes[2], own.nodes[3]};
    osw_operators operators =
        osw_system_operators(arena, system, stochastic ? OSW_ONE : osw_apply(graph, OSW_RECIPROCAL, system->omega));
    series s = cheapest_series(&b, &operators, cells, table_varies(system) && !stochastic);
    *scheme = (osw_scheme){.words = s.words,
                           .definitions = s.channels.definitions,
                           .channels = s.channels.inputs.count,
                           .table_varies = table_varies(system)};
    if (!s.words || (!stochastic && system->letters == 1 && !table_fits(arena, scheme, system->problem)))
        return false;
    osw_nodes sums = stochastic ? with_wiener_table(&b, &s) : s.sums,
              last_terms = {sums.nodes + system->states.count, system->states.count};
    for (size_t i = 0; i < system->states.count; i++)
        osw_nodes_add(arena, &outputs,
                      osw_add(graph, system->states.nodes[i], osw_add(graph, sums.nodes[i], last_terms.nodes[i])));
    if (stochastic) {
        next_estimate = osw_add(graph, estimate, wiener_entry(&b, osw_word_append(OSW_EMPTY_WORD, 1)));
        if (system->model->stop.syntax)
            osw_nodes_add(arena, &guards, system->stop);
    } else if (kind != OSW_ESTIMATE_NOTHING) {
        osw_reach reach = step_reach(&b);
        osw_probes probes = {0};
        osw_probes_add_for_averaging(arena, graph, &probes, system->rates, (osw_nodes){0}, 0, ~0U);
        osw_overreach over = osw_probe_overreach(arena, system, &operators, &reach, &probes, (osw_nodes){0});
        if (over.corner != OSW_ZERO || over.feature != OSW_ZERO)
            guards = osw_system_at(arena, system, (osw_nodes){(osw_node[]){over.corner, over.feature}, 2},
                                   (osw_point){.time = system->time, .wave = system->mean});
        if (kind == OSW_ESTIMATE_LAST_TERMS) {
            next_estimate = osw_add(graph, estimate, osw_largest_relative(system, last_terms));
        } else {
            for (size_t k = 0; k < system->letters; k++)
                reach.swings[k] = osw_multiply(graph, k ? osw_wandering(system, k) : sign, reach.swings[k]);
            osw_nodes mismatch = osw_series_mismatch(arena, system, &operators,
                                                     63U - (unsigned)__builtin_clzll(cells->rows[1]), reach.swings);
            next_estimate = osw_apply2(graph, OSW_MAX, estimate,
                                       osw_multiply(graph, b.step, osw_largest_relative(system, mismatch)));
        }
    }
    osw_nodes_add(arena, &outputs, next_estimate);

    osw_signature signature = {.outputs = outputs};
    osw_nodes roots = {0};
    osw_nodes_append(arena, &roots, outputs);
    osw_nodes_append(arena, &roots, guards);
    scheme->hoisted = osw_invariants_hoist(arena, invariants, graph, roots);
    osw_nodes_append(arena, &signature.rows, system->states);
    osw_nodes_add(arena, &signature.rows, estimate);
    osw_nodes_append(arena, &signature.rows, scheme->hoisted.nodes);
    osw_nodes_append(
        arena, &signature.uniforms,
        (osw_nodes){(osw_node[]){system->time, b.step, sign, osw_apply(graph, OSW_SQRT, b.step)}, OSW_STEP_UNIFORMS});
    osw_nodes_append(arena, stochastic || scheme->table_varies ? &signature.rows : &signature.uniforms,
                     stochastic ? (osw_nodes){&b.normal, 1} : s.channels.inputs);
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
                                               interval.step, scheme->definitions, scheme->channels);
    held->bytes += osw_periodic_bytes(table);
    held->count = osw_max(held->count, interval.table + 1);
    held->tables = osw_reserve(held->arena, held->tables, held->count, sizeof(osw_periodic *));
    return held->tables[interval.table] = problem->averaging.per_step ? osw_periodic_mean(held->arena, table) : table;
}

void osw_scheme_share_tables(osw_arena *arena, osw_scheme *scheme, const osw_problem *problem, const osw_grid *grid) {
    const osw_oscillator *oscillator = &problem->oscillator;
    if (osw_is_stochastic(problem) || problem->oscillator_count > 1 || osw_swept_rate(problem) != OSW_NONE ||
        oscillator->duty.variable != OSW_NONE)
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
