#include "problem/csv.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { LINES_SURVEYED = 200, BYTES_SURVEYED = 1 << 20, MOST_COLUMNS = 20000, LONGEST_NUMBER = 400 };
static const char separators[] = ";\t,| "; /* in the order of trust: the comma and the space have other uses too */

typedef struct {
    osw_text chars;
    char **cells;
    size_t count; /* without the empty cells at the end */
} row;

typedef struct {
    size_t line, column;
    char text[40];
} cell_note;

typedef struct {
    osw_arena *arena;
    osw_error *error;
    const osw_csv_rules *rules;
    osw_columns *table;
    row row;
    char separator;
    size_t width; /* of the header, unnamed columns included */
    char mark;    /* the decimal mark seen so far */
    cell_note first_mark;
    bool mark_proven;
} csv_reader;

static size_t blank_length(const char *text, char separator) {
    if ((*text == ' ' || *text == '\t') && *text != separator)
        return 1;
    return (unsigned char)*text < 0x80                                          ? 0
           : osw_starts_with(text, "\u00a0")                                    ? 2
           : osw_starts_with(text, "\u200b") || osw_starts_with(text, "\u202f") ? 3
                                                                                : 0;
}

static const char *skip_blanks(const char *text, char separator) {
    for (size_t length; (length = blank_length(text, separator));)
        text += length;
    return text;
}

/* Copies one cell without its quotes and outer blanks. Returns where it ends in the line. */
static const char *copy_cell(const char *from, char separator, char **to) {
    char *end = *to, *start = *to;
    bool quoted = *from == '"';
    for (from += quoted; *from && (quoted || *from != separator);) {
        size_t blank = blank_length(from, '\0');
        if (quoted && *from == '"' && *++from != '"') {
            quoted = false;
        } else if (blank) {
            from += blank;
            if (*to > start)
                *(*to)++ = ' ';
        } else {
            *(*to)++ = *from++;
            end = *to;
        }
    }
    *end = '\0';
    *to = end + 1;
    return from;
}

static void split(row *r, const char *line, char separator) {
    char *to = r->chars.chars = osw_reserve(r->chars.arena, r->chars.chars, strlen(line) + 2, 1);
    size_t cells = 0;
    r->count = 0;
    for (bool more = true; more; line++) {
        char *cell = to;
        line = copy_cell(skip_blanks(line, separator == ' ' ? (char)'\0' : separator), separator, &to);
        OSW_PUSH(r->chars.arena, r->cells, cells, cell);
        r->count = *cell ? cells : r->count;
        more = *line;
    }
}

/* A plain decimal number, with a point or a comma. `mark` gets the one used, if any. */
static bool read_number(const char *cell, double *value, char *mark) {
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

/* Such as 1,234 or 12.500, where the mark could group thousands. */
static bool could_be_grouped(const char *cell, char mark) {
    cell += strcspn(cell, "0123456789.,");
    size_t lead = strspn(cell, "0123456789");
    return lead >= 1 && lead <= 3 && *cell != '0' && cell[lead] == mark && strspn(cell + lead + 1, "0123456789") == 3 &&
           !cell[lead + 4];
}

static const char *without_comment_sign(const char *line) {
    line = skip_blanks(line, '\t');
    return line + (*line == '#' || *line == '%');
}

static bool is_comment(const char *line) {
    line = skip_blanks(line, '\0');
    return *line == '#' && (!isupper((unsigned char)line[1]) || !strpbrk(line, "!?/")); /* but not #N/A or #DIV/0! */
}

static size_t count_numbers(const row *r) {
    size_t numbers = 0;
    double value;
    char mark;
    for (size_t i = 0; i < r->count; i++)
        numbers += read_number(r->cells[i], &value, &mark);
    return numbers;
}

typedef struct {
    char **lines;
    size_t count;
    size_t header, first_data; /* the header is `count` if there is none */
} survey;

static bool find_expected_header(csv_reader *c, survey *s) {
    size_t best = 0;
    for (size_t i = 0; i < s->count; i++)
        for (const char *separator = separators; *separator; separator++) {
            split(&c->row, without_comment_sign(s->lines[i]), *separator);
            size_t known = 0;
            for (size_t k = 0; k < c->row.count; k++)
                known += c->rules->is_expected(c->rules->context, c->row.cells[k]);
            /* A title may mention names too, so a line of nothing else wins. */
            size_t score = known + (known == c->row.count ? known * MOST_COLUMNS : 0);
            if (known && (*separator != ' ' || known == c->row.count) && score > best) {
                best = score;
                s->header = i;
                s->first_data = i + 1;
                c->separator = *separator;
            }
        }
    return best > 0;
}

static bool find_first_numbers(csv_reader *c, survey *s) {
    for (size_t i = 0, above = s->count; i < s->count; i++) {
        for (const char *separator = separators; *separator && !is_comment(s->lines[i]); separator++) {
            split(&c->row, s->lines[i], *separator);
            size_t width = c->row.count, numbers = count_numbers(&c->row);
            if (!numbers || numbers < width)
                continue;
            c->separator = *separator;
            s->first_data = i;
            if (width == 1 && strchr(s->lines[i], ',') && (above == s->count || strchr(s->lines[above], ',')))
                c->separator = ',';
            split(&c->row, s->lines[i], c->separator);
            width = c->row.count;
            split(&c->row, above < s->count ? without_comment_sign(s->lines[above]) : "", c->separator);
            s->header = c->row.count == width ? above : s->count;
            return true;
        }
        if (s->lines[i][strspn(s->lines[i], separators)])
            above = i;
    }
    return false;
}

static bool fail_in_cell(const csv_reader *c, size_t line, size_t column, const char *what) {
    return osw_fail(c->error, OSW_BAD_INPUT, "%s:%zu:%zu: row %zu, column %zu: %s", c->table->path, line, column, line,
                    column, what);
}

static bool start_columns(csv_reader *c, const survey *s) {
    osw_columns *table = c->table;
    bool named = s->header < s->count;
    split(&c->row, named ? without_comment_sign(s->lines[s->header]) : s->lines[s->first_data], c->separator);
    table->header_line = named ? s->header + 1 : 0;
    c->width = c->row.count;
    if (c->width > MOST_COLUMNS)
        return fail_in_cell(c, named ? s->header + 1 : s->first_data + 1, c->width,
                            "more than the limit of 20000 columns");
    for (size_t k = 0; k < c->width; k++) {
        const char *name = c->row.cells[k];
        if (name[0])
            OSW_PUSH(c->arena, table->columns, table->column_count,
                     ((osw_column){named ? osw_format(c->arena, "%s", name) : "", k + 1, NULL}));
    }
    return true;
}

static bool note_mark(csv_reader *c, const char *cell, char mark, size_t line, size_t column) {
    if (c->mark && mark != c->mark)
        return fail_in_cell(c, line, column,
                            osw_format(c->arena,
                                       "'%.40s' and '%s' in row %zu use different decimal marks, or one groups "
                                       "thousands; write all numbers as 1234.5",
                                       cell, c->first_mark.text, c->first_mark.line));
    if (!c->mark) {
        c->mark = mark;
        c->first_mark = (cell_note){line, column, {0}};
        strncpy(c->first_mark.text, cell, sizeof c->first_mark.text - 1);
    }
    /* Semicolons come with decimal commas, and every other separator with points. */
    bool usual = (mark == ',') == (c->separator == ';' && c->width > 1);
    c->mark_proven = c->mark_proven || usual || !could_be_grouped(cell, mark);
    return true;
}

static bool read_row(csv_reader *c, const char *text, size_t line) {
    osw_columns *table = c->table;
    if (is_comment(text) || !text[strspn(text, " \t,;\"")])
        return true;
    split(&c->row, text, c->separator);
    if (c->row.count > c->width)
        return fail_in_cell(
            c, line, c->width + 1,
            osw_format(c->arena, "this row has %zu cells where %zu are expected%s", c->row.count, c->width,
                       c->separator == ',' ? "; with decimal commas, separate the cells by semicolons" : ""));
    if (c->row.count && (table->row_count + 1) * table->column_count > c->rules->most_values)
        return fail_in_cell(c, line, 1,
                            osw_format(c->arena, "the file passes the limit of %zu numbers", c->rules->most_values));
    for (size_t k = 0, next = 0; c->row.count && k < c->width; k++) {
        const char *cell = k < c->row.count ? c->row.cells[k] : "";
        osw_column *column = &table->columns[next];
        if (column->position != k + 1) { /* an unnamed first column is a table's row index */
            if (k > 0 && cell[0])
                return fail_in_cell(c, line, k + 1, "this value has no name above it in the header");
            continue;
        }
        double value;
        char mark;
        if (!read_number(cell, &value, &mark))
            return fail_in_cell(c, line, k + 1,
                                cell[0] ? osw_format(c->arena,
                                                     "'%.60s' is not a number; write it as in -1234.5 or 1e-3, with no "
                                                     "unit and no thousands mark, or leave out a column of text",
                                                     cell)
                                        : osw_format(c->arena, "the value%s%s is missing",
                                                     column->name[0] ? " of " : "", column->name));
        if (mark && !note_mark(c, cell, mark, line, k + 1))
            return false;
        column->values = osw_reserve(c->arena, column->values, table->row_count + 1, sizeof value);
        column->values[table->row_count] = value;
        next++;
    }
    table->row_count += c->row.count > 0;
    return true;
}

static bool finish(const csv_reader *c, osw_lines *lines) {
    if (osw_lines_problem(lines))
        return fail_in_cell(c, osw_lines_number(lines), 1, osw_lines_problem(lines));
    if (!c->table->row_count)
        return fail_in_cell(c, c->table->header_line + 1, 1, "there are no rows of numbers");
    if (c->mark && !c->mark_proven)
        return fail_in_cell(
            c, c->first_mark.line, c->first_mark.column,
            osw_format(
                c->arena,
                "'%s' is ambiguous: the '%c' may be a decimal mark or group thousands; write 1234, or a fourth decimal",
                c->first_mark.text, c->mark));
    return true;
}

bool osw_csv_read(osw_arena *arena, const char *path, osw_lines *lines, const osw_csv_rules *rules, osw_columns *table,
                  osw_error *error) {
    *table = (osw_columns){.path = path};
    csv_reader c = {.arena = arena, .error = error, .rules = rules, .table = table, .row.chars = osw_text_start(arena)};
    survey s = {0};
    const char *line;
    for (size_t bytes = 0; s.count < LINES_SURVEYED && bytes < BYTES_SURVEYED && (line = osw_lines_next(lines));
         bytes += strlen(line))
        OSW_PUSH(arena, s.lines, s.count, osw_format(arena, "%s", line));
    if (!(rules->is_expected && find_expected_header(&c, &s)) && !find_first_numbers(&c, &s))
        return finish(&c, lines);
    if (rules->is_expected && s.header == s.count)
        return fail_in_cell(
            &c, s.first_data + 1, 1,
            "a header must come first, naming a parameter or an initial value (such as x_0) for each column");
    if (!start_columns(&c, &s))
        return false;
    for (size_t i = s.first_data; i < s.count; i++)
        if (!read_row(&c, s.lines[i], i + 1))
            return false;
    while ((line = osw_lines_next(lines)))
        if (!read_row(&c, line, osw_lines_number(lines)))
            return false;
    return finish(&c, lines);
}
