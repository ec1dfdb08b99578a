#include "flow/resolved.h"

#include "expr/calculus.h"
#include "expr/extension.h"
#include "flow/events.h"
#include "flow/sliding.h"
#include "problem/drives.h"

#include <float.h>

/* sin or cos of theta in [0, 2 pi], by a Chebyshev fit about pi that is good to 1e-17 a little beyond. Knowing the
 * range makes it a third of the cost of a library call, and it is evaluated at every stage. The small terms go in
 * pairs, which shortens the chain. */
static osw_node harmonic(osw_graph *graph, osw_node theta, bool is_sine) {
    enum { TERMS = 12, LARGE_TERMS = 4 };
    static const double fits[2][TERMS] = {
        {-1.0, 0.5, -0.041666666666666644, 0.0013888888888888412, -2.4801587301541596e-05, 2.755731922140012e-07,
         -2.0876756895096407e-09, 1.1470743405379039e-11, -4.779442737067284e-14, 1.5615594850302488e-16,
         -4.086315885938077e-19, 7.972498711414659e-22},
        {-1.0, 0.16666666666666666, -0.008333333333333331, 0.0001984126984126965, -2.7557319223967482e-06,
         2.5052108384400442e-08, -1.6059043799467375e-10, 7.647162849226952e-13, -2.811443330488739e-15,
         8.219182007495938e-18, -1.9476439515518908e-20, 3.49703594758466e-23}};
    const double *fit = fits[is_sine];
    osw_node x = osw_sum(graph, -M_PI, &(osw_term){1, theta}, 1), square = osw_multiply(graph, x, x),
             fourth = osw_multiply(graph, square, square), sum = OSW_ZERO;
    for (int k = TERMS - 2; k >= LARGE_TERMS; k -= 2)
        sum = osw_sum(graph, fit[k], (osw_term[]){{fit[k + 1], square}, {1, osw_multiply(graph, fourth, sum)}}, 2);
    for (int k = LARGE_TERMS - 1; k >= 0; k--)
        sum = osw_sum(graph, fit[k], &(osw_term){1, osw_multiply(graph, square, sum)}, 1);
    return is_sine ? osw_multiply(graph, x, sum) : sum;
}

/* So that the ends of a piece see this side of a jump. */
static osw_node inside_piece(osw_graph *graph, osw_node theta, const osw_node *anchor) {
    return osw_apply2(graph, OSW_MIN, osw_apply2(graph, OSW_MAX, theta, anchor[OSW_ANCHOR_LOW]),
                      anchor[OSW_ANCHOR_HIGH]);
}

osw_value osw_resolved_waveform(const osw_system *system, osw_node x, osw_node theta, const osw_node *anchor) {
    osw_graph *graph = system->graph;
    const osw_waveform *wave = &system->problem->oscillator.wave;
    if (osw_waveform_is_linear(wave))
        return osw_real(osw_add(graph, anchor[OSW_ANCHOR_LOW], osw_multiply(graph, anchor[OSW_ANCHOR_HIGH], x)));
    if (wave->kind == OSW_WAVE_EXP) {
        osw_node cosine = harmonic(graph, theta, false);
        return (osw_value){cosine, harmonic(graph, theta, true), false};
    }
    if (osw_waveform_is_harmonic(wave))
        return osw_real(harmonic(graph, theta, true));
    return osw_system_waveform(system, &system->problem->oscillator, inside_piece(graph, theta, anchor));
}

osw_value osw_resolved_derivative(osw_arena *arena, const osw_system *system, osw_node theta, const osw_node *anchor,
                                  unsigned order) {
    osw_graph *graph = system->graph;
    const osw_waveform *wave = &system->problem->oscillator.wave;
    if (osw_waveform_is_linear(wave))
        return osw_real(order == 1 ? anchor[OSW_ANCHOR_HIGH] : OSW_ZERO);
    osw_node omega = system->omega;
    if (osw_waveform_is_harmonic(wave)) {
        osw_value turn = {harmonic(graph, theta, false), OSW_ZERO, false};
        turn.im = harmonic(graph, theta, true);
        for (unsigned k = 0; k < order; k++)
            turn = osw_value_multiply(graph, turn, (osw_value){OSW_ZERO, omega, false});
        return wave->kind == OSW_WAVE_EXP ? turn : osw_real(turn.im);
    }
    osw_node free = osw_input(graph, OSW_ON_OTHER, "theta"), inside = inside_piece(graph, theta, anchor);
    osw_value shape = osw_system_waveform(system, &system->problem->oscillator, free);
    osw_nodes rates = {(osw_node[]){shape.re, shape.im}, 2};
    for (unsigned k = 0; k < order; k++)
        rates = osw_differentiate(arena, graph, rates, (osw_nodes){&free, 1}, (osw_nodes){&omega, 1});
    rates = osw_substitute(arena, graph, rates, (osw_nodes){&free, 1}, (osw_nodes){&inside, 1});
    return (osw_value){rates.nodes[0], rates.nodes[1], false};
}

osw_nodes osw_take_out_lifts(osw_arena *arena, const osw_system *system, osw_nodes rates) {
    osw_graph *graph = system->graph;
    const osw_waveform *wave = &system->problem->oscillator.wave;
    osw_node value = system->wave.re, zero = OSW_ZERO, one = OSW_ONE;
    if (!osw_waveform_is_harmonic(wave) || wave->is_complex || system->uses_wave_rate)
        return (osw_nodes){0};
    osw_nodes lifts = osw_differentiate(arena, graph, rates, (osw_nodes){&value, 1}, (osw_nodes){&one, 1});
    osw_nodes without = osw_substitute(arena, graph, rates, (osw_nodes){&value, 1}, (osw_nodes){&zero, 1});
    bool any = false;
    for (size_t i = 0; i < rates.count; i++) {
        bool lifted = lifts.nodes[i] != OSW_ZERO && !osw_depends(graph, lifts.nodes[i], ~(unsigned)OSW_ON_PARAMETER) &&
                      osw_is_affine(arena, graph, (osw_nodes){&rates.nodes[i], 1}, OSW_ON_DRIVE);
        lifts.nodes[i] = lifted ? osw_divide(graph, lifts.nodes[i], system->omega) : OSW_ZERO;
        rates.nodes[i] = lifted ? without.nodes[i] : rates.nodes[i];
        any |= lifted;
    }
    return any ? lifts : (osw_nodes){0};
}

/* Where an expression is truly undefined it stays so, though it was extended for the sake of a held switch. */
static osw_nodes watched_values(osw_arena *arena, const osw_solver *solver, osw_nodes watched) {
    osw_graph *graph = solver->system->graph;
    osw_nodes held = osw_hold_and_slide(arena, graph, &solver->switches, watched),
              values = osw_extend(arena, graph, held);
    for (size_t i = 0; i < watched.count; i++) {
        osw_probes edges = {0};
        osw_probes_add(arena, graph, &edges, (osw_nodes){watched.nodes + i, 1}, OSW_PROBE_BIT(EDGE));
        if (edges.count)
            values.nodes[i] =
                osw_multiply(graph, values.nodes[i],
                             osw_apply2(graph, OSW_MAX, osw_apply(graph, OSW_SIGN, watched.nodes[i]), OSW_ONE));
    }
    return values;
}

/* The system's inputs in terms of `rows`: x, the stepper's states, and the anchor. */
static osw_point point_of(osw_arena *arena, const osw_system *system, osw_nodes rows, osw_nodes base, osw_nodes lifts) {
    osw_graph *graph = system->graph;
    const osw_node x = rows.nodes[0], *anchor = rows.nodes + 1 + system->states.count;
    osw_node turned = osw_multiply(graph, system->omega, x), theta = osw_add(graph, anchor[OSW_ANCHOR_THETA], turned);
    osw_point point = {.time = osw_add(graph, anchor[OSW_ANCHOR_TIME], x)};
    point.angle = osw_add(graph, anchor[OSW_ANCHOR_ANGLE], turned);
    point.wave = osw_resolved_waveform(system, x, theta, anchor);
    point.wave_rate = osw_resolved_derivative(arena, system, theta, anchor, 1);
    if (system->binding->uses_drive_rate)
        point.wave_bend = osw_resolved_derivative(arena, system, theta, anchor, 2);
    for (size_t i = 0; i < system->states.count; i++) {
        osw_node state = base.count ? osw_add(graph, base.nodes[i], rows.nodes[1 + i]) : rows.nodes[1 + i];
        if (lifts.count)
            state = osw_add(
                graph, state,
                osw_multiply(graph, lifts.nodes[i], osw_subtract(graph, OSW_ONE, harmonic(graph, theta, false))));
        osw_nodes_add(arena, &point.states, state);
    }
    return point;
}

static osw_anchored_tones anchor_tones(osw_arena *arena, const osw_system *system, osw_nodes *outputs, size_t count) {
    osw_nodes all = {0};
    for (size_t k = 0; k < count; k++)
        osw_nodes_append(arena, &all, outputs[k]);
    osw_anchored_tones tones = osw_anchor_tones(arena, system, &all);
    for (size_t k = 0, first = 0; k < count; first += outputs[k++].count)
        outputs[k].nodes = all.nodes + first;
    return tones;
}

osw_resolved osw_resolved_create(osw_arena *arena, osw_solver *solver, osw_nodes watched, bool from_base) {
    enum { FIELD, SWITCHES, SWITCH_ROUNDING, WATCHED, WATCHED_ROUNDING, FIRING, KERNELS };
    const osw_system *system = solver->system;
    osw_graph *graph = system->graph;
    size_t states = system->states.count;
    osw_nodes rows = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, 1 + states + OSW_ANCHOR_ROWS);
    osw_nodes base = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, from_base ? states : 0), outputs[KERNELS], all = {0};
    osw_nodes rates = osw_sliding_rates(arena, system, &solver->switches);
    outputs[FIRING] = osw_firing_outputs(arena, solver, rates);
    osw_nodes lifts = from_base ? osw_take_out_lifts(arena, system, rates) : (osw_nodes){0};
    osw_nodes_append(arena, &rates, osw_probe_values(arena, graph, &solver->probes, &solver->switches));
    outputs[FIELD] = osw_extend(arena, graph, rates);
    outputs[SWITCHES] = osw_extend(arena, graph, osw_switch_values(arena, graph, &solver->switches));
    outputs[WATCHED] = watched_values(arena, solver, watched);
    outputs[SWITCH_ROUNDING] = outputs[WATCHED_ROUNDING] = (osw_nodes){0};
    osw_anchored_tones tones = from_base ? (osw_anchored_tones){0} : anchor_tones(arena, system, outputs, KERNELS);
    outputs[SWITCH_ROUNDING] = osw_rounding_bounds(arena, graph, outputs[SWITCHES]);
    outputs[WATCHED_ROUNDING] = from_base ? (osw_nodes){0} : osw_rounding_bounds(arena, graph, outputs[WATCHED]);
    osw_point point = point_of(arena, system, rows, base, lifts);
    for (size_t k = 0; k < KERNELS; k++) {
        outputs[k] = osw_tones_since_anchor(arena, graph, &tones, osw_system_at(arena, system, outputs[k], point),
                                            rows.nodes[0]);
        osw_nodes_append(arena, &all, outputs[k]);
    }

    osw_resolved resolved = {.tones = tones, .has_lifts = lifts.count > 0};
    resolved.slopes = osw_invariants_add(arena, &resolved.invariants, tones.slopes);
    resolved.initial = osw_invariants_add(arena, &resolved.invariants, system->initial);
    resolved.hoisted = osw_invariants_hoist(arena, &resolved.invariants, graph, all);
    osw_invariants_add(arena, &resolved.invariants, lifts);
    osw_nodes_append(arena, &resolved.hoisted.nodes, lifts);
    osw_nodes_append(arena, &rows, resolved.hoisted.nodes);
    osw_nodes_append(arena, &rows, tones.anchors);
    osw_nodes_append(arena, &rows, from_base ? base : osw_switch_sides(arena, &solver->switches));
    resolved.rows = rows;
    resolved.rates = (osw_nodes){outputs[FIELD].nodes, states};
    resolved.field = osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = outputs[FIELD]});
    double per_work = 1 / osw_stage_cost(osw_kernel_cost(resolved.field), states);
    osw_solver_expect_use(solver, per_work, 0);
    osw_solver_add_switches(arena, solver, rows, outputs[SWITCHES], outputs[SWITCH_ROUNDING]);
    if (outputs[FIRING].count)
        solver->firing =
            osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = outputs[FIRING]});
    if (watched.count) {
        resolved.watched =
            osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = outputs[WATCHED]});
        osw_solver_expect_use(solver, per_work / 2, 0);
        resolved.watched_rounding =
            osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = outputs[WATCHED_ROUNDING]});
    }
    return resolved;
}

osw_drive osw_resolved_drive(const osw_waveform *wave, osw_drive drive) {
    double shift = wave->kind == OSW_WAVE_COS ? 0.25 : 0;
    drive.phase += shift;
    drive.lead += shift;
    return drive;
}

void osw_resolved_anchor_values(const osw_waveform *wave, const osw_drive *drive, size_t piece, double position,
                                double time, double anchor[OSW_ANCHOR_ROWS]) {
    anchor[OSW_ANCHOR_TIME] = time;
    anchor[OSW_ANCHOR_THETA] = 2 * M_PI * position;
    anchor[OSW_ANCHOR_ANGLE] = 2 * M_PI * (position - drive->lead);
    anchor[OSW_ANCHOR_LOW] = anchor[OSW_ANCHOR_HIGH] = 0;
    if (!osw_waveform_is_harmonic(wave)) {
        osw_piece span = osw_waveform_piece(wave, drive->duty, piece);
        double slope = span.to > span.from ? (span.last - span.first) / (span.to - span.from) : 0;
        double inset = fmin(8 * DBL_EPSILON, (span.to - span.from) / 2);
        bool linear = osw_waveform_is_linear(wave);
        anchor[OSW_ANCHOR_LOW] = linear ? span.first + slope * (position - span.from) : 2 * M_PI * (span.from + inset);
        anchor[OSW_ANCHOR_HIGH] = linear ? slope * drive->frequency.high : 2 * M_PI * (span.to - inset);
    }
}

void osw_resolved_anchor(const osw_waveform *wave, const osw_drive *drive, size_t piece, double position, double time,
                         double *constants, size_t lane) {
    double anchor[OSW_ANCHOR_ROWS];
    osw_drive shifted = osw_resolved_drive(wave, *drive);
    osw_resolved_anchor_values(wave, &shifted, piece, position, time, anchor);
    osw_lane_put(constants, lane, anchor, OSW_ANCHOR_ROWS);
}
