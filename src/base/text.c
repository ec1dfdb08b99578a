#include "base/text.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_SUGGESTED = 48 };

osw_text osw_text_start(osw_arena *arena) {
    return (osw_text){arena, osw_allocate(arena, 64, 1), 0};
}

void osw_text_append(osw_text *text, const char *chars, size_t length) {
    text->chars = osw_reserve(text->arena, text->chars, text->length + length + 1, 1);
    memcpy(text->chars + text->length, chars, length);
    text->length += length;
    text->chars[text->length] = '\0';
}

__attribute__((format(printf, 2, 0))) static void print_list(osw_text *text, const char *format, va_list arguments) {
    va_list again;
    va_copy(again, arguments);
    int length = vsnprintf(NULL, 0, format, again);
    va_end(again);
    if (length <= 0)
        return;
    text->chars = osw_reserve(text->arena, text->chars, text->length + (size_t)length + 1, 1);
    vsnprintf(text->chars + text->length, (size_t)length + 1, format, arguments);
    text->length += (size_t)length;
}

void osw_text_print(osw_text *text, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print_list(text, format, arguments);
    va_end(arguments);
}

char *osw_format(osw_arena *arena, const char *format, ...) {
    osw_text text = osw_text_start(arena);
    va_list arguments;
    va_start(arguments, format);
    print_list(&text, format, arguments);
    va_end(arguments);
    return text.chars;
}

osw_digits osw_shortest(double number) {
    osw_digits digits;
    for (int precision = 15; precision <= 17; precision++) {
        snprintf(digits.chars, sizeof digits.chars, "%.*g", precision, number);
        if (strtod(digits.chars, NULL) == number)
            break;
    }
    return digits;
}

osw_digits osw_size_text(double bytes) {
    static const char *const units[] = {"bytes", "kB", "MB", "GB", "TB", "PB"};
    osw_digits digits;
    size_t unit = 0;
    for (; bytes >= 999.5 && unit + 1 < OSW_LENGTH(units); unit++)
        bytes /= 1000;
    snprintf(digits.chars, sizeof digits.chars, "%.3g %s", bytes, units[unit]);
    return digits;
}

osw_digits osw_duration_text(double seconds) {
    osw_digits digits;
    if (seconds < 99.5)
        snprintf(digits.chars, sizeof digits.chars, "%.2g s", seconds);
    else if (seconds < 6000)
        snprintf(digits.chars, sizeof digits.chars, "%d min %d s", (int)seconds / 60, (int)seconds % 60);
    else
        snprintf(digits.chars, sizeof digits.chars, seconds < 360000 ? "%.3g h" : "%.3g days",
                 seconds / (seconds < 360000 ? 3600 : 86400));
    return digits;
}

bool osw_same(const char *a, const char *b) {
    return strcmp(a, b) == 0;
}

bool osw_starts_with(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

int osw_find_word(const char *const *words, const char *word) {
    for (int i = 0; words[i]; i++)
        if (osw_same(words[i], word))
            return i;
    return -1;
}

const char *osw_list_words(osw_arena *arena, const char *const *words) {
    osw_text text = osw_text_start(arena);
    for (size_t i = 0; words[i]; i++)
        osw_text_print(&text, "%s%s", i == 0 ? "" : words[i + 1] ? ", " : " and ", words[i]);
    return text.chars;
}

static bool same_letter(char a, char b) {
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Edits, with a swap of neighbours as one and a change of case as none. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length) {
    size_t cost[LONGEST_SUGGESTED + 1][LONGEST_SUGGESTED + 1];
    for (size_t i = 0; i <= a_length; i++)
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            cost[i][j] = osw_min(osw_min(cost[i - 1][j], cost[i][j - 1]) + 1,
                                 cost[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]));
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) && same_letter(a[i - 2], b[j - 1]))
                cost[i][j] = osw_min(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    return cost[a_length][b_length];
}

void osw_suggestion_offer(osw_suggestion *suggestion, const char *candidate) {
    size_t typed_length = strlen(suggestion->typed), length = strlen(candidate);
    if (typed_length > LONGEST_SUGGESTED || length > LONGEST_SUGGESTED)
        return;
    size_t distance = edit_distance(suggestion->typed, typed_length, candidate, length);
    bool abbreviates = typed_length >= 3 && osw_starts_with(candidate, suggestion->typed);
    if ((abbreviates || distance <= (osw_max(typed_length, length) + 1) / 3) && distance < typed_length &&
        (!suggestion->best || distance < suggestion->distance)) {
        suggestion->best = candidate;
        suggestion->distance = distance;
    }
}

const char *osw_suggestion_text(osw_arena *arena, const osw_suggestion *suggestion) {
    return suggestion->best ? osw_format(arena, "; did you mean '%s'?", suggestion->best) : "";
}

const char *osw_suggest_from(osw_arena *arena, const char *typed, const char *const *words) {
    osw_suggestion suggestion = {.typed = typed};
    for (size_t i = 0; words[i]; i++)
        osw_suggestion_offer(&suggestion, words[i]);
    return osw_suggestion_text(arena, &suggestion);
}
