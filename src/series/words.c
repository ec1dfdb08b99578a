#include "series/words.h"

osw_word osw_word_reversed(osw_word word) {
    osw_word reversed = OSW_EMPTY_WORD;
    for (; word != OSW_EMPTY_WORD; word >>= 1)
        reversed = osw_word_append(reversed, word & 1);
    return reversed;
}

osw_spelling osw_word_spelling(osw_word word) {
    osw_spelling spelling = {{0}};
    for (unsigned at = osw_word_length(word); at > 0; word >>= 1)
        spelling.chars[--at] = word & 1 ? '1' : '0';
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

double osw_cells_word_count(const osw_cells *cells) {
    double count = 0;
    for (unsigned zeros = 0; zeros <= OSW_MAX_WORD_LENGTH; zeros++) {
        double orderings = 1;
        for (unsigned ones = 0; zeros + ones <= OSW_MAX_WORD_LENGTH; ones++) {
            count += zeros + ones > 0 && osw_cells_have(cells, zeros, ones) ? orderings : 0;
            orderings = orderings * (zeros + ones + 1) / (ones + 1);
        }
    }
    return count;
}

static void add_word(osw_arena *arena, osw_words *set, osw_word word) {
    osw_map_put(&set->numbers, word, (uint32_t)set->count);
    OSW_PUSH(arena, set->words, set->count, word);
    set->most_ones = (unsigned)osw_max(set->most_ones, osw_word_ones(word));
}

const osw_words *osw_words_create(osw_arena *arena, const osw_cells *cells) {
    osw_words *set = OSW_NEW(arena, osw_words, 1);
    set->numbers.arena = arena;
    add_word(arena, set, OSW_EMPTY_WORD);
    size_t cuts = 0;
    for (size_t w = 0; w < set->count; w++) {
        cuts += osw_word_length(set->words[w]) + 1;
        for (unsigned letter = 0; letter < 2; letter++)
            if (osw_cells_have_word(cells, osw_word_append(set->words[w], letter)))
                add_word(arena, set, osw_word_append(set->words[w], letter));
    }
    set->first_cut = OSW_NEW(arena, uint32_t, set->count + 1);
    set->heads = OSW_NEW(arena, uint32_t, cuts);
    set->tails = OSW_NEW(arena, uint32_t, cuts);
    for (size_t w = 0; w < set->count; w++) {
        unsigned length = osw_word_length(set->words[w]), first = set->first_cut[w];
        for (unsigned k = 0; k <= length; k++) {
            set->heads[first + k] = osw_words_find(set, set->words[w] >> (length - k));
            set->tails[first + k] = osw_words_find(set, osw_word_tail(set->words[w], length - k));
        }
        set->first_cut[w + 1] = first + length + 1;
    }
    return set;
}
