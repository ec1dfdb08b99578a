/* The methods that a config can name. Each line gives a method's constant, its name, and what a config may ask of it;
 * method/ defines osw_NAME_method for each. A line's place is the number in result files, so new ones go last. */
#ifndef OSW_PROBLEM_METHOD_LIST_H
#define OSW_PROBLEM_METHOD_LIST_H

#include <stdbool.h>

enum {
    OSW_NEEDS_AFFINE = 1, /* rates of the form a + b*v */
    OSW_NEEDS_WIENER = 2, /* and a step, in place of a tolerance */
    OSW_TAKES_KAPPAS = 4, /* with a step, in place of a tolerance */
    OSW_NEEDS_ORDER = 8,  /* which sets its error, whatever the tolerance */
    OSW_TAKES_EVENTS = 16,
};

#define OSW_METHOD_LIST(METHOD)                                                                                        \
    METHOD(OSW_INTEGRAL, integral, OSW_NEEDS_AFFINE | OSW_TAKES_KAPPAS)                                                \
    METHOD(OSW_AVERAGED, averaged, OSW_NEEDS_AFFINE)                                                                   \
    METHOD(OSW_STROBOSCOPIC, stroboscopic, 0)                                                                          \
    METHOD(OSW_DIRECT, direct, OSW_TAKES_EVENTS)                                                                       \
    METHOD(OSW_CDI, cdi, OSW_NEEDS_AFFINE | OSW_NEEDS_ORDER)                                                           \
    METHOD(OSW_EULER, euler, OSW_NEEDS_AFFINE | OSW_NEEDS_WIENER)                                                      \
    METHOD(OSW_MILSTEIN, milstein, OSW_NEEDS_AFFINE | OSW_NEEDS_WIENER)                                                \
    METHOD(OSW_IMPLICIT, implicit, OSW_TAKES_EVENTS)                                                                   \
    METHOD(OSW_FLOQUET, floquet, 0)                                                                                    \
    METHOD(OSW_ENVELOPE, envelope, OSW_TAKES_EVENTS)

#define OSW_METHOD_CONSTANT(constant, name, traits) constant,
typedef enum { OSW_AUTO, OSW_METHOD_LIST(OSW_METHOD_CONSTANT) OSW_METHOD_COUNT } osw_method_kind;

/* By constant; ends with NULL. */
extern const char *const osw_method_names[];
bool osw_method_has(osw_method_kind kind, unsigned trait);

#endif
