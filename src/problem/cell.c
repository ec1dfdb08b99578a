#include "problem/cell.h"

#include "base/text.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { LONGEST_NUMBER = 400 };

bool osw_cell_number(const char *cell, double *value, char *mark) {
    char plain[LONGEST_NUMBER + 1], *end;
    size_t length = 0;
    *mark = '\0';
    for (; *cell && length < LONGEST_NUMBER; cell++) {
        if (*cell == '.' || *cell == ',') {
            *mark = *cell;
            plain[length++] = '.';
        } else if (isdigit((unsigned char)*cell) || strchr("+-eE", *cell)) {
            plain[length++] = *cell;
        } else if (osw_starts_with(cell, "\u2212")) {
            plain[length++] = '-';
            cell += 2;
        } else {
            return false;
        }
    }
    plain[length] = '\0';
    *value = strtod(plain, &end);
    return length && !*cell && !*end && isfinite(*value);
}

bool osw_cell_could_be_grouped(const char *cell, char mark) {
    cell += strcspn(cell, "0123456789.,");
    size_t lead = strspn(cell, "0123456789");
    return lead >= 1 && lead <= 3 && *cell != '0' && cell[lead] == mark && strspn(cell + lead + 1, "0123456789") == 3 &&
           !cell[lead + 4];
}

bool osw_cell_is_number(const char *cell) {
    double value;
    char mark;
    return osw_cell_number(cell, &value, &mark);
}

bool osw_cell_starts_as_number(const char *cell) {
    cell += osw_starts_with(cell, "\u2212") ? strlen("\u2212") : strspn(cell, "+-(<>~$' ");
    size_t digits = strspn(cell, "0123456789");
    bool is_date = cell[digits] && strchr("-/:", cell[digits]);
    return !is_date && isdigit((unsigned char)cell[*cell == '.' || *cell == ',']);
}

bool osw_cell_is_blank(const char *cell) {
    return !cell[strspn(cell, "-")] || osw_same(cell, "\u2013") || osw_same(cell, "\u2014");
}

bool osw_cell_says_missing(const char *cell) {
    static const char *const marks[] = {"nan", "n/a", "n.a.", "null", "none", "missing", "tbd", "?", "inf", "infinity"};
    cell += *cell == '-' || *cell == '+';
    for (size_t i = 0; i < OSW_LENGTH(marks); i++)
        if (!strcasecmp(cell, marks[i]))
            return true;
    /* nA is a unit. */
    return osw_same(cell, "NA") || osw_same(cell, "na") || (*cell == '#' && strpbrk(cell, "!?/"));
}

static bool is_listed(const char *list, const char *word, size_t length) {
    for (; *list; list += strcspn(list, " "), list += *list == ' ')
        if (strcspn(list, " ") == length && !strncmp(list, word, length))
            return true;
    return false;
}

static bool is_named_unit(const char *word, size_t length) {
    static const char prefixes[] = "f p n u \u00b5 \u03bc m c d h k M G T pico nano micro milli centi kilo mega",
                      units[] =
                          "s sec min h d Hz rpm m g l L N Pa bar J eV W V A C F H S T G K M mol rad deg dB dBm Nm "
                          "\u03a9 \u2126 \u00c5 Ohm ohm amu Da ppm % second minute hour day year metre meter gram volt "
                          "amp ampere watt hertz kelvin radian degree percent a.u. dimensionless unitless";
    for (size_t at = 0; at < length; at++)
        if ((!at || is_listed(prefixes, word, at)) &&
            (is_listed(units, word + at, length - at) ||
             (length - at > 3 && word[length - 1] == 's' && is_listed(units, word + at, length - at - 1))))
            return true;
    return false;
}

bool osw_cell_is_unit(const char *cell) {
    size_t length = strlen(cell);
    if (length > LONGEST_NUMBER || osw_cell_says_missing(cell))
        return false;
    if (length > 1 && (*cell == '[' || *cell == '(') && strchr("])", cell[length - 1]))
        return *cell == '[' || !osw_cell_starts_as_number(cell) || osw_starts_with(cell, "(1/") ||
               osw_same(cell, "(1)");
    if (osw_starts_with(cell, "\u00b0"))
        return true;
    /* Of a product or a power, the first factor tells. */
    cell += osw_starts_with(cell, "1/") ? 2 : *cell == '/';
    for (length = 0; cell[length] && !strchr("/*^- 23", cell[length]) && !osw_starts_with(cell + length, "\u00b7") &&
                     !osw_starts_with(cell + length, "\u00b2") && !osw_starts_with(cell + length, "\u207b");)
        length++;
    return is_named_unit(cell, length);
}

bool osw_cell_means_value(const char *cell) {
    const char *start = cell + strspn(cell, "+-(. "), *bracket = strchr(start, '(');
    bool is_call = bracket && bracket > start && bracket[-1] != ' ' && isdigit((unsigned char)bracket[1]) &&
                   !osw_cell_is_unit(bracket);
    bool is_pi = osw_starts_with(start, "pi") && !isalnum((unsigned char)start[2]) && start[2] != '_';
    return osw_cell_says_missing(cell) || is_pi || (is_call && bracket - start > 2) ||
           (isdigit((unsigned char)*start) && !osw_cell_is_unit(cell));
}
