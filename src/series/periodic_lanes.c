#include "kernel/vector.h"
#include "series/panels.h"
#include "series/periodic.h"
#include "series/words.h"

enum { MOST_TERMS = 2 * OSW_MAX_WORD_LENGTH + 1, GROUP = OSW_LANES / WIDTH };

static void at(const osw_periodic *periodic, double position, double *values) {
    double basis[MOST_TERMS];
    const double *coefficients = periodic->coefficients;
    if (periodic->pieces) {
        size_t piece = osw_interval_at(periodic->edges, periodic->pieces, position);
        const double *edge = periodic->edges + piece;
        osw_gauss_basis(&periodic->rule, (position - edge[0]) / (edge[1] - edge[0]), basis);
        coefficients += piece * periodic->terms * periodic->stride;
    } else {
        double angle = 2 * M_PI * (position - round(position));
        double complex turn = CMPLX(cos(angle), sin(angle)), power = 1;
        basis[0] = 1;
        for (size_t term = 1; term + 1 < periodic->terms; term += 2) {
            power *= turn;
            basis[term] = creal(power);
            basis[term + 1] = cimag(power);
        }
    }
    for (size_t channel = 0; channel < periodic->stride; channel += WIDTH) {
        vector sum = {0};
        for (size_t term = 0; term < periodic->terms; term++) /* NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage) */
            sum = multiply_add(broadcast(basis[term]), load(coefficients + term * periodic->stride + channel), sum);
        store(values + channel, sum);
    }
}

static inline __attribute__((always_inline)) void trigonometric_rows(const osw_periodic *periodic, const osw_isa *isa,
                                                                     const double *positions, size_t vectors,
                                                                     double *rows, size_t row_stride) {
    vector basis[MOST_TERMS][GROUP];
    for (size_t i = 0; i < vectors; i++) {
        sine_and_cosine turn =
            ((sine_and_cosine(*)(vector))isa->functions[OSW_SINE_AND_COSINE])(2 * M_PI * load(positions + i * WIDTH));
        vector cosine = basis[0][i] = broadcast(1), sine = {0};
        for (size_t term = 1; term + 1 < periodic->terms; term += 2) {
            basis[term][i] = cosine * turn.cosine - sine * turn.sine;
            sine = basis[term + 1][i] = sine * turn.cosine + cosine * turn.sine;
            cosine = basis[term][i];
        }
    }
    for (size_t channel = 0; channel < periodic->channels; channel++) {
        vector sums[GROUP] = {{0}};
        for (size_t used = periodic->first_used[channel]; used < periodic->first_used[channel + 1]; used++)
            for (size_t i = 0; i < vectors; i++) /* NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage) */
                sums[i] = multiply_add(broadcast(periodic->used_coefficients[used]),
                                       basis[periodic->used_terms[used]][i], sums[i]);
        for (size_t i = 0; i < vectors; i++)
            store(rows + channel * row_stride + i * WIDTH, sums[i]);
    }
}

static void rows_at(const osw_periodic *periodic, const osw_isa *isa, const double *positions, size_t lanes,
                    double *rows, size_t row_stride, double *spare) {
    size_t lane = 0;
    for (; !periodic->pieces && lane + OSW_LANES <= lanes; lane += OSW_LANES)
        trigonometric_rows(periodic, isa, positions + lane, GROUP, rows + lane, row_stride);
    for (; !periodic->pieces && lane < lanes; lane += WIDTH)
        trigonometric_rows(periodic, isa, positions + lane, 1, rows + lane, row_stride);
    for (; lane < lanes; lane++) {
        at(periodic, positions[lane], spare);
        for (size_t channel = 0; channel < periodic->channels; channel++)
            rows[channel * row_stride + lane] = spare[channel];
    }
}

const osw_periodic_reader OSW_PER_ISA(osw_periodic_reader) = {at, rows_at};
