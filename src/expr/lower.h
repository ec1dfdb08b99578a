/* From a syntax tree to graph nodes. */
#ifndef OSW_EXPR_LOWER_H
#define OSW_EXPR_LOWER_H

#include "expr/functions.h"

bool osw_lower(osw_scope *scope, const osw_syntax *syntax, osw_array *value, osw_error *error);

#endif
