/* The change of variables between a system's states and slow ones, applied to one job at many times. */
#ifndef OSW_METHOD_RIPPLE_MAP_H
#define OSW_METHOD_RIPPLE_MAP_H

#include "flow/invariants.h"
#include "method/expansion.h"
#include "series/tone_table.h"

typedef struct {
    osw_nodes values;
    osw_nodes outline; /* its largest terms, whose derivative carries an error of the state through it */
    osw_nodes doubt;   /* an estimate of its own error */
    osw_channels channels;
} osw_ripple_map;

/* Its kernel gives the values, their shadows, and the size of the doubt. */
typedef struct {
    const osw_solver *solver;
    osw_kernel *kernel;
    osw_constants constants; /* they start with room for the shadow factor */
    size_t inputs, outputs, channels;
    osw_constants slopes; /* see osw_slow_design */
} osw_mapper;

/* `from` are the nodes that the map is written in. `uses` is the number of times for each job. */
osw_mapper osw_mapper_create(osw_arena *arena, osw_solver *solver, osw_invariants *invariants,
                             const osw_ripple_map *map, osw_nodes from, osw_nodes slopes, size_t uses);

/* One thread's. It keeps the channels at a run of times for the next job with the same drive. */
typedef struct {
    const osw_mapper *mapper;
    const osw_periodic *table;
    osw_call *call;
    size_t length;
    double *doubts, *rows, *cycles, *positions, *spare;
    osw_drive drive;
    double first_time, slopes[OSW_MOST_ANGLES];
    size_t count;
} osw_map_work;

osw_map_work osw_map_start(osw_arena *arena, const osw_mapper *mapper, size_t most_times);

/* Rows of `stride`, with a value for each time. */
typedef struct {
    const double *from[2]; /* the solution and its shadow */
    double *to[2];
    const double *times, *sides; /* the second are those of the solver's switches */
    size_t stride, count;
} osw_mapping;

/* `constants` are the job's. Returns the largest doubt, relative to the state. */
double osw_map_apply(osw_map_work *work, const osw_job *job, double *constants, osw_mapping mapping);

#endif
