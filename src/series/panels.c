#include "series/panels.h"

#include <math.h>

const osw_panels *osw_panels_create(osw_arena *arena, const osw_waveform *wave, double duty, unsigned most_ones) {
    osw_panels *panels = OSW_NEW(arena, osw_panels, 1);
    panels->wave = wave;
    panels->duty = duty;
    /* Densely sampled waveforms have such short panels that a few nodes do. */
    size_t nodes = !osw_waveform_is_linear(wave) || wave->piece_count < 128 ? OSW_GAUSS_MOST
                   : wave->piece_count < 2048                               ? 8
                                                                            : 5;
    double per_period = (double)osw_max(8, most_ones) * (nodes == OSW_GAUSS_MOST ? 1 : nodes == 8 ? 12 : 128);
    osw_gauss_init(&panels->rule, nodes);
    size_t edge_count = 0;
    for (size_t index = 0; index < wave->piece_count; index++) {
        osw_piece piece = osw_waveform_piece(wave, duty, index);
        size_t parts = (size_t)ceil((piece.to - piece.from) * per_period);
        if (wave->kind == OSW_WAVE_EXPRESSION) /* its pieces only just resolve the waveform, and not its powers */
            parts = osw_max(parts, 2);
        for (size_t part = 0; part < parts; part++) {
            OSW_PUSH(arena, panels->edges, edge_count,
                     piece.from + (piece.to - piece.from) * (double)part / (double)parts);
            OSW_PUSH(arena, panels->pieces, panels->count, index);
        }
    }
    OSW_PUSH(arena, panels->edges, edge_count, 1);
    return panels;
}

double complex osw_panels_value(const osw_panels *panels, size_t panel, double position) {
    return osw_waveform_value(panels->wave, panels->duty, panels->pieces[panel], position) -
           osw_waveform_mean(panels->wave, panels->duty);
}

size_t osw_interval_at(const double *edges, size_t count, double position) {
    size_t low = 0, high = count - 1;
    while (low < high) {
        size_t middle = (low + high + 1) / 2;
        if (edges[middle] <= position)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}
