#include "method/averaged/truncation.h"

#include <math.h>
#include <string.h>

/* All of these are multiples of the negligible size. A row whose trend is below the first is not built, and the last
 * row, scaled to the second, stands in for it. */
static const double unbuilt_row = 0.03, stand_in = 0.5;
/* A cell in a later row is measured if its predicted size passes these. The less sure the prediction, the lower. */
static const double next_column = 0.3, same_column = 0.01, along_diagonal_share = 1e-3;
/* The ripple's last terms are delivered too, so they may be larger than those of the field. */
static const double ripple_allowance = 10;

/* Without a itself, which says nothing of how the corrections fall off. */
static double row_size(const osw_survey *s, unsigned zeros) {
    double size = 0;
    for (unsigned ones = 1; zeros < OSW_SURVEY_ROWS && ones < OSW_SURVEY_COLUMNS; ones++)
        size = fmax(size, s->sizes[zeros][ones][OSW_IN_FIELD]);
    return size;
}

static void close_last_row(osw_truncation *t, const osw_survey *s, double negligible) {
    unsigned last = OSW_SURVEY_ROWS - 1;
    while (last > 0 && row_size(s, last) <= negligible)
        last--;
    if (last < 3)
        return;
    double size = row_size(s, last), next = fmax(size, row_size(s, last - 1)) * size / row_size(s, last - 2);
    if (next < unbuilt_row * negligible) {
        t->last_row = last;
        t->last_row_weight = exp2(floor(log2(stand_in * negligible / size)));
    }
}

/* Symmetry empties every other row and column of the field, so its next terms may lie two cells on. Cells in later rows
 * have far more words, and are asked for only while the trend between the rows says that they could matter. */
static void keep_field_cell(osw_truncation *t, const osw_survey *s, unsigned zeros, unsigned ones, double negligible) {
    double size = s->sizes[zeros][ones][OSW_IN_FIELD], in_row = row_size(s, zeros);
    double along_diagonal = zeros > 2 && ones >= 2 ? size / s->sizes[zeros - 2][ones - 2][OSW_IN_FIELD] : INFINITY;
    t->kept[OSW_IN_FIELD].rows[zeros] |= (uint64_t)1 << ones;
    osw_cells_add_box(&t->checked[OSW_IN_FIELD], zeros, ones + 2);
    for (unsigned on = 1; on <= 2 && (!t->last_row || zeros + on <= t->last_row); on++) {
        bool leads = ones == 0 || size >= in_row;
        double predicted = size * row_size(s, zeros + on) / in_row;
        if (leads || predicted > same_column * negligible)
            osw_cells_add_box(&t->checked[OSW_IN_FIELD], zeros + on, ones);
        if (ones == 0 || (leads && size * along_diagonal > along_diagonal_share * negligible) ||
            predicted > next_column * negligible)
            osw_cells_add_box(&t->checked[OSW_IN_FIELD], zeros + on, ones + on);
    }
}

static void keep_ripple_cell(osw_truncation *t, unsigned zeros, unsigned ones) {
    osw_cells_add_box(&t->kept[OSW_IN_RIPPLE], zeros, ones);
    osw_cells_add_box(&t->checked[OSW_IN_RIPPLE], zeros + 1, ones + 1);
    osw_cells_add_box(&t->checked[OSW_IN_RIPPLE], zeros, ones + (zeros ? 1 : 2));
}

osw_cells osw_truncation_cells(const osw_truncation *t) {
    osw_cells all;
    for (size_t row = 0; row < OSW_LENGTH(all.rows); row++)
        all.rows[row] = t->checked[OSW_IN_FIELD].rows[row] | t->checked[OSW_IN_RIPPLE].rows[row];
    return all;
}

bool osw_truncate(const osw_survey *s, double negligible, osw_truncation *t) {
    bool inside = true;
    memset(t, 0, sizeof *t);
    close_last_row(t, s, negligible);
    keep_field_cell(t, s, 1, 0, negligible);
    keep_ripple_cell(t, 0, 1);
    for (unsigned zeros = 0; zeros < OSW_SURVEY_ROWS; zeros++)
        for (unsigned ones = 1; ones < OSW_SURVEY_COLUMNS; ones++) {
            bool in_field = s->sizes[zeros][ones][OSW_IN_FIELD] > negligible,
                 in_ripple = s->sizes[zeros][ones][OSW_IN_RIPPLE] > ripple_allowance * negligible;
            if (zeros > OSW_MOST_ZEROS || ones > OSW_MOST_ONES) {
                inside &= !in_field && !in_ripple;
                continue;
            }
            if (in_field)
                keep_field_cell(t, s, zeros, ones, negligible);
            if (in_ripple)
                keep_ripple_cell(t, zeros, ones);
        }
    return inside;
}

bool osw_truncate_by_length(const osw_survey *s, double negligible, osw_truncation *t) {
    double sizes[OSW_MOST_ZEROS + 2] = {0};
    unsigned longest[2] = {1, 1};
    memset(t, 0, sizeof *t);
    for (unsigned length = 1; length < OSW_LENGTH(sizes); length++)
        for (unsigned ones = 1; ones <= length; ones++) {
            const double *cell = s->sizes[length - ones][ones];
            sizes[length] = fmax(sizes[length], cell[OSW_IN_FIELD]);
            longest[OSW_IN_FIELD] = cell[OSW_IN_FIELD] > negligible ? length : longest[OSW_IN_FIELD];
            longest[OSW_IN_RIPPLE] =
                cell[OSW_IN_RIPPLE] > ripple_allowance * negligible ? length : longest[OSW_IN_RIPPLE];
        }
    longest[OSW_IN_FIELD] = (unsigned)osw_max(longest[OSW_IN_FIELD], longest[OSW_IN_RIPPLE] + 1);
    for (int kind = OSW_IN_FIELD; kind <= OSW_IN_RIPPLE; kind++) {
        t->kept[kind] = osw_cells_triangle(longest[kind], longest[kind]);
        t->checked[kind] = osw_cells_triangle(longest[kind] + 1, longest[kind] + 1);
    }
    /* Over two lengths, since terms pass between a position and its velocity. */
    unsigned last = longest[OSW_IN_FIELD];
    double gain = last > 2 ? sqrt(sizes[last] / sizes[last - 2]) : 0;
    return last <= OSW_MOST_ZEROS && !(sizes[last] * pow(gain, OSW_MOST_ZEROS + 1 - last) > negligible);
}
