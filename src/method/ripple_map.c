#include "method/ripple_map.h"

#include "expr/calculus.h"

enum {
    MOST_TABULATED_VALUES = 1 << 19, /* of the channels at once: 4 MB */
    DOUBTS_LOOKED_AT = 16,           /* the doubt only tells which remedy to try, so a few of the times will do */
};

osw_mapper osw_mapper_create(osw_arena *arena, osw_solver *solver, osw_invariants *invariants,
                             const osw_ripple_map *map, osw_nodes from, osw_nodes slopes, size_t uses) {
    const osw_system *system = solver->system;
    osw_graph *graph = system->graph;
    osw_node shadow_factor = osw_input(graph, OSW_ON_OTHER, "shadow factor");
    osw_nodes shadows = osw_nodes_inputs(arena, graph, OSW_ON_OTHER, from.count),
              gaps = osw_nodes_zeros(arena, from.count);
    for (size_t i = 0; i < from.count; i++)
        gaps.nodes[i] = osw_subtract(graph, shadows.nodes[i], from.nodes[i]);
    gaps = osw_differentiate(arena, graph, map->outline, from, gaps);
    osw_signature signature = {0};
    osw_nodes_append(arena, &signature.outputs, map->values);
    for (size_t i = 0; i < gaps.count; i++) {
        osw_node gap = osw_add(graph, gaps.nodes[i], osw_multiply(graph, shadow_factor, map->doubt.nodes[i]));
        osw_nodes_add(arena, &signature.outputs, osw_add(graph, map->values.nodes[i], gap));
    }
    osw_nodes_add(arena, &signature.outputs,
                  osw_largest_relative(system, (osw_nodes){map->doubt.nodes, system->states.count}));
    signature.outputs = osw_hold(arena, graph, &solver->switches, signature.outputs);
    osw_mapper mapper = {solver, .inputs = from.count, .outputs = map->values.count,
                         .channels = map->channels.inputs.count};
    mapper.constants = osw_invariants_add(arena, invariants, osw_nodes_zeros(arena, 1));
    osw_nodes_add(arena, &signature.uniforms, shadow_factor);
    osw_nodes_append(arena, &signature.uniforms,
                     osw_invariants_hoist(arena, invariants, graph, signature.outputs).nodes);
    mapper.slopes = osw_invariants_add(arena, invariants, slopes);
    osw_nodes_add(arena, &signature.rows, system->time);
    osw_nodes_append(arena, &signature.rows, from);
    osw_nodes_append(arena, &signature.rows, shadows);
    osw_nodes_append(arena, &signature.rows, map->channels.inputs);
    osw_nodes_append(arena, &signature.rows, osw_switch_sides(arena, &solver->switches));
    mapper.kernel = osw_solver_add_kernel(arena, solver, signature);
    osw_solver_expect_use(solver, 0, (double)osw_padded(uses));
    return mapper;
}

osw_map_work osw_map_start(osw_arena *arena, const osw_mapper *mapper, size_t most_times) {
    size_t length = osw_min(osw_padded(most_times), osw_padded(1 + MOST_TABULATED_VALUES / (mapper->channels + 1)));
    osw_map_work work = {.mapper = mapper,
                         .call = osw_call_create(arena, mapper->kernel),
                         .length = length,
                         .doubts = osw_allocate_rows(arena, 1, length),
                         .rows = osw_allocate_rows(arena, mapper->channels, length),
                         .cycles = osw_allocate_rows(arena, 1, length),
                         .positions = osw_allocate_rows(arena, 1, length),
                         .spare = osw_allocate_rows(arena, 1, osw_padded(mapper->channels))};
    osw_call_bind_rows(work.call, 1 + 2 * mapper->inputs, mapper->channels, work.rows, length);
    work.call->outputs[2 * mapper->outputs] = work.doubts;
    return work;
}

static void tabulate(osw_map_work *work, const osw_drive *drive, const double *times, size_t count) {
    const osw_isa *isa = work->mapper->solver->backend->isa;
    bool same_times = work->first_time == times[0] && work->count == count && work->drive.omega == drive->omega;
    if (same_times && osw_same_drive(&work->drive, drive))
        return;
    for (size_t i = 0; i < osw_padded(count); i++) {
        if (!same_times)
            work->cycles[i] = osw_cycles_fraction(osw_cycles_times(drive->frequency, times[osw_min(i, count - 1)]));
        double position = work->cycles[i] + drive->phase;
        work->positions[i] = position < 1 ? position : position - 1;
    }
    OSW_FOR_ISA(isa->level, osw_periodic_reader)
        ->rows(work->table, isa, work->positions, osw_padded(count), work->rows, work->length, work->spare);
    work->drive = *drive;
    work->first_time = times[0];
    work->count = count;
}

static void tabulate_tones(osw_map_work *work, const double *slopes, const double *times, size_t count) {
    bool same_times = work->first_time == times[0] && work->count == count;
    for (size_t k = 0; k < work->mapper->slopes.nodes.count; k++) {
        osw_cycles frequency = osw_cycles_from_radians(slopes[k]);
        double *cosines = work->rows + 2 * k * work->length, *sines = cosines + work->length;
        for (size_t i = 0; i < count && !(same_times && work->slopes[k] == slopes[k]); i++)
            sincos(2 * M_PI * osw_cycles_fraction(osw_cycles_times(frequency, times[i])), sines + i, cosines + i);
        work->slopes[k] = slopes[k];
    }
    work->first_time = times[0];
    work->count = count;
}

/* With the times side by side in the lanes, so that the result is already in the file's order. */
double osw_map_apply(osw_map_work *work, const osw_job *job, double *constants, osw_mapping mapping) {
    const osw_mapper *mapper = work->mapper;
    double doubt = 0;
    constants[0] = job->request.shadow_factor;
    work->call->arguments.uniforms = constants;
    for (size_t first = 0; first < mapping.count; first += work->length) {
        size_t count = osw_min(work->length, mapping.count - first);
        if (mapper->slopes.nodes.count)
            tabulate_tones(work, constants + (mapper->slopes.first - mapper->constants.first), mapping.times + first,
                           count);
        else
            tabulate(work, &job->request.drive, mapping.times + first, count);
        work->call->rows[0] = mapping.times + first;
        for (size_t is_shadow = 0; is_shadow < 2; is_shadow++) {
            osw_call_bind_rows(work->call, 1 + is_shadow * mapper->inputs, mapper->inputs,
                               mapping.from[is_shadow] + first, mapping.stride);
            osw_call_bind_outputs(work->call, is_shadow * mapper->outputs, mapper->outputs,
                                  mapping.to[is_shadow] + first, mapping.stride);
        }
        if (mapper->solver->switches.count)
            osw_call_bind_rows(work->call, 1 + 2 * mapper->inputs + mapper->channels, mapper->solver->switches.count,
                               mapping.sides + first, mapping.stride);
        osw_call_run(work->call, count);
        for (size_t i = 0; i < count; i += 1 + count / DOUBTS_LOOKED_AT)
            doubt = work->doubts[i] > doubt ? work->doubts[i] : doubt;
    }
    return doubt;
}
