#include "method/integral/solver.h"

#include "method/integral/joint_steps.h"
#include "method/integral/noise.h"
#include "method/integral/stability.h"

#include <string.h>

enum {
    ABANDON_POLL = 256, /* steps between looks at the flag */
    SHADOW_FACTOR = 4,  /* the shadow is two orders lower, which gains at least this wherever the series converges */
    NOISE_COST = 60,    /* multiply-adds for one normal number, as measured */
};

typedef struct {
    osw_solver solver;
    osw_invariants invariants;
    osw_constants initial;
    osw_scheme schemes[2]; /* the delivered one, and any shadow */
    size_t scheme_count;
    double orders[2], steps;
    osw_kernel *stability; /* NULL but for a Wiener drive */
} integral_solver;

typedef struct {
    const osw_scheme *scheme;
    osw_call *step, *guard;
    double *rows, *estimate, *channels, *uniforms, *guards;
    osw_step_tables tables;
    osw_joint_steps joint;
} scheme_work;

typedef struct {
    const integral_solver *integral;
    const osw_problem *problem;
    const osw_grid *grid;
    const osw_isa *isa;
    const osw_periodic_reader *reader;
    osw_arena *arena;
    size_t states;
    osw_invariant_values invariants;
    scheme_work schemes[2];
    /* The batch under way. */
    osw_job *const *jobs;
    size_t count, alive;
    uint64_t paths[OSW_LANES], steps_taken;
    double phases[OSW_LANES];
    osw_stability stability; /* followed along the first path of each instance */
    bool has_first_path;
} integral_work;

static void end_job(integral_work *work, size_t lane, osw_ending ending, double time) {
    if (work->jobs[lane]->outcome.ending != OSW_FINISHED)
        return;
    work->jobs[lane]->outcome.ending = ending;
    work->jobs[lane]->outcome.end_time = time;
    work->alive--;
}

static void check_stop(integral_work *work, scheme_work *s, double time) {
    s->uniforms[OSW_STEP_TIME] = time;
    osw_call_run(s->guard, work->count);
    for (size_t lane = 0; lane < work->count; lane++)
        if (s->guards[lane] > 0 || (s->guards[lane] == 0 && work->integral->solver.system->stops_at_zero))
            end_job(work, lane, OSW_STOPPED, time);
}

/* Before a step. With fixed orders, one that may pass over a feature is taken all the same, and its error says so. */
static void check_reach(integral_work *work, scheme_work *s, double time) {
    osw_call_run(s->guard, work->count);
    for (size_t lane = 0; lane < work->count; lane++) {
        if (s->guards[lane] > 0)
            end_job(work, lane, OSW_AT_CORNER, time);
        if (s->guards[OSW_LANES + lane] <= 0 || !isfinite(s->rows[lane]))
            continue;
        if (work->problem->method.is_fixed)
            s->estimate[lane] = fmax(s->estimate[lane], 1);
        else
            end_job(work, lane, OSW_DIVERGES, time);
    }
}

static void load_table(integral_work *work, scheme_work *s, const osw_periodic *table, double cycles) {
    if (!s->scheme->table_varies) {
        work->reader->at(table, osw_wrap(cycles + work->phases[0]), s->uniforms + OSW_STEP_UNIFORMS);
        return;
    }
    double positions[OSW_LANES];
    for (size_t lane = 0; lane < OSW_LANES; lane++) {
        double position = cycles + work->phases[lane];
        positions[lane] = position < 1 ? position : position - 1;
    }
    work->reader->rows(table, work->isa, positions, osw_padded(work->count), s->channels, OSW_LANES,
                       s->uniforms + OSW_STEP_UNIFORMS);
}

static void load_noise(integral_work *work, scheme_work *s) {
    size_t row = work->steps_taken % OSW_NOISE_ROWS;
    if (row == 0)
        (*OSW_FOR_ISA(work->isa->level, osw_noise))(work->isa, work->problem->averaging.seed, work->paths,
                                                    work->steps_taken / OSW_NOISE_ROWS, s->channels,
                                                    osw_padded(work->count));
    s->step->rows[work->states + 1 + s->scheme->hoisted.nodes.count] = s->channels + row * OSW_LANES;
}

static bool cross_interval(integral_work *work, scheme_work *s, osw_interval interval) {
    const osw_drive *drive = &work->jobs[0]->request.drive;
    bool is_noise = osw_is_stochastic(work->problem), is_joint = work->problem->oscillator_count > 1;
    const osw_periodic *table =
        is_noise || is_joint ? NULL
                             : osw_scheme_table(s->scheme, work->problem, work->arena, &s->tables, drive, interval);
    osw_cycles first = osw_cycles_times(drive->frequency, interval.from),
               stride = osw_cycles_times(drive->frequency, interval.step);
    s->uniforms[OSW_STEP_LENGTH] = interval.step;
    s->uniforms[OSW_STEP_ROOT] = sqrt(interval.step);
    if (s->guard && is_noise && work->steps_taken == 0)
        check_stop(work, s, interval.from);
    for (uint64_t k = 0; k < interval.count; k++) {
        if ((is_joint || work->steps_taken % ABANDON_POLL == 0) &&
            atomic_load(&work->integral->solver.backend->abandon))
            return false;
        if (table)
            load_table(work, s, table, osw_cycles_fraction(osw_cycles_add(first, osw_cycles_times(stride, (double)k))));
        else if (is_joint)
            osw_joint_steps_load(&s->joint, interval, k, work->steps_taken, drive->omega,
                                 s->uniforms + OSW_STEP_UNIFORMS);
        else
            load_noise(work, s);
        s->uniforms[OSW_STEP_TIME] = interval.from + (double)k * interval.step;
        s->uniforms[OSW_STEP_SIGN] = work->steps_taken % 2 ? -1 : 1;
        if (s->guard && !is_noise)
            check_reach(work, s, s->uniforms[OSW_STEP_TIME]);
        if (work->has_first_path)
            osw_stability_step(&work->stability, s->uniforms, work->count);
        osw_call_run(s->step, work->count);
        work->steps_taken++;
        if (s->guard && is_noise)
            check_stop(work, s, interval.from + (double)(k + 1) * interval.step);
    }
    return true;
}

static void write_output(integral_work *work, const scheme_work *s, bool is_shadow, size_t output) {
    size_t stride = work->grid->stride, rows = work->states + osw_is_stochastic(work->problem);
    double time = work->grid->times[output];
    for (size_t lane = 0; lane < work->count; lane++) {
        osw_job *job = work->jobs[lane];
        double *values = (is_shadow ? job->outcome.shadow : job->outcome.values) + output, sum = 0;
        for (size_t i = 0; i < rows; i++)
            sum += 0 * (values[i * stride] = s->rows[i * OSW_LANES + lane]);
        if (is_shadow)
            continue;
        if (isnan(sum))
            end_job(work, lane, OSW_BLEW_UP, time);
        if (job->outcome.ending == OSW_FINISHED ||
            (job->outcome.ending == OSW_STOPPED &&
             job->outcome.end_time >= time - osw_time_resolution(work->problem))) {
            job->outcome.reached = output + 1;
            job->outcome.is_unstable =
                work->has_first_path && work->paths[lane] == 0 && osw_is_unstable(&work->stability, lane);
            job->outcome.error = osw_is_stochastic(work->problem) ? 0 : s->estimate[lane];
        }
    }
}

static void run_scheme(integral_work *work, size_t first, bool is_shadow) {
    scheme_work *s = &work->schemes[is_shadow];
    for (size_t lane = 0; lane < osw_padded(work->count); lane++) {
        size_t index = first + osw_min(lane, work->count - 1);
        osw_lane_put(s->rows, lane, osw_invariants_of(&work->invariants, index, work->integral->initial), work->states);
        osw_lane_put(s->estimate + OSW_LANES, lane, osw_invariants_of(&work->invariants, index, s->scheme->hoisted),
                     s->scheme->hoisted.nodes.count);
        s->estimate[lane] = 0;
    }
    work->steps_taken = 0;
    /* A Wiener path is stored whole, whatever becomes of the solution. */
    for (size_t output = 0; output < work->grid->count && (work->alive || is_shadow || work->problem->averaging.keep);
         output++) {
        osw_interval interval = osw_interval_before(work->problem, work->grid, output, s->scheme->longest_step);
        if (interval.count && !cross_interval(work, s, interval)) {
            for (size_t lane = 0; lane < work->count; lane++)
                work->jobs[lane]->outcome.ending = OSW_ABANDONED;
            return;
        }
        write_output(work, s, is_shadow, output);
    }
}

static osw_drive_set drives_of(const integral_work *work, const osw_job *job) {
    return osw_problem_drives(work->problem, job->request.variables, job->request.sample);
}

static bool shares_table(const integral_work *work, const osw_job *job) {
    const osw_drive *a = &job->request.drive, *b = &work->jobs[0]->request.drive;
    if (work->problem->oscillator_count > 1) {
        osw_drive_set set = drives_of(work, job);
        return osw_same_drives(&set, &work->schemes[0].joint.set);
    }
    return a->omega == b->omega && a->duty == b->duty &&
           (a->phase == b->phase || work->schemes[0].scheme->table_varies || work->problem->averaging.per_step);
}

static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    integral_work *work = workspace;
    double cost = osw_integral_cost(&work->integral->solver);
    osw_invariants_run(&work->invariants, jobs, count, NULL);
    for (size_t first = 0; first < count; first += work->count) {
        work->jobs = jobs + first;
        for (size_t k = 0; work->problem->oscillator_count > 1 && k < work->integral->scheme_count; k++) {
            osw_drive_set set = drives_of(work, jobs[first]);
            osw_joint_steps_use(&work->schemes[k].joint, &set);
        }
        for (work->count = 0; work->count < osw_min(OSW_LANES, count - first); work->count++) {
            osw_job *job = work->jobs[work->count];
            if (!shares_table(work, job))
                break;
            work->paths[work->count] = job->request.sample;
            work->phases[work->count] = job->request.drive.phase;
            job->outcome.end_time = work->problem->end;
            job->outcome.work = cost;
        }
        work->alive = work->count;
        work->has_first_path = false;
        for (size_t lane = 0; work->integral->stability && lane < work->count; lane++)
            work->has_first_path |= work->paths[lane] == 0;
        if (work->has_first_path)
            osw_stability_begin(&work->stability, work->jobs, work->count);
        for (size_t k = 0; k < work->integral->scheme_count; k++)
            run_scheme(work, first, k == 1);
    }
}

static osw_call *scheme_call(osw_arena *arena, const integral_work *work, const scheme_work *s, osw_kernel *kernel) {
    osw_call *call = osw_call_create(arena, kernel);
    size_t channel_rows = osw_is_stochastic(work->problem) ? 1 : s->scheme->table_varies ? s->scheme->channels : 0;
    osw_call_bind_rows(call, 0, work->states + 1 + s->scheme->hoisted.nodes.count + channel_rows, s->rows, OSW_LANES);
    call->arguments.uniforms = s->uniforms;
    return call;
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity) {
    const integral_solver *integral = (const integral_solver *)solver;
    integral_work *work = OSW_NEW(arena, integral_work, 1);
    *work = (integral_work){.integral = integral,
                            .problem = solver->system->problem,
                            .grid = grid,
                            .isa = solver->backend->isa,
                            .reader = OSW_FOR_ISA(solver->backend->isa->level, osw_periodic_reader),
                            .arena = arena,
                            .states = solver->system->states.count,
                            .invariants = osw_invariants_start(arena, &integral->invariants, solver->system, capacity)};
    for (size_t k = 0; k < integral->scheme_count; k++) {
        const osw_scheme *scheme = &integral->schemes[k];
        scheme_work *s = &work->schemes[k];
        size_t fixed_rows = work->states + 1 + scheme->hoisted.nodes.count;
        *s = (scheme_work){
            .scheme = scheme,
            .joint = {.scheme = scheme, .arena = arena},
            .rows = osw_allocate_rows(
                arena, fixed_rows + OSW_NOISE_ROWS + (scheme->table_varies ? scheme->channels : 0), OSW_LANES),
            .uniforms = osw_allocate_rows(arena, 1, OSW_STEP_UNIFORMS + osw_padded(scheme->channels)),
            .guards = osw_allocate_rows(arena, scheme->guards, OSW_LANES)};
        s->estimate = s->rows + work->states * OSW_LANES;
        s->channels = s->rows + fixed_rows * OSW_LANES;
        s->step = scheme_call(arena, work, s, scheme->step);
        osw_call_bind_outputs(s->step, 0, work->states + 1, s->rows, OSW_LANES);
        if (scheme->guard) {
            s->guard = scheme_call(arena, work, s, scheme->guard);
            osw_call_bind_outputs(s->guard, 0, scheme->guards, s->guards, OSW_LANES);
        }
    }
    if (integral->stability)
        work->stability = osw_stability_start(arena, solver->system, integral->stability, work->schemes[0].rows);
    return work;
}

const osw_solver *osw_integral_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                      const double orders[2], const double shadow_orders[2]) {
    static const osw_solver_functions functions = {start, solve};
    integral_solver *integral = OSW_NEW(arena, integral_solver, 1);
    integral->solver = (osw_solver){.functions = &functions,
                                    .kind = system->problem->method.kind,
                                    .system = system,
                                    .backend = backend,
                                    .shadow_factor = shadow_orders ? SHADOW_FACTOR : 0,
                                    .truncates_blindly = true,
                                    .cells = osw_cells_triangle(orders[0], orders[1])};
    memcpy(integral->orders, orders, sizeof integral->orders);
    if (osw_cells_word_count(&integral->solver.cells, system->letters) > OSW_MAX_WORDS && system->letters > 1)
        return NULL;
    integral->initial = osw_invariants_add(arena, &integral->invariants, system->initial);
    integral->scheme_count = shadow_orders ? 2 : 1;
    for (size_t k = 0; k < integral->scheme_count; k++) {
        osw_cells cells =
            k && shadow_orders ? osw_cells_triangle(shadow_orders[0], shadow_orders[1]) : integral->solver.cells;
        osw_estimate_kind estimate = k               ? OSW_ESTIMATE_NOTHING
                                     : shadow_orders ? OSW_ESTIMATE_MISMATCH
                                                     : OSW_ESTIMATE_LAST_TERMS;
        if (!osw_scheme_create(arena, &integral->solver, &integral->invariants, &cells, estimate,
                               &integral->schemes[k]))
            return NULL;
    }
    if (osw_is_stochastic(system->problem))
        integral->stability = osw_stability_kernel(arena, &integral->solver);
    osw_invariants_finish(arena, &integral->invariants, &integral->solver, (osw_nodes){0});
    return &integral->solver;
}

const osw_solver *osw_integral_with_step(osw_arena *arena, const osw_solver *any, double step, const osw_grid *grid) {
    const osw_problem *problem = any->system->problem;
    integral_solver *integral = OSW_NEW(arena, integral_solver, 1);
    *integral = *(const integral_solver *)any;
    for (size_t k = 0; k < integral->scheme_count; k++) {
        integral->schemes[k].longest_step = step;
        osw_scheme_share_tables(arena, &integral->schemes[k], problem, grid);
    }
    for (size_t output = 0; output < grid->count; output++) {
        osw_interval interval = osw_interval_before(problem, grid, output, step);
        integral->steps += (double)interval.count;
        if (integral->solver.first_step == 0)
            integral->solver.first_step = interval.step;
    }
    const char *name = any->kind == OSW_INTEGRAL
                           ? osw_format(arena, "integral, orders (%g, %g)", integral->orders[0], integral->orders[1])
                           : osw_method_names[any->kind];
    integral->solver.description = osw_format(arena, "%s, %.0f words, %.0f steps of %.0f operations", name,
                                              osw_cells_word_count(&any->cells, any->system->letters), integral->steps,
                                              osw_kernel_cost(integral->schemes[0].step));
    return &integral->solver;
}

double osw_integral_cost(const osw_solver *solver) {
    const integral_solver *integral = (const integral_solver *)solver;
    double per_step = osw_is_stochastic(solver->system->problem) ? NOISE_COST : 0;
    for (size_t k = 0; k < integral->scheme_count; k++)
        per_step += osw_kernel_cost(integral->schemes[k].step);
    return integral->steps * per_step;
}

double osw_integral_table_cost(const osw_solver *solver, const osw_job *job) {
    const integral_solver *integral = (const integral_solver *)solver;
    const osw_problem *problem = solver->system->problem;
    osw_drive_set set = osw_problem_drives(problem, job->request.variables, job->request.sample);
    return set.count > 1 ? osw_joint_table_cost(integral->schemes[0].words, &set, integral->steps, osw_span(problem))
                         : 0;
}
