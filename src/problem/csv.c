#include "problem/csv.h"

#include "problem/cell.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

enum { LINES_SURVEYED = 200, BYTES_SURVEYED = 1 << 20, MOST_COLUMNS = 20000, MOST_LINES_IN_ROW = 100 };
static const char separators[] = ";\t,| "; /* in the order of trust: the comma and the space have other uses too */

typedef struct {
    osw_text chars;
    char **cells;
    size_t count;   /* without the empty cells at the end */
    bool in_quotes; /* the line ended inside a cell */
} row;

typedef struct {
    size_t line, column;
    char text[40];
} cell_note;

/* A column of the file. One that may be labels is kept as text until all its cells are known. */
typedef struct {
    const char *name; /* NULL if it has none, and needs one */
    bool is_expected, may_be_text, has_text;
    double *values;
    osw_text texts; /* one after another, each with its terminator */
} field;

typedef struct {
    size_t line;
    osw_encoding encoding;
} encoding_note;

typedef struct {
    osw_arena *arena, *scratch;
    osw_error *error;
    const osw_csv_rules *rules;
    osw_columns *table;
    row row;
    char separator;
    size_t width; /* of the header, unnamed columns included */
    field *fields;
    size_t *row_lines; /* by row, if some field may be text */
    bool keeps_text, is_past_units;
    osw_text unfinished; /* a row whose quotes run on into the next line */
    size_t unfinished_lines;
    size_t commented_row; /* the line of the first comment that could be a row with a label */
    encoding_note legacy; /* the first line of the table that is in the most doubtful encoding */
    char mark;            /* the decimal mark seen so far */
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
static const char *copy_cell(const char *from, char separator, char **to, bool *in_quotes) {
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
    *in_quotes = quoted;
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
        line = copy_cell(skip_blanks(line, separator == ' ' ? (char)'\0' : separator), separator, &to, &r->in_quotes);
        OSW_PUSH(r->chars.arena, r->cells, cells, cell);
        r->count = *cell ? cells : r->count;
        more = *line;
    }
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
    for (size_t i = 0; i < r->count; i++)
        numbers += osw_cell_is_number(r->cells[i]);
    return numbers;
}

static const char *cell_of(const row *r, size_t k) {
    return k < r->count ? r->cells[k] : "";
}

static bool is_empty(const char *line) {
    return !line[strspn(line, " \t,;\"")] || osw_starts_with(line, "```"); /* pasted with Markdown's fence */
}

/* Whether a row has a number under every expected name. */
static bool has_numbers(const row *r, const field *fields, size_t width) {
    for (size_t k = 0; k < width; k++)
        if (fields[k].is_expected && !osw_cell_is_number(cell_of(r, k)))
            return false;
    return r->count <= width;
}

/* A first row with a flaw must not pass for units. So one cell must be a known unit, or else several must be words
 * with no label beside them. */
static bool has_units(const row *r, const field *fields, size_t width) {
    size_t units = 0, long_units = 0, words = 0, ones = 0, labels = 0;
    for (size_t k = 0; k < width; k++) {
        const char *cell = cell_of(r, k);
        if (!fields[k].is_expected) {
            labels += !osw_cell_is_blank(cell);
        } else if (osw_cell_is_unit(cell)) {
            units++;
            long_units += cell[1] != '\0';
        } else if (osw_same(cell, "1")) {
            ones++;
        } else if (isdigit((unsigned char)*cell) || osw_cell_starts_as_number(cell) || osw_cell_says_missing(cell)) {
            return false;
        } else {
            words += cell[0] != '\0';
        }
    }
    return r->count <= width && (ones ? long_units > 0 : units > 0 || (words > 1 && !labels));
}

typedef struct {
    char **lines;
    osw_encoding *encodings;
    size_t count;
    size_t header, first_data; /* the header is `count` if there is none */
} survey;

/* Splits the next row after a line, and returns its place; or the count of lines, with an empty row. */
static size_t split_next(csv_reader *c, const survey *s, size_t after, char separator) {
    size_t i = after + 1;
    while (i < s->count && (is_comment(s->lines[i]) || is_empty(s->lines[i])))
        i++;
    split(&c->row, i < s->count ? s->lines[i] : "", separator);
    return osw_min(i, s->count);
}

static bool heads_numbers(csv_reader *c, const survey *s, size_t header, char separator, size_t width) {
    size_t next = split_next(c, s, header, separator);
    if (has_units(&c->row, c->fields, width))
        split_next(c, s, next, separator);
    return has_numbers(&c->row, c->fields, width) && (separator != ' ' || c->row.count == width);
}

static bool find_expected_header(csv_reader *c, survey *s) {
    size_t best = 0;
    for (size_t i = 0; i < s->count; i++)
        for (const char *separator = separators; *separator; separator++) {
            split(&c->row, without_comment_sign(s->lines[i]), *separator);
            size_t known = 0, width = c->row.count;
            c->fields = osw_reserve(c->scratch, c->fields, width + 1, sizeof *c->fields);
            for (size_t k = 0; k < width; k++)
                known += c->fields[k].is_expected = c->rules->is_expected(c->rules->context, c->row.cells[k]);
            bool fits = known && heads_numbers(c, s, i, *separator, width);
            /* A title may mention names too. So more names win, then a line with numbers under them, and then a line
             * of nothing else. */
            size_t score = 4 * known * (fits || known == width ? MOST_COLUMNS : 1) + (fits ? 2 : 0) + (known == width);
            if (known && (*separator != ' ' || known == width || fits) && score > best) {
                best = score;
                s->header = i;
                s->first_data = i + 1;
                c->separator = *separator;
            }
        }
    return best > 0;
}

/* With no name that is expected: words, over a row as wide that has some numbers. */
static bool find_other_header(csv_reader *c, survey *s) {
    for (size_t i = 0; i < s->count; i++)
        for (const char *separator = separators; *separator; separator++) {
            split(&c->row, without_comment_sign(s->lines[i]), *separator);
            size_t width = c->row.count;
            if (count_numbers(&c->row) && !is_comment(s->lines[i]) && count_numbers(&c->row) == width)
                return false;
            if (width < 2 || count_numbers(&c->row))
                continue;
            size_t next = split_next(c, s, i, *separator), units = 0;
            for (size_t k = 0; k < c->row.count; k++)
                units += osw_cell_is_unit(c->row.cells[k]);
            if (units && !count_numbers(&c->row))
                split_next(c, s, next, *separator);
            if (c->row.count == width && count_numbers(&c->row)) {
                s->header = i;
                s->first_data = i + 1;
                c->separator = *separator;
                return true;
            }
        }
    return false;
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

static void take_back_flawed_rows(csv_reader *c, survey *s) {
    for (size_t i = 0; i < s->first_data; i++) {
        split(&c->row, is_comment(s->lines[i]) ? "" : s->lines[i], c->separator);
        for (size_t k = 0; k < c->row.count; k++)
            if (osw_cell_means_value(c->row.cells[k])) {
                s->first_data = i;
                s->header = s->count;
            }
    }
}

static bool fail_in_cell(const csv_reader *c, size_t line, size_t column, const char *what) {
    return osw_fail(c->error, OSW_BAD_INPUT, "%s:%zu:%zu: row %zu, column %zu: %s", c->table->path, line, column, line,
                    column, what);
}

static bool fail_as_no_number(const csv_reader *c, const char *cell, const char *name, size_t line, size_t column) {
    return fail_in_cell(
        c, line, column,
        cell[0]
            ? osw_format(c->arena,
                         "'%.60s' is not a number; write it as in -1234.5 or 1e-3, with no unit and no thousands mark",
                         cell)
            : osw_format(c->arena, "the value%s%s is missing", name[0] ? " of " : "", name));
}

bool osw_csv_fail_as_numbers(osw_arena *arena, const osw_columns *table, const osw_labels *labels, osw_error *error) {
    osw_columns named = {.path = table->path};
    return fail_as_no_number(&(csv_reader){.arena = arena, .error = error, .table = &named},
                             labels->texts[labels->stray_row], labels->name, labels->stray_line, labels->position);
}

void osw_csv_notice(osw_arena *arena, osw_columns *table, const char *notice) {
    table->notices = osw_format(arena, "%s%s: %s\n", table->notices ? table->notices : "", table->path, notice);
}

static void note_encoding(csv_reader *c, size_t line, osw_encoding encoding) {
    if (encoding != OSW_UNICODE && c->legacy.encoding != OSW_SHIFT_JIS && encoding != c->legacy.encoding &&
        (encoding != OSW_WESTERN || c->legacy.encoding == OSW_UNICODE))
        c->legacy = (encoding_note){line, encoding};
}

static bool start_columns(csv_reader *c, const survey *s) {
    const osw_csv_rules *rules = c->rules;
    bool named = s->header < s->count;
    split(&c->row, named ? without_comment_sign(s->lines[s->header]) : s->lines[s->first_data], c->separator);
    c->table->header_line = named ? s->header + 1 : 0;
    c->width = c->row.count;
    if (c->width > MOST_COLUMNS)
        return fail_in_cell(c, named ? s->header + 1 : s->first_data + 1, c->width,
                            "more than the limit of 20000 columns");
    if (named)
        note_encoding(c, s->header + 1, s->encodings[s->header]);
    c->fields = OSW_NEW(c->scratch, field, c->width + 1);
    c->is_past_units = !rules->is_expected;
    for (size_t k = 0; k < c->width; k++) {
        const char *name = c->row.cells[k];
        field *f = &c->fields[k];
        /* An unnamed first column is a table's row index. */
        f->may_be_text = rules->needs_numbers && (name[0] ? !rules->needs_numbers(rules->context, name) : k == 0);
        f->name = name[0] || f->may_be_text ? osw_format(c->arena, "%s", named ? name : "") : NULL;
        f->is_expected = name[0] && rules->is_expected && rules->is_expected(rules->context, name);
        f->texts = osw_text_start(f->may_be_text ? c->arena : c->scratch);
        c->keeps_text |= f->may_be_text;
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
    c->mark_proven = c->mark_proven || usual || !osw_cell_could_be_grouped(cell, mark);
    return true;
}

static bool add_number(csv_reader *c, size_t k, const char *cell, size_t row_number, size_t line) {
    field *f = &c->fields[k];
    char mark;
    f->values = osw_reserve(c->arena, f->values, row_number + 1, sizeof *f->values);
    if (!osw_cell_number(cell, &f->values[row_number], &mark))
        return fail_as_no_number(c, cell, f->name, line, k + 1);
    return !mark || note_mark(c, cell, mark, line, k + 1);
}

static bool add_row(csv_reader *c, size_t line) {
    osw_columns *table = c->table;
    if (c->row.count > c->width)
        return fail_in_cell(
            c, line, c->width + 1,
            osw_format(c->arena, "this row has %zu cells where %zu are expected%s%s", c->row.count, c->width,
                       c->separator == ',' ? "; with decimal commas, separate the cells by semicolons" : "",
                       c->keeps_text ? "; a label with the separator in it goes in quotes" : ""));
    if ((table->row_count + 1) * c->width > c->rules->most_values)
        return fail_in_cell(c, line, 1,
                            osw_format(c->arena, "the file passes the limit of %zu numbers", c->rules->most_values));
    for (size_t k = 0; k < c->width; k++) {
        const char *cell = cell_of(&c->row, k);
        field *f = &c->fields[k];
        if (!f->name && k > 0 && cell[0])
            return fail_in_cell(c, line, k + 1, "this value has no name above it in the header");
        f->has_text = f->has_text || (f->may_be_text && !osw_cell_is_number(cell));
        if (f->may_be_text)
            osw_text_append(&f->texts, cell, strlen(cell) + 1);
        else if (f->name && !add_number(c, k, cell, table->row_count, line))
            return false;
    }
    if (c->keeps_text) {
        c->row_lines = osw_reserve(c->scratch, c->row_lines, table->row_count + 1, sizeof *c->row_lines);
        c->row_lines[table->row_count] = line;
    }
    table->row_count++;
    return true;
}

/* A row that starts with # was more likely struck out than labelled so, unless it is numbered, as in #12. */
static bool is_skipped(csv_reader *c, const char *text, size_t line) {
    const field *first = c->fields;
    if (!is_comment(text))
        return is_empty(text);
    if (!first->may_be_text || first->is_expected)
        return true;
    split(&c->row, text, c->separator);
    if (c->row.count < 2 || !count_numbers(&c->row) || !has_numbers(&c->row, c->fields, c->width))
        return true;
    if (isdigit((unsigned char)c->row.cells[0][1]) && first->name[0] && (first->has_text || !c->table->row_count))
        return false;
    c->commented_row = c->commented_row ? c->commented_row : line;
    return true;
}

static bool read_line(csv_reader *c, const char *text, size_t line, osw_encoding encoding) {
    if (c->unfinished_lines) {
        osw_text_print(&c->unfinished, "\n%s", text);
        text = c->unfinished.chars;
    } else if (is_skipped(c, text, line)) {
        return true;
    }
    split(&c->row, text, c->separator);
    if (!c->is_past_units && c->row.count && has_units(&c->row, c->fields, c->width)) {
        osw_csv_notice(c->arena, c->table,
                       osw_format(c->scratch, "row %zu is taken for units, and skipped; no value is converted", line));
        c->is_past_units = true;
        return true;
    }
    note_encoding(c, line, encoding);
    c->is_past_units |= c->row.count > 0;
    if (c->row.in_quotes && c->keeps_text) {
        if (!c->unfinished_lines++)
            osw_text_print(&c->unfinished, "%s", text);
        return true;
    }
    line -= c->unfinished_lines;
    c->unfinished.length = c->unfinished_lines = 0;
    return !c->row.count || add_row(c, line);
}

static osw_labels survey_texts(const csv_reader *c, size_t k) {
    osw_labels labels = {
        .name = c->fields[k].name, .position = k + 1, .texts = OSW_NEW(c->arena, const char *, c->table->row_count)};
    const char *cell = c->fields[k].texts.chars;
    for (size_t i = 0; i < c->table->row_count; i++, cell += strlen(cell) + 1) {
        labels.texts[i] = cell;
        if (!labels.stray_line && !osw_cell_is_number(cell)) {
            labels.stray_row = i;
            labels.stray_line = c->row_lines[i];
        }
        if (osw_cell_starts_as_number(cell))
            labels.numbers++;
        if (!osw_cell_is_number(cell) && !osw_cell_is_blank(cell) && !osw_cell_says_missing(cell))
            labels.words++;
    }
    return labels;
}

static bool sort_fields(csv_reader *c) {
    osw_columns *table = c->table;
    for (size_t k = 0; k < c->width; k++) {
        const field *f = &c->fields[k];
        osw_labels labels = f->may_be_text ? survey_texts(c, k) : (osw_labels){0};
        if (!f->name || (f->may_be_text && !f->name[0] && !labels.words))
            continue;
        if (labels.stray_line) {
            OSW_PUSH(c->arena, table->labels, table->label_count, labels);
            continue;
        }
        for (size_t i = 0; labels.texts && i < table->row_count; i++)
            if (!add_number(c, k, labels.texts[i], i, c->row_lines[i]))
                return false;
        OSW_PUSH(c->arena, table->columns, table->column_count, ((osw_column){f->name, k + 1, f->values}));
    }
    return true;
}

static void note_total(const csv_reader *c) {
    static const char *const words[] = {"total", "totals", "total:", "grand total", "sum", "mean", "average"};
    size_t last = c->table->row_count - 1;
    const char *label = c->table->labels[0].texts[last];
    for (size_t i = 0; last && c->row_lines && i < OSW_LENGTH(words); i++)
        if (!strcasecmp(label, words[i]))
            osw_csv_notice(c->arena, c->table,
                           osw_format(c->scratch,
                                      "row %zu, '%s', is an instance like the others; if it sums them up, remove it",
                                      c->row_lines[last], label));
}

/* Numbers read the same in any encoding, but labels do not. */
static bool check_labels(const csv_reader *c) {
    if (osw_encoding_complaint(c->legacy.encoding))
        return fail_in_cell(c, c->legacy.line, c->table->labels[0].position,
                            osw_encoding_complaint(c->legacy.encoding));
    if (c->legacy.encoding == OSW_WESTERN)
        osw_csv_notice(c->arena, c->table,
                       osw_format(c->scratch,
                                  "row %zu is not in UTF-8, and is read as Windows-1252; if its labels come out wrong, "
                                  "save the file as UTF-8",
                                  c->legacy.line));
    note_total(c);
    if (c->commented_row && c->table->labels[0].position == 1)
        osw_csv_notice(c->arena, c->table,
                       osw_format(c->scratch,
                                  "row %zu is skipped as a comment; a label that starts with # goes in quotes",
                                  c->commented_row));
    return true;
}

static bool finish(csv_reader *c, osw_lines *lines) {
    if (osw_lines_problem(lines))
        return fail_in_cell(c, osw_lines_number(lines), 1, osw_lines_problem(lines));
    if (!c->table->row_count)
        return fail_in_cell(c, c->table->header_line + 1, 1, "there are no rows of numbers");
    if (!sort_fields(c) || (c->table->label_count && !check_labels(c)))
        return false;
    if (c->mark && !c->mark_proven)
        return fail_in_cell(
            c, c->first_mark.line, c->first_mark.column,
            osw_format(
                c->arena,
                "'%s' is ambiguous: the '%c' may be a decimal mark or group thousands; write 1234, or a fourth decimal",
                c->first_mark.text, c->mark));
    return true;
}

static bool read_rows(csv_reader *c, const survey *s, osw_lines *lines) {
    size_t done = s->first_data;
    for (const char *text;
         c->unfinished_lines < MOST_LINES_IN_ROW && (text = done < s->count ? s->lines[done] : osw_lines_next(lines));
         done++)
        if (!read_line(c, text, done + 1, done < s->count ? s->encodings[done] : osw_lines_encoding(lines)))
            return false;
    return !c->unfinished_lines || osw_lines_problem(lines) ||
           fail_in_cell(c, done + 1 - c->unfinished_lines, c->row.count, "this cell's quotes are not closed");
}

static bool read_table(csv_reader *c, osw_lines *lines) {
    survey s = {.encodings = OSW_NEW(c->scratch, osw_encoding, LINES_SURVEYED)};
    const char *line;
    for (size_t bytes = 0; s.count < LINES_SURVEYED && bytes < BYTES_SURVEYED && (line = osw_lines_next(lines));
         bytes += strlen(line)) {
        s.encodings[s.count] = osw_lines_encoding(lines);
        OSW_PUSH(c->scratch, s.lines, s.count, osw_format(c->scratch, "%s", line));
    }
    if (!(c->rules->is_expected && (find_expected_header(c, &s) || find_other_header(c, &s))) &&
        !find_first_numbers(c, &s))
        return finish(c, lines);
    if (c->rules->heads_with_words)
        take_back_flawed_rows(c, &s);
    if (c->rules->is_expected && s.header == s.count)
        return fail_in_cell(
            c, s.first_data + 1, 1,
            "a header must come first, naming a parameter or an initial value (such as x_0) for each column");
    return start_columns(c, &s) && read_rows(c, &s, lines) && finish(c, lines);
}

bool osw_csv_read(osw_arena *arena, const char *path, osw_lines *lines, const osw_csv_rules *rules, osw_columns *table,
                  osw_error *error) {
    *table = (osw_columns){.path = path};
    osw_arena *scratch = osw_arena_child(arena);
    csv_reader c = {.arena = arena,
                    .scratch = scratch,
                    .error = error,
                    .rules = rules,
                    .table = table,
                    .row.chars = osw_text_start(scratch),
                    .unfinished = osw_text_start(scratch)};
    bool read = read_table(&c, lines);
    osw_arena_destroy(scratch);
    return read;
}
