#include "method/averaged/spectrum.h"

#include "flow/guard.h"
#include "method/averaged/fourier.h"

#include <string.h>

/* A fast term gains the equation's rate over its own frequency at each order, and a slow one its frequency over omega.
 * So the border is near the geometric mean of the two. But slow terms cost steps, so it stops growing with omega. */
static const double over_geometric_mean = 2, most_over_rate = 300, most_of_omega = 0.125;
static const double typical_share = 0.9; /* of the pilot's jobs, whose rate is at most the one used */

typedef struct {
    osw_arena *arena;
    const osw_system *system;
    const osw_pilot *pilot;
    osw_tones tones;
    double *frequencies; /* by job: of each slope, then omega */
    double *greatest;    /* by slope */
} analysis;

/* False if there would be too many. */
static bool add_line(osw_spectrum *s, osw_nodes *fields, size_t *letters, osw_nodes direction, osw_line line) {
    osw_lines_of_drives *drives = &s->drives;
    while (line.letter <= *letters &&
           memcmp(fields[line.letter - 1].nodes, direction.nodes, direction.count * sizeof(osw_node)) != 0)
        line.letter++;
    if (line.letter > OSW_MAX_OSCILLATORS)
        return false;
    if (line.letter > *letters)
        fields[(*letters)++] = direction;
    osw_line *last = drives->line_count ? &drives->lines[drives->line_count - 1] : NULL;
    if (last && last->letter == line.letter && !memcmp(&last->mode, &line.mode, sizeof line.mode))
        last->amplitude = osw_value_add(drives->graph, last->amplitude, 1, line.amplitude);
    else if (drives->line_count < OSW_MOST_LINES)
        drives->lines[drives->line_count++] = line;
    else
        return false;
    return true;
}

static const osw_system *split_into_lines(const analysis *a, osw_spectrum *s, osw_fourier_series series) {
    osw_nodes fields[OSW_MAX_OSCILLATORS];
    size_t letters = 0;
    for (size_t k = 1; k < series.count; k++)
        for (size_t part = 0; part < 2; part++) {
            osw_nodes direction = series.terms[k].parts[part];
            osw_node factor = osw_take_out_factor(a->arena, a->system->graph, direction);
            osw_line line = {1, series.terms[k].mode, {part ? OSW_ZERO : factor, part ? factor : OSW_ZERO, false}};
            if (factor != OSW_ZERO && !add_line(s, fields, &letters, direction, line))
                return NULL;
        }
    if (!letters)
        return NULL;
    osw_system *system = osw_system_with_fields(a->arena, a->system, series.terms[0].parts[0], fields, letters);
    system->has_complex_letter = false;
    return system;
}

/* With the tones that pass this frequency in some job. */
static osw_spectrum spectrum_above(const analysis *a, double border) {
    const osw_system *system = a->system;
    size_t slopes = a->tones.slopes.count, jobs = a->pilot->count;
    osw_spectrum s = {.drives = {system->graph, .sample_count = jobs}};
    uint32_t *angles = OSW_NEW(a->arena, uint32_t, slopes);
    for (size_t k = 0, first = 0; k < slopes; k++) {
        osw_node ratio = osw_ratio_of(system->graph, a->tones.slopes.nodes[k], system->omega);
        angles[k] = a->greatest[k] >= border ? (uint32_t)s.slopes.count : OSW_ABSENT;
        if (angles[k] == OSW_ABSENT)
            continue;
        while (a->tones.items[first].slope != k)
            first++;
        osw_nodes_add(a->arena, &s.slopes, a->tones.slopes.nodes[k]);
        osw_nodes_add(a->arena, &s.offsets, a->tones.items[first].offset);
        osw_nodes_add(a->arena, &s.drives.ratios, ratio);
        for (size_t job = 0; job < jobs && (ratio != OSW_ONE || !system->is_driven); job++)
            s.fastest_other = fmax(s.fastest_other, fabs(a->frequencies[job * (slopes + 1) + k] /
                                                         a->frequencies[job * (slopes + 1) + slopes]));
    }
    if (!s.slopes.count || s.slopes.count > OSW_MOST_ANGLES)
        return s;
    s.drives.samples = osw_pilot_at_start(a->arena, a->pilot, s.drives.ratios);
    osw_fourier_series series =
        osw_fourier_series_of(a->arena, system->graph, system->rates_in_time, &a->tones, angles, s.offsets);
    s.system = series.terms ? split_into_lines(a, &s, series) : NULL;
    return s;
}

static double typical_rate(const analysis *a, const osw_system *system) {
    osw_node rate = osw_own_rate(a->arena, system);
    double *rates = osw_pilot_at_start(a->arena, a->pilot, (osw_nodes){&rate, 1}),
           typical = osw_quantile(rates, a->pilot->count, typical_share);
    return fmax(isfinite(typical) ? typical : 0, 2 * M_PI / osw_span(system->problem));
}

osw_spectrum osw_spectrum_of(osw_arena *arena, const osw_system *system, const osw_pilot *pilot) {
    analysis a = {arena, system, pilot, osw_find_tones(arena, system->graph, system->rates_in_time, system->time),
                  NULL,  NULL};
    size_t slopes = a.tones.slopes.count;
    if (!slopes)
        return (osw_spectrum){0};
    a.frequencies = osw_pilot_at_start(
        arena, pilot, osw_nodes_joined(arena, a.tones.slopes, (osw_nodes){(osw_node[]){system->omega}, 1}));
    a.greatest = OSW_NEW(arena, double, slopes);
    double fastest = 0, omega = 0;
    for (size_t job = 0; job < pilot->count; job++) {
        for (size_t k = 0; k < slopes; k++)
            fastest = fmax(fastest, a.greatest[k] = fmax(a.greatest[k], fabs(a.frequencies[job * (slopes + 1) + k])));
        omega += a.frequencies[job * (slopes + 1) + slopes] / (double)pilot->count;
    }
    /* The rate is that of a, which is known once the tones that could be strong are out of it. */
    osw_spectrum first = spectrum_above(
        &a, fmin(most_of_omega * fastest, fmax(fastest / most_over_rate, 2 * M_PI / osw_span(system->problem))));
    if (!first.system)
        first = spectrum_above(&a, most_of_omega * fastest);
    if (!first.system)
        return first;
    double rate = typical_rate(&a, first.system),
           least_fastest = fmin(fastest, system->is_driven ? fmax(omega, most_of_omega * fastest) : fastest);
    double border = fmin(fmin(over_geometric_mean * sqrt(rate * least_fastest), most_over_rate * rate),
                         most_of_omega * least_fastest);
    osw_spectrum s = spectrum_above(&a, border);
    s = s.system ? s : first;
    s.drives.slow_ratio = border / omega;
    return s;
}

osw_nodes osw_with_lift(osw_arena *arena, const osw_spectrum *spectrum, osw_nodes states, double sign,
                        osw_node turned) {
    osw_graph *graph = spectrum->system->graph;
    osw_node theta = osw_add(graph, turned, spectrum->offsets.nodes[0]);
    osw_nodes moved = osw_substitute(arena, graph, spectrum->lift, (osw_nodes){(osw_node[]){spectrum->theta}, 1},
                                     (osw_nodes){&theta, 1});
    for (size_t i = 0; i < moved.count; i++)
        moved.nodes[i] = osw_sum(graph, 0, (osw_term[]){{1, states.nodes[i]}, {sign, moved.nodes[i]}}, 2);
    return moved;
}
