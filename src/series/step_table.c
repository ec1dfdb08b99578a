#include "series/step_table.h"

#include <stdlib.h>

typedef struct {
    osw_tabulator *tabulator;
    osw_cycles length;
    const uint32_t *entries;
    size_t channels;
    double complex *table;
    double *units; /* by channel */
} step_sampler;

static void sample_step(void *context, double position, double *values) {
    step_sampler *s = context;
    osw_tabulate(s->tabulator, osw_wrap(position), s->length, s->table);
    for (size_t c = 0; c < s->channels; c++) {
        double complex entry = s->table[s->entries[c] / 2];
        values[c] = s->units[c] * (s->entries[c] % 2 ? cimag(entry) : creal(entry));
    }
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* The table has a corner wherever the step's start or its end passes an edge. Returns the number of pieces. */
static size_t corners(const osw_panels *panels, double fraction, double *edges) {
    size_t count = 0;
    for (size_t i = 0; i < panels->count; i++) {
        edges[2 * i] = panels->edges[i];
        edges[2 * i + 1] = osw_wrap(panels->edges[i] - fraction);
    }
    qsort(edges, 2 * panels->count, sizeof *edges, ascending);
    for (size_t i = 1; i < 2 * panels->count; i++)
        if (edges[i] > edges[count])
            edges[++count] = edges[i];
    edges[++count] = 1;
    return count;
}

const osw_periodic *osw_step_table(osw_arena *arena, const osw_words *words, const osw_waveform *wave,
                                   const osw_drive *drive, double step, const uint32_t *entries, size_t channels) {
    osw_arena *scratch = osw_arena_child(arena);
    const osw_panels *panels = osw_panels_create(scratch, wave, drive->duty, words->most_ones);
    step_sampler sampler = {
        osw_tabulator_create(scratch, words, panels),   osw_cycles_times(drive->frequency, step), entries, channels,
        OSW_NEW(scratch, double complex, words->count), OSW_NEW(scratch, double, channels)};
    for (size_t c = 0; c < channels; c++)
        sampler.units[c] = pow(drive->omega, -(double)osw_word_zeros(words->words[entries[c] / 2]));
    const osw_periodic *table;
    if (osw_waveform_is_harmonic(wave)) {
        table = osw_periodic_trigonometric(arena, channels, words->most_ones, sample_step, &sampler);
    } else {
        double *edges = OSW_NEW(scratch, double, 2 * panels->count + 1);
        size_t pieces = corners(panels, osw_cycles_fraction(sampler.length), edges);
        table = osw_periodic_piecewise(arena, channels, edges, pieces, &panels->rule, sample_step, &sampler);
    }
    osw_arena_destroy(scratch);
    return table;
}
