/* Reads text files as people save them, and hands on UTF-8. */
#ifndef OSW_BASE_ENCODING_H
#define OSW_BASE_ENCODING_H

#include "base/text.h"

/* Understands UTF-8 and UTF-16 with or without a byte-order mark, and all three kinds of line end. A line that is not
 * valid UTF-8 is taken as Windows-1252. It holds one line at a time, so a file may be of any size. */
typedef struct osw_lines osw_lines;

/* NULL, with errno set, if the file cannot be opened. */
osw_lines *osw_lines_open(osw_arena *arena, const char *path);
osw_lines *osw_lines_of_text(osw_arena *arena, const char *text);
/* The next line without its end, valid until the next call. NULL at the end or on a problem. */
char *osw_lines_next(osw_lines *lines);
/* NULL, or why reading ended early. */
const char *osw_lines_problem(const osw_lines *lines);
/* Of the line last returned, from 1. */
size_t osw_lines_number(const osw_lines *lines);

typedef enum {
    OSW_UNICODE,
    OSW_WESTERN,   /* taken as Windows-1252, and plausibly so */
    OSW_SHIFT_JIS, /* these two were taken so too, and are garbled */
    OSW_OTHER_LEGACY
} osw_encoding;

/* What the line last returned appears to have been written in. */
osw_encoding osw_lines_encoding(const osw_lines *lines);
/* NULL for one that is understood; or else what is wrong, and what to do. */
const char *osw_encoding_complaint(osw_encoding encoding);
/* The same for a line of a config, where a garbled comment does no harm unless it has control characters. */
const char *osw_lines_config_complaint(const osw_lines *lines);

/* Undoes what pasting does to a line of YAML: Markdown's fences, and no-break spaces in the indent or after a colon. */
void osw_clean_pasted(char *line);

enum { OSW_NO_CHARACTER = 0x110000 }; /* the first number past Unicode */
/* Moves past one character and returns its code, or OSW_NO_CHARACTER for bytes that are not UTF-8. */
uint32_t osw_next_character(const char **text);
bool osw_is_utf8(const char *text);
/* In lower case, for Latin, Greek and Cyrillic letters. */
char *osw_fold_case(osw_arena *arena, const char *text);
size_t osw_count_characters(const char *text, size_t bytes);

#endif
