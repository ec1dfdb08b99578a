/* From a syntax tree to graph nodes. */
#ifndef OSW_EXPR_LOWER_H
#define OSW_EXPR_LOWER_H

#include "expr/syntax.h"
#include "expr/value.h"

typedef struct osw_scope {
    osw_graph *graph;
    /* Gives the value of a name other than pi, or an error at the name's offset. */
    bool (*resolve)(struct osw_scope *scope, const osw_syntax *name, osw_value *value, osw_error *error);
    bool saw_imaginary;
    bool is_unused; /* in a branch that is never taken: only its spelling is checked */
    size_t depth;
} osw_scope;

bool osw_lower(osw_scope *scope, const osw_syntax *syntax, osw_value *value, osw_error *error);
/* Of a function whose name nothing else may have. */
bool osw_is_function_name(const char *name);

#endif
