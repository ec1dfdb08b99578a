/* The built-in functions of numbers. */
#ifndef OSW_EXPR_FUNCTIONS_H
#define OSW_EXPR_FUNCTIONS_H

#include "expr/scope.h"

typedef enum { OSW_PLAIN_FUNCTION, OSW_IF_FUNCTION, OSW_FLOOR_FUNCTION } osw_function_form;
typedef struct osw_function osw_function;

/* NULL if there is none. */
const osw_function *osw_function_named(const char *name);
/* Of a function whose name nothing else may have. */
bool osw_is_function_name(const char *name);
/* `if` and `floor` look at how their arguments are written. */
osw_function_form osw_form_of(const osw_function *function);
bool osw_check_argument_count(const osw_function *function, const osw_syntax *call, size_t count, osw_error *error);
/* Whether it takes the least or the greatest of its arguments. */
bool osw_picks_one(const osw_function *function);
bool osw_needs_real(const osw_function *function);
osw_value osw_apply_function(osw_graph *graph, const osw_function *function, const osw_value *arguments, size_t count);
/* Says what might have been meant. */
bool osw_fail_as_unknown_function(osw_arena *arena, const osw_syntax *call, osw_error *error);

#endif
