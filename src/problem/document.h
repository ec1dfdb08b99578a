/* A YAML document as a tree that remembers where each value was written. */
#ifndef OSW_PROBLEM_DOCUMENT_H
#define OSW_PROBLEM_DOCUMENT_H

#include "problem/source.h"

typedef enum { OSW_YAML_SCALAR, OSW_YAML_LIST, OSW_YAML_MAP } osw_yaml_kind;

typedef struct osw_yaml {
    osw_yaml_kind kind;
    osw_place place;
    const char *text; /* of a scalar; "" otherwise */
    bool quoted;
    size_t count;
    const struct osw_yaml **keys, **values; /* a list has values only */
    size_t size, height;                    /* with aliases expanded */
} osw_yaml;

/* NULL on an error. */
const osw_yaml *osw_yaml_parse(osw_arena *arena, const osw_source_text *source, osw_error *error);

/* NULL if `map` is NULL, is no map, or lacks the key. */
const osw_yaml *osw_yaml_get(const osw_yaml *map, const char *key);
const osw_yaml *osw_yaml_key(const osw_yaml *map, const char *key);
/* Nothing was written, or null. */
bool osw_yaml_is_empty(const osw_yaml *value);

#endif
