/* What an expression is lowered in: its names, and the account of how far it has been expanded. */
#ifndef OSW_EXPR_SCOPE_H
#define OSW_EXPR_SCOPE_H

#include "expr/array.h"
#include "expr/syntax.h"

typedef struct osw_scope {
    osw_graph *graph;
    /* Gives the value of a name other than pi, or an error at the name's offset. */
    bool (*resolve)(struct osw_scope *scope, const osw_syntax *name, osw_array *value, osw_error *error);
    /* Optional: the user's own functions, which come before the built-in ones. */
    bool (*has_function)(const struct osw_scope *scope, const char *name);
    bool (*call)(struct osw_scope *scope, const osw_syntax *call, const osw_array *arguments, size_t count,
                 osw_array *value, osw_error *error);
    bool saw_imaginary, saw_array;
    bool is_unused; /* in a branch that is never taken: only its spelling is checked */
    size_t depth;
    double expanded; /* entries and products so far */
} osw_scope;

/* Each of these fails at the offset of `where`. */

/* Counts work that is about to be done. */
bool osw_scope_spend(osw_scope *scope, const osw_syntax *where, double entries, osw_error *error);
/* Of zeros. Its size is checked before it is made. */
bool osw_scope_array(osw_scope *scope, const osw_syntax *where, size_t rank, double rows, double columns,
                     osw_array *array, osw_error *error);
bool osw_fail_on_shapes(osw_scope *scope, const osw_syntax *where, const char *what, osw_shape a, osw_shape b,
                        osw_error *error);
/* A size or a place, which must be known when the config is read. */
bool osw_constant_of(osw_scope *scope, const osw_syntax *where, const osw_array *value, bool is_whole, double *number,
                     osw_error *error);

#endif
