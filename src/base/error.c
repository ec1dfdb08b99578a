#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void osw_error_set(osw_error *error, osw_code code, size_t offset, const char *format, ...) {
    char message[OSW_MESSAGE_BYTES]; /* an argument may be the error's own, earlier message */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    memcpy(error->message, message, strlen(message) + 1);
    error->code = code;
    error->offset = offset;
}

osw_code osw_error_publish(bool succeeded, const osw_error *error, osw_error **destination) {
    if (destination) {
        *destination = succeeded ? NULL : malloc(sizeof **destination);
        if (*destination)
            **destination = *error;
    }
    return succeeded ? OSW_OK : error->code;
}

osw_code osw_error_misuse(const char *function, osw_error **destination) {
    osw_error error;
    osw_error_set(&error, OSW_BAD_INPUT, 0, "%s: an argument is NULL, empty or out of range", function);
    return osw_error_publish(false, &error, destination);
}

const char *osw_error_message(const osw_error *error) {
    return error ? error->message : "out of memory";
}

void osw_error_free(osw_error *error) {
    free(error);
}
