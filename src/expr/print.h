#ifndef OSW_EXPR_PRINT_H
#define OSW_EXPR_PRINT_H

#include "base/text.h"
#include "expr/value.h"

/* Appends the value in the expression language. Past `room` bytes it is cut short with "...". */
void osw_print_value(osw_text *text, const osw_graph *graph, osw_value value, size_t room);

#endif
