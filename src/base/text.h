/* Growing strings, and small helpers for messages. */
#ifndef OSW_BASE_TEXT_H
#define OSW_BASE_TEXT_H

#include "base/arena.h"

typedef struct {
    osw_arena *arena;
    char *chars; /* always terminated */
    size_t length;
} osw_text;

osw_text osw_text_start(osw_arena *arena);
void osw_text_append(osw_text *text, const char *chars, size_t length);
void osw_text_print(osw_text *text, const char *format, ...) OSW_PRINTF(2);
char *osw_format(osw_arena *arena, const char *format, ...) OSW_PRINTF(2);

/* The shortest digits that read back as the same number. */
typedef struct {
    char chars[32];
} osw_digits;
osw_digits osw_shortest(double number);
/* Such as "1.5 GB" and "2 min 30 s". */
osw_digits osw_size_text(double bytes);
osw_digits osw_duration_text(double seconds);

bool osw_same(const char *a, const char *b);
bool osw_starts_with(const char *text, const char *prefix);
/* The position of a word in a list that ends with NULL, or -1. */
int osw_find_word(const char *const *words, const char *word);
/* "a, b and c", from a list that ends with NULL. */
const char *osw_list_words(osw_arena *arena, const char *const *words);

/* Keeps, of the candidates offered, the one most likely meant by a misspelt word. */
typedef struct {
    const char *typed, *best;
    size_t distance;
} osw_suggestion;
void osw_suggestion_offer(osw_suggestion *suggestion, const char *candidate);
/* "; did you mean 'x'?", or "" if nothing came close. */
const char *osw_suggestion_text(osw_arena *arena, const osw_suggestion *suggestion);
const char *osw_suggest_from(osw_arena *arena, const char *typed, const char *const *words);

#endif
