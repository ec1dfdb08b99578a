#include "series/step_table.h"

#include <stdlib.h>

typedef struct {
    osw_tabulator *tabulator;
    osw_cycles length;
    const osw_channel *channels;
    size_t count, word_count;
    double complex *table;
    double *units; /* by word */
} step_sampler;

static void sample_step(void *context, double position, double *values) {
    step_sampler *s = context;
    osw_tabulate(s->tabulator, osw_wrap(position), s->length, s->table);
    for (size_t w = 0; w < s->word_count; w++)
        s->table[w] *= s->units[w];
    for (size_t c = 0; c < s->count; c++)
        values[c] = osw_channel_value(s->channels[c], s->table);
}

/* The table has a corner wherever the step's start or its end passes an edge. Returns the number of pieces. */
static size_t corners(const osw_panels *panels, double fraction, double *edges) {
    size_t count = 0;
    for (size_t i = 0; i < panels->count; i++) {
        edges[2 * i] = panels->edges[i];
        edges[2 * i + 1] = osw_wrap(panels->edges[i] - fraction);
    }
    qsort(edges, 2 * panels->count, sizeof *edges, osw_ascending);
    for (size_t i = 1; i < 2 * panels->count; i++)
        if (edges[i] > edges[count])
            edges[++count] = edges[i];
    edges[++count] = 1;
    return count;
}

const osw_periodic *osw_step_table(osw_arena *arena, const osw_words *words, const osw_waveform *wave,
                                   const osw_drive *drive, double step, const osw_channel *channels, size_t count) {
    osw_arena *scratch = osw_arena_child(arena);
    const osw_panels *panels = osw_panels_create(scratch, wave, drive->duty, words->most_ones);
    step_sampler sampler = {osw_tabulator_create(scratch, words, panels),
                            osw_cycles_times(drive->frequency, step),
                            channels,
                            count,
                            words->count,
                            OSW_NEW(scratch, double complex, words->count),
                            OSW_NEW(scratch, double, words->count)};
    for (size_t w = 0; w < words->count; w++)
        sampler.units[w] = pow(drive->omega, -(double)osw_word_zeros(words->words[w]));
    const osw_periodic *table;
    if (osw_waveform_is_harmonic(wave)) {
        table = osw_periodic_trigonometric(arena, count, words->most_ones, sample_step, &sampler);
    } else {
        double *edges = OSW_NEW(scratch, double, 2 * panels->count + 1);
        size_t pieces = corners(panels, osw_cycles_fraction(sampler.length), edges);
        table = osw_periodic_piecewise(arena, count, edges, pieces, &panels->rule, sample_step, &sampler);
    }
    osw_arena_destroy(scratch);
    return table;
}
