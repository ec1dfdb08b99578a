#include "flow/track.h"

#include "flow/invariants.h"
#include "flow/runaway.h"
#include "flow/scales.h"

enum {
    FIRST_REVIEW = 8192,          /* steps; fewer say too little of the pace, since transients are slow */
    LEAST_SMALL_STEPS = 3,        /* a state that starts at 0, or passes through it, is small for fewer */
    LEAST_AFFORDABLE_STEPS = 256, /* a slow flow gets these, however cheap resolving seems */
    LOOK_INTERVAL = 48,           /* steps between looks for stiffness, each of which costs about one */
    STIFF_LOOKS = 3,              /* more that saw it than that did not */
    /* Implicit steps cost about five explicit ones, and start the run again. So they must have room to be this many
       times longer; and this many explicit ones must be left. */
    LEAST_IMPLICIT_GAIN = 12,
    STEPS_WORTH_SAVING = 1500,
};
/* A job that fails after growing by this factor is said to blow up. */
static const double large_growth = 1e4;
static const double steady_pace = 1.2; /* of the time between reviews, which doubles if the steps keep their length */
/* The pace may still improve, so a forecast must be this far over the affordable work to end a job at once; and this
 * far over the allowed steps, until a sixteenth of those are spent. */
static const double hopeless_excess = 30, hopeless_early_excess = 100, early_share = 1. / 16;
/* A forecast this far over the allowed steps means steps that shrink to nothing, not a fast solution. */
static const double singular_excess = 1e6;
/* A state that would change by this many times its size within the run is on its way to infinity. */
static const double escape_speed = 1e10;
static const double slight_bend = 1e-3; /* of the state, in a step: accuracy would allow a hundred times more */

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

static bool has_grown_large(const osw_flow *flow, size_t lane) {
    return !(size_of(flow, flow->fine, lane) <
             large_growth * (flow->solver->system->problem->method.floor + flow->tracks[lane].first_size));
}

static void enter_segment(osw_flow *flow, size_t lane) {
    const osw_track *track = &flow->tracks[lane];
    *cell(flow, OSW_FLOW_X, lane) = track->from;
    *cell(flow, OSW_FLOW_ORIGIN, lane) = track->origin;
    *cell(flow, OSW_FLOW_END, lane) = track->to;
    *cell(flow, OSW_FLOW_CORNER, lane) = INFINITY;
    *cell(flow, OSW_FLOW_BEYOND, lane) = track->is_last ? INFINITY : 0;
    *cell(flow, OSW_FLOW_NEXT_OUTPUT, lane) = osw_flow_position(flow, track);
}

static double affordable_steps(const osw_flow *flow, const osw_job *job) {
    return job->request.most_work > 0 && (!flow->solver->resolves_periods || job->request.is_tentative)
               ? fmax(LEAST_AFFORDABLE_STEPS, job->request.most_work / flow->step_work)
               : INFINITY;
}

static void start_states(osw_flow *flow, size_t lane, const osw_job *job) {
    const osw_system *system = flow->solver->system;
    osw_lane_put(flow->variables, lane, job->request.variables, system->variables.count);
    for (size_t i = 0, at = lane; i < flow->rules.states; i++, at += OSW_LANES) {
        flow->floors[at] = i < system->states.count ? osw_job_floors(job, system)[i] : system->problem->method.floor;
        flow->sizes[at] = fabs(flow->fine[at]);
        flow->is_rising[at] = flow->fine[at] == 0 && !job->request.follows_size;
    }
    for (size_t at = lane; at < flow->solver->switches.count * OSW_LANES; at += OSW_LANES)
        flow->sides[at] = 0;
    for (size_t at = lane; at < flow->solver->probes.count * OSW_LANES; at += OSW_LANES)
        flow->probe_sizes[at] = flow->probe_least_steps[at] = 0;
}

void osw_flow_admit(osw_flow *flow, size_t lane, osw_job *job, size_t index) {
    osw_track *track = &flow->tracks[lane];
    *track = (osw_track){.job = job,
                         .index = index,
                         .values = job->outcome.values,
                         .shadow = job->outcome.shadow,
                         .output = job->outcome.reached};
    flow->rules.begin(flow->rules.context, track, lane);
    start_states(flow, lane, job);
    track->news = OSW_NEW_JOB;
    flow->has_news = true;
    flow->is_surveying |= job->checkpoint.survey != NULL;
    track->first_size = size_of(flow, flow->fine, lane);
    track->reviewed_time = track->looked_time = track->origin + track->from;
    track->next_review = isfinite(affordable_steps(flow, job)) ? LEAST_AFFORDABLE_STEPS : FIRST_REVIEW;
    double gain = 2 * job->request.shadow_factor; /* twice, for the terms beyond the defect */
    const double first_values[OSW_FLOW_KEPT_ROWS] = {
        [OSW_FLOW_SIZE_WEIGHT] = osw_size_weight(&job->request),
        [OSW_FLOW_FOLLOWS_SIZE] = job->request.follows_size,
        [OSW_FLOW_LONGEST] = track->longest_step,
        [OSW_FLOW_SHORTEST] = track->shortest_step,
        [OSW_FLOW_TOLERANCE] = job->request.step_tolerance,
        [OSW_FLOW_GAIN] = gain,
        [OSW_FLOW_STABLE] = INFINITY,
        [OSW_FLOW_MARK] = osw_first_mark(flow, track),
        [OSW_FLOW_TREND] = 1,
        [OSW_FLOW_REVIEW] = job->request.yields_when_stiff ? LOOK_INTERVAL : track->next_review};
    for (size_t row = 0; row < OSW_FLOW_KEPT_ROWS; row++)
        *cell(flow, row, lane) = first_values[row];
    enter_segment(flow, lane);
}

bool osw_flow_end_job(osw_flow *flow, size_t lane, osw_ending ending) {
    const osw_track *track = &flow->tracks[lane];
    osw_job *job = track->job;
    bool failed = ending > OSW_CAME_BACK && ending != OSW_AT_CORNER && ending != OSW_ABANDONED && ending != OSW_STIFF &&
                  ending != OSW_CHATTERS;
    job->outcome.ending = failed && has_grown_large(flow, lane) ? OSW_BLEW_UP : ending;
    job->outcome.growth =
        size_of(flow, flow->fine, lane) / (flow->solver->system->problem->method.floor + track->first_size);
    if ((failed || (ending == OSW_FINISHED && job->request.resumes)) &&
        flow->rules.states == flow->solver->system->states.count) {
        osw_lane_get(flow->fine, lane, job->checkpoint.state, flow->rules.states);
        osw_lane_get(flow->coarse, lane, job->checkpoint.state + flow->rules.states, flow->rules.states);
    }
    job->outcome.has_stopped = ending == OSW_STOPPED;
    job->outcome.reached = track->output;
    job->outcome.was_small |= *cell(flow, OSW_FLOW_SMALL_STEPS, lane) >= LEAST_SMALL_STEPS;
    for (size_t i = 0; i < flow->solver->system->states.count; i++)
        job->outcome.sizes[i] = fmax(job->outcome.sizes[i], flow->sizes[i * OSW_LANES + lane]);
    job->outcome.end_time = track->origin + *cell(flow, OSW_FLOW_X, lane);
    job->outcome.error = fmax(job->outcome.error, *cell(flow, OSW_FLOW_LEAST_ERROR, lane));
    if (track->runaway.is_hurried) {
        job->outcome.error = track->runaway.error;
        if (job->outcome.ending != OSW_BLEW_UP || track->output != track->runaway.output)
            job->outcome.ending = OSW_CAME_BACK;
    }
    job->outcome.step_error_sum += *cell(flow, OSW_FLOW_STEP_SUM, lane);
    job->outcome.model_error_sum += *cell(flow, OSW_FLOW_MODEL_SUM, lane);
    job->outcome.work += *cell(flow, OSW_FLOW_STEPS, lane) * flow->step_work;
    return false;
}

bool osw_flow_end_segment(osw_flow *flow, size_t lane) {
    osw_track *track = &flow->tracks[lane];
    if (track->is_last)
        return osw_flow_end_job(flow, lane, OSW_FINISHED);
    if (!flow->rules.next_segment(flow->rules.context, track, lane))
        return osw_flow_end_job(flow, lane, track->job->outcome.ending);
    enter_segment(flow, lane);
    track->news = OSW_NEW_SEGMENT;
    flow->has_news |= flow->crossing != NULL;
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
    bool escapes = size > 2 * flow->tracks[lane].first_size &&
                   speed * osw_span(problem) > escape_speed * (problem->method.floor + size);
    return osw_flow_end_job(flow, lane, escapes ? OSW_BLEW_UP : OSW_SINGULAR);
}

/* The solution may sit exactly on a stiff equilibrium, and show nothing. Its shadow then takes rough steps, where
 * nothing bends. */
static bool looks_stiff(const osw_flow *flow, size_t lane) {
    const osw_stepper *stepper = &flow->stepper;
    double bend = 0;
    if (!stepper->formula->looks_stiff)
        return false;
    for (size_t at = lane; at < flow->rules.states * OSW_LANES; at += OSW_LANES)
        bend = fmax(bend, fabs(osw_stage_slopes(stepper, stepper->formula->end_stage)[at] - stepper->slopes[at]) /
                              flow->step_scales[at]);
    return stepper->formula->looks_stiff(stepper, lane) ||
           (*cell(flow, OSW_FLOW_ROUGHNESS, lane) > 0.5 && bend * flow->h[lane] < slight_bend);
}

static double time_left(const osw_flow *flow, const osw_job *job, double time) {
    return (job->request.resumes ? job->request.epoch + job->request.end : flow->solver->system->problem->end) - time;
}

static bool should_yield(const osw_flow *flow, osw_track *track, size_t lane, double time) {
    double step = (time - track->looked_time) / LOOK_INTERVAL;
    double size = size_of(flow, flow->fine, lane);
    bool has_grown = size > 2 * track->looked_size; /* a runaway is steep too */
    track->looked_time = time;
    track->looked_size = size;
    if (LEAST_IMPLICIT_GAIN * step < track->longest_step && !has_grown && looks_stiff(flow, lane))
        track->stiff_looks++;
    else
        track->stiff_looks -= track->stiff_looks > 0;
    return track->stiff_looks >= STIFF_LOOKS &&
           STEPS_WORTH_SAVING * step <
               fmax(time_left(flow, track->job, time), flow->solver->system->problem->end - time);
}

/* At doubling intervals: gives up early when the pace leaves no hope, and late when it leaves little. */
static bool review_pace(osw_flow *flow, size_t lane, double steps, double time) {
    osw_track *track = &flow->tracks[lane];
    const osw_job *job = track->job;
    double recent = steps - track->reviewed_steps;
    double projected = steps + recent * time_left(flow, job, time) / fmax(time - track->reviewed_time, 1e-300);
    if (fmax(steps, projected / hopeless_excess) >= affordable_steps(flow, job))
        return osw_flow_end_job(flow, lane, OSW_DIVERGES);
    /* A state that has grown enormously, with steps that double at a steady pace, is expected to go on so. It
     * might yet level off, so a method that is asked for by name goes on. */
    double interval = time - track->reviewed_time;
    if (flow->solver->system->problem->method.kind == OSW_AUTO && steps >= FIRST_REVIEW &&
        interval < steady_pace * track->reviewed_interval && has_grown_large(flow, lane) &&
        steps * exp2(time_left(flow, job, time) / interval) > hopeless_early_excess * track->allowed_steps)
        return osw_flow_end_job(flow, lane, OSW_BLEW_UP);
    if (steps >= FIRST_REVIEW &&
        projected > track->allowed_steps * (steps < early_share * track->allowed_steps ? hopeless_early_excess : 1))
        return osw_flow_end_job(flow, lane,
                                track->corner_steps > recent / 4                     ? OSW_CHATTERS
                                : looks_stiff(flow, lane)                            ? OSW_STIFF
                                : projected > singular_excess * track->allowed_steps ? OSW_SINGULAR
                                                                                     : OSW_TOO_MANY_STEPS);
    track->reviewed_time = time;
    track->reviewed_interval = interval;
    track->reviewed_steps = steps;
    track->corner_steps = 0;
    track->next_review = fmin(2 * steps, affordable_steps(flow, job));
    return true;
}

void osw_flow_note_growth(osw_flow *flow, size_t lane) {
    osw_pass_mark(flow, lane, size_of(flow, flow->fine, lane));
}

bool osw_flow_review(osw_flow *flow, size_t lane) {
    osw_track *track = &flow->tracks[lane];
    bool yields = track->job->request.yields_when_stiff;
    if (track->runaway.is_hurried)
        return osw_flow_end_job(flow, lane, OSW_CAME_BACK);
    double steps = *cell(flow, OSW_FLOW_STEPS, lane), time = track->origin + *cell(flow, OSW_FLOW_X, lane);
    if (yields && should_yield(flow, track, lane, time))
        return osw_flow_end_job(flow, lane, OSW_STIFF);
    if (steps >= track->next_review && !review_pace(flow, lane, steps, time))
        return false;
    *cell(flow, OSW_FLOW_REVIEW, lane) = yields ? steps + LOOK_INTERVAL : track->next_review;
    return true;
}

bool osw_flow_refine(osw_flow *flow, size_t lane, size_t least, double error, double allowed) {
    static const double safety = 0.7, most_shrinking = 0.2;
    double *finest = cell(flow, least, lane), *proposal = cell(flow, OSW_FLOW_PROPOSAL, lane), h = flow->h[lane];
    *finest = fmax(*finest,
                   fmax(OSW_LEAST_STEP_SHARE * flow->tracks[lane].longest_step, 2 * flow->tracks[lane].shortest_step));
    if (safety * h <= *finest) {
        *finest *= h > *finest / OSW_LEAST_STEP_GROWTH ? OSW_LEAST_STEP_GROWTH : 1;
        return false;
    }
    *proposal = fmin(*proposal, fmax(*finest, h * fmax(most_shrinking, safety * pow(allowed / error, 0.125))));
    return true;
}

void osw_flow_relax(osw_flow *flow, size_t lane, size_t least) {
    *cell(flow, least, lane) /= OSW_LEAST_STEP_DECAY;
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
