#include "method/floquet/solver.h"

#include "method/floquet/powers.h"
#include "method/period/passes.h"

#include <stdlib.h>
#include <string.h>

enum {
    BATCH_NUMBERS = 1 << 19, /* 4 MB */
};

typedef struct {
    osw_solver solver;
    const osw_solver *resolver;
    bool is_forced; /* the rates do not vanish with the states */
} floquet_solver;

typedef struct {
    double time; /* since the start of its period */
    size_t output;
} phase;

/* Where the outputs fall under one drive. */
typedef struct {
    osw_drive drive;
    uint64_t *periods; /* by output: whole ones since the start */
    size_t *places;    /* by output: among the times */
    double *times;     /* rising, and then the period */
} timetable;

/* A job, and those that resolve its period: one from a step along each state, one from 0, and perhaps one from all the
 * steps at once. */
typedef struct {
    osw_job *columns;
    double *initial, *steps;
    timetable own;
    const timetable *table;
} member;

typedef struct {
    const floquet_solver *floquet;
    const osw_system *system;
    const osw_grid *grid;
    osw_grid period_grid;
    size_t states, capacity;
    void *resolving;
    member *members;
    osw_job **queue;
    phase *phases;
    osw_evaluator initial;
    osw_powers powers;
    const double **columns;
    double *per_step;
    double *path; /* the initial state, and that at the start of each output's period */
} floquet_work;

double osw_floquet_footprint(const osw_system *system, const osw_grid *grid) {
    return 2 * (double)(system->states.count * (system->states.count + 2)) * (double)osw_padded(grid->count + 1);
}

static int by_time(const void *first, const void *second) {
    const phase *a = first, *b = second;
    return (a->time > b->time) - (a->time < b->time);
}

static void fill_timetable(const floquet_work *work, timetable *table, const osw_drive *drive) {
    osw_cycles before = osw_cycles_times(drive->frequency, -work->system->problem->start);
    table->drive = *drive;
    for (size_t i = 0; i < work->grid->count; i++) {
        osw_cycles cycles = osw_cycles_add(osw_cycles_times(drive->frequency, work->grid->times[i]), before);
        table->periods[i] = (uint64_t)fmax(0, osw_cycles_whole(cycles));
        work->phases[i] =
            (phase){osw_cycles_whole(cycles) < 0 ? 0 : osw_cycles_fraction(cycles) / drive->frequency.high, i};
    }
    qsort(work->phases, work->grid->count, sizeof *work->phases, by_time);
    for (size_t k = 0; k < work->grid->count; k++) {
        table->places[work->phases[k].output] = k;
        table->times[k] = work->phases[k].time;
    }
    table->times[work->grid->count] = 1 / drive->frequency.high;
}

static void prepare(const floquet_work *work, member *m, const osw_job *job, const member *previous) {
    const osw_system *system = work->system;
    m->table = previous && previous->table->drive.omega == job->request.drive.omega ? previous->table : &m->own;
    if (m->table == &m->own)
        fill_timetable(work, &m->own, &job->request.drive);
    osw_job_put_variables(job, system, &work->initial);
    osw_evaluate(&work->initial);
    for (size_t i = 0; i < work->states; i++)
        m->initial[i] = work->initial.values[system->initial.nodes[i]];
}

/* Time counts from 0, where a period's length is not lost in rounding. */
static osw_job *start_column(const floquet_work *work, member *m, const osw_job *job, size_t column) {
    osw_job *sub = &m->columns[column];
    sub->request = job->request;
    sub->request.drive.phase = osw_drive_position(&job->request.drive, work->system->problem->start);
    sub->request.resumes = true;
    sub->request.may_hurry = false;
    sub->request.start = 0;
    sub->request.end = m->table->times[work->grid->count];
    sub->request.times = m->table->times;
    sub->request.epoch = work->system->problem->start;
    sub->outcome =
        (osw_outcome){.values = sub->outcome.values, .shadow = sub->outcome.shadow, .sizes = sub->outcome.sizes};
    if (column > work->states) {
        sub->request.need = OSW_NEEDS_SOLUTION;
        sub->outcome.reached = work->period_grid.count;
    }
    memset(sub->outcome.sizes, 0, work->states * sizeof(double));
    for (size_t i = 0; i < 2 * work->states; i++)
        sub->checkpoint.state[i] = i % work->states == column || column > work->states ? m->steps[i % work->states] : 0;
    return sub;
}

/* A step as large as the state, or as the forced motion, loses no digits when that is taken off. */
static void choose_steps(const floquet_work *work, member *m, const osw_job *job) {
    for (size_t i = 0; i < work->states; i++) {
        double size = fmax(osw_job_floors(job, work->system)[i],
                           fmax(fabs(m->initial[i]), m->columns[work->states].outcome.sizes[i]));
        m->steps[i] = isfinite(size) ? exp2(ceil(log2(size))) : 1;
    }
}

/* A difference that decays within the period is followed in a column where it is a state of its own, and lost in one
 * where it is not. If it grows again, the columns no longer add up. Even steps do not see a state get small. */
static bool may_have_collapsed(const floquet_work *work, const member *m) {
    for (size_t column = 0; column < work->states; column++)
        if (m->columns[column].outcome.was_small)
            return true;
    return work->floquet->resolver->shares_steps;
}

static bool columns_add_up(const floquet_work *work, const member *m, const osw_job *job) {
    const osw_job *all = &m->columns[work->states + 1];
    bool do_add_up = all->outcome.ending == OSW_FINISHED;
    for (size_t i = 0, at = work->grid->count; i < work->states; i++, at += work->period_grid.stride) {
        double forced = m->columns[work->states].outcome.values[at], gap = all->checkpoint.state[i] - forced,
               size = m->steps[i];
        for (size_t column = 0; column < work->states; column++) {
            gap -= m->columns[column].outcome.values[at] - forced;
            size += m->columns[column].outcome.sizes[i];
        }
        do_add_up &= fabs(gap) <= OSW_LARGEST_MISMATCH * (job->request.step_tolerance + OSW_MAP_ROUNDING) * size;
    }
    return do_add_up;
}

static void resolve_periods(floquet_work *work, osw_job *const *jobs, size_t count) {
    const osw_solver *resolver = work->floquet->resolver;
    size_t queued = 0;
    for (size_t k = 0; k < count; k++) {
        prepare(work, &work->members[k], jobs[k], k ? &work->members[k - 1] : NULL);
        work->queue[k] = start_column(work, &work->members[k], jobs[k], work->states);
    }
    if (work->floquet->is_forced)
        resolver->functions->solve(work->resolving, work->queue, count);
    for (size_t k = 0; k < count; k++) {
        choose_steps(work, &work->members[k], jobs[k]);
        for (size_t column = 0; column < work->states; column++)
            work->queue[queued++] = start_column(work, &work->members[k], jobs[k], column);
    }
    resolver->functions->solve(work->resolving, work->queue, queued);
    queued = 0;
    for (size_t k = 0; k < count; k++)
        if (may_have_collapsed(work, &work->members[k]))
            work->queue[queued++] = start_column(work, &work->members[k], jobs[k], work->states + 1);
    if (queued)
        resolver->functions->solve(work->resolving, work->queue, queued);
}

static const double *values_of(const member *m, size_t column, bool is_shadow) {
    return is_shadow ? m->columns[column].outcome.shadow : m->columns[column].outcome.values;
}

/* The fewest whole periods between two outputs, but for the first. */
static uint64_t usual_stride(const floquet_work *work, const timetable *table) {
    uint64_t least = UINT64_MAX;
    for (size_t i = 1; i < work->grid->count; i++)
        least = table->periods[i] - table->periods[i - 1] < least ? table->periods[i] - table->periods[i - 1] : least;
    return work->grid->count > work->states ? least : 0; /* else making its power costs more than it saves */
}

static void take_map(floquet_work *work, const member *m, bool is_shadow, double stretch) {
    size_t states = work->states, stride = work->period_grid.stride, last = work->grid->count;
    const double *forced = values_of(m, states, is_shadow) + last;
    for (size_t i = 0; i < states; i++) {
        work->powers.squares[states * states + i] = forced[i * stride];
        for (size_t j = 0; j < states; j++)
            work->powers.squares[j * states + i] =
                stretch * (values_of(m, j, is_shadow)[i * stride + last] - forced[i * stride]) / m->steps[j];
    }
    osw_powers_reset(&work->powers, usual_stride(work, m->table));
}

static inline __attribute__((always_inline)) void
combine_columns(const floquet_work *work, const member *m, size_t states, bool is_shadow, double *restrict values) {
    const double *forced = values_of(m, states, is_shadow);
    for (size_t j = 0; j < states; j++) {
        work->columns[j] = values_of(m, j, is_shadow);
        work->per_step[j] = 1 / m->steps[j];
    }
    for (size_t output = 0; output < work->grid->count; output++) {
        const double *state = work->path + (output + 1) * states;
        for (size_t i = 0, at = m->table->places[output]; i < states; i++, at += work->period_grid.stride) {
            double value = forced[at];
            for (size_t j = 0; j < states; j++)
                value += (work->columns[j][at] - forced[at]) * (work->per_step[j] * state[j]);
            values[i * work->grid->stride + output] = value;
        }
    }
}

/* As in osw_powers_walk, two states have a copy of their own. */
static void fill_outputs(floquet_work *work, const member *m, bool is_shadow, double *values) {
    memcpy(work->path, m->initial, work->states * sizeof *work->path);
    osw_powers_walk(&work->powers, m->table->periods, work->grid->count, work->path);
    if (work->states == 2)
        combine_columns(work, m, 2, is_shadow, values);
    else
        combine_columns(work, m, work->states, is_shadow, values);
}

static void deliver(floquet_work *work, const member *m, osw_job *job) {
    const osw_problem *problem = work->system->problem;
    osw_outcome *outcome = &job->outcome;
    double periods = osw_periods(problem, job->request.drive.omega), size = (double)(work->states * (work->states + 1));
    outcome->end_time = problem->start;
    for (const osw_job *sub = m->columns; sub <= m->columns + work->states; sub++) {
        osw_column_credit(sub, periods, job);
        if (sub->outcome.ending != OSW_FINISHED && outcome->ending != OSW_STIFF)
            outcome->ending = sub->outcome.ending;
    }
    if (outcome->ending == OSW_FINISHED && may_have_collapsed(work, m) && !columns_add_up(work, m, job))
        outcome->ending = OSW_DIVERGES;
    if (outcome->ending != OSW_FINISHED)
        return;
    for (int is_shadow = 0; is_shadow < 2; is_shadow++) {
        take_map(work, m, is_shadow, 1 + is_shadow * job->request.shadow_factor * OSW_MAP_ROUNDING);
        fill_outputs(work, m, is_shadow, is_shadow ? outcome->shadow : outcome->values);
    }
    for (size_t i = 0; work->grid->times[0] == problem->start && i < work->states; i++)
        outcome->values[i * work->grid->stride] = m->initial[i];
    outcome->reached = work->grid->count;
    outcome->end_time = problem->end;
    outcome->work +=
        2 * OSW_SCALAR_COST * size * (2 * (double)work->grid->count + (double)(work->states * work->powers.known));
}

static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    floquet_work *work = workspace;
    for (size_t first = 0; first < count; first += work->capacity) {
        size_t batch = osw_min(work->capacity, count - first);
        resolve_periods(work, jobs + first, batch);
        for (size_t k = 0; k < batch; k++)
            deliver(work, &work->members[k], jobs[first + k]);
    }
}

static member create_member(osw_arena *arena, const floquet_work *work) {
    size_t states = work->states, count = work->grid->count;
    member m = {OSW_NEW(arena, osw_job, states + 2), OSW_NEW(arena, double, states), OSW_NEW(arena, double, states),
                .own = {.periods = OSW_NEW(arena, uint64_t, count),
                        .places = OSW_NEW(arena, size_t, count),
                        .times = OSW_NEW(arena, double, count + 1)}};
    for (osw_job *sub = m.columns; sub < m.columns + states + 2; sub++) {
        sub->outcome.values = osw_allocate_rows(arena, states, work->period_grid.stride);
        sub->outcome.shadow = osw_allocate_rows(arena, states, work->period_grid.stride);
        sub->outcome.sizes = OSW_NEW(arena, double, states);
        sub->checkpoint.state = OSW_NEW(arena, double, 2 * states);
    }
    return m;
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity) {
    const floquet_solver *floquet = (const floquet_solver *)solver;
    const osw_system *system = solver->system;
    size_t states = system->states.count;
    floquet_work *work = OSW_NEW(arena, floquet_work, 1);
    capacity = osw_min(osw_min(capacity, OSW_LANES), 1 + (size_t)(BATCH_NUMBERS / osw_floquet_footprint(system, grid)));
    *work = (floquet_work){floquet,
                           system,
                           grid,
                           {NULL, grid->count + 1, osw_padded(grid->count + 1)},
                           states,
                           capacity,
                           .members = OSW_NEW(arena, member, capacity),
                           .queue = OSW_NEW(arena, osw_job *, capacity * states),
                           .phases = OSW_NEW(arena, phase, grid->count),
                           .initial = osw_evaluator_create(arena, system->graph, system->initial),
                           .powers = osw_powers_create(arena, states),
                           .columns = OSW_NEW(arena, const double *, states),
                           .per_step = OSW_NEW(arena, double, states),
                           .path = OSW_NEW(arena, double, states *(grid->count + 1))};
    for (size_t k = 0; k < capacity; k++)
        work->members[k] = create_member(arena, work);
    work->resolving =
        floquet->resolver->functions->start(arena, floquet->resolver, &work->period_grid, capacity * states);
    return work;
}

const osw_solver *osw_floquet_solver_create(osw_arena *arena, const osw_solver *resolver) {
    static const osw_solver_functions functions = {start, solve};
    const osw_system *system = resolver->system;
    floquet_solver *floquet = OSW_NEW(arena, floquet_solver, 1);
    *floquet = (floquet_solver){*resolver, resolver, osw_is_forced(arena, system)};
    floquet->solver.functions = &functions;
    floquet->solver.kind = OSW_FLOQUET;
    floquet->solver.shadow_factor = OSW_PERIOD_SHADOW_FACTOR;
    floquet->solver.resolves_periods = false;
    floquet->solver.amplifies_rounding = true;
    floquet->solver.description = osw_format(
        arena, "floquet, powers of one period's %zu x %zu matrix%s%s", system->states.count, system->states.count,
        resolver->shares_steps ? ", by " : "", resolver->shares_steps ? resolver->description : "");
    return &floquet->solver;
}
