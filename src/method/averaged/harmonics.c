#include "method/averaged/harmonics.h"

#include "method/averaged/lift.h"
#include "method/averaged/separation.h"
#include "problem/tones.h"

enum { MOST_HARMONICS = 96 }; /* the table's work goes as their square */
/* Over the tolerance, beside a wave's size. Harmonics fall so fast that this much room for a long run costs few. */
static const double negligible_harmonic = 1e-5;
static const double strip_widths[] = {0.5, 0.7, 1, 1.4, 2, 2.8, 4, 8}; /* the best sigma is near one of them */

/* Bounds on a node throughout the strip. The rounding is in units of the machine epsilon. */
typedef struct {
    osw_node modulus, imaginary, rounding;
} majorant;

typedef struct {
    osw_arena *arena;
    const osw_system *system;
    const osw_pilot *pilot;
    osw_node theta;
    osw_nodes waves;
    const majorant *on_axis; /* by wave */
    double accuracy;
    /* Once they are chosen. */
    size_t highest;
    double sigma;
    bool *is_served; /* by job of the pilot */
} analysis;

static osw_node sum_of_products(osw_graph *graph, osw_node a, osw_node b, osw_node c, osw_node d) {
    osw_node first = osw_multiply(graph, a, b);
    return osw_add(graph, first, osw_multiply(graph, c, d));
}

/* False if the operation is not entire. */
static bool majorise_node(osw_graph *graph, osw_node node, const osw_map *places, const majorant *known, majorant *m) {
    osw_vertex vertex = osw_vertex_of(graph, node);
    majorant a = known[osw_map_get(places, osw_operand(graph, node, 0).node)],
             b = known[osw_map_get(places, osw_operand(graph, node, vertex.count - 1).node)];
    *m = (majorant){osw_constant(graph, fabs(vertex.value)), OSW_ZERO, OSW_ZERO};
    switch (vertex.operation) {
    case OSW_SUM:
        for (size_t k = 0; k < vertex.count; k++) {
            osw_term term = osw_operand(graph, node, k);
            a = known[osw_map_get(places, term.node)];
            m->modulus = osw_add(graph, m->modulus, osw_scale(graph, fabs(term.factor), a.modulus));
            m->imaginary = osw_add(graph, m->imaginary, osw_scale(graph, fabs(term.factor), a.imaginary));
            m->rounding = osw_add(graph, m->rounding, osw_scale(graph, fabs(term.factor), a.rounding));
        }
        break;
    case OSW_PRODUCT:
        m->modulus = osw_multiply(graph, a.modulus, b.modulus);
        m->imaginary = sum_of_products(graph, a.modulus, b.imaginary, b.modulus, a.imaginary);
        m->rounding = sum_of_products(graph, a.modulus, b.rounding, b.modulus, a.rounding);
        break;
    case OSW_SIN:
    case OSW_COS:
        m->modulus = osw_apply(graph, OSW_COSH, a.imaginary);
        m->imaginary = osw_apply(graph, OSW_SINH, a.imaginary);
        m->rounding = a.rounding;
        break;
    case OSW_EXP:
    case OSW_EXPM1:
    case OSW_SINH:
    case OSW_COSH: { /* their Taylor coefficients are positive, and their slopes at most exp */
        osw_node slope = osw_apply(graph, OSW_EXP, a.modulus);
        m->modulus = osw_apply(graph, vertex.operation, a.modulus);
        m->imaginary = osw_multiply(graph, slope, a.imaginary);
        m->rounding = osw_multiply(graph, slope, a.rounding);
        break;
    }
    default: return false;
    }
    m->rounding = osw_add(graph, m->rounding, m->modulus);
    return true;
}

/* By wave; NULL unless all are entire. */
static const majorant *majorants(const analysis *a, double sigma) {
    osw_graph *graph = a->system->graph;
    osw_nodes order = osw_reachable(a->arena, graph, a->waves, NULL);
    osw_map places = {.arena = a->arena};
    majorant *known = OSW_NEW(a->arena, majorant, order.count), *of_waves = OSW_NEW(a->arena, majorant, a->waves.count);
    for (size_t i = 0; i < order.count; i++) {
        osw_node node = order.nodes[i];
        osw_map_put(&places, node, (uint32_t)i);
        if (node == a->theta)
            known[i] = (majorant){osw_constant(graph, M_PI + sigma), osw_constant(graph, sigma), OSW_ZERO};
        else if (!osw_moves(graph, node))
            known[i] = (majorant){osw_apply(graph, OSW_ABS, node), OSW_ZERO, OSW_ZERO};
        else if (!osw_vertex_of(graph, node).count || !majorise_node(graph, node, &places, known, &known[i]))
            return NULL;
    }
    for (size_t k = 0; k < a->waves.count; k++)
        of_waves[k] = known[osw_map_get(&places, a->waves.nodes[k])];
    return of_waves;
}

/* The bound at the top of harmonics.h, over B. */
static double tail_share(double sigma, double highest) {
    return 4 * exp(-sigma * (highest + 1)) / -expm1(-sigma);
}

/* For the job that needs most, among those that do not need too many. False if that is not most of them. */
static bool choose_harmonics(analysis *a) {
    enum { WIDTHS = OSW_LENGTH(strip_widths) };
    osw_graph *graph = a->system->graph;
    osw_node growths[WIDTHS] = {0};
    for (size_t j = 0; j < WIDTHS; j++) {
        const majorant *in_strip = majorants(a, strip_widths[j]);
        for (size_t k = 0; k < a->waves.count; k++) {
            osw_node size = osw_sum(graph, DBL_MIN, &(osw_term){1, a->on_axis[k].modulus}, 1);
            growths[j] = osw_apply2(graph, OSW_MAX, growths[j], osw_divide(graph, in_strip[k].modulus, size));
        }
    }
    const double *values = osw_pilot_at_start(a->arena, a->pilot, (osw_nodes){growths, WIDTHS});
    size_t served = 0;
    double most = 0;
    for (size_t job = 0; job < a->pilot->count; job++) {
        double least = INFINITY, best = 0;
        for (size_t j = 0; j < WIDTHS; j++) {
            double sigma = strip_widths[j],
                   needed = log(values[job * WIDTHS + j] * tail_share(sigma, 0) / a->accuracy) / sigma;
            best = needed < least ? sigma : best;
            least = fmin(least, needed);
        }
        served += a->is_served[job] = least <= MOST_HARMONICS;
        if (a->is_served[job] && least > most) {
            most = least;
            a->sigma = best;
        }
    }
    a->highest = (size_t)ceil(most);
    return a->highest && 2 * served >= a->pilot->count;
}

/* By wave and point. The points are pi (j + 1/2)/(M + 1), each followed by its negative, so that the even part of an
 * odd wave is seen to vanish. */
static osw_nodes *sample_waves(const analysis *a) {
    osw_graph *graph = a->system->graph;
    osw_nodes *samples = OSW_NEW(a->arena, osw_nodes, a->waves.count);
    for (size_t point = 0; point < 2 * (a->highest + 1); point++) {
        osw_node angle =
            osw_constant(graph, (point % 2 ? -M_PI : M_PI) * (double)(point | 1) / (double)(2 * a->highest + 2));
        osw_nodes values =
            osw_substitute(a->arena, graph, a->waves, (osw_nodes){(osw_node[]){a->theta}, 1}, (osw_nodes){&angle, 1});
        for (size_t k = 0; k < values.count; k++)
            osw_nodes_add(a->arena, &samples[k], values.nodes[k]);
    }
    return samples;
}

/* By harmonic from 0: the mean of the wave times its cosine, or its sine. */
static osw_nodes transform(const analysis *a, osw_nodes samples, bool is_odd) {
    osw_graph *graph = a->system->graph;
    osw_nodes means = osw_nodes_zeros(a->arena, a->highest + 1);
    for (size_t k = 0; k < means.count; k++) {
        osw_terms sum = {.graph = graph};
        for (size_t j = 0; j < samples.count; j += 2) {
            double angle = M_PI * (double)(k * (j + 1) % (2 * samples.count)) / (double)samples.count;
            osw_term pair[] = {{1, samples.nodes[j]}, {is_odd ? -1 : 1, samples.nodes[j + 1]}};
            osw_terms_add(&sum, (is_odd ? sin(angle) : cos(angle)) / (double)samples.count, osw_sum(graph, 0, pair, 2));
        }
        means.nodes[k] = osw_terms_finish(&sum);
    }
    return means;
}

/* Sets those to 0 that no job of the pilot needs, but for the mean, which adds up over a run. Returns a bound on what
 * any other job loses by it. */
static osw_node drop_negligible(const analysis *a, osw_nodes means, majorant wave) {
    osw_graph *graph = a->system->graph;
    osw_node small = osw_sum(graph, 0, (osw_term[]){{a->accuracy, wave.modulus}, {DBL_EPSILON, wave.rounding}}, 2);
    const double *values =
        osw_pilot_at_start(a->arena, a->pilot, osw_nodes_joined(a->arena, means, (osw_nodes){&small, 1}));
    osw_terms lost = {.graph = graph};
    for (size_t k = 1; k < means.count; k++) {
        bool is_needed = false;
        for (size_t job = 0; job < a->pilot->count; job++) {
            const double *of_job = values + job * (means.count + 1);
            is_needed |= a->is_served[job] && fabs(of_job[k]) > of_job[means.count];
        }
        if (is_needed)
            continue;
        osw_terms_add(&lost, 2, osw_apply(graph, OSW_ABS, means.nodes[k]));
        means.nodes[k] = OSW_ZERO;
    }
    return osw_terms_finish(&lost);
}

/* A doubt pushes by the field's size, so that no other cancels it; and by the field itself, since a push of one sign
 * averages out in an oscillator, where a slight damping does not. */
static void add_multiple(osw_graph *graph, osw_nodes to, osw_node factor, osw_nodes field, bool is_doubt) {
    for (size_t i = 0; i < to.count; i++) {
        osw_term parts[] = {{1, field.nodes[i]}, {2, osw_apply(graph, OSW_ABS, field.nodes[i])}};
        to.nodes[i] = osw_add(graph, to.nodes[i], osw_multiply(graph, factor, osw_sum(graph, 0, parts, 1 + is_doubt)));
    }
}

/* NULL if there would be no letters, or too many. */
static const osw_system *split_into_letters(const analysis *a, osw_spectrum *s, osw_separated separated) {
    osw_graph *graph = a->system->graph;
    osw_node radian = osw_apply(graph, OSW_RECIPROCAL, a->system->omega);
    const majorant *in_strip = majorants(a, a->sigma);
    osw_nodes *samples = sample_waves(a), fields[OSW_MAX_OSCILLATORS];
    size_t letters = 0;
    for (size_t w = 0; w < a->waves.count; w++) {
        osw_term errors[] = {{tail_share(a->sigma, (double)a->highest), in_strip[w].modulus},
                             {DBL_EPSILON, a->on_axis[w].rounding}};
        osw_node error = osw_sum(graph, 0, errors, 2);
        for (int is_odd = 0; is_odd < 2; is_odd++) {
            osw_nodes means = transform(a, samples[w], is_odd);
            osw_harmonics letter = {.is_odd = is_odd};
            error = osw_add(graph, error, drop_negligible(a, means, a->on_axis[w]));
            add_multiple(graph, separated.steady, means.nodes[0], separated.fields[w], false);
            while (means.count > 1 && means.nodes[means.count - 1] == OSW_ZERO)
                means.count--;
            for (size_t k = 1; k < means.count; k++)
                osw_nodes_add(a->arena, &letter.amounts, osw_multiply(graph, radian, means.nodes[k]));
            if (!letter.amounts.count)
                continue;
            if (letters == OSW_MAX_OSCILLATORS)
                return NULL;
            s->drives.highest_harmonic = osw_max(s->drives.highest_harmonic, letter.amounts.count);
            s->drives.harmonics[letters] = letter;
            fields[letters++] = separated.fields[w];
        }
        add_multiple(graph, s->left_out, error, separated.fields[w], true);
    }
    if (!letters)
        return NULL;
    osw_system *system = osw_system_with_fields(a->arena, a->system, separated.steady, fields, letters);
    system->has_complex_letter = false;
    return system;
}

/* The rates with their tones at multiples of omega written in theta = omega*t + offset. The offset is that of the first
 * tone at omega, so that the waves are the same for every phase, and keep their symmetry. */
static osw_nodes rates_in_theta(osw_arena *arena, const osw_system *system, osw_node theta, osw_node *offset) {
    osw_graph *graph = system->graph;
    osw_tones tones = osw_find_tones(arena, graph, system->rates_in_time, system->time);
    osw_nodes turned = osw_nodes_zeros(arena, tones.slopes.count);
    *offset = OSW_ZERO;
    for (size_t k = tones.count; k-- > 0;)
        if (osw_harmonic_of(graph, system->omega, tones.slopes.nodes[tones.items[k].slope]) == 1)
            *offset = tones.items[k].offset;
    for (osw_tone *tone = tones.items; tone < tones.items + tones.count; tone++) {
        double harmonic = osw_harmonic_of(graph, system->omega, tones.slopes.nodes[tone->slope]);
        turned.nodes[tone->slope] = harmonic == 0 ? OSW_ABSENT : osw_scale(graph, harmonic, theta);
        tone->offset = osw_subtract(graph, tone->offset, osw_scale(graph, harmonic, *offset));
    }
    return osw_turn_tones(arena, graph, system->rates_in_time, &tones, turned.nodes);
}

osw_spectrum osw_harmonic_spectrum_of(osw_arena *arena, const osw_system *system, const osw_pilot *pilot) {
    static const double unit_ratio = 1, between_harmonics = 0.5;
    osw_graph *graph = system->graph;
    osw_node theta = osw_input(graph, OSW_ON_DRIVE, "theta"), offset;
    osw_nodes rates = rates_in_theta(arena, system, theta, &offset);
    osw_spectrum s = {.drives = {graph, .lines = {{.mode = {{1}}, .amplitude = osw_real(system->omega)}},
                                 .line_count = 1, .slow_ratio = between_harmonics, .samples = &unit_ratio,
                                 .sample_count = 1},
                      .theta = theta};
    osw_lifted lifted = osw_lift(arena, system, pilot, rates, theta);
    osw_separated separated = osw_separate(arena, graph, lifted.rates);
    analysis a = {arena,
                  system,
                  pilot,
                  theta,
                  separated.waves,
                  .accuracy = fmax(negligible_harmonic * system->problem->method.tolerance, DBL_EPSILON),
                  .is_served = OSW_NEW(arena, bool, pilot->count)};
    a.on_axis = a.waves.count && a.waves.count <= OSW_MAX_OSCILLATORS ? majorants(&a, 0) : NULL;
    if (!a.on_axis || !choose_harmonics(&a))
        return s;
    osw_nodes_add(arena, &s.slopes, system->omega);
    osw_nodes_add(arena, &s.offsets, offset);
    osw_nodes_add(arena, &s.drives.ratios, OSW_ONE);
    s.lift = lifted.lift;
    s.left_out = lifted.left_out;
    s.system = split_into_letters(&a, &s, separated);
    return s;
}
