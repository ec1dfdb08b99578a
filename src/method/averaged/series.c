#include "method/averaged/series.h"

#include "flow/guard.h"
#include "method/averaged/sizing.h"
#include "method/averaged/tone_sums.h"
#include "method/averaged/truncation.h"

#include <string.h>

enum { MOST_TAYLOR_WORDS = 600, TAYLOR_TERM_COST = 6 }; /* a term in Taylor mode costs about six multiplied out */
/* Positions in the period at which the ripple is sized; not simple fractions, where a harmonic would vanish. */
static const double ripple_probes[] = {0.9713, 0.2317};
static const double beyond_last_terms = 0.25; /* what the ripple's series lacks, as a share of its last terms */
enum { TONE_WORK_PER_TERM = 8 }; /* products in the table of tones that take as long as a term of a coefficient */

typedef struct {
    osw_truncation cells;
    const osw_solver *solver;
} known_solver;

struct osw_averager {
    osw_arena *arena;
    osw_backend *backend;
    const osw_system *system;

    const osw_watch_list *watched;
    osw_operators operators;
    osw_expansion expansion;
    bool multiplied_out;
    osw_tone_sums *tones;  /* NULL for one drive */
    osw_spectrum spectrum; /* of those */
    osw_reach reach;
    osw_node radian; /* the time in which the slowest drive turns by one */
    osw_node slow_rate;
    bool may_resonate; /* the drives' fields do not commute, so a term with no zeros drifts if it is slow */
    size_t effort;
    osw_nodes terms[OSW_SURVEY_ROWS]
                   [OSW_SURVEY_COLUMNS]; /* by cell: its part of the field, then of the ripple at a few phases */
    known_solver *known;
    size_t known_count;
};

static bool has_harmonics(const osw_averager *a) {
    return a->spectrum.drives.highest_harmonic > 0;
}

static void use_coefficients(osw_averager *a, bool multiplied_out) {
    a->multiplied_out = multiplied_out;
    osw_arena_destroy(a->expansion.arena);
    a->expansion = (osw_expansion){
        .system = a->system,
        .is_sparse = a->tones != NULL,
        .zero_factor = a->expansion.zero_factor,
        .coefficients = osw_coefficients_create(a->arena, &a->operators, multiplied_out,
                                                multiplied_out ? a->effort : a->effort / TAYLOR_TERM_COST)};
}

static bool fields_commute(const osw_averager *a) {
    osw_arena *scratch = osw_arena_child(a->arena);
    osw_coefficients *coefficients = osw_coefficients_create(scratch, &a->operators, true, OSW_MAX_GRAPH_SIZE);
    osw_ring *ring = osw_coefficients_ring(coefficients);
    bool commute = true;
    for (unsigned k = 1; k <= a->operators.drives; k++)
        for (unsigned j = 1; j < k; j++) {
            osw_word word = osw_word_append(osw_word_append(OSW_EMPTY_WORD, j), k);
            const osw_polynomial *forth = osw_coefficients_of(coefficients, word),
                                 *back = osw_coefficients_of(coefficients, osw_word_reversed(word));
            for (size_t i = 0; i < a->system->states.count; i++) {
                osw_ring_add(ring, 1, OSW_UNIT_MONOMIAL, forth[i]);
                osw_ring_add(ring, -1, OSW_UNIT_MONOMIAL, back[i]);
                commute &= !osw_ring_finish(ring).count && !osw_coefficients_gave_up(coefficients);
            }
        }
    osw_arena_destroy(scratch);
    return commute;
}

osw_averager *osw_averager_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                  const osw_watch_list *watched, const osw_spectrum *spectrum) {
    osw_averager *a = OSW_NEW(arena, osw_averager, 1);
    osw_graph *graph = system->graph;
    system = spectrum ? spectrum->system : system;
    *a = (osw_averager){arena, backend, system, watched, .radian = osw_apply(graph, OSW_RECIPROCAL, system->omega)};
    a->expansion.zero_factor = a->radian;
    /* The table of tones has their amplitudes in it, and so takes the 1/omega too. */
    a->operators = osw_system_operators(arena, system, spectrum ? OSW_ONE : a->radian);
    if (spectrum) {
        a->tones = osw_tone_sums_create(arena, spectrum);
        a->spectrum = *spectrum;
        for (unsigned k = 0; k < system->letters; k++)
            a->reach.swings[k] = osw_multiply(graph, a->radian, osw_tone_swing(a->tones, k + 1));
        a->radian = osw_multiply(graph, a->radian, osw_longest_radian(a->tones, false));
        a->may_resonate = !has_harmonics(a) && !fields_commute(a);
    } else {
        a->reach.swings[0] = osw_constant(graph, osw_largest_swing(arena, &system->problem->oscillator));
    }
    a->reach.time_in_ripple = osw_scale(graph, 2, a->radian);
    a->slow_rate = osw_apply2(graph, OSW_MAX, osw_own_rate(arena, system), osw_turning_rate(arena, system, system->a));
    return a;
}

void osw_averager_allow(osw_averager *a, size_t effort) {
    if (effort < 2 * a->effort) /* not worth deriving all again for */
        return;
    a->effort = effort;
    use_coefficients(a, true);
}

static bool provide(osw_averager *a, const osw_cells *wanted, double most_words) {
    if (a->expansion.words && osw_cells_cover(&a->expansion.cells, wanted))
        return true;
    osw_expansion larger = a->expansion;
    larger.arena = osw_arena_child(a->arena);
    if (a->tones ? osw_expansion_find_words(&larger, wanted, most_words) &&
                       osw_tone_sums_provide(a->tones, &larger, TONE_WORK_PER_TERM * (double)a->effort)
                 : osw_expansion_prepare(&larger, wanted, most_words)) {
        osw_arena_destroy(a->expansion.arena);
        a->expansion = larger;
        return true;
    }
    osw_arena_destroy(larger.arena);
    /* Taylor-mode coefficients pay only for short series, which is all that a large system can afford anyway. */
    if (!a->multiplied_out || !osw_coefficients_gave_up(a->expansion.coefficients) ||
        osw_cells_word_count(wanted, a->system->letters) > MOST_TAYLOR_WORDS)
        return false;
    use_coefficients(a, false);
    return provide(a, wanted, most_words);
}

/* As osw_expansion_sum. */
static osw_nodes sum_of(const osw_averager *a, const osw_cells *cells, int shift, osw_table_kind kind,
                        osw_channels *channels, double position) {
    if (!a->tones)
        return osw_expansion_sum(&a->expansion, cells, shift, kind, channels, position);
    if (channels && kind != OSW_DRIFT)
        channels->inputs = osw_tone_channels(a->tones);
    return osw_tone_sum(a->tones, &a->expansion, cells, shift, kind, channels ? NAN : position);
}

/* What each zero does to the ripple's first term, judged by the equation's rates. The terms themselves can mislead: in
 * an oscillator they pass from the velocity to the position and back, and the position's units may hide them. */
static osw_nodes expected_ripple(osw_averager *a, unsigned zeros) {
    osw_graph *graph = a->system->graph;
    osw_node gain = osw_whole_power(graph, osw_multiply(graph, a->slow_rate, a->radian), zeros);
    osw_nodes terms = osw_nodes_zeros(a->arena, a->system->states.count);
    for (size_t k = 0; k < a->operators.drives; k++)
        for (size_t i = 0; i < terms.count; i++)
            terms.nodes[i] = osw_add(graph, terms.nodes[i],
                                     osw_multiply(graph, osw_multiply(graph, gain, a->reach.swings[k]),
                                                  osw_apply(graph, OSW_ABS, a->operators.fields[1 + k].nodes[i])));
    return terms;
}

/* The part of some cells in the ripple, at each of the probes in turn. */
static osw_nodes probed_ripple(const osw_averager *a, const osw_cells *cells) {
    osw_nodes terms = {0};
    for (size_t probe = 0; probe < OSW_LENGTH(ripple_probes); probe++)
        osw_nodes_append(a->arena, &terms, sum_of(a, cells, 0, OSW_RIPPLE, NULL, ripple_probes[probe]));
    return terms;
}

/* About the size of its rate, for one state. */
static osw_node ripple_rate(const osw_averager *a, osw_nodes probed, size_t state) {
    osw_terms size = {.graph = a->system->graph};
    for (size_t at = state; at < probed.count; at += a->system->states.count)
        osw_terms_add(&size, 1, osw_apply(size.graph, OSW_ABS, probed.nodes[at]));
    return osw_multiply(a->system->graph, a->system->omega, osw_terms_finish(&size));
}

static osw_nodes terms_of(osw_averager *a, unsigned zeros, unsigned ones) {
    osw_graph *graph = a->system->graph;
    osw_nodes *terms = &a->terms[zeros][ones];
    osw_cells cell = {{0}};
    if (terms->count)
        return *terms;
    cell.rows[zeros] = (uint64_t)1 << ones;
    osw_nodes_append(a->arena, terms, sum_of(a, &cell, -1, OSW_DRIFT, NULL, 0));
    osw_nodes ripple = probed_ripple(a, &cell);
    /* The drift of a resonance among this many tones would be the rate of their ripple. Cells are kept until that is
     * negligible, whether or not they have one, since one in the next cell leaves no trace in this. Under harmonics,
     * the same rate stands in for the drift of longer words. */
    double weight = has_harmonics(a) ? beyond_last_terms : a->may_resonate && !zeros && ones > 1;
    for (size_t i = 0; weight > 0 && i < terms->count; i++)
        terms->nodes[i] = osw_add(graph, osw_apply(graph, OSW_ABS, terms->nodes[i]),
                                  osw_scale(graph, weight, ripple_rate(a, ripple, i)));
    osw_nodes_append(a->arena, terms, ripple);
    if (ones == 1)
        osw_nodes_append(a->arena, terms, expected_ripple(a, zeros));
    return *terms;
}

static osw_cells without(osw_cells cells, const osw_cells *others) {
    for (size_t row = 0; row < OSW_LENGTH(cells.rows); row++)
        cells.rows[row] &= ~others->rows[row];
    return cells;
}

static void lift_map(const osw_averager *a, osw_ripple_map *map, osw_table_kind kind) {
    osw_graph *graph = a->system->graph;
    osw_nodes turn = osw_tone_channels(a->tones), *parts[] = {&map->values, &map->outline, &map->doubt};
    osw_node turned = osw_apply2(graph, OSW_ATAN2, turn.nodes[1], turn.nodes[0]);
    if (kind == OSW_RIPPLE) {
        map->values = osw_with_lift(a->arena, &a->spectrum, map->values, 1, turned);
        return;
    }
    osw_nodes lowered = osw_with_lift(a->arena, &a->spectrum, a->system->states, -1, turned);
    for (size_t k = 0; k < OSW_LENGTH(parts); k++)
        *parts[k] = osw_substitute(a->arena, graph, *parts[k], a->system->states, lowered);
}

static osw_ripple_map ripple_map(osw_averager *a, const osw_truncation *t, osw_table_kind kind) {
    osw_graph *graph = a->system->graph;
    osw_ripple_map map = {.channels = osw_channels_start(a->arena)};
    osw_cells last_cells = without(t->checked[OSW_IN_RIPPLE], &t->kept[OSW_IN_RIPPLE]),
              along_b = {{t->kept[OSW_IN_RIPPLE].rows[0]}};
    osw_cells others = without(t->kept[OSW_IN_RIPPLE], &along_b);
    osw_nodes_append(a->arena, &map.outline, sum_of(a, &along_b, 0, kind, &map.channels, 0));
    osw_nodes_append(a->arena, &map.values, sum_of(a, &others, 0, kind, &map.channels, 0));
    osw_nodes_append(a->arena, &map.doubt, sum_of(a, &last_cells, 0, kind, &map.channels, 0));
    for (size_t i = 0; i < map.values.count; i++) {
        osw_node small_terms = osw_add(graph, map.values.nodes[i], map.doubt.nodes[i]);
        map.outline.nodes[i] = osw_add(graph, a->system->states.nodes[i], map.outline.nodes[i]);
        map.values.nodes[i] = osw_add(graph, map.outline.nodes[i], small_terms);
        map.doubt.nodes[i] = osw_scale(graph, beyond_last_terms, map.doubt.nodes[i]);
    }
    if (a->spectrum.lift.count)
        lift_map(a, &map, kind);
    return map;
}

static void design_field(osw_averager *a, const osw_truncation *t, osw_slow_design *design) {
    const osw_system *system = a->system;
    osw_graph *graph = system->graph;
    osw_cells corrections = t->kept[OSW_IN_FIELD], next = without(t->checked[OSW_IN_FIELD], &t->kept[OSW_IN_FIELD]);
    corrections.rows[1] &= ~(uint64_t)1; /* a itself stays as it was written, which is cheaper and loses no digits */
    osw_nodes_append(a->arena, &design->field, sum_of(a, &corrections, -1, OSW_DRIFT, &design->drift, 0));
    for (size_t i = 0; i < design->field.count; i++)
        design->field.nodes[i] = osw_add(graph, system->a.nodes[i], design->field.nodes[i]);
    osw_nodes_append(a->arena, &design->defect, sum_of(a, &next, -1, OSW_DRIFT, &design->drift, 0));
    if (t->last_row) {
        osw_cells row = {{0}};
        row.rows[t->last_row] = t->kept[OSW_IN_FIELD].rows[t->last_row];
        osw_nodes last = sum_of(a, &row, -1, OSW_DRIFT, &design->drift, 0);
        for (size_t i = 0; i < last.count; i++)
            design->defect.nodes[i] =
                osw_add(graph, design->defect.nodes[i], osw_scale(graph, t->last_row_weight, last.nodes[i]));
    }
    /* Each step tries the series at another point of the ripple's range. */
    osw_node distances[OSW_MAX_OSCILLATORS];
    for (size_t k = 0; k < system->letters; k++)
        distances[k] = osw_multiply(graph, a->reach.swings[k], osw_wandering(system, k));
    unsigned terms = 63U - (unsigned)__builtin_clzll(osw_truncation_cells(t).rows[1]);
    osw_nodes_append(a->arena, &design->defect, osw_series_mismatch(a->arena, system, &a->operators, terms, distances));
    osw_nodes ripple = has_harmonics(a) ? probed_ripple(a, &next) : (osw_nodes){0};
    for (size_t i = 0; ripple.count && i < design->field.count; i++) {
        osw_term parts[] = {{1, design->defect.nodes[i]},
                            {1, a->spectrum.left_out.nodes[i]},
                            {beyond_last_terms, ripple_rate(a, ripple, i)}};
        design->defect.nodes[i] = osw_sum(graph, 0, parts, OSW_LENGTH(parts));
    }
}

static osw_node unseen_error(osw_averager *a, const osw_truncation *t, osw_nodes field) {
    unsigned zeros = 0;
    while (osw_cells_have(&t->checked[OSW_IN_RIPPLE], zeros, 1))
        zeros++;
    osw_graph *graph = a->system->graph;
    osw_node rate = osw_apply2(graph, OSW_MAX, a->slow_rate, osw_passing_rate(a->arena, a->system, a->system->a));
    osw_node unseen = osw_largest_relative(a->system, expected_ripple(a, zeros));
    if (a->tones) { /* slow combinations of them can move the state far faster than a does */
        osw_node own = osw_apply(graph, OSW_SQRT, osw_squared_rate(a->arena, a->system, field));
        osw_node passing = osw_apply2(graph, OSW_MAX, osw_turning_rate(a->arena, a->system, field),
                                      osw_passing_rate(a->arena, a->system, field));
        rate = osw_multiply(graph, osw_apply2(graph, OSW_MAX, rate, osw_apply2(graph, OSW_MAX, own, passing)),
                            osw_longest_radian(a->tones, true));
    }
    return osw_add(graph, unseen, osw_resonance_error(a->system, rate));
}

static const char *describe(osw_averager *a, const osw_truncation *t, const osw_solver *solver) {
    unsigned zeros = 0, ones = 0;
    for (unsigned row = 0; row < OSW_LENGTH(t->kept[OSW_IN_FIELD].rows); row++)
        if (t->kept[OSW_IN_FIELD].rows[row]) {
            zeros = row;
            ones = (unsigned)osw_max(ones, 63U - (unsigned)__builtin_clzll(t->kept[OSW_IN_FIELD].rows[row]));
        }
    size_t harmonics = a->spectrum.drives.highest_harmonic, slopes = a->spectrum.slopes.count;
    const char *tones = harmonics    ? osw_format(a->arena, " over %zu harmonic%s", harmonics, harmonics > 1 ? "s" : "")
                        : slopes > 1 ? osw_format(a->arena, " over %zu tones", slopes)
                                     : "";
    return osw_format(a->arena, "averaged%s, orders (%u, %u), %.0f operations in the slow field", tones, zeros, ones,
                      osw_slow_field_cost(solver));
}

static bool same_truncation(const osw_truncation *a, const osw_truncation *b) {
    return !memcmp(a->kept, b->kept, sizeof a->kept) && !memcmp(a->checked, b->checked, sizeof a->checked) &&
           a->last_row == b->last_row && a->last_row_weight == b->last_row_weight;
}

static const osw_solver *solver_for(osw_averager *a, const osw_truncation *t) {
    for (size_t i = 0; i < a->known_count; i++)
        if (same_truncation(&a->known[i].cells, t))
            return a->known[i].solver;
    osw_slow_design design = {.kind = OSW_AVERAGED,
                              .states = a->system->states,
                              .drift = osw_channels_start(a->arena),

                              .operators = &a->operators,
                              .reach = a->reach,
                              .slopes = a->spectrum.slopes,
                              .beat = a->tones ? osw_fastest_beat(a->tones) : OSW_ZERO,
                              .watched = a->watched};
    design_field(a, t, &design);
    design.unseen = unseen_error(a, t, design.field);
    design.entry = ripple_map(a, t, OSW_INVERSE_RIPPLE);
    design.exit = ripple_map(a, t, OSW_RIPPLE);
    if (osw_graph_size(a->system->graph) > OSW_MAX_GRAPH_SIZE)
        return NULL;
    osw_solver *solver = osw_slow_create(a->arena, a->backend, &a->expansion, &design);
    solver->description = describe(a, t, solver);
    solver->has_tones = a->tones != NULL;
    solver->cells = osw_truncation_cells(t);
    for (size_t row = 0; row < OSW_LENGTH(solver->cells.rows); row++)
        solver->cells.rows[row] &= a->expansion.table_cells.rows[row];
    OSW_PUSH(a->arena, a->known, a->known_count, ((known_solver){*t, solver}));
    return solver;
}

const osw_solver *osw_averager_choose(osw_averager *a, const osw_samples *samples, osw_averaging_aim aim) {
    osw_arena *scratch = osw_arena_child(a->arena);
    osw_survey *s = OSW_NEW(scratch, osw_survey, 1);
    osw_sizer sizer = osw_sizer_create(scratch, a->backend, a->system, &a->spectrum, *samples);
    osw_truncation wanted, feasible;
    bool any_feasible = false, converged = false;
    while (!converged && (has_harmonics(a) ? osw_truncate_by_length : osw_truncate)(s, aim.negligible, &wanted) &&
           !atomic_load(&a->backend->abandon)) {
        osw_cells cells = osw_truncation_cells(&wanted);
        if (!provide(a, &cells, aim.most_words))
            break;
        feasible = wanted;
        any_feasible = true;
        converged = osw_cells_cover(&s->measured, &cells);
        for (unsigned zeros = 0; zeros < OSW_SURVEY_ROWS; zeros++)
            for (unsigned ones = 0; ones < OSW_SURVEY_COLUMNS; ones++)
                if (zeros + ones && osw_cells_have(&cells, zeros, ones) && !osw_cells_have(&s->measured, zeros, ones))
                    osw_size_cell(&sizer, aim.share, terms_of(a, zeros, ones), s->sizes[zeros][ones]);
        for (size_t row = 0; row < OSW_LENGTH(cells.rows); row++)
            s->measured.rows[row] |= cells.rows[row];
    }
    osw_arena_destroy(scratch);
    if (!any_feasible || (!converged && !aim.settles_for_less))
        return NULL;
    osw_cells cells = osw_truncation_cells(&feasible);
    return provide(a, &cells, aim.most_words) ? solver_for(a, &feasible) : NULL;
}
