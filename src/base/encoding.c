#include "base/encoding.h"

#include "base/file.h"
#include "base/limits.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <string.h>
#include <unistd.h>

enum { CHUNK = 65536, END = -1, DOS_END_OF_FILE = 0x1a };

struct osw_lines {
    const int *file; /* NULL when reading from memory */
    const unsigned char *bytes;
    size_t length, at, number;
    size_t unit; /* bytes in a code unit: 1, or 2 for UTF-16 */
    bool big_endian, after_carriage_return;
    osw_encoding encoding;
    const char *problem;
    osw_text raw, decoded;
    unsigned char chunk[CHUNK];
};

static int next_byte(osw_lines *lines) {
    if (lines->at == lines->length && lines->file) {
        ssize_t got;
        do
            got = read(*lines->file, lines->chunk, CHUNK);
        while (got < 0 && errno == EINTR);
        if (got < 0)
            lines->problem = strerror(errno);
        lines->at = 0;
        lines->length = got > 0 ? (size_t)got : 0;
    }
    return lines->at < lines->length ? lines->bytes[lines->at++] : END;
}

static void detect_encoding(osw_lines *lines) {
    next_byte(lines);
    const unsigned char *b = lines->bytes;
    bool two = lines->length >= 2, marked = two && ((b[0] == 0xff && b[1] == 0xfe) || (b[0] == 0xfe && b[1] == 0xff));
    /* Without a mark, the zero byte in an ASCII character gives UTF-16 away, and its place tells the byte order. */
    const unsigned char *zero = memchr(b, 0, osw_min(lines->length, 64));
    if (zero && lines->length > 3 && !memchr(zero + 1, 0, lines->length - (size_t)(zero + 1 - b)))
        zero = NULL; /* one alone is damage */
    lines->unit = marked || zero ? 2 : 1;
    lines->big_endian = marked ? b[0] == 0xfe : zero && (zero - b) % 2 == 0;
    lines->at = marked ? 2 : 0;
}

static osw_lines *create(osw_arena *arena) {
    osw_lines *lines = OSW_NEW(arena, osw_lines, 1);
    lines->raw = osw_text_start(arena);
    lines->decoded = osw_text_start(arena);
    lines->bytes = lines->chunk;
    lines->unit = 1;
    return lines;
}

osw_lines *osw_lines_open(osw_arena *arena, const char *path) {
    osw_lines *lines = create(arena);
    lines->file = osw_file_open(arena, path, O_RDONLY);
    if (*lines->file < 0)
        return NULL;
    detect_encoding(lines);
    return lines;
}

osw_lines *osw_lines_of_text(osw_arena *arena, const char *text) {
    osw_lines *lines = create(arena);
    lines->bytes = (const unsigned char *)text;
    lines->length = strlen(text);
    return lines;
}

static bool convert(osw_lines *lines, const char *encoding) {
    osw_text *out = &lines->decoded;
    size_t left = lines->raw.length, room = 3 * left;
    out->chars = osw_reserve(out->arena, out->chars, room + 1, 1);
    char *from = lines->raw.chars, *to = out->chars;
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    bool converted = iconv(converter, &from, &left, &to, &room) != (size_t)-1;
    iconv_close(converter);
    *to = '\0';
    return converted;
}

/* Gathers the code units up to the end of the line into `raw`. False at the end of the file. */
static bool read_raw_line(osw_lines *lines, bool *ascii) {
    osw_text *raw = &lines->raw;
    for (raw->length = 0; !lines->problem;) {
        int first = next_byte(lines), second = lines->unit == 2 ? next_byte(lines) : 0;
        if (first == END || second == END)
            break;
        int code = lines->big_endian ? first << 8 | second : second << 8 | first;
        bool ends_crlf = code == '\n' && lines->after_carriage_return;
        lines->after_carriage_return = code == '\r';
        if (ends_crlf || code == DOS_END_OF_FILE)
            continue;
        if (code == '\n' || code == '\r')
            return true;
        if (code == 0)
            lines->problem = "this is not a text file";
        if (raw->length > OSW_MAX_CONFIG_BYTES)
            lines->problem = "a line is longer than the limit of 4 MiB";
        *ascii &= code < 0x80;
        if (raw->length % 32 == 0)
            raw->chars = osw_reserve(raw->arena, raw->chars, raw->length + 33, 1);
        raw->chars[raw->length++] = (char)first;
        if (lines->unit == 2)
            raw->chars[raw->length++] = (char)second;
    }
    return raw->length > 0 && !lines->problem;
}

/* The five bytes that Windows-1252 leaves out. */
static bool has_unassigned_byte(const osw_lines *lines) {
    return strpbrk(lines->raw.chars, "\x81\x8d\x8f\x90\x9d") != NULL;
}

/* Western text may pair up as Shift-JIS does, but hardly twice in a row, or with kana. */
static bool looks_like_shift_jis(const osw_lines *lines) {
    bool telling = has_unassigned_byte(lines);
    size_t run = 0, low_leads = 0;
    for (const unsigned char *b = (const unsigned char *)lines->raw.chars; *b; b++) {
        if (*b < 0x80 || (*b >= 0xa1 && *b <= 0xdf)) {
            run = low_leads = 0;
            continue;
        }
        if (*b == 0x80 || *b == 0xa0 || *b > 0xfc || b[1] < 0x40 || b[1] == 0x7f || b[1] > 0xfc)
            return false;
        low_leads += *b < 0xa0;
        run++;
        telling |= *b == 0x82 || *b == 0x83 || (run > 1 && low_leads);
        b++;
    }
    return telling;
}

/* Western words seldom have four accents in a row, and those of other scripts nearly always do. */
static osw_encoding guess_legacy_encoding(const osw_lines *lines) {
    if (looks_like_shift_jis(lines))
        return OSW_SHIFT_JIS;
    size_t run = 0;
    for (const unsigned char *b = (const unsigned char *)lines->raw.chars; *b && run < 4; b++)
        run = *b > 0xa0 ? run + 1 : 0;
    return run == 4 || has_unassigned_byte(lines) ? OSW_OTHER_LEGACY : OSW_WESTERN;
}

static bool decode(osw_lines *lines) {
    if (lines->unit == 2)
        return convert(lines, lines->big_endian ? "UTF-16BE" : "UTF-16LE");
    if (convert(lines, "UTF-8"))
        return true;
    lines->encoding = guess_legacy_encoding(lines);
    return convert(lines, "WINDOWS-1252") || convert(lines, "ISO-8859-1");
}

char *osw_lines_next(osw_lines *lines) {
    bool ascii = true;
    lines->encoding = OSW_UNICODE;
    lines->number++;
    if (!read_raw_line(lines, &ascii))
        return NULL;
    lines->raw.chars[lines->raw.length] = '\0';
    if (ascii && lines->unit == 1)
        return lines->raw.chars;
    if (!decode(lines)) {
        lines->problem = "the text's encoding is damaged; save it as UTF-8";
        return NULL;
    }
    char *line = lines->decoded.chars;
    while (osw_starts_with(line, "\ufeff"))
        line += strlen("\ufeff");
    return line;
}

const char *osw_lines_problem(const osw_lines *lines) {
    return lines->problem;
}

size_t osw_lines_number(const osw_lines *lines) {
    return lines->number;
}

osw_encoding osw_lines_encoding(const osw_lines *lines) {
    return lines->encoding;
}

const char *osw_encoding_complaint(osw_encoding encoding) {
    return encoding == OSW_SHIFT_JIS
               ? "this line's encoding appears to be Shift-JIS; save the file as UTF-8, or convert it with iconv -f "
                 "CP932 -t UTF-8"
           : encoding == OSW_OTHER_LEGACY
               ? "this line's encoding is not UTF-8, UTF-16 or Windows-1252; save the file as UTF-8"
               : NULL;
}

const char *osw_lines_config_complaint(const osw_lines *lines) {
    if (!osw_encoding_complaint(lines->encoding))
        return NULL;
    const char *rest = lines->raw.chars;
    while (*rest && *rest != '#' && (unsigned char)*rest < 0x80)
        rest++;
    return *rest != '#' || has_unassigned_byte(lines) ? osw_encoding_complaint(lines->encoding) : NULL;
}

void osw_clean_pasted(char *line) {
    char *to = line;
    bool is_indent = true;
    for (const char *from = osw_starts_with(line, "```") ? "" : line; *from; to++) {
        bool is_space = osw_starts_with(from, "\u00a0") && (is_indent || to[-1] == ':');
        *to = is_space ? (char)' ' : *from;
        from += is_space ? strlen("\u00a0") : 1;
        is_indent &= *to == ' ';
    }
    *to = '\0';
}

uint32_t osw_next_character(const char **text) {
    static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};
    unsigned char lead = (unsigned char)*(*text)++;
    if (lead >= 0xf8 || (lead & 0xc0) == 0x80)
        return OSW_NO_CHARACTER;
    unsigned more = (lead >= 0xc0) + (lead >= 0xe0) + (lead >= 0xf0);
    uint32_t code = lead & (0x7fU >> more);
    for (unsigned i = 0; i < more; i++) {
        if ((**text & 0xc0) != 0x80)
            return OSW_NO_CHARACTER;
        code = code << 6 | (*(*text)++ & 0x3fU);
    }
    return code < least[more] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ? OSW_NO_CHARACTER : code;
}

bool osw_is_utf8(const char *text) {
    while (*text)
        if (osw_next_character(&text) == OSW_NO_CHARACTER)
            return false;
    return true;
}

char *osw_fold_case(osw_arena *arena, const char *text) {
    char *folded = osw_format(arena, "%s", text);
    for (unsigned char *b = (unsigned char *)folded; *b; b++) {
        if (*b >= 'A' && *b <= 'Z')
            *b += 'a' - 'A';
        if ((*b & 0xe0) != 0xc0 || !b[1])
            continue;
        unsigned code = (b[0] & 0x1fU) << 6 | (b[1] & 0x3fU);
        if ((code >= 0xc0 && code <= 0xde && code != 0xd7) || (code >= 0x391 && code <= 0x3ab) ||
            (code >= 0x410 && code <= 0x42f))
            code += 0x20;
        code = code == 0xb5 ? 0x3bc : code; /* the micro sign is a mu */
        *b++ = (unsigned char)(0xc0 | code >> 6);
        *b = (unsigned char)(0x80 | (code & 0x3f));
    }
    return folded;
}

size_t osw_count_characters(const char *text, size_t bytes) {
    size_t count = 0;
    for (size_t i = 0; i < bytes; i++)
        count += (text[i] & 0xc0) != 0x80;
    return count;
}
