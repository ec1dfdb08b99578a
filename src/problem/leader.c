/* The leader is the oscillator whose periods the solvers count. It is the slowest of those near the fastest, since the
 * others may then be its harmonics, and any that is far slower still is slow time to it. */
#include "problem/reader.h"
#include "problem/tones.h"

static const double near_fastest = 64;  /* a ratio of frequencies; averaging needs about as much */
static const double least_periods = 64; /* of a tone that is worth counting */

static double greatest_omega(const osw_model *model, const osw_oscillator *oscillator) {
    double least = oscillator->rate.value, most = least;
    if (oscillator->rate.variable != OSW_NONE)
        osw_sequence_bounds(&model->variables[oscillator->rate.variable].sequence, &least, &most);
    return oscillator->by_frequency ? 2 * M_PI * most : most;
}

/* OSW_NONE if all are 0. */
static size_t slowest_near_fastest(const double *omegas, size_t count) {
    size_t best = OSW_NONE;
    double fastest = 0;
    for (size_t k = 0; k < count; k++)
        fastest = fmax(fastest, omegas[k]);
    for (size_t k = 0; k < count; k++)
        if (near_fastest * omegas[k] > fastest && (best == OSW_NONE || omegas[k] < omegas[best]))
            best = k;
    return best;
}

/* These are defined by the periods of the first oscillator, or by the lack of any. */
static bool counts_periods(const osw_model *model) {
    for (size_t i = 0; i < model->summary_count; i++)
        if (model->summaries[i].kind == OSW_CROSSINGS)
            return true;
    for (size_t i = 0; i < model->event_count; i++)
        if (!model->events[i].when.syntax)
            return true;
    return false;
}

void osw_choose_leader(osw_reader *r) {
    osw_problem *problem = r->problem;
    double omegas[OSW_MAX_OSCILLATORS] = {0};
    if (problem->oscillator_count < 2 || problem->model_count > 1 || problem->in_periods || counts_periods(r->model))
        return;
    for (size_t k = 0; k < problem->oscillator_count; k++)
        if (osw_is_drive_mentioned(r, k))
            omegas[k] = greatest_omega(r->model, &problem->oscillators[k]);
    size_t best = slowest_near_fastest(omegas, problem->oscillator_count);
    if (best != OSW_NONE)
        problem->oscillator = problem->oscillators[problem->leader = best];
}

/* Its omega over the sweep, made positive. Returns the sign, or 0 if it is not always fast. */
static int tabulate_tone(osw_reader *r, const osw_system *system, osw_node slope, osw_variable *omega, double *most) {
    for (int sign = 1; sign >= -1; sign -= 2) {
        double least;
        if (!osw_tabulate_node(r, system->binding, osw_scale(system->graph, sign, slope), omega))
            return 0;
        osw_sequence_bounds(&omega->sequence, &least, most);
        double span = r->problem->end - r->problem->start,
               latest = fmax(fabs(r->problem->start), fabs(r->problem->end));
        bool is_finite = true;
        for (uint64_t at = 0; at < omega->sequence.count; at++)
            is_finite &= isfinite(omega->sequence.values[at]);
        if (is_finite && least * span > 2 * M_PI && *most * span > 2 * M_PI * least_periods &&
            *most * latest < OSW_MAX_PERIODS)
            return sign;
    }
    return 0;
}

void osw_lead_with_tone(osw_reader *r, const osw_system *system) {
    osw_problem *problem = r->problem;
    osw_method_kind kind = problem->method.kind;
    if (problem->oscillator_count || problem->model_count > 1 || counts_periods(r->model) ||
        (kind != OSW_AUTO && kind != OSW_AVERAGED && kind != OSW_FLOQUET && kind != OSW_ENVELOPE))
        return;
    osw_tones tones = osw_find_tones(r->scratch, system->graph, system->rates, system->time);
    size_t count = osw_min(tones.slopes.count, OSW_MOST_TONES);
    osw_variable variables[OSW_MOST_TONES];
    double omegas[OSW_MOST_TONES] = {0};
    int signs[OSW_MOST_TONES] = {0};
    for (size_t k = 0; k < count; k++) {
        variables[k] = (osw_variable){.name = "omega", .axis = OSW_NONE};
        signs[k] = tabulate_tone(r, system, tones.slopes.nodes[k], &variables[k], &omegas[k]);
        omegas[k] = signs[k] ? omegas[k] : 0;
    }
    size_t best = slowest_near_fastest(omegas, count);
    if (best == OSW_NONE)
        return;
    problem->oscillator.given = true;
    problem->oscillator.typed_tone = signs[best] * (int)(best + 1);
    problem->oscillator.rate.value = omegas[best];
    if (variables[best].sequence.count > 1)
        problem->oscillator.rate.variable = osw_add_variable(r, variables[best], r->root->place);
}
