#include "method/floquet/products.h"

#include "method/floquet/powers.h"
#include "method/floquet/table.h"

#include <string.h>

enum { LEAST_PASSES = 2 * OSW_LANES, USUAL_NODES = 33 };
/* A job gives way to `direct` once it has resolved this share of the periods, and of a few more. */
static const double patience = 0.6, few_periods = 400;

typedef struct {
    osw_solver solver;
    const osw_solver *resolver;
    const osw_watch_list *watched;
    size_t *nudged, nudged_count;
    bool is_forced;
} products_solver;

typedef struct {
    const products_solver *products;
    const osw_grid *grid;
    size_t states;
    osw_map_table table;
    osw_evaluator initial;
    double *state, *next; /* each with its shadow */
    double *rows, *bases;
    /* The job under way. */
    osw_job *job;
    osw_section section;
    double next_output; /* its period */
} products_work;

/* Then the column of an imaginary part is i times that of the real one. */
static bool is_all_complex(const osw_system *system) {
    return system->is_analytic && system->states.count == 2 * system->part_count;
}

double osw_product_cost(const osw_system *system) {
    double states = (double)system->states.count;
    return 2 * states * states * (OSW_SCALAR_COST + USUAL_NODES);
}

static void put_outputs(products_work *work, double period) {
    const osw_problem *problem = work->products->solver.system->problem;
    osw_outcome *outcome = &work->job->outcome;
    while (work->next_output <= period) {
        for (size_t i = 0, at = outcome->reached; i < work->states; i++, at += work->grid->stride) {
            outcome->values[at] = work->state[i];
            outcome->shadow[at] = work->state[work->states + i];
        }
        work->bases[outcome->reached++] = period;
        work->next_output = outcome->reached < work->grid->count
                                ? osw_moment_of(problem, &work->section, work->grid->times[outcome->reached]).period
                                : INFINITY;
    }
}

/* `entries` is one lane of the table's rows. */
static void apply(const products_work *work, const double *entries, const double *restrict state, double *restrict next,
                  double stretch) {
    size_t states = work->states, count = work->products->nudged_count, column = states * OSW_LANES;
    for (size_t i = 0; count == states && i < states; i++) {
        double sum = 0;
        for (size_t k = 0; k < states; k++)
            sum += entries[k * column + i * OSW_LANES] * state[k];
        next[i] = stretch * sum;
    }
    for (size_t i = 0; count < states && i < states; i += 2) {
        double re = 0, im = 0;
        for (size_t k = 0; k < count; k++) {
            const double *entry = entries + k * column + i * OSW_LANES;
            re += entry[0] * state[2 * k] - entry[OSW_LANES] * state[2 * k + 1];
            im += entry[0] * state[2 * k + 1] + entry[OSW_LANES] * state[2 * k];
        }
        next[i] = stretch * re;
        next[i + 1] = stretch * im;
    }
    for (size_t i = 0; work->products->is_forced && i < states; i++)
        next[i] += entries[count * column + i * OSW_LANES];
}

static void note_sizes(const products_work *work) {
    double *sizes = work->job->outcome.sizes;
    for (size_t i = 0; i < work->states; i++)
        sizes[i] = fabs(work->state[i]) > sizes[i] ? fabs(work->state[i]) : sizes[i];
}

static void multiply_through(products_work *work) {
    const osw_map_table *table = &work->table;
    const double *shadow_rows = work->rows + table->columns * work->states * OSW_LANES;
    double stretch = 1 + work->job->request.shadow_factor * OSW_MAP_ROUNDING;
    for (uint64_t from = 0, length = (uint64_t)table->length;
         from < length && !atomic_load(&work->products->solver.backend->abandon); from += OSW_LANES) {
        osw_map_table_rows(table, (double)from, work->rows);
        for (size_t lane = 0; lane < osw_min(OSW_LANES, length - from); lane++) {
            double *before = work->state;
            put_outputs(work, table->first + (double)(from + lane));
            apply(work, work->rows + lane, before, work->next, 1);
            apply(work, shadow_rows + lane, before + work->states, work->next + work->states, stretch);
            work->state = work->next;
            work->next = before;
        }
        note_sizes(work);
    }
    work->job->outcome.work += table->length * 2 * (double)work->states *
                               ((double)(OSW_SCALAR_COST * work->states) + (double)(table->count * table->columns));
}

/* Through the part before period 0. */
static void enter(products_work *work) {
    osw_passes *passes = work->table.passes;
    put_outputs(work, -1);
    const osw_job *pass = osw_pass_add(passes, &work->section, -1, work->section.offset, work->state);
    osw_passes_run(passes);
    osw_pass_credit(pass, 1, work->job);
    work->job->outcome.ending = pass->outcome.ending;
    memcpy(work->state, pass->checkpoint.state, 2 * work->states * sizeof *work->state);
}

static void begin(products_work *work, osw_job *job) {
    const osw_system *system = work->products->solver.system;
    work->job = job;
    work->section = osw_section_of(work->products->resolver, work->products->watched, job);
    work->next_output = osw_moment_of(system->problem, &work->section, work->grid->times[0]).period;
    job->outcome.resolved = 0;
    osw_job_put_variables(job, system, &work->initial);
    osw_evaluate(&work->initial);
    for (size_t i = 0; i < work->states; i++)
        work->state[i] = work->state[work->states + i] = work->initial.values[system->initial.nodes[i]];
    note_sizes(work);
    if (work->section.offset > 0)
        enter(work);
}

/* A span that is too long for one table is halved, and the next is tried twice as long. */
static void solve_one(products_work *work, osw_job *job) {
    const osw_system *system = work->products->solver.system;
    osw_outcome *outcome = &job->outcome;
    begin(work, job);
    double period = 0, end = osw_moment_of(system->problem, &work->section, system->problem->end).period, length = end;
    while (period < end && outcome->ending == OSW_FINISHED) {
        for (size_t i = 0; i < work->states; i++) {
            double size = fmax(osw_job_floors(job, system)[i], outcome->sizes[i]);
            work->table.units[i] = isfinite(size) ? ldexp(2, ilogb(size)) : 1;
        }
        length = fmin(length, end - period);
        bool is_filled = osw_map_table_fill(&work->table, &work->section, job, period, length);
        if (is_filled)
            multiply_through(work);
        period += is_filled ? length : 0;
        length = is_filled ? 2 * length : ceil(length / 2);
        if (job->request.most_work > 0 && outcome->resolved > patience * (end + few_periods) && period < end)
            outcome->ending = OSW_DIVERGES;
    }
    outcome->end_time = outcome->ending == OSW_FINISHED ? system->problem->end : system->problem->start;
    if (outcome->ending == OSW_FINISHED)
        put_outputs(work, fmax(end, 0));
    if (!osw_reach_outputs(work->table.passes, &work->section, work->grid, work->bases, job))
        outcome->ending = OSW_ABANDONED;
}

static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    for (size_t k = 0; k < count; k++)
        solve_one(workspace, jobs[k]);
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity) {
    const products_solver *products = (const products_solver *)solver;
    const osw_system *system = solver->system;
    size_t states = system->states.count;
    osw_passes *passes = osw_passes_create(arena, products->resolver, products->watched, LEAST_PASSES + states + 2, 1);
    products_work *work = OSW_NEW(arena, products_work, 1);
    (void)capacity;
    *work = (products_work){
        products,
        grid,
        states,
        osw_map_table_create(arena, passes, products->nudged, products->nudged_count, products->is_forced),
        osw_evaluator_create(arena, system->graph, system->initial),
        OSW_NEW(arena, double, 2 * states),
        OSW_NEW(arena, double, 2 * states),
        osw_allocate_rows(arena, 2 * states * (states + 1), OSW_LANES),
        .bases = OSW_NEW(arena, double, grid->count)};
    return work;
}

const osw_solver *osw_products_create(const osw_enquiry *e, const osw_solver *resolver) {
    static const osw_solver_functions functions = {start, solve};
    const osw_system *system = e->system;
    products_solver *products = OSW_NEW(e->arena, products_solver, 1);
    *products = (products_solver){*resolver, resolver, e->watched, .is_forced = osw_is_forced(e->arena, system)};
    for (size_t i = 0; i < system->states.count; i += is_all_complex(system) ? 2 : 1)
        OSW_PUSH(e->arena, products->nudged, products->nudged_count, i);
    products->solver.functions = &functions;
    products->solver.kind = OSW_FLOQUET;
    products->solver.shadow_factor = OSW_PERIOD_SHADOW_FACTOR;
    products->solver.resolves_periods = false;
    products->solver.lanes_per_job = OSW_LANES;
    products->solver.adapts = products->solver.amplifies_rounding = true;
    products->solver.description =
        osw_format(e->arena, "floquet, a product for each period with a matrix interpolated from a few, by %s",
                   resolver->description);
    return &products->solver;
}
