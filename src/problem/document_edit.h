/* Overriding, printing and comparing configs. */
#ifndef OSW_PROBLEM_DOCUMENT_EDIT_H
#define OSW_PROBLEM_DOCUMENT_EDIT_H

#include "problem/document.h"

/* Applies KEY=VALUE, where KEY is a path with dots, or a bare name that occurs under one top-level key. The value
 * `null` removes the key. Returns the new root, or NULL on an error. */
const osw_yaml *osw_yaml_override(osw_arena *arena, const osw_yaml *root, const char *assignment, osw_error *error);

const char *osw_yaml_print(osw_arena *arena, const osw_yaml *root);

/* Describes the first difference in content, or returns NULL. Comments, layout and quotes are not content. */
const char *osw_yaml_difference(osw_arena *arena, const osw_yaml *before, const osw_yaml *now);

#endif
