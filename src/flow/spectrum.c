#include "flow/spectrum.h"

#include <math.h>
#include <string.h>

/* LAPACK's eigenvalues of a general matrix. The last two are the lengths of the first two. */
void dgeev_(const char *left, const char *right, const int *size, double *matrix, const int *stride, double *re,
            double *im, double *left_vectors, const int *left_stride, double *right_vectors, const int *right_stride,
            double *work, const int *work_size, int *info, size_t left_length, size_t right_length);

static const double rounding_share = 1e-14; /* of the largest modulus: a real part below it has no sign */
enum { WORK_PER_STATE = 4 };

struct osw_spectrum {
    osw_arena *arena;
    const osw_elimination *plan;
    double span;
    double *matrix, *re, *im, *work;
    struct {
        uint64_t hash;
        double answer;
    } known[OSW_LANES]; /* a linear equation asks the same at every step */
};

osw_spectrum *osw_spectrum_create(osw_arena *arena, const osw_elimination *plan, double span) {
    osw_spectrum *spectrum = OSW_NEW(arena, osw_spectrum, 1);
    *spectrum = (osw_spectrum){arena,
                               plan,
                               span,
                               .re = OSW_NEW(arena, double, plan->states),
                               .im = OSW_NEW(arena, double, plan->states),
                               .work = OSW_NEW(arena, double, WORK_PER_STATE * plan->states)};
    return spectrum;
}

static double search(osw_spectrum *s, const double *entries, size_t lane) {
    size_t states = s->plan->states;
    s->matrix = s->matrix ? s->matrix : OSW_NEW(s->arena, double, states *states);
    memset(s->matrix, 0, states * states * sizeof *s->matrix);
    for (size_t k = 0; k < s->plan->nodes.count; k++) {
        double value = entries[k * OSW_LANES + lane]; /* LAPACK would end the process at one that is not finite */
        s->matrix[s->plan->entries[k].column * states + s->plan->entries[k].row] = isfinite(value) ? value : 0;
    }
    int size = (int)states, one = 1, work_size = WORK_PER_STATE * size, unconverged = 0;
    double unused, largest = 0, fastest = 0;
    dgeev_("N", "N", &size, s->matrix, &size, s->re, s->im, &unused, &one, &unused, &one, s->work, &work_size,
           &unconverged, 1, 1);
    for (int i = unconverged; i < size; i++)
        largest = fmax(largest, fabs(s->re[i]) + fabs(s->im[i]));
    for (int i = unconverged; i < size; i++)
        if (s->re[i] > fmax(1 / s->span, rounding_share * largest))
            fastest = fmax(fastest, hypot(s->re[i], s->im[i]));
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
