/* Words over {0, 1}: 0 stands for dt and L0, 1 for dV and L1. Further drives have the letters 2, 3 and so on, which
 * count as ones. The first letter is the earliest integral and the outermost operator. */
#ifndef OSW_SERIES_WORDS_H
#define OSW_SERIES_WORDS_H

#include "base/limits.h"
#include "base/map.h"

/* Its pattern has a bit for each letter, first letter highest, under a leading 1. A word with a letter above 1 also has
 * its top bit set, and above the pattern three bits for each one, which say which drive it is. */
typedef uint64_t osw_word;
#define OSW_EMPTY_WORD ((osw_word)1)
enum { OSW_LONGEST_MIXED_WORD = 20, OSW_MOST_MIXED_ONES = 14, OSW_DRIVE_BITS = 3 };

static inline osw_word osw_word_pattern(osw_word word) {
    return word >> 63 ? word & (((osw_word)2 << OSW_LONGEST_MIXED_WORD) - 1) : word;
}

static inline uint64_t osw_word_drives(osw_word word) {
    return word >> 63 ? word << 1 >> (OSW_LONGEST_MIXED_WORD + 2) : 0;
}

static inline osw_word osw_word_of(osw_word pattern, uint64_t drives) {
    return drives ? (osw_word)1 << 63 | drives << (OSW_LONGEST_MIXED_WORD + 1) | pattern : pattern;
}

static inline unsigned osw_word_length(osw_word word) {
    return 63U - (unsigned)__builtin_clzll(osw_word_pattern(word));
}

static inline unsigned osw_word_ones(osw_word word) {
    return (unsigned)__builtin_popcountll(osw_word_pattern(word)) - 1U;
}

static inline unsigned osw_word_zeros(osw_word word) {
    return osw_word_length(word) - osw_word_ones(word);
}

/* Whether any letter can be added to it. */
static inline bool osw_word_has_room(osw_word word, size_t drives) {
    return drives < 2 || (osw_word_length(word) < OSW_LONGEST_MIXED_WORD && osw_word_ones(word) < OSW_MOST_MIXED_ONES);
}

static inline unsigned osw_word_last(osw_word word) {
    return word & 1 ? 1 + (unsigned)(osw_word_drives(word) % (1U << OSW_DRIVE_BITS)) : 0;
}

static inline osw_word osw_word_append(osw_word word, unsigned letter) {
    uint64_t drives = osw_word_drives(word);
    return osw_word_of(osw_word_pattern(word) << 1 | (letter > 0),
                       letter ? drives << OSW_DRIVE_BITS | (letter - 1) : drives);
}

static inline osw_word osw_word_prepend(unsigned letter, osw_word word) {
    uint64_t drives = letter > 1 ? (uint64_t)(letter - 1) << OSW_DRIVE_BITS * osw_word_ones(word) : 0;
    return osw_word_of(osw_word_pattern(word) + ((osw_word)(letter ? 2 : 1) << osw_word_length(word)),
                       osw_word_drives(word) | drives);
}

/* The last `length` letters. */
static inline osw_word osw_word_tail(osw_word word, unsigned length) {
    osw_word lead = (osw_word)1 << length, pattern = lead | (word & (lead - 1));
    return word >> 63 ? osw_word_of(pattern, osw_word_drives(word) &
                                                 (((uint64_t)1 << OSW_DRIVE_BITS * osw_word_ones(pattern)) - 1))
                      : pattern;
}

/* The first `length` letters. */
static inline osw_word osw_word_head(osw_word word, unsigned length) {
    osw_word pattern = osw_word_pattern(word) >> (osw_word_length(word) - length);
    return word >> 63 ? osw_word_of(pattern, osw_word_drives(word) >>
                                                 OSW_DRIVE_BITS * (osw_word_ones(word) - osw_word_ones(pattern)))
                      : pattern;
}

/* Without its last letter. */
static inline osw_word osw_word_stem(osw_word word) {
    return osw_word_head(word, osw_word_length(word) - 1);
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
/* Not counting the empty word. Infinite if some are too long to write. */
double osw_cells_word_count(const osw_cells *cells, size_t drives);

/* A set in which every part of a word is a word too, and has a lower number. */
typedef struct {
    size_t count;
    unsigned most_ones;
    osw_word *words;
    osw_map numbers;
    /* Cutting word w after k letters gives words heads[first_cut[w] + k] and tails[first_cut[w] + k]. */
    uint32_t *first_cut, *heads, *tails;
} osw_words;

/* Those of a set of cells that has no holes, numbered by length. */
const osw_words *osw_words_create(osw_arena *arena, const osw_cells *cells, size_t drives);
/* These, and all their parts. */
const osw_words *osw_words_around(osw_arena *arena, const osw_word *words, size_t count);

static inline uint32_t osw_words_find(const osw_words *words, osw_word word) {
    return osw_map_get(&words->numbers, word);
}

#endif
