#include "series/waveform.h"

#include <float.h>
#include <math.h>

const char *const osw_waveform_names[] = {"cos", "sin", "exp", "square", "pwm", "sawtooth", "triangle", "wiener", NULL};

osw_waveform osw_waveform_named(osw_waveform_kind kind) {
    static const osw_piece square[] = {{0, 0.5, 1, 1}, {0.5, 1, -1, -1}}, pwm[] = {{0, 0.5, 1, 1}, {0.5, 1, 0, 0}};
    static const osw_piece triangle[] = {{0, 0.5, -1, 1}, {0.5, 1, 1, -1}}, whole_period[] = {{0, 1, -1, 1}};
    const osw_piece *pieces = kind == OSW_WAVE_SQUARE     ? square
                              : kind == OSW_WAVE_PWM      ? pwm
                              : kind == OSW_WAVE_TRIANGLE ? triangle
                                                          : whole_period;
    return (osw_waveform){.kind = kind,
                          .is_complex = kind == OSW_WAVE_EXP,
                          .piece_count = pieces == whole_period ? 1 : 2,
                          .pieces = pieces};
}

osw_waveform osw_waveform_from_samples(osw_arena *arena, const double *positions, const double *values, size_t count) {
    osw_piece *pieces = OSW_NEW(arena, osw_piece, count);
    size_t kept = 0;
    long double mean = 0;
    double largest = 0;
    for (size_t i = 0; i < count; i++) {
        osw_piece piece = {positions[i], i + 1 < count ? positions[i + 1] : 1, values[i], values[(i + 1) % count]};
        mean += (piece.to - piece.from) * ((long double)piece.first + piece.last) / 2;
        largest = fmax(largest, fabs(values[i]));
        if (kept && pieces[kept - 1].first == piece.last && pieces[kept - 1].last == piece.last &&
            piece.first == piece.last)
            pieces[kept - 1].to = piece.to;
        else if (piece.to > piece.from)
            pieces[kept++] = piece;
    }
    return (osw_waveform){.kind = OSW_WAVE_SAMPLES,
                          .piece_count = kept,
                          .pieces = pieces,
                          .mean = fabsl(mean) > DBL_EPSILON * largest ? (double)mean : 0};
}

osw_piece osw_waveform_piece(const osw_waveform *wave, double duty, size_t index) {
    osw_piece piece = wave->pieces[index];
    if (osw_waveform_has_duty(wave))
        *(index == 0 ? &piece.to : &piece.from) = duty;
    return piece;
}

size_t osw_waveform_piece_at(const osw_waveform *wave, double duty, double position) {
    size_t low = 0, high = wave->piece_count - 1;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (position < osw_waveform_piece(wave, duty, middle).to)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

double complex osw_waveform_value(const osw_waveform *wave, double duty, size_t piece, double position) {
    if (osw_waveform_is_harmonic(wave)) {
        double complex turn = cexp(2 * M_PI * I * (position - round(position)));
        return wave->kind == OSW_WAVE_EXP ? turn : wave->kind == OSW_WAVE_COS ? creal(turn) : cimag(turn);
    }
    osw_piece span = osw_waveform_piece(wave, duty, piece);
    double along = span.to > span.from ? (position - span.from) / (span.to - span.from) : 0;
    if (osw_waveform_is_linear(wave))
        return span.first + (span.last - span.first) * along;
    double basis[OSW_GAUSS_MOST];
    double complex value = 0;
    osw_gauss_basis(wave->rule, along, basis);
    for (size_t j = 0; j < wave->rule->count; j++)
        value += basis[j] * wave->values[piece * wave->rule->count + j];
    return value;
}

double complex osw_waveform_mean(const osw_waveform *wave, double duty) {
    return wave->kind == OSW_WAVE_SQUARE ? 2 * duty - 1 : wave->kind == OSW_WAVE_PWM ? duty : wave->mean;
}

double osw_waveform_peak(const osw_waveform *wave, double duty) {
    enum { PEAK_SAMPLES = 256 };
    double peak = 0;
    for (size_t index = 0; index < wave->piece_count; index++) {
        osw_piece piece = osw_waveform_piece(wave, duty, index);
        for (int k = 0; k <= PEAK_SAMPLES; k++)
            peak = fmax(peak, cabs(osw_waveform_value(wave, duty, index,
                                                      piece.from + (piece.to - piece.from) * k / PEAK_SAMPLES) -
                                   osw_waveform_mean(wave, duty)));
    }
    return peak;
}

bool osw_waveform_jumps(const osw_waveform *wave) {
    static const double least_jump = 1e-9; /* of its peak: an expression is fitted more closely than that */
    if (osw_waveform_is_harmonic(wave) || wave->kind == OSW_WAVE_WIENER)
        return wave->kind == OSW_WAVE_WIENER;
    double peak = osw_waveform_peak(wave, 0.5);
    for (size_t k = 0; k < wave->piece_count; k++) {
        size_t next = (k + 1) % wave->piece_count;
        if (cabs(osw_waveform_value(wave, 0.5, k, osw_waveform_piece(wave, 0.5, k).to) -
                 osw_waveform_value(wave, 0.5, next, osw_waveform_piece(wave, 0.5, next).from)) > least_jump * peak)
            return true;
    }
    return false;
}
