/* The rare events of a flow: jobs that begin and end, segments, and the limit on work. */
#include "method/flow.h"

#include "method/dop853.h"
#include "method/prelude.h"
#include "method/sentry.h"

enum { FIRST_REVIEW = 8192, LEAST_AFFORDABLE_STEPS = 256 };
static const double stability_edge = 3, large_growth = 1e4, largest_seed = 1e-3, hopeless_excess = 30;

osw_stepper osw_stepper_create(osw_arena *arena, size_t states, void (*field)(void *, double *, size_t),
                               void *context) {
    return (osw_stepper){states,
                         osw_allocate_rows(arena, 1, OSW_LANES),
                         osw_allocate_rows(arena, states, OSW_LANES),
                         osw_allocate_rows(arena, DOP853_ALL_STAGES * states, OSW_LANES),
                         field,
                         context};
}

static osw_call *start_sentry(osw_arena *arena, const osw_flow *flow) {
    const osw_system *system = flow->solver->system;
    size_t states = system->states.count;
    osw_call *call = osw_call_create(arena, flow->solver->sentry);
    call->rows[0] = flow->stepper.x;
    call->rows[1] = osw_flow_row(flow, OSW_FLOW_ORIGIN);
    osw_call_bind_rows(call, 2, states, flow->stepper.u, OSW_LANES);
    osw_call_bind_rows(call, 2 + states, states, flow->stepper.slopes + DOP853_STAGES * flow->rules.states * OSW_LANES,
                       OSW_LANES);
    osw_call_bind_rows(call, 2 + 2 * states, system->variables.count, flow->variables, OSW_LANES);
    osw_call_bind_outputs(call, 0, OSW_SENTRY_OUTPUTS, flow->reports, OSW_LANES);
    return call;
}

osw_flow *osw_flow_create(osw_arena *arena, const osw_solver *solver, const osw_grid *grid,
                          const osw_flow_rules *rules) {
    osw_flow *flow = OSW_NEW(arena, osw_flow, 1);
    size_t states = rules->states;
    flow->rules = *rules;
    flow->driver = OSW_FOR_ISA(solver->backend->isa->level, osw_flow_driver);
    flow->solver = solver;
    flow->grid = grid;
    flow->stepper = osw_stepper_create(arena, states, rules->field, rules->context);
    flow->kept_rows =
        OSW_FLOW_KEPT_ROWS + 3 * states + rules->constants + (solver->sentry ? solver->system->variables.count : 0);
    flow->kept = osw_allocate_rows(arena, flow->kept_rows, OSW_LANES);
    flow->fine = osw_flow_row(flow, OSW_FLOW_KEPT_ROWS);
    flow->coarse = flow->fine + states * OSW_LANES;
    flow->floors = flow->coarse + states * OSW_LANES;
    flow->constants = flow->floors + states * OSW_LANES;
    flow->variables = flow->constants + rules->constants * OSW_LANES;
    const struct {
        double **rows;
        size_t count;
    } working[] = {
        {&flow->h, 1},
        {&flow->half, 1},
        {&flow->middle_x, 1},
        {&flow->end_x, 1},
        {&flow->ratio, 1},
        {&flow->crossing, 1},
        {&flow->variation, 1},
        {&flow->fractions, 1},
        {&flow->switches, rules->switches},
        {&flow->first_switches, rules->switches},
        {&flow->first_slopes, states},
        {&flow->middle, states},
        {&flow->new_fine, states},
        {&flow->new_coarse, states},
        {&flow->difference, states},
        {&flow->defects, 2 * states},
        {&flow->reports, OSW_SENTRY_OUTPUTS},
        {&flow->dense[0], OSW_DENSE_ROWS * states},
        {&flow->dense[1], OSW_DENSE_ROWS * states},
    };
    for (size_t i = 0; i < OSW_LENGTH(working); i++)
        *working[i].rows = osw_allocate_rows(arena, working[i].count, OSW_LANES);
    flow->sentry = solver->sentry ? start_sentry(arena, flow) : NULL;
    return flow;
}

static double *cell(const osw_flow *flow, size_t row, size_t lane) {
    return osw_flow_row(flow, row) + lane;
}

static double size_of(const osw_flow *flow, const double *rows, size_t lane) {
    double size = 0;
    for (size_t i = 0; i < flow->rules.states; i++) {
        double value = fabs(rows[i * OSW_LANES + lane]);
        size = value > size || isnan(value) ? value : size;
    }
    return size;
}

static void enter_segment(osw_flow *flow, size_t lane) {
    const osw_track *track = &flow->tracks[lane];
    *cell(flow, OSW_FLOW_X, lane) = track->from;
    *cell(flow, OSW_FLOW_ORIGIN, lane) = track->origin;
    *cell(flow, OSW_FLOW_END, lane) = track->to;
    *cell(flow, OSW_FLOW_BEYOND, lane) = track->is_last ? INFINITY : 0;
    *cell(flow, OSW_FLOW_NEXT_OUTPUT, lane) = osw_flow_position(flow, track);
}

static double step_work(const osw_flow *flow) {
    return OSW_EVALUATIONS_PER_STEP * (flow->rules.step_cost + OSW_STAGE_COST * (double)flow->rules.states);
}

static double affordable_steps(const osw_flow *flow, const osw_job *job) {
    return job->most_work > 0 && flow->solver->kind != OSW_DIRECT
               ? fmax(LEAST_AFFORDABLE_STEPS, job->most_work / step_work(flow))
               : INFINITY;
}

static void set_floors(osw_flow *flow, size_t lane, osw_job *job) {
    double floor = flow->solver->system->problem->method.floor;
    job->has_seed = false;
    for (size_t at = lane; at < flow->rules.states * OSW_LANES; at += OSW_LANES) {
        double size = fabs(flow->fine[at]);
        bool is_seed = size > 0 && size < largest_seed * floor;
        job->has_seed |= is_seed;
        flow->floors[at] = is_seed && job->heeds_seeds ? size : floor;
    }
}

void osw_flow_admit(osw_flow *flow, size_t lane, osw_job *job, size_t index) {
    osw_track *track = &flow->tracks[lane];
    *track =
        (osw_track){.job = job, .index = index, .values = job->values, .shadow = job->shadow, .output = job->reached};
    flow->rules.begin(flow->rules.context, track, lane);
    set_floors(flow, lane, job);
    if (flow->sentry)
        osw_lane_put(flow->variables, lane, job->variables, flow->solver->system->variables.count);
    track->first_size = size_of(flow, flow->fine, lane);
    track->reviewed_time = track->origin + track->from;
    double gain = 2 * job->credit; /* twice, for the terms beyond the defect */
    const double first_values[OSW_FLOW_KEPT_ROWS] = {
        [OSW_FLOW_CORNER_LIMIT] = INFINITY,
        [OSW_FLOW_LONGEST] = track->longest_step,
        [OSW_FLOW_SHORTEST] = track->shortest_step,
        [OSW_FLOW_TOLERANCE] = job->step_tolerance,
        [OSW_FLOW_GAIN] = gain,
        [OSW_FLOW_REVIEW] = isfinite(affordable_steps(flow, job)) ? LEAST_AFFORDABLE_STEPS : FIRST_REVIEW};
    for (size_t row = 0; row < OSW_FLOW_KEPT_ROWS; row++)
        *cell(flow, row, lane) = first_values[row];
    enter_segment(flow, lane);
}

bool osw_flow_end_job(osw_flow *flow, size_t lane, osw_ending ending) {
    const osw_track *track = &flow->tracks[lane];
    osw_job *job = track->job;
    double floor = flow->solver->system->problem->method.floor;
    bool failed =
        ending > OSW_NEARLY_STOPPED && ending != OSW_AT_CORNER && ending != OSW_ABANDONED && ending != OSW_STIFF;
    job->ending = failed && !(size_of(flow, flow->fine, lane) < large_growth * (floor + track->first_size))
                      ? OSW_BLEW_UP
                      : ending;
    job->reached = track->output;
    job->end_time = track->origin + *cell(flow, OSW_FLOW_X, lane);
    job->error = fmax(job->error, *cell(flow, OSW_FLOW_LEAST_ERROR, lane));
    job->step_error_sum += *cell(flow, OSW_FLOW_STEP_SUM, lane);
    job->model_error_sum += *cell(flow, OSW_FLOW_MODEL_SUM, lane);
    job->work += *cell(flow, OSW_FLOW_STEPS, lane) * step_work(flow);
    return false;
}

bool osw_flow_end_segment(osw_flow *flow, size_t lane) {
    osw_track *track = &flow->tracks[lane];
    if (track->is_last)
        return osw_flow_end_job(flow, lane, OSW_FINISHED);
    if (!flow->rules.next_segment(flow->rules.context, track, lane))
        return osw_flow_end_job(flow, lane, track->job->ending);
    enter_segment(flow, lane);
    return true;
}

bool osw_flow_collapse(osw_flow *flow, size_t lane) {
    const osw_problem *problem = flow->solver->system->problem;
    if (isnan(flow->ratio[lane]) && flow->tracks[lane].shortest_step == 0)
        return osw_flow_end_job(flow, lane, OSW_BLEW_UP);
    if (flow->tracks[lane].shortest_step > 0)
        return osw_flow_end_job(flow, lane, OSW_DIVERGES);
    /* A state that has grown, and still grows at an enormous rate, is on its way to infinity. */
    double size = size_of(flow, flow->fine, lane), speed = size_of(flow, flow->stepper.slopes, lane);
    bool escapes =
        size > 2 * flow->tracks[lane].first_size && speed * osw_span(problem) > 1e10 * (problem->method.floor + size);
    return osw_flow_end_job(flow, lane, escapes ? OSW_BLEW_UP : OSW_SINGULAR);
}

/* Stiff means that stability limits the step: the step times the field's steepness, seen between the two solutions. */
static bool looks_stiff(const osw_flow *flow, size_t lane) {
    const osw_stepper *stepper = &flow->stepper;
    double rise = 0, run = 0;
    for (size_t at = lane; at < stepper->states * OSW_LANES; at += OSW_LANES) {
        double last_stage = 0;
        for (size_t stage = 0; stage < DOP853_STAGES; stage++)
            last_stage += (dop853_a[DOP853_STAGES][stage] - dop853_a[DOP853_STAGES - 1][stage]) *
                          stepper->slopes[stage * stepper->states * OSW_LANES + at];
        const double *slopes = stepper->slopes + (DOP853_STAGES - 1) * stepper->states * OSW_LANES + at;
        rise = hypot(rise, slopes[stepper->states * OSW_LANES] - slopes[0]);
        run = hypot(run, last_stage);
    }
    return 2 * rise > stability_edge * run;
}

/* At doubling intervals: gives up early when the pace leaves no hope, and late when it leaves little. */
bool osw_flow_review(osw_flow *flow, size_t lane) {
    osw_track *track = &flow->tracks[lane];
    const osw_job *job = track->job;
    double steps = *cell(flow, OSW_FLOW_STEPS, lane), time = track->origin + *cell(flow, OSW_FLOW_X, lane);
    double recent = steps - track->reviewed_steps, end = job->resumes ? job->end : flow->solver->system->problem->end;
    double projected = steps + recent * (end - time) / fmax(time - track->reviewed_time, 1e-300);
    if (fmax(steps, projected / hopeless_excess) >= affordable_steps(flow, job))
        return osw_flow_end_job(flow, lane, OSW_DIVERGES);
    if (steps >= FIRST_REVIEW && projected > track->allowed_steps * (steps < track->allowed_steps / 16 ? 100 : 1))
        return osw_flow_end_job(flow, lane,
                                track->corner_steps > recent / 4         ? OSW_CHATTERS
                                : looks_stiff(flow, lane)                ? OSW_STIFF
                                : projected > 1e6 * track->allowed_steps ? OSW_SINGULAR
                                                                         : OSW_TOO_MANY_STEPS);
    track->reviewed_time = time;
    track->reviewed_steps = steps;
    track->corner_steps = 0;
    *cell(flow, OSW_FLOW_REVIEW, lane) = fmin(2 * steps, affordable_steps(flow, job));
    return true;
}

static void copy_lane(osw_flow *flow, size_t to, size_t from) {
    for (size_t row = 0; row < flow->kept_rows; row++)
        *cell(flow, row, to) = *cell(flow, row, from);
}

void osw_flow_vacate(osw_flow *flow, size_t lane) {
    size_t last = --flow->active;
    flow->tracks[lane] = flow->tracks[last];
    copy_lane(flow, lane, last);
    /* An idle lane is still computed. It stands still on harmless numbers, since huge ones slow the others down. */
    copy_lane(flow, last, 0);
    *cell(flow, OSW_FLOW_END, last) = *cell(flow, OSW_FLOW_X, last);
    flow->lanes = osw_padded(flow->active);
}
