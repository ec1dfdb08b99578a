/* Words over {0, 1}: 0 stands for dt and L0, 1 for dV and L1. The first letter is the earliest integral and the
 * outermost operator. */
#ifndef OSW_SERIES_WORDS_H
#define OSW_SERIES_WORDS_H

#include "base/limits.h"
#include "base/map.h"

/* The letters as bits, first letter highest, under a leading 1. */
typedef uint64_t osw_word;
#define OSW_EMPTY_WORD ((osw_word)1)

static inline unsigned osw_word_length(osw_word word) {
    return 63U - (unsigned)__builtin_clzll(word);
}

static inline unsigned osw_word_ones(osw_word word) {
    return (unsigned)__builtin_popcountll(word) - 1U;
}

static inline unsigned osw_word_zeros(osw_word word) {
    return osw_word_length(word) - osw_word_ones(word);
}

static inline osw_word osw_word_append(osw_word word, unsigned letter) {
    return word << 1 | letter;
}

/* The last `length` letters. */
static inline osw_word osw_word_tail(osw_word word, unsigned length) {
    osw_word lead = (osw_word)1 << length;
    return lead | (word & (lead - 1));
}

osw_word osw_word_reversed(osw_word word);

typedef struct {
    char chars[OSW_MAX_WORD_LENGTH + 2];
} osw_spelling;
osw_spelling osw_word_spelling(osw_word word);

/* A set of cells (zeros, ones), each standing for all words with those counts: one bit for each count of ones. */
typedef struct {
    uint64_t rows[OSW_MAX_WORD_LENGTH + 1];
} osw_cells;

static inline bool osw_cells_have(const osw_cells *cells, unsigned zeros, unsigned ones) {
    return zeros + ones <= OSW_MAX_WORD_LENGTH && (cells->rows[zeros] >> ones & 1);
}

static inline bool osw_cells_have_word(const osw_cells *cells, osw_word word) {
    return osw_cells_have(cells, osw_word_zeros(word), osw_word_ones(word));
}

/* Adds a cell and all below it, as far as the longest word allows. */
void osw_cells_add_box(osw_cells *cells, unsigned zeros, unsigned ones);
/* The paper's truncation, zeros/kappa0 + ones/kappa1 <= 1. */
osw_cells osw_cells_triangle(double kappa0, double kappa1);
bool osw_cells_cover(const osw_cells *cells, const osw_cells *wanted);
/* Not counting the empty word. */
double osw_cells_word_count(const osw_cells *cells);

/* The words of a set of cells that has no holes, so that every part of a word is a word too. They are numbered by
 * length, the empty word first. */
typedef struct {
    size_t count;
    unsigned most_ones;
    osw_word *words;
    osw_map numbers;
    /* Cutting word w after k letters gives words heads[first_cut[w] + k] and tails[first_cut[w] + k]. */
    uint32_t *first_cut, *heads, *tails;
} osw_words;

const osw_words *osw_words_create(osw_arena *arena, const osw_cells *cells);

static inline uint32_t osw_words_find(const osw_words *words, osw_word word) {
    return osw_map_get(&words->numbers, word);
}

#endif
