/* From a method's constant to its code, by the lines of problem/method_list.h. */
#include "method/method.h"

#define DECLARATION(constant, name, traits) extern const osw_method osw_##name##_method;
#define ADDRESS(constant, name, traits) &osw_##name##_method,

OSW_METHOD_LIST(DECLARATION)

const osw_method *osw_method_of(osw_method_kind kind) {
    static const osw_method automatic = {0};
    static const osw_method *const methods[] = {&automatic, OSW_METHOD_LIST(ADDRESS)};
    return methods[kind];
}
