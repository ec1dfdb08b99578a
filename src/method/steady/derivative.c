#include "method/steady/derivative.h"

#include <string.h>

enum {
    LEVEL_RATIO = 4,   /* of one nudge to the next */
    USUAL_LEVELS = 10, /* below them, a nudge is lost in the rounding of its state */
    MOST_LEVELS = 30,  /* unless that is 0, which says nothing of the scale on which the equation bends */
};
/* In units. Central differences at the first have about eight digits; the second starts their extrapolation. */
static const double newton_nudge = 1e-4, first_nudge = 4e-3;
static const double converged = 0.02;       /* of the tolerance */
static const double harmless_noise = 1e-10; /* an entry that is 0 in spite of more may only have been lost in it */
static const double near_noise = 1e-5;      /* a gap below this that widens again is noise */

osw_derivative osw_derivative_create(osw_arena *arena, const osw_searching *shared, const osw_passes *passes) {
    size_t size = 2 * shared->own * shared->own;
    return (osw_derivative){shared,
                            OSW_NEW(arena, double, shared->own),
                            osw_survey_create(arena, passes->resolver, passes->watched),
                            .map = OSW_NEW(arena, double, size),
                            .differences = OSW_NEW(arena, double, size),
                            .extrapolated = OSW_NEW(arena, double, size),
                            .scratch = OSW_NEW(arena, double, size)};
}

void osw_derivative_begin(osw_derivative *d, bool is_refining) {
    d->is_refining = is_refining;
    d->level = d->sound_levels = d->smooth_levels = 0;
    d->gap = INFINITY;
    d->is_smooth = false;
}

double osw_derivative_share(const osw_derivative *d) {
    return d->shared->is_linear ? 1
                                : (d->is_refining ? first_nudge : newton_nudge) / pow(LEVEL_RATIO, (double)d->level);
}

size_t osw_derivative_passes(const osw_derivative *d) {
    return d->shared->moving * (d->shared->is_linear ? 1 : 2);
}

/* A power of two, so that adding it rounds little. */
static double nudge_of(const osw_derivative *d, size_t i) {
    double nudge = osw_derivative_share(d) * d->units[i];
    return isnormal(nudge) ? ldexp(1, ilogb(nudge)) : 1;
}

void osw_derivative_nudge(const osw_derivative *d, osw_job *passes) {
    size_t states = d->shared->system->states.count;
    for (size_t i = 0; i < d->shared->own; i++)
        for (int sign = 1; d->shared->roles[i] == OSW_MOVING && sign >= (d->shared->is_linear ? 1 : -1);
             sign -= 2, passes++) {
            passes->checkpoint.state[i] += sign * nudge_of(d, i);
            passes->checkpoint.state[states + i] += sign * nudge_of(d, i);
        }
}

static void take_differences(const osw_derivative *d, const osw_job *pass, const double *end, double *maps) {
    size_t own = d->shared->own, states = d->shared->system->states.count;
    for (size_t k = 0; k < own; k++) {
        bool moves = d->shared->roles[k] == OSW_MOVING, is_central = moves && !d->shared->is_linear;
        double width = (1 + is_central) * nudge_of(d, k);
        for (size_t half = 0; half < 2; half++)
            for (size_t i = 0, at = half * states; i < own; i++, at++)
                maps[(half * own + k) * own + i] =
                    !moves || d->shared->roles[i] == OSW_DISCRETE
                        ? 0
                        : (pass->checkpoint.state[at] - (is_central ? pass[1].checkpoint.state[at] : end[at])) / width;
        pass += moves + is_central;
    }
}

/* What the rounding of one state does to its row, in units. */
static double noise_of(const osw_derivative *d, const double *end, size_t i) {
    return OSW_PASS_ROUNDING * fabs(end[i]) / nudge_of(d, i);
}

/* The two solutions share most of their rounding, so the shadow's map is given its own, in no pattern. */
static void add_rounding(osw_derivative *d, const double *end, double gain) {
    size_t own = d->shared->own;
    double largest = 0;
    for (size_t k = 0, at = own * own; k < own; k++)
        for (size_t i = 0; i < own; i++, at++) {
            bool is_uncoupled = d->map[at] == 0 && noise_of(d, end, i) < harmless_noise;
            double size = is_uncoupled ? 0 : fabs(end[i]) / nudge_of(d, k) + fabs(d->map[at]);
            d->map[at] += (osw_hash_mix(0, at) & 1 ? 1 : -1) * gain * OSW_PASS_ROUNDING * size;
            largest = fmax(largest, 1 + fabs(end[i]) / nudge_of(d, i));
        }
    d->rounding = gain * OSW_PASS_ROUNDING * largest;
}

/* Leaves in the scratch how much the extrapolation has changed, and returns the size of that. */
static double extrapolate(const osw_derivative *d) {
    size_t own = d->shared->own;
    double gap = 0;
    for (size_t at = 0; at < 2 * own * own; at++) {
        double now = d->scratch[at], better = now + (now - d->differences[at]) / (LEVEL_RATIO * LEVEL_RATIO - 1);
        d->differences[at] = now;
        d->scratch[at] = better - d->extrapolated[at];
        d->extrapolated[at] = better;
        if (at < own * own)
            gap = osw_operation_value(OSW_MAX, gap,
                                      fabs(d->scratch[at]) / (d->units[at % own] / d->units[at / own] + fabs(better)));
    }
    return gap;
}

/* A nudge that moves a probe far has stepped over something. One that changes the switching may have, or the orbit may
 * rest on a switch: so it serves only if no smaller one does better. */
bool osw_derivative_take(osw_derivative *d, const osw_job *passes, const double *end) {
    size_t size = d->shared->own * d->shared->own;
    double gain = d->shared->moving ? passes->request.shadow_factor / 2 : 0;
    bool is_sound = true, is_smooth = true;
    for (const osw_job *pass = passes; pass < passes + osw_derivative_passes(d); pass++) {
        is_sound &=
            pass->outcome.ending == OSW_FINISHED && !osw_survey_probes_differ(d->survey, pass->checkpoint.survey);
        is_smooth &= pass->checkpoint.survey->signature == d->survey->signature;
    }
    take_differences(d, passes, end, d->is_refining ? d->scratch : d->map);
    double gap = d->is_refining ? extrapolate(d) : 0;
    double noise = 0;
    for (size_t i = 0; d->is_refining && i < d->shared->own; i++)
        noise = fmax(noise, noise_of(d, end, i));
    gap = osw_operation_value(OSW_MAX, gap, noise);
    d->sound_levels = is_sound ? d->sound_levels + 1 : 0;
    d->smooth_levels = is_sound && is_smooth ? d->smooth_levels + 1 : 0;
    size_t needed = d->is_refining ? 3 : 1;
    is_smooth = d->smooth_levels >= needed;
    if (d->sound_levels >= needed && (is_smooth == d->is_smooth ? gap < d->gap : is_smooth && isfinite(gap))) {
        d->gap = gap;
        d->is_smooth = is_smooth;
        for (size_t at = 0; d->is_refining && at < 2 * size; at++)
            d->map[at] = d->extrapolated[at] + (at < size ? 0 : gain * d->scratch[at - size]);
        add_rounding(d, end, gain);
    }
    if (!d->is_refining && isfinite(d->gap))
        return true;
    bool has_settled = d->gap <= converged * d->tolerance || (d->gap < near_noise && gap > d->gap);
    return (d->is_smooth && has_settled) || d->shared->is_linear || noise > near_noise ||
           ++d->level >= (d->is_at_rest ? MOST_LEVELS : USUAL_LEVELS);
}
