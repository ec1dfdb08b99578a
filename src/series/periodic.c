#include "series/periodic.h"

#include <float.h>
#include <math.h>
#include <string.h>

static osw_periodic *allocate(osw_arena *arena, size_t channels, size_t pieces, size_t terms) {
    osw_periodic *periodic = OSW_NEW(arena, osw_periodic, 1);
    *periodic = (osw_periodic){.channels = channels, .stride = osw_padded(channels), .terms = terms, .pieces = pieces};
    periodic->coefficients = osw_allocate_rows(arena, osw_max(pieces, 1) * terms, periodic->stride);
    return periodic;
}

/* Symmetry makes most coefficients zero. They are found by size, and skipped. */
static void list_used_terms(osw_arena *arena, osw_periodic *periodic) {
    size_t used = 0, used_again = 0;
    periodic->first_used = OSW_NEW(arena, uint32_t, periodic->channels + 1);
    for (size_t channel = 0; channel < periodic->channels; channel++) {
        double *column = periodic->coefficients + channel, largest = 0;
        for (size_t term = 0; term < periodic->terms; term++)
            largest = fmax(largest, fabs(column[term * periodic->stride]));
        for (uint32_t term = 0; term < periodic->terms; term++) {
            double *coefficient = &column[term * periodic->stride];
            if (fabs(*coefficient) <= 2 * DBL_EPSILON * largest) {
                *coefficient = 0;
                continue;
            }
            OSW_PUSH(arena, periodic->used_terms, used, term);
            OSW_PUSH(arena, periodic->used_coefficients, used_again, *coefficient);
        }
        periodic->first_used[channel + 1] = (uint32_t)used;
    }
}

const osw_periodic *osw_periodic_trigonometric(osw_arena *arena, size_t channels, unsigned degree, osw_sampler sample,
                                               void *context) {
    size_t terms = 2 * (size_t)degree + 1, samples = 4;
    while (samples < terms) /* a power of two, so that the positions are exact */
        samples *= 2;
    osw_periodic *periodic = allocate(arena, channels, 0, terms);
    double *values = OSW_NEW(arena, double, periodic->stride);
    for (size_t j = 0; j < samples; j++) {
        sample(context, (double)j / (double)samples, values);
        for (size_t term = 0; term < terms; term++) {
            long double angle = 2 * M_PIl * (long double)((term + 1) / 2 * j % samples) / samples;
            double weight = (double)(term == 0 ? 1 : term % 2 ? 2 * cosl(angle) : 2 * sinl(angle)) / (double)samples;
            for (size_t channel = 0; channel < channels; channel++)
                periodic->coefficients[term * periodic->stride + channel] += weight * values[channel];
        }
    }
    osw_release(values);
    list_used_terms(arena, periodic);
    return periodic;
}

const osw_periodic *osw_periodic_piecewise(osw_arena *arena, size_t channels, const double *edges, size_t pieces,
                                           const osw_gauss *rule, osw_sampler sample, void *context) {
    osw_periodic *periodic = allocate(arena, channels, pieces, rule->count);
    periodic->edges = memcpy(OSW_NEW(arena, double, pieces + 1), edges, (pieces + 1) * sizeof *edges);
    periodic->rule = *rule;
    for (size_t piece = 0; piece < pieces; piece++)
        for (size_t j = 0; j < rule->count; j++)
            sample(context, edges[piece] + (edges[piece + 1] - edges[piece]) * rule->nodes[j],
                   periodic->coefficients + (piece * rule->count + j) * periodic->stride);
    return periodic;
}

const osw_periodic *osw_periodic_mean(osw_arena *arena, const osw_periodic *periodic) {
    osw_periodic *mean = allocate(arena, periodic->channels, 0, 1);
    if (!periodic->pieces)
        memcpy(mean->coefficients, periodic->coefficients, periodic->channels * sizeof(double));
    for (size_t piece = 0; piece < periodic->pieces; piece++)
        for (size_t j = 0; j < periodic->terms; j++) {
            double weight = (periodic->edges[piece + 1] - periodic->edges[piece]) * periodic->rule.weights[j];
            const double *values = periodic->coefficients + (piece * periodic->terms + j) * periodic->stride;
            for (size_t channel = 0; channel < periodic->channels; channel++)
                mean->coefficients[channel] += weight * values[channel];
        }
    list_used_terms(arena, mean);
    return mean;
}

size_t osw_periodic_bytes(const osw_periodic *periodic) {
    return sizeof *periodic +
           (periodic->pieces ? periodic->pieces : 2) * periodic->terms * periodic->stride * sizeof(double);
}
