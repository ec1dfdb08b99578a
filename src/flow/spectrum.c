#include "flow/spectrum.h"

#include "base/matrix.h"

#include <math.h>
#include <string.h>

static const double rounding_share = 1e-14; /* of the largest modulus: a real part below it has no sign */

struct osw_spectrum {
    osw_arena *arena;
    const osw_elimination *plan;
    double span;
    double *matrix;
    osw_matrix_work work;
    struct {
        uint64_t hash;
        double answer;
    } known[OSW_LANES]; /* a linear equation asks the same at every step */
};

osw_spectrum *osw_spectrum_create(osw_arena *arena, const osw_elimination *plan, double span) {
    osw_spectrum *spectrum = OSW_NEW(arena, osw_spectrum, 1);
    *spectrum = (osw_spectrum){arena, plan, span, .work = osw_matrix_work_create(arena, plan->states)};
    return spectrum;
}

static double search(osw_spectrum *s, const double *entries, size_t lane) {
    size_t states = s->plan->states;
    s->matrix = s->matrix ? s->matrix : OSW_NEW(s->arena, double, states *states);
    memset(s->matrix, 0, states * states * sizeof *s->matrix);
    for (size_t k = 0; k < s->plan->nodes.count; k++) {
        double value = entries[k * OSW_LANES + lane];
        s->matrix[s->plan->entries[k].column * states + s->plan->entries[k].row] = isfinite(value) ? value : 0;
    }
    double largest = 0, fastest = 0;
    if (!osw_eigenvalues(s->matrix, states, &s->work))
        return 0;
    for (size_t i = 0; i < states; i++)
        largest = fmax(largest, fabs(creal(s->work.values[i])) + fabs(cimag(s->work.values[i])));
    for (size_t i = 0; i < states; i++)
        if (creal(s->work.values[i]) > fmax(1 / s->span, rounding_share * largest))
            fastest = fmax(fastest, cabs(s->work.values[i]));
    return fastest;
}

double osw_fastest_growing_mode(osw_spectrum *spectrum, const double *entries, size_t lane) {
    uint64_t hash = 0, bits;
    for (size_t k = 0; k < spectrum->plan->nodes.count; k++) {
        memcpy(&bits, entries + k * OSW_LANES + lane, sizeof bits);
        hash = osw_hash_mix(hash, bits);
    }
    if (hash != spectrum->known[lane].hash)
        spectrum->known[lane].answer = search(spectrum, entries, lane);
    spectrum->known[lane].hash = hash;
    return spectrum->known[lane].answer;
}
