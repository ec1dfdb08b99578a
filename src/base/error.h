#ifndef OSW_BASE_ERROR_H
#define OSW_BASE_ERROR_H

#include "oscsweep.h"

#include <stdbool.h>
#include <stddef.h>

#define OSW_PRINTF(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

enum { OSW_MESSAGE_BYTES = 2048 };

struct osw_error {
    osw_code code;
    size_t offset; /* for an error in an expression: the byte of its text */
    char message[OSW_MESSAGE_BYTES];
};

void osw_error_set(osw_error *error, osw_code code, size_t offset, const char *format, ...) OSW_PRINTF(4);

/* Both are false, so that a failing function can end with `return osw_fail(...)`. */
#define osw_fail(error, code, ...) (osw_error_set(error, code, 0, __VA_ARGS__), false)
#define osw_fail_at_byte(error, offset, ...) (osw_error_set(error, OSW_BAD_INPUT, offset, __VA_ARGS__), false)

/* Ends a public call: returns the code, and hands the caller a copy of the error if one was asked for. */
osw_code osw_error_publish(bool succeeded, const osw_error *error, osw_error **destination);
/* Ends a public call that was given NULL, or another argument that cannot be meant. */
osw_code osw_error_misuse(const char *function, osw_error **destination);

#endif
