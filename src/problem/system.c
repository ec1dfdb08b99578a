#include "problem/system.h"

#include "expr/calculus.h"

#include <math.h>

osw_nodes osw_system_at(osw_arena *arena, const osw_system *system, osw_nodes roots, osw_point point) {
    osw_node inputs[] = {system->time,         system->angle,   system->wave.re,      system->wave_rate.re,
                         system->wave_bend.re, system->wave.im, system->wave_rate.im, system->wave_bend.im};
    osw_node values[] = {point.time,         point.angle,   point.wave.re,      point.wave_rate.re,
                         point.wave_bend.re, point.wave.im, point.wave_rate.im, point.wave_bend.im};
    size_t count = OSW_LENGTH(inputs) - (osw_is_real(system->wave) ? 3 : 0);
    osw_nodes from = {0}, to = {0};
    osw_nodes_append(arena, &from, (osw_nodes){inputs, count});
    osw_nodes_append(arena, &from, (osw_nodes){system->states.nodes, point.states.count});
    osw_nodes_append(arena, &to, (osw_nodes){values, count});
    osw_nodes_append(arena, &to, point.states);
    return osw_substitute(arena, system->graph, roots, from, to);
}

osw_system *osw_system_with_fields(osw_arena *arena, const osw_system *system, osw_nodes a, const osw_nodes *b,
                                   size_t letters) {
    osw_system *copy = OSW_NEW(arena, osw_system, 1);
    *copy = *system;
    copy->a = a;
    copy->rates = osw_nodes_joined(arena, a, (osw_nodes){0});
    copy->mean = osw_real(OSW_ZERO);
    copy->letters = letters;
    copy->not_affine = NULL;
    for (size_t k = 0; k < letters; k++) {
        osw_node weight = osw_scale(system->graph, exp((double)k / 8), system->wave.re); /* so that none cancel */
        copy->b[k] = b[k];
        for (size_t i = 0; i < a.count; i++)
            copy->rates.nodes[i] =
                osw_add(system->graph, copy->rates.nodes[i], osw_multiply(system->graph, weight, b[k].nodes[i]));
    }
    return copy;
}

osw_nodes osw_forcing(osw_arena *arena, const osw_system *system) {
    return osw_substitute(arena, system->graph, system->rates, system->states,
                          osw_nodes_zeros(arena, system->states.count));
}

bool osw_is_forced(osw_arena *arena, const osw_system *system) {
    osw_nodes forcing = osw_forcing(arena, system);
    for (size_t i = 0; i < forcing.count; i++)
        if (forcing.nodes[i] != OSW_ZERO)
            return true;
    return false;
}

osw_nodes osw_system_motion(osw_arena *arena, const osw_system *system, osw_nodes roots, osw_nodes rates) {
    osw_node inputs[] = {system->time,         system->angle,   system->wave.re,
                         system->wave_rate.re, system->wave.im, system->wave_rate.im};
    osw_node speeds[] = {
        OSW_ONE, system->omega, system->wave_rate.re, system->wave_bend.re, system->wave_rate.im, system->wave_bend.im};
    size_t count = OSW_LENGTH(inputs) - (osw_is_real(system->wave) ? 2 : 0);
    return osw_differentiate(arena, system->graph, roots,
                             osw_nodes_joined(arena, (osw_nodes){inputs, count}, system->states),
                             osw_nodes_joined(arena, (osw_nodes){speeds, count}, rates));
}

const char *osw_part_name(osw_arena *arena, const osw_system *system, size_t part) {
    const osw_model *model = system->model;
    return part < model->state_count
               ? osw_state_name(arena, model, part)
               : system->graph->names[osw_vertex_of(system->graph, system->states.nodes[system->parts[part].re]).first];
}
