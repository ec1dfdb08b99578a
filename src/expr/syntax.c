#include "expr/syntax.h"

#include "base/limits.h"
#include "base/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { END = 0, NUMBER = 'n', IMAGINARY = 'i', NAME = 'a', PRIME = '\'', TWO_PRIMES = '"', THREE_PRIMES = '`' };
enum { SQUARED = '2', CUBED = '3', AT_MOST = 'l', AT_LEAST = 'g' };

/* Other spellings, mostly what arrives when a formula is pasted from a paper. Longer ones come first. */
static const struct {
    const char *spelling;
    char symbol;
} spellings[] = {
    {"**", '^'},
    {"<=", AT_MOST},
    {">=", AT_LEAST},
    {"'", PRIME},
    {"\u2032", PRIME},
    {"\u2019", PRIME},
    {"\u02b9", PRIME},
    {"\u00b4", PRIME},
    {"\u2033", TWO_PRIMES},
    {"\u2034", THREE_PRIMES},
    {"\u2212", '-'},
    {"\u2013", '-'},
    {"\u2010", '-'},
    {"\u2011", '-'},
    {"\u00d7", '*'},
    {"\u00b7", '*'},
    {"\u22c5", '*'},
    {"\u2217", '*'},
    {"\u2219", '*'},
    {"\u00f7", '/'},
    {"\u2215", '/'},
    {"\u00b2", SQUARED},
    {"\u00b3", CUBED},
    {"\u00a0", ' '},
    {"\u2009", ' '},
    {"\u202f", ' '},
    {"\u200b", ' '},
    {"\u2018", PRIME},
    {"\t", ' '},
    {"\n", ' '},
    {"\r", ' '},
};

typedef struct {
    osw_arena *arena;
    osw_error *error;
    const char *text;
    size_t at, depth;
    char token; /* one of the kinds above, or the symbol itself */
    size_t token_start;
    double number;
} parser;

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/* The symbol that the text starts with, or 0. */
static char symbol_at(const char *text, size_t *length) {
    for (size_t i = 0; i < OSW_LENGTH(spellings); i++)
        if (text[0] == spellings[i].spelling[0] && osw_starts_with(text, spellings[i].spelling)) {
            *length = strlen(spellings[i].spelling);
            return spellings[i].symbol;
        }
    *length = 1;
    return text[0] && strchr(" +-*/^(),<>@[]:", text[0]) ? text[0] : (char)0;
}

static size_t name_length(const char *text) {
    size_t length = 0, ignored;
    for (;; length++) {
        unsigned char c = (unsigned char)text[length];
        bool letter = c == '_' || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z');
        if (!letter && !(length && is_digit((char)c)) && (c < 0x80 || symbol_at(text + length, &ignored)))
            return length;
    }
}

static size_t count_primes(const char *text, size_t *at) {
    for (size_t primes = 0, length;; *at += length) {
        char symbol = symbol_at(text + *at, &length);
        if (symbol != PRIME && symbol != TWO_PRIMES && symbol != THREE_PRIMES)
            return primes;
        primes += symbol == PRIME ? 1 : symbol == TWO_PRIMES ? 2 : 3;
    }
}

static void skip_spaces(const char *text, size_t *at) {
    for (size_t length; symbol_at(text + *at, &length) == ' ';)
        *at += length;
}

static bool read_number(parser *p) {
    const char *text = p->text;
    osw_text digits = osw_text_start(p->arena);
    size_t length = strspn(text + p->at, "0123456789");
    if (text[p->at + length] == '.')
        length += 1 + strspn(text + p->at + length + 1, "0123456789");
    osw_text_append(&digits, text + p->at, length);
    p->at += length;
    if ((text[p->at] | 0x20) == 'e') {
        char sign = symbol_at(text + p->at + 1, &length);
        size_t exponent = p->at + 1 + (sign == '+' || sign == '-' ? length : 0);
        length = strspn(text + exponent, "0123456789");
        if (length) {
            osw_text_print(&digits, "e%c%.*s", sign == '-' ? '-' : '+', (int)length, text + exponent);
            p->at = exponent + length;
        }
    }
    p->number = strtod(digits.chars, NULL);
    osw_release(digits.chars);
    p->token = NUMBER;
    if ((text[p->at] == 'i' || text[p->at] == 'j') && name_length(text + p->at) == 1) {
        p->token = IMAGINARY;
        p->at++;
    }
    return isfinite(p->number) || osw_fail_at_byte(p->error, p->token_start, "this number is too large");
}

static bool advance(parser *p) {
    skip_spaces(p->text, &p->at);
    p->token_start = p->at;
    const char *rest = p->text + p->at;
    if (is_digit(rest[0]) || (rest[0] == '.' && is_digit(rest[1])))
        return read_number(p);
    size_t length = name_length(rest);
    p->token = NAME;
    if (!length && rest[0])
        p->token = symbol_at(rest, &length);
    else if (!length)
        p->token = END;
    p->at += length;
    if (p->token != END || !rest[0])
        return true;
    const char *advice = strchr("{}", rest[0]) ? "; only round brackets group"
                         : rest[0] == '?'      ? "; write if(condition, a, b)"
                         : strchr("&|!", rest[0])
                             ? "; write \"and\" as a product of conditions, \"or\" as their max, and \"not\" as 1 - c"
                         : osw_starts_with(rest, "==") ? "; the comparisons are <, <=, > and >="
                         : rest[0] == '='              ? "; write only the right-hand side here"

                         : rest[0] == '.' && !strncasecmp(rest, ".csv", 4)
                             ? "; a waveform's file is given as {samples: FILE.csv}"
                         : rest[0] == '.' ? "; operators and functions take no dot"
                                          : "";
    return osw_fail_at_byte(p->error, p->token_start, "'%c' cannot be part of an expression%s", rest[0], advice);
}

static osw_syntax *new_syntax(const parser *p, osw_syntax_kind kind, size_t offset, osw_syntax *first) {
    osw_syntax *syntax = OSW_NEW(p->arena, osw_syntax, 1);
    *syntax = (osw_syntax){.kind = kind, .offset = offset, .first = first};
    return syntax;
}

/* Explains the token that stands where an operator or the end of something should. */
static osw_syntax *unexpected(const parser *p, size_t open_bracket) {
    size_t at = p->token_start;
    if (p->token == END)
        osw_error_set(p->error, OSW_BAD_INPUT, open_bracket, "this '%c' is never closed", p->text[open_bracket]);
    else if (p->token == ':')
        osw_error_set(p->error, OSW_BAD_INPUT, at,
                      "':' belongs in a slice, as in x[1:]; a range is written {from: 0, to: 1, count: 11}");
    else if (p->token == ',' && at > 0 && is_digit(p->text[at - 1]) && is_digit(p->text[at + 1]))
        osw_error_set(p->error, OSW_BAD_INPUT, at,
                      "a comma in a number: write a decimal point, as in 0.5, or put a list in [ ]");
    else if (p->token == ',')
        osw_error_set(p->error, OSW_BAD_INPUT, at, "a comma separates a function's arguments; a list goes in [ ]");
    else if (p->token == ')' || p->token == ']')
        osw_error_set(p->error, OSW_BAD_INPUT, at, "this '%c' closes nothing", p->token);
    else if (p->token == PRIME || p->token == TWO_PRIMES || p->token == THREE_PRIMES)
        osw_error_set(p->error, OSW_BAD_INPUT, at, "a prime goes directly after the name of a state, as in x'");
    else
        osw_error_set(p->error, OSW_BAD_INPUT, at,
                      "an operator is missing before '%.*s'; multiplication needs '*', as in 2*x; a function needs "
                      "brackets, as in sin(x)^2; and a number takes no unit (angles are in radians)",
                      (int)osw_min(p->at - at, OSW_MAX_NAME_BYTES), p->text + at);
    return NULL;
}

static osw_syntax *parse_comparison(parser *p);
static osw_syntax *parse_signed(parser *p);

static osw_syntax *parse_name_or_call(parser *p) {
    osw_syntax *syntax = new_syntax(p, OSW_SYNTAX_NAME, p->token_start, NULL);
    const char *name = osw_copy_text(p->arena, p->text + p->token_start, p->at - p->token_start);
    syntax->primes = count_primes(p->text, &p->at);
    syntax->name = osw_derivative_name(p->arena, name, syntax->primes);
    if (!advance(p))
        return NULL;
    if (p->token != '(')
        return syntax;
    size_t open_bracket = p->token_start;
    syntax->kind = OSW_SYNTAX_CALL;
    for (osw_syntax **argument = &syntax->first; argument == &syntax->first || p->token == ',';
         argument = &(*argument)->next) {
        *argument = advance(p) ? parse_comparison(p) : NULL;
        if (!*argument)
            return NULL;
    }
    if (p->token != ')')
        return unexpected(p, open_bracket);
    return advance(p) ? syntax : NULL;
}

static osw_syntax *parse_primary(parser *p) {
    size_t start = p->token_start;
    osw_syntax *syntax = NULL;
    if (p->token == NAME)
        return parse_name_or_call(p);
    if (p->token == NUMBER || p->token == IMAGINARY) {
        syntax = new_syntax(p, p->token == NUMBER ? OSW_SYNTAX_NUMBER : OSW_SYNTAX_IMAGINARY, start, NULL);
        syntax->number = p->number;
    } else if (p->token == '(') {
        syntax = advance(p) ? parse_comparison(p) : NULL;
        if (syntax && p->token != ')')
            return unexpected(p, start);
    } else if (p->token == '[') {
        osw_error_set(p->error, OSW_BAD_INPUT, start,
                      "only round brackets group; a vector is written {vector: [1, 2]}, under a name of its own");
    } else if (p->token == END) {
        osw_error_set(p->error, OSW_BAD_INPUT, start,
                      "the expression ends where a number, a name or '(' should follow");
    } else {
        osw_error_set(p->error, OSW_BAD_INPUT, start, "expected a number, a name or '(' before '%.*s'",
                      (int)(p->at - start), p->text + start);
    }
    return syntax && advance(p) ? syntax : NULL;
}

static osw_syntax *parse_bound(parser *p) {
    return p->token == ':' || p->token == ',' || p->token == ']'
               ? new_syntax(p, OSW_SYNTAX_OMITTED, p->token_start, NULL)
               : parse_comparison(p);
}

static osw_syntax *parse_subscript(parser *p) {
    size_t start = p->token_start;
    osw_syntax *first = p->token == ':' ? parse_bound(p) : parse_comparison(p), *last = first;
    if (!first || p->token != ':')
        return first;
    for (int part = 0; last && part < 2; part++, last = last->next)
        last->next = p->token != ':' ? new_syntax(p, OSW_SYNTAX_OMITTED, start, NULL)
                     : advance(p)    ? parse_bound(p)
                                     : NULL;
    return last ? new_syntax(p, OSW_SYNTAX_SLICE, start, first) : NULL;
}

static osw_syntax *parse_indexed(parser *p) {
    osw_syntax *base = parse_primary(p);
    for (size_t depth = p->depth; base && p->token == '[' && depth < OSW_MAX_EXPRESSION_DEPTH; depth++) {
        size_t open_bracket = p->token_start;
        for (osw_syntax *last = base; last == base || p->token == ','; last = last->next) {
            last->next = advance(p) ? parse_subscript(p) : NULL;
            if (!last->next)
                return NULL;
        }
        if (p->token != ']')
            return unexpected(p, open_bracket);
        base = advance(p) ? new_syntax(p, OSW_SYNTAX_INDEX, open_bracket, base) : NULL;
    }
    return base;
}

static osw_syntax *parse_power(parser *p) {
    osw_syntax *base = parse_indexed(p);
    if (!base || (p->token != '^' && p->token != SQUARED && p->token != CUBED))
        return base;
    osw_syntax *power = new_syntax(p, OSW_SYNTAX_POWER, p->token_start, base);
    if (p->token == '^') {
        base->next = advance(p) ? parse_signed(p) : NULL;
        return base->next ? power : NULL;
    }
    base->next = new_syntax(p, OSW_SYNTAX_NUMBER, p->token_start, NULL);
    base->next->number = p->token == SQUARED ? 2 : 3;
    return advance(p) ? power : NULL;
}

/* Every way of nesting passes through here, so this is where depth is limited. */
static osw_syntax *parse_signed(parser *p) {
    size_t start = p->token_start;
    bool negative = false;
    if (p->depth >= OSW_MAX_EXPRESSION_DEPTH) {
        osw_error_set(p->error, OSW_BAD_INPUT, start, "the expression is nested more than %d deep, which is the limit",
                      OSW_MAX_EXPRESSION_DEPTH);
        return NULL;
    }
    while (p->token == '+' || p->token == '-') {
        negative ^= p->token == '-';
        if (!advance(p))
            return NULL;
    }
    p->depth++;
    osw_syntax *operand = parse_power(p);
    p->depth--;
    if (!operand || !negative)
        return operand;
    operand->inverted = true;
    return new_syntax(p, OSW_SYNTAX_SUM, start, operand);
}

static osw_syntax *parse_chain(parser *p, osw_syntax_kind kind, char plain, char inverting,
                               osw_syntax *(*parse_part)(parser *)) {
    size_t start = p->token_start;
    osw_syntax *first = parse_part(p), *last = first;
    while (last && (p->token == plain || p->token == inverting || (p->token == '@' && kind == OSW_SYNTAX_PRODUCT))) {
        bool inverted = p->token == inverting, by_matrix = p->token == '@';
        last->next = advance(p) ? parse_part(p) : NULL;
        last = last->next;
        if (last) {
            last->inverted = inverted;
            last->by_matrix = by_matrix;
        }
    }
    return !last ? NULL : last == first ? first : new_syntax(p, kind, start, first);
}

static osw_syntax *parse_product(parser *p) {
    return parse_chain(p, OSW_SYNTAX_PRODUCT, '*', '/', parse_signed);
}

static osw_syntax *parse_sum(parser *p) {
    return parse_chain(p, OSW_SYNTAX_SUM, '+', '-', parse_product);
}

static bool compares(char token) {
    return token == '<' || token == '>' || token == AT_MOST || token == AT_LEAST;
}

static osw_syntax *parse_comparison(parser *p) {
    osw_syntax *left = parse_sum(p);
    char token = p->token;
    size_t at = p->token_start;
    if (!left || !compares(token))
        return left;
    osw_syntax *right = advance(p) ? parse_sum(p) : NULL;
    if (!right)
        return NULL;
    if (compares(p->token)) {
        osw_error_set(p->error, OSW_BAD_INPUT, p->token_start,
                      "comparisons cannot be chained; write a < x < b as (a < x)*(x < b)");
        return NULL;
    }
    bool swaps = token == '<' || token == AT_MOST;
    osw_syntax *upper = swaps ? right : left;
    upper->next = swaps ? left : right;
    return new_syntax(p, token == '<' || token == '>' ? OSW_SYNTAX_ABOVE : OSW_SYNTAX_NOT_BELOW, at, upper);
}

const osw_syntax *osw_parse(osw_arena *arena, const char *text, osw_error *error) {
    parser p = {.arena = arena, .error = error, .text = text};
    if (strlen(text) > OSW_MAX_EXPRESSION_BYTES) {
        osw_error_set(error, OSW_BAD_INPUT, 0, "the expression is longer than the limit of %d bytes",
                      OSW_MAX_EXPRESSION_BYTES);
        return NULL;
    }
    osw_syntax *syntax = advance(&p) ? parse_comparison(&p) : NULL;
    return syntax && p.token != END ? unexpected(&p, 0) : syntax;
}

const char *osw_parse_name(osw_arena *arena, const char *text, size_t *primes) {
    size_t start = 0;
    skip_spaces(text, &start);
    size_t length = name_length(text + start), at = start + length;
    *primes = count_primes(text, &at);
    skip_spaces(text, &at);
    return length && length <= OSW_MAX_NAME_BYTES && !text[at] ? osw_copy_text(arena, text + start, length) : NULL;
}

const char *osw_derivative_name(osw_arena *arena, const char *name, size_t primes) {
    if (!primes)
        return name;
    osw_text text = osw_text_start(arena);
    osw_text_append(&text, name, strlen(name));
    for (size_t i = 0; i < primes; i++)
        osw_text_append(&text, "_dot", strlen("_dot"));
    return text.chars;
}

const char *osw_state_of_initial(osw_arena *arena, const char *name) {
    size_t length = strlen(name);
    return length > 2 && osw_same(name + length - 2, "_0") ? osw_copy_text(arena, name, length - 2) : NULL;
}
