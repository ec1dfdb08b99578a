#include "problem/method_list.h"

#include <stddef.h>

#define NAME(constant, name, traits) #name,
#define TRAITS(constant, name, traits) traits,

const char *const osw_method_names[] = {"auto", OSW_METHOD_LIST(NAME) NULL};

bool osw_method_has(osw_method_kind kind, unsigned trait) {
    static const unsigned traits[] = {0, OSW_METHOD_LIST(TRAITS)};
    return (traits[kind] & trait) != 0;
}
