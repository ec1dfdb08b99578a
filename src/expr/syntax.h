/* The expression language, from text to a tree. */
#ifndef OSW_EXPR_SYNTAX_H
#define OSW_EXPR_SYNTAX_H

#include "base/arena.h"

typedef enum {
    OSW_SYNTAX_NUMBER,
    OSW_SYNTAX_IMAGINARY,
    OSW_SYNTAX_NAME,
    OSW_SYNTAX_CALL,
    OSW_SYNTAX_SUM,
    OSW_SYNTAX_PRODUCT,
    OSW_SYNTAX_POWER,
    OSW_SYNTAX_ABOVE, /* its first part is above the second; for < and <= they are swapped */
    OSW_SYNTAX_NOT_BELOW,
    OSW_SYNTAX_INDEX, /* of its first part, by the others */
    OSW_SYNTAX_SLICE, /* its parts are the start, the end and the step */
    OSW_SYNTAX_OMITTED,
} osw_syntax_kind;

typedef struct osw_syntax {
    osw_syntax_kind kind;
    size_t offset;  /* in the text, for messages */
    bool inverted;  /* subtracted from the sum, or dividing the product, that it is part of */
    bool by_matrix; /* it follows an @ */
    double number;
    const char *name; /* with primes spelt out: x' is x_dot */
    size_t primes;
    struct osw_syntax *first, *next; /* its first part; the next part of its parent */
} osw_syntax;

/* NULL on an error, whose `offset` says where. */
const osw_syntax *osw_parse(osw_arena *arena, const char *text, osw_error *error);

/* Reads text that is one name and its primes, such as x''. Returns the name without them, or NULL. */
const char *osw_parse_name(osw_arena *arena, const char *text, size_t *primes);

/* x, x_dot, x_dot_dot... */
const char *osw_derivative_name(osw_arena *arena, const char *name, size_t primes);

/* x for x_0, which names an initial value; NULL if the name does not end so. */
const char *osw_state_of_initial(osw_arena *arena, const char *name);

#endif
