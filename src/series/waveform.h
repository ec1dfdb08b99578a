/* One period of a waveform, as smooth pieces over the position [0, 1] in cycles. */
#ifndef OSW_SERIES_WAVEFORM_H
#define OSW_SERIES_WAVEFORM_H

#include "base/complex_number.h"
#include "expr/value.h"
#include "series/gauss.h"

typedef enum {
    OSW_WAVE_COS,
    OSW_WAVE_SIN,
    OSW_WAVE_EXP,
    OSW_WAVE_SQUARE,
    OSW_WAVE_PWM,
    OSW_WAVE_SAWTOOTH,
    OSW_WAVE_TRIANGLE,
    OSW_WAVE_WIENER,
    OSW_WAVE_SAMPLES,
    OSW_WAVE_EXPRESSION,
} osw_waveform_kind;

/* Of the kinds that are chosen by name; ends with NULL. */
extern const char *const osw_waveform_names[];

typedef struct {
    double from, to;
    double first, last; /* the values at its ends, if the waveform is piecewise linear */
} osw_piece;

typedef struct {
    osw_waveform_kind kind;
    bool is_complex;
    size_t piece_count;
    const osw_piece *pieces;
    /* An expression is kept as its values at the Gauss nodes of each piece. */
    const osw_gauss *rule;
    const double complex *values;
    double complex mean;
} osw_waveform;

static inline bool osw_waveform_is_harmonic(const osw_waveform *wave) {
    return wave->kind <= OSW_WAVE_EXP;
}

static inline bool osw_waveform_is_linear(const osw_waveform *wave) {
    return !osw_waveform_is_harmonic(wave) && wave->kind != OSW_WAVE_EXPRESSION;
}

static inline bool osw_waveform_has_duty(const osw_waveform *wave) {
    return wave->kind == OSW_WAVE_SQUARE || wave->kind == OSW_WAVE_PWM;
}

osw_waveform osw_waveform_named(osw_waveform_kind kind);
/* Straight lines between the samples, and from the last back to the first. Positions rise, within one cycle from 0. */
osw_waveform osw_waveform_from_samples(osw_arena *arena, const double *positions, const double *values, size_t count);
/* Finds the jumps and corners of an expression in the input `theta`. */
bool osw_waveform_from_expression(osw_arena *arena, const osw_graph *graph, osw_value value, osw_node theta,
                                  osw_waveform *wave, osw_error *error);

/* A piece is empty when the duty is 0 or 1. */
osw_piece osw_waveform_piece(const osw_waveform *wave, double duty, size_t index);
/* The piece that holds a position in [0, 1). */
size_t osw_waveform_piece_at(const osw_waveform *wave, double duty, double position);
double complex osw_waveform_value(const osw_waveform *wave, double duty, size_t piece, double position);
bool osw_waveform_jumps(const osw_waveform *wave);
/* The largest distance from the mean. */
double osw_waveform_peak(const osw_waveform *wave, double duty);
double complex osw_waveform_mean(const osw_waveform *wave, double duty);

#endif
