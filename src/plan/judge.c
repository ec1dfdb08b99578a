#include "plan/judge.h"

#include "expr/calculus.h"
#include "method/reach.h"

#include <string.h>

enum { BOUNDED_TIMES = 8 };           /* outputs at which rounding and the ripple are sized */
static const double stale_floor = 2;  /* a floor that was this much too high is worth solving again for */
static const double mere_noise = 1e3; /* a state within this factor of its rounding has hardly a digit */
/* Fixed steps cannot follow a state that has fallen this far below its floor. If its shadow then differs by this share,
 * they may have damped what should grow again. */
static const double deep_decay = 1e-20, lost_share = 0.3;

void osw_prepare_judging(osw_arena *arena, osw_strategy *strategy) {
    const osw_system *system = strategy->system;
    osw_graph *graph = system->graph;
    osw_point calm = {system->time, OSW_ONE, .wave = system->mean}, driven = calm;
    driven.wave.re = osw_add(graph, system->mean.re, OSW_ONE);
    strategy->rate_rounding = osw_system_at(arena, system, osw_rounding_bounds(arena, graph, system->rates), driven);
    strategy->ripple_sizes = osw_system_at(arena, system, system->rates, driven);
    osw_nodes undriven = osw_system_at(arena, system, system->rates, calm);
    osw_node swing = osw_divide(
        graph, osw_constant(graph, system->is_driven ? osw_largest_swing(arena, &system->problem->oscillator) : 0),
        system->omega);
    for (size_t i = 0; i < undriven.count; i++)
        strategy->ripple_sizes.nodes[i] =
            osw_multiply(graph, swing, osw_subtract(graph, strategy->ripple_sizes.nodes[i], undriven.nodes[i]));
}

static void set_floor(const osw_system *system, osw_job *job, size_t part, double floor) {
    osw_parts parts = system->parts[part];
    osw_job_floors(job, system)[parts.re] = osw_job_floors(job, system)[parts.im == OSW_NONE ? parts.re : parts.im] =
        floor;
}

void osw_keep_plain_floors(const osw_system *system, osw_job *job, uint64_t parts) {
    job->request.plain_floors |= parts;
    for (size_t part = 0; part < system->part_count; part++)
        if (parts & osw_part_bit(part))
            set_floor(system, job, part, system->problem->method.floor);
}

static void cut_at_first_non_finite(const osw_judge *judge, osw_job *job) {
    for (size_t i = 0; i < judge->strategy->system->states.count; i++)
        for (size_t output = 0; output < job->outcome.reached; output++)
            if (!isfinite(job->outcome.values[i * judge->grid->stride + output])) {
                job->outcome.reached = output;
                job->outcome.ending = OSW_BLEW_UP;
                job->outcome.end_time = judge->grid->times[output];
            }
}

static double distance_of(const osw_judge *judge, const osw_job *job, size_t part, double floor) {
    osw_parts parts = judge->strategy->system->parts[part];
    size_t re = parts.re * judge->grid->stride, im = parts.im * judge->grid->stride;
    const double *values[] = {job->outcome.values + re, parts.im == OSW_NONE ? NULL : job->outcome.values + im};
    const double *shadow[] = {job->outcome.shadow + re, parts.im == OSW_NONE ? NULL : job->outcome.shadow + im};
    double distance = OSW_FOR_ISA(job->outcome.solver->backend->isa->level, osw_flow_driver)
                          ->distance(values, shadow, job->outcome.reached, floor);
    return isnan(distance) ? INFINITY : distance / job->request.shadow_factor;
}

static double summary_distance(const osw_judge *judge, const osw_job *job, size_t part, double floor) {
    const osw_strategy *strategy = judge->strategy;
    const osw_system *system = strategy->system;
    for (size_t i = 0; judge->grid == &strategy->grid && i < system->model->summary_count; i++) {
        osw_summary_kind kind = system->model->summaries[i].kind;
        size_t re = system->parts[part].re;
        if (!osw_is_integral(kind) ||
            (system->summaries[i].parts[0].re != re && system->summaries[i].parts[1].re != re))
            continue;
        double complex value = osw_integral_summary(strategy, i, job, job->outcome.values);
        if (kind == OSW_RMS && floor < 1 && system->problem->method.has_own_floors) /* its state is a square */
            floor = fmin(1, sqrt(OSW_FLOOR_OVER_SIZE * floor));
        if (kind == OSW_FOURIER) /* one of its two integrals may well vanish */
            floor = fmax(floor, fmin(1, OSW_FLOOR_OVER_SIZE * cabs(value)) * system->problem->method.has_own_floors);
        return fmax(0, cabs(value - osw_integral_summary(strategy, i, job, job->outcome.shadow)) /
                           (floor + cabs(value)) / job->request.shadow_factor);
    }
    return 0;
}

static double error_of(const osw_judge *judge, const osw_job *job, size_t part, double floor) {
    return (part < judge->strategy->system->model->state_count ? distance_of : summary_distance)(judge, job, part,
                                                                                                 floor);
}

/* Brings a real state's size up to what the outputs show. */
static double size_of(const osw_judge *judge, const osw_job *job, size_t state) {
    const double *values = job->outcome.values + state * judge->grid->stride,
                 *shadow = job->outcome.shadow + state * judge->grid->stride;
    double *size = &job->outcome.sizes[state];
    for (size_t i = 0; i < job->outcome.reached && *size < 1 / OSW_FLOOR_OVER_SIZE; i++)
        *size = fmax(*size, fmax(fabs(values[i]), fabs(shadow[i] - values[i]) / job->request.shadow_factor));
    return *size;
}

/* The largest of each bound along the trajectory: rounding for each state, then the ripple. */
static void evaluate_bounds(osw_judge *judge, const osw_job *job) {
    const osw_strategy *strategy = judge->strategy;
    const osw_system *system = strategy->system;
    size_t states = system->states.count;
    if (!judge->bounds.values) {
        judge->bounds =
            osw_evaluator_create(judge->arena, system->graph,
                                 osw_nodes_joined(judge->arena, strategy->rate_rounding, strategy->ripple_sizes));
        judge->largest = OSW_NEW(judge->arena, double, 2 * states);
    }
    double *values = judge->bounds.values;
    memset(judge->largest, 0, 2 * states * sizeof *judge->largest);
    osw_job_put_variables(job, system, &judge->bounds);
    for (size_t output = job->outcome.reached, step = 1 + output / BOUNDED_TIMES; output-- > 0;
         output -= osw_min(output, step - 1)) {
        values[system->time] = judge->grid->times[output];
        for (size_t i = 0; i < states; i++)
            values[system->states.nodes[i]] = job->outcome.values[i * judge->grid->stride + output];
        osw_evaluate(&judge->bounds);
        for (size_t i = 0; i < 2 * states; i++) {
            double bound =
                fabs(values[i < states ? strategy->rate_rounding.nodes[i] : strategy->ripple_sizes.nodes[i - states]]);
            judge->largest[i] = isfinite(bound) ? fmax(judge->largest[i], bound) : judge->largest[i];
        }
    }
}

typedef struct {
    double error, plain_error;
    double staleness; /* the most by which a floor was too high */
    bool has_bounds;
} findings;

/* Lowers the floor of a part that stays small, and returns its error by that. */
static double judge_small_part(osw_judge *judge, osw_job *job, size_t part, double size, findings *found) {
    const osw_system *system = judge->strategy->system;
    double tolerance = system->problem->method.tolerance;
    size_t re = system->parts[part].re, im = system->parts[part].im == OSW_NONE ? re : system->parts[part].im;
    double used = osw_job_floors(job, system)[re], floor = OSW_FLOOR_OVER_SIZE * size,
           error = error_of(judge, job, part, floor);
    if (error > tolerance || job->outcome.error * used > tolerance * floor) {
        if (!found->has_bounds)
            evaluate_bounds(judge, job);
        found->has_bounds = true;
        const double *ripples = judge->largest + system->states.count;
        double noise = DBL_EPSILON * osw_span(system->problem) * fmax(judge->largest[re], judge->largest[im]);
        if (!job->outcome.solver->resolves_periods) /* its outputs may all miss the ripple */
            size = fmax(size, fmax(ripples[re], ripples[im]));
        floor = fmin(1, OSW_FLOOR_OVER_SIZE * size);
        error = error_of(judge, job, part, floor);
        if (size < mere_noise * noise ||
            (used <= stale_floor * floor && error > tolerance && noise > tolerance * floor)) {
            osw_keep_plain_floors(system, job, osw_part_bit(part));
            return error_of(judge, job, part, 1);
        }
    }
    set_floor(system, job, part, floor);
    found->staleness = fmax(found->staleness, used / floor);
    job->outcome.small_parts |= osw_part_bit(part);
    job->outcome.failing_parts |= error > tolerance ? osw_part_bit(part) : 0;
    return error;
}

static bool was_damped(const osw_judge *judge, const osw_job *job, size_t state) {
    size_t last = state * judge->grid->stride + job->outcome.reached - 1;
    double value = fabs(job->outcome.values[last]), gap = fabs(job->outcome.shadow[last] - job->outcome.values[last]);
    return value > DBL_MIN && value < deep_decay * osw_job_floors(job, judge->strategy->system)[state] &&
           gap > lost_share * value;
}

static void judge_part(osw_judge *judge, osw_job *job, size_t part, findings *found) {
    const osw_system *system = judge->strategy->system;
    const osw_method_choice *method = &system->problem->method;
    osw_parts parts = system->parts[part];
    double plain_error = error_of(judge, job, part, method->floor), error = plain_error;
    if (method->has_own_floors && judge->strategy->enforces_tolerance && osw_job_is_complete(job) &&
        !(job->request.plain_floors & osw_part_bit(part))) {
        double size = fmax(size_of(judge, job, parts.re), parts.im == OSW_NONE ? 0 : size_of(judge, job, parts.im));
        if (size > 0 && OSW_FLOOR_OVER_SIZE * size < 1)
            error = judge_small_part(judge, job, part, size, found);
        else
            set_floor(system, job, part, 1);
        if (!job->outcome.solver->adapts && !(job->request.plain_floors & osw_part_bit(part)) &&
            was_damped(judge, job, parts.re))
            error = 1;
    }
    found->error = fmax(found->error, error);
    found->plain_error = fmax(found->plain_error, plain_error);
}

bool osw_judge_job(osw_judge *judge, osw_job *job) {
    const osw_system *system = judge->strategy->system;
    osw_outcome *outcome = &job->outcome;
    findings found = {.staleness = 1};
    /* An initial value is exact, whatever the error of the step that it was read from. */
    for (size_t i = 0; judge->grid->times[0] == system->problem->start && i < system->states.count; i++)
        outcome->shadow[i * judge->grid->stride] = outcome->values[i * judge->grid->stride];
    if (osw_job_is_complete(job))
        outcome->small_parts = outcome->failing_parts = 0;
    for (size_t part = 0; part < system->part_count; part++)
        judge_part(judge, job, part, &found);
    if (isinf(found.plain_error))
        cut_at_first_non_finite(judge, job);
    double peak_error = osw_peak_error(&judge->strategy->watched, system->problem, job);
    if (osw_job_is_complete(job))
        outcome->plain_error = fmin(outcome->plain_error, fmax(fmax(outcome->error, found.plain_error), peak_error));
    outcome->output_error = found.error;
    /* What the solver itself reported was relative to the floors that it had. */
    outcome->error = fmax(fmax(outcome->error * found.staleness, found.error), peak_error);
    return found.staleness > stale_floor && outcome->error > system->problem->method.tolerance &&
           osw_job_is_complete(job);
}
