#include "flow/resolved.h"

#include "expr/calculus.h"

#include <float.h>

/* sin or cos of theta in [0, 2 pi], by the Taylor series about pi. Knowing the range makes it a third of the cost of a
 * library call, and it is evaluated at every stage. */
static osw_node harmonic(osw_graph *graph, osw_node theta, bool is_sine) {
    enum { TERMS = 15 };
    osw_node x = osw_sum(graph, -M_PI, &(osw_term){1, theta}, 1), square = osw_multiply(graph, x, x), sum = OSW_ZERO;
    for (int k = TERMS - 1 - is_sine; k >= 0; k--)
        sum = osw_sum(graph, (double)((k % 2 ? 1 : -1) / tgammal(2 * k + 1 + is_sine)),
                      &(osw_term){1, osw_multiply(graph, square, sum)}, 1);
    return is_sine ? osw_multiply(graph, x, sum) : sum;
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
    /* Kept inside the piece, so that its ends see this side of a jump. */
    theta =
        osw_apply2(graph, OSW_MIN, osw_apply2(graph, OSW_MAX, theta, anchor[OSW_ANCHOR_LOW]), anchor[OSW_ANCHOR_HIGH]);
    return osw_system_waveform(system, theta);
}

/* Takes a term c*sin(theta), with c fixed, out of each rate that has one, and returns the c/omega. It is empty if there
 * are none. */
static osw_nodes take_out_lifts(osw_arena *arena, const osw_system *system, osw_nodes rates) {
    osw_graph *graph = system->graph;
    const osw_waveform *wave = &system->problem->oscillator.wave;
    osw_node value = system->wave.re, zero = OSW_ZERO, one = OSW_ONE;
    if (!osw_waveform_is_harmonic(wave) || wave->is_complex)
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

osw_resolved osw_resolved_create(osw_arena *arena, osw_solver *solver, osw_nodes switches, osw_nodes watched,
                                 bool from_base) {
    const osw_system *system = solver->system;
    osw_graph *graph = system->graph;
    size_t states = system->states.count, field_count = states + switches.count;
    osw_nodes rows = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, 1 + states + OSW_ANCHOR_ROWS);
    osw_nodes base = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, from_base ? states : 0), roots = {0};
    const osw_node x = rows.nodes[0], *anchor = rows.nodes + 1 + states;
    osw_node turned = osw_multiply(graph, system->omega, x), theta = osw_add(graph, anchor[OSW_ANCHOR_THETA], turned),
             angle = osw_add(graph, anchor[OSW_ANCHOR_ANGLE], turned);
    osw_value wave = osw_resolved_waveform(system, x, theta, anchor);
    osw_point point = {osw_add(graph, anchor[OSW_ANCHOR_TIME], x), angle, wave, {0}};
    osw_nodes_append(arena, &roots, system->rates);
    osw_nodes lifts = from_base ? take_out_lifts(arena, system, roots) : (osw_nodes){0};
    for (size_t i = 0; i < states; i++) {
        osw_node state = from_base ? osw_add(graph, base.nodes[i], rows.nodes[1 + i]) : rows.nodes[1 + i];
        if (lifts.count)
            state = osw_add(
                graph, state,
                osw_multiply(graph, lifts.nodes[i], osw_subtract(graph, OSW_ONE, harmonic(graph, theta, false))));
        osw_nodes_add(arena, &point.states, state);
    }
    osw_nodes_append(arena, &roots, switches);
    osw_nodes_append(arena, &roots, watched);
    roots = osw_system_at(arena, system, roots, point);

    osw_resolved resolved = {.switches = switches.count, .watched_count = watched.count, .from_base = from_base};
    resolved.initial = osw_invariants_add(arena, &resolved.invariants, system->initial);
    resolved.hoisted = osw_invariants_hoist(arena, &resolved.invariants, graph, roots);
    osw_invariants_add(arena, &resolved.invariants, lifts);
    osw_nodes_append(arena, &resolved.hoisted.nodes, lifts);
    resolved.has_lifts = lifts.count > 0;
    osw_nodes_append(arena, &rows, resolved.hoisted.nodes);
    osw_nodes_append(arena, &rows, base);
    resolved.field =
        osw_solver_add_kernel(arena, solver, (osw_signature){.rows = rows, .outputs = {roots.nodes, field_count}});
    double per_work = 1 / osw_stage_cost(osw_kernel_cost(resolved.field), states);
    osw_solver_expect_use(solver, per_work, 0);
    if (watched.count) {
        resolved.watched = osw_solver_add_kernel(
            arena, solver, (osw_signature){.rows = rows, .outputs = {roots.nodes + field_count, watched.count}});
        osw_solver_expect_use(solver, per_work / 4, 0);
    }
    return resolved;
}

osw_call *osw_resolved_call(osw_arena *arena, const osw_resolved *resolved, osw_kernel *kernel,
                            const osw_stepper *stepper, const double *constants) {
    osw_call *call = osw_call_create(arena, kernel);
    call->rows[0] = stepper->x;
    osw_call_bind_rows(call, 1, stepper->states, stepper->u, OSW_LANES);
    osw_call_bind_rows(call, 1 + stepper->states,
                       OSW_ANCHOR_ROWS + resolved->hoisted.nodes.count + (resolved->from_base ? stepper->states : 0),
                       constants, OSW_LANES);
    return call;
}

osw_drive osw_resolved_drive(const osw_waveform *wave, osw_drive drive) {
    drive.phase += wave->kind == OSW_WAVE_COS ? 0.25 : 0;
    return drive;
}

void osw_resolved_anchor_values(const osw_waveform *wave, const osw_drive *drive, size_t piece, double position,
                                double time, double anchor[OSW_ANCHOR_ROWS]) {
    anchor[OSW_ANCHOR_TIME] = time;
    anchor[OSW_ANCHOR_THETA] = 2 * M_PI * position;
    anchor[OSW_ANCHOR_ANGLE] = 2 * M_PI * (position - drive->phase);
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
