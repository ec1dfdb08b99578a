/* A waveform from a file of one column, the values, or two: where each was taken, and the value. */
#include "problem/reader.h"

#include <strings.h>

static bool fail(const osw_reader *r, const osw_yaml *file, const osw_columns *table, const char *what) {
    return osw_fail_at(r->error, file->place, "%s: %s", table->path, what);
}

static bool is_near(double a, double b) {
    return fabs(a - b) <= 1e-5 * fabs(b);
}

/* The length of one period in the first column's unit, or 0 if that cannot be told. */
static double find_period(const osw_oscillator *oscillator, const double *at, size_t count, bool in_radians,
                          bool ends_as_it_starts) {
    double span = at[count - 1] - at[0], spacing = span / (double)(count - 1);
    double of_drive =
        oscillator->rate.variable != OSW_NONE ? 0 : (oscillator->by_frequency ? 1 : 2 * M_PI) / oscillator->rate.value;
    const double usual[] = {2 * M_PI, 1, 360, of_drive};
    bool even = true;
    for (size_t i = 0; i < count; i++)
        even &= fabs(at[i] - at[0] - (double)i * spacing) <= 0.05 * spacing;
    /* A last row one usual period after the first closes the period. Row numbers 0 to 360 cannot be told from that. */
    for (size_t i = 0; i < OSW_LENGTH(usual); i++)
        if (is_near(span, usual[i]))
            return span;
    /* So does one that repeats the first value a period later in another unit, such as microseconds. */
    double decades = of_drive > 0 ? round(log10(span / of_drive) / 3) * 3 : 0;
    if (ends_as_it_starts && decades > 0 && is_near(span, of_drive * pow(10, decades)))
        return span;
    if (in_radians)
        return span < 2 * M_PI && (!even || span + 1.5 * spacing > 2 * M_PI) ? 2 * M_PI : 0;
    return even ? span + spacing : span < of_drive && span > of_drive / 2 ? of_drive : 0;
}

static bool from_two_columns(osw_reader *r, const osw_yaml *file, const osw_columns *table,
                             osw_oscillator *oscillator) {
    const double *at = table->columns[0].values, *values = table->columns[1].values;
    size_t count = table->row_count, kept = 1, first = 0;
    for (size_t i = 1; i < count; i++)
        if (at[i] < at[i - 1] || at[count - 1] == at[0])
            return fail(
                r, file, table,
                osw_format(
                    r->scratch,
                    "the first of two columns is the time or angle, and must rise, but does not at sample %zu%s", i + 1,
                    table->header_line ? ""
                                       : "; if these are single values with decimal commas, put a header above them"));
    bool in_radians = !strcasecmp(table->columns[0].name, "theta") || osw_same(table->columns[0].name, "\u03b8");
    double largest = 0;
    for (size_t i = 0; i < count; i++)
        largest = fmax(largest, fabs(values[i]));
    double period =
        find_period(oscillator, at, count, in_radians, fabs(values[count - 1] - values[0]) <= 1e-6 * largest);
    if (period == 0)
        return fail(r, file, table,
                    "cannot tell how long the period is: space the samples evenly, or give one whole period in a first "
                    "column `theta`, in radians");
    /* The waveform must start at position 0, so a point is put there, on the line between its neighbours. */
    double offset = in_radians ? osw_wrap(at[0] / period) : 0;
    double *positions = OSW_NEW(r->scratch, double, count + 1), *rotated = OSW_NEW(r->scratch, double, count + 1);
    while (offset > 0 && first < count && offset + (at[first] - at[0]) / period < 1)
        first++;
    for (size_t k = 0; k < count; k++, kept++) {
        size_t i = (first + k) % count;
        positions[kept] = fmin(1, offset + (at[i] - at[0]) / period - (offset > 0 && i >= first));
        rotated[kept] = values[i];
    }
    double gap = positions[1] + 1 - positions[count];
    rotated[0] = positions[1] > 0 ? rotated[1] + (rotated[count] - rotated[1]) * positions[1] / gap : rotated[1];
    oscillator->wave = osw_waveform_from_samples(r->arena, positions, rotated, kept);
    return true;
}

static bool from_columns(osw_reader *r, const osw_yaml *file, const osw_columns *table, osw_oscillator *oscillator) {
    if (table->row_count < 2 || table->row_count > OSW_MAX_WAVEFORM_SAMPLES + 1)
        return fail(r, file, table,
                    osw_format(r->scratch, "a period needs from 2 samples up to the limit of %d, one to a row",
                               OSW_MAX_WAVEFORM_SAMPLES));
    if (table->column_count > 2)
        return fail(r, file, table, "expected one column of values, or two columns: the time or angle, and the value");
    if (table->column_count == 2)
        return from_two_columns(r, file, table, oscillator);
    double *positions = OSW_NEW(r->scratch, double, table->row_count);
    for (size_t i = 0; i < table->row_count; i++)
        positions[i] = (double)i / (double)table->row_count;
    oscillator->wave = osw_waveform_from_samples(r->arena, positions, table->columns[0].values, table->row_count);
    return true;
}

static osw_piecewise lines_of(osw_arena *arena, const osw_waveform *wave) {
    osw_piecewise lines = osw_piecewise_create(arena, wave->piece_count, 1);
    lines.jumps = osw_waveform_jumps(wave);
    for (size_t k = 0; k < wave->piece_count; k++) {
        osw_piece piece = wave->pieces[k];
        lines.knots[k] = piece.from;
        lines.coefficients[0][k] = piece.first;
        lines.coefficients[1][k] = (piece.last - piece.first) / (piece.to - piece.from);
    }
    return lines;
}

bool osw_read_sampled_waveform(osw_reader *r, const osw_yaml *value, osw_oscillator *oscillator) {
    static const osw_csv_rules rules = {.most_values = (size_t)3 * OSW_MAX_WAVEFORM_SAMPLES};
    const osw_yaml *file = osw_read_map(r, value, "a sampled `waveform`", OSW_WORDS("samples"))
                               ? osw_read_required(r, value, "samples", "{samples: period.csv}")
                               : NULL;
    const osw_columns *table = &oscillator->samples;
    if (!file)
        return false;
    if (!osw_yaml_get(r->root, "oscillator"))
        table = osw_read_data_file(r, file, &rules);
    else if (r->input->samples)
        oscillator->samples = *r->input->samples;
    else if (!osw_read_columns(r, file, &rules, &oscillator->samples))
        return false;
    if (!table || !from_columns(r, file, table, oscillator))
        return false;
    oscillator->lines = lines_of(r->arena, &oscillator->wave);
    return true;
}
