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

size_t osw_count_characters(const char *text, size_t bytes);

#endif
