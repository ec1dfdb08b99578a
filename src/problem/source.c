#include "problem/source.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { SHOWN_BEFORE = 80, SHOWN_AFTER = 40 };

static bool continues_character(char byte) {
    return (byte & 0xc0) == 0x80;
}

static const char *skip_characters(const char *text, size_t count) {
    for (; count > 0 && *text && *text != '\n'; count--)
        do
            text++;
        while (continues_character(*text));
    return text;
}

const char *osw_place_text(osw_place place) {
    const char *text = place.source->text;
    for (size_t line = 0; line < place.line && *text; line++) {
        text += strcspn(text, "\n");
        text += *text != '\0';
    }
    return skip_characters(text, place.column);
}

void osw_error_at(osw_error *error, osw_place place, const char *format, ...) {
    char what[OSW_MESSAGE_BYTES / 2], shown[4 * (SHOWN_BEFORE + SHOWN_AFTER) + 1];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    size_t before = osw_min(place.column, SHOWN_BEFORE), length = 0;
    const char *from = osw_place_text((osw_place){place.source, place.line, place.column - before});
    for (const char *to = skip_characters(from, before + SHOWN_AFTER); from < to && length + 1 < sizeof shown; from++)
        shown[length++] = (unsigned char)*from < ' ' ? (char)' ' : *from;
    shown[length] = '\0';
    osw_error_set(error, OSW_BAD_INPUT, 0, "%s:%zu:%zu: %s\n  %s\n  %*s^", place.source->name, place.line + 1,
                  place.column + 1, what, shown, (int)before, "");
}

osw_place osw_place_within(osw_place start, const char *value, size_t offset) {
    osw_place place = start;
    size_t matched = 0;
    for (const char *text = osw_place_text(start); *text; text++) {
        bool same = *text == value[matched] || (*text == '\n' && value[matched] == ' ');
        if (matched == offset && (same || !value[matched]))
            return place;
        matched += same;
        place.line += *text == '\n';
        place.column = *text == '\n' ? 0 : place.column + !continues_character(text[1]);
    }
    return matched == offset ? place : start;
}
