#include "series/words.h"
#include <math.h>

osw_word osw_word_reversed(osw_word word) {
    osw_word reversed = OSW_EMPTY_WORD;
    for (; word != OSW_EMPTY_WORD; word = osw_word_stem(word))
        reversed = osw_word_append(reversed, osw_word_last(word));
    return reversed;
}

osw_spelling osw_word_spelling(osw_word word) {
    osw_spelling spelling = {{0}};
    for (unsigned at = osw_word_length(word); at > 0; word = osw_word_stem(word))
        spelling.chars[--at] = (char)('0' + osw_word_last(word));
    return spelling;
}

void osw_cells_add_box(osw_cells *cells, unsigned zeros, unsigned ones) {
    for (unsigned row = 0; row <= osw_min(zeros, OSW_MAX_WORD_LENGTH); row++)
        cells->rows[row] |= ((uint64_t)2 << osw_min(ones, OSW_MAX_WORD_LENGTH - row)) - 1;
}

osw_cells osw_cells_triangle(double kappa0, double kappa1) {
    const double edge = 1 + 1e-12; /* a cell exactly on the line stays in, however the division rounds */
    osw_cells cells = {{0}};
    for (unsigned zeros = 0; zeros <= OSW_MAX_WORD_LENGTH; zeros++)
        for (unsigned ones = 0; zeros + ones <= OSW_MAX_WORD_LENGTH; ones++)
            if (zeros / kappa0 + ones / kappa1 <= edge)
                cells.rows[zeros] |= (uint64_t)1 << ones;
    return cells;
}

bool osw_cells_cover(const osw_cells *cells, const osw_cells *wanted) {
    for (size_t row = 0; row < OSW_LENGTH(cells->rows); row++)
        if (wanted->rows[row] & ~cells->rows[row])
            return false;
    return true;
}

double osw_cells_word_count(const osw_cells *cells, size_t drives) {
    double count = 0;
    for (unsigned zeros = 0; zeros <= OSW_MAX_WORD_LENGTH; zeros++) {
        double orderings = 1;
        for (unsigned ones = 0; zeros + ones <= OSW_MAX_WORD_LENGTH; ones++) {
            if (zeros + ones > 0 && osw_cells_have(cells, zeros, ones))
                count += drives > 1 && (zeros + ones >= OSW_LONGEST_MIXED_WORD || ones >= OSW_MOST_MIXED_ONES)
                             ? INFINITY
                             : orderings;
            orderings = orderings * (double)drives * (zeros + ones + 1) / (ones + 1);
        }
    }
    return count;
}

static void add_word(osw_arena *arena, osw_words *set, osw_word word) {
    osw_map_put(&set->numbers, word, (uint32_t)set->count);
    OSW_PUSH(arena, set->words, set->count, word);
    set->most_ones = (unsigned)osw_max(set->most_ones, osw_word_ones(word));
}

static osw_words *start_words(osw_arena *arena) {
    osw_words *set = OSW_NEW(arena, osw_words, 1);
    set->numbers.arena = arena;
    add_word(arena, set, OSW_EMPTY_WORD);
    return set;
}

static const osw_words *with_cuts(osw_arena *arena, osw_words *set) {
    set->first_cut = OSW_NEW(arena, uint32_t, set->count + 1);
    for (size_t w = 0; w < set->count; w++)
        set->first_cut[w + 1] = set->first_cut[w] + osw_word_length(set->words[w]) + 1;
    set->heads = OSW_NEW(arena, uint32_t, set->first_cut[set->count]);
    set->tails = OSW_NEW(arena, uint32_t, set->first_cut[set->count]);
    for (size_t w = 0; w < set->count; w++)
        for (unsigned length = osw_word_length(set->words[w]), k = 0; k <= length; k++) {
            set->heads[set->first_cut[w] + k] = osw_words_find(set, osw_word_head(set->words[w], k));
            set->tails[set->first_cut[w] + k] = osw_words_find(set, osw_word_tail(set->words[w], length - k));
        }
    return set;
}

const osw_words *osw_words_create(osw_arena *arena, const osw_cells *cells, size_t drives) {
    osw_words *set = start_words(arena);
    for (size_t w = 0; w < set->count; w++)
        for (unsigned letter = 0; letter <= drives; letter++)
            if (osw_cells_have(cells, osw_word_zeros(set->words[w]) + !letter, osw_word_ones(set->words[w]) + !!letter))
                add_word(arena, set, osw_word_append(set->words[w], letter));
    return with_cuts(arena, set);
}

static void add_with_parts(osw_arena *arena, osw_words *set, osw_word word) {
    if (osw_words_find(set, word) != OSW_ABSENT)
        return;
    add_with_parts(arena, set, osw_word_stem(word));
    add_with_parts(arena, set, osw_word_tail(word, osw_word_length(word) - 1));
    add_word(arena, set, word);
}

const osw_words *osw_words_around(osw_arena *arena, const osw_word *words, size_t count) {
    osw_words *set = start_words(arena);
    for (size_t w = 0; w < count; w++)
        add_with_parts(arena, set, words[w]);
    return with_cuts(arena, set);
}
