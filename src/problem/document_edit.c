#include "problem/document_edit.h"

#include "base/encoding.h"
#include "base/limits.h"
#include "expr/syntax.h"

#include <string.h>

static osw_yaml *scalar(osw_arena *arena, osw_place place, const char *text, size_t length) {
    osw_yaml *value = OSW_NEW(arena, osw_yaml, 1);
    *value = (osw_yaml){.place = place, .text = osw_copy_text(arena, text, length)};
    return value;
}

/* The map's own spelling of a key, or NULL. Under `initial`, x', x_dot and a result file's x_dot_0 are one name. */
static const char *spelling_in(osw_arena *arena, const osw_yaml *map, const char *key, bool is_initial) {
    size_t primes;
    if (osw_yaml_get(map, key))
        return key;
    if (!is_initial || !map || map->kind != OSW_YAML_MAP)
        return NULL;
    const char *stem = osw_state_of_initial(arena, key), *name = osw_parse_name(arena, stem ? stem : key, &primes);
    name = name ? osw_derivative_name(arena, name, primes) : NULL;
    for (size_t i = 0; name && i < map->count; i++) {
        const char *other = osw_parse_name(arena, map->keys[i]->text, &primes);
        if (other && osw_same(name, osw_derivative_name(arena, other, primes)))
            return map->keys[i]->text;
    }
    return NULL;
}

/* Copies what it changes: through aliases, one node may stand in several places. */
static const osw_yaml *with_value(osw_arena *arena, const osw_yaml *map, const char *path, osw_place place,
                                  bool is_initial, const osw_yaml *value) {
    size_t length = strcspn(path, "."), had = map && map->kind == OSW_YAML_MAP ? map->count : 0;
    const char *typed = osw_copy_text(arena, path, length), *known = spelling_in(arena, map, typed, is_initial);
    const osw_yaml *key = scalar(arena, place, known ? known : typed, known ? strlen(known) : length);
    if (path[length])
        value = with_value(arena, osw_yaml_get(map, key->text), path + length + 1, place, osw_same(typed, "initial"),
                           value);
    osw_yaml *copy = OSW_NEW(arena, osw_yaml, 1);
    *copy = (osw_yaml){.kind = OSW_YAML_MAP,
                       .place = had ? map->place : place,
                       .text = "",
                       .keys = OSW_NEW(arena, const osw_yaml *, had + 1),
                       .values = OSW_NEW(arena, const osw_yaml *, had + 1)};
    bool placed = false;
    for (size_t i = 0; i < had + !placed; i++) {
        bool here = i == had || osw_same(map->keys[i]->text, key->text);
        if (!here || !osw_yaml_is_empty(value)) {
            copy->keys[copy->count] = here ? key : map->keys[i];
            copy->values[copy->count++] = here ? value : map->values[i];
        }
        placed |= here;
    }
    return copy;
}

static bool is_only_place(const char **found, const char *section, const char *first, const char *path, osw_place place,
                          osw_error *error) {
    const char *earlier = *found;
    *found = section;
    return !earlier ||
           osw_fail_at(error, place, "'%s' is ambiguous: write %s.%s or %s.%s", first, earlier, path, section, path);
}

static const char *full_path(osw_arena *arena, const osw_yaml *root, const char *path, osw_place place,
                             osw_error *error) {
    static const char *const sections[] = {"parameters", "oscillator",   "oscillators", "time",
                                           "method",     "initial",      "output",      "definitions",
                                           "equations",  "steady_state", "tables"};
    const char *first = osw_copy_text(arena, path, strcspn(path, ".")), *found = NULL;
    const osw_yaml *models = osw_yaml_get(root, "models");
    size_t model_count = models && models->kind == OSW_YAML_MAP ? models->count : 0;
    for (size_t i = 0; i < (1 + model_count) * OSW_LENGTH(sections) && !osw_yaml_get(root, first); i++) {
        size_t model = i / OSW_LENGTH(sections);
        const char *section = sections[i % OSW_LENGTH(sections)];
        if (!spelling_in(arena, osw_yaml_get(model ? models->values[model - 1] : root, section), first,
                         osw_same(section, "initial")))
            continue;
        section = model ? osw_format(arena, "models.%s.%s", models->keys[model - 1]->text, section) : section;
        if (!is_only_place(&found, section, first, path, place, error))
            return NULL;
    }
    const osw_yaml *several = osw_yaml_get(root, "oscillators");
    for (size_t k = 0; several && several->kind == OSW_YAML_MAP && k < several->count && !osw_yaml_get(root, first);
         k++) {
        const char *section = osw_format(arena, "oscillators.%s", several->keys[k]->text);
        if (osw_yaml_get(several->values[k], first) && !is_only_place(&found, section, first, path, place, error))
            return NULL;
    }
    return found ? osw_format(arena, "%s.%s", found, path) : path;
}

/* An override that only adds an unused parameter is a typing error that would otherwise pass unnoticed. */
static bool check_target(osw_arena *arena, const osw_yaml *root, const char *path, osw_place place, osw_error *error) {
    const osw_yaml *parameters = osw_yaml_get(root, "parameters");
    if (!osw_starts_with(path, "parameters."))
        return true;
    path += strlen("parameters.");
    osw_suggestion suggestion = {.typed = osw_copy_text(arena, path, strcspn(path, "."))};
    if (osw_yaml_get(parameters, suggestion.typed))
        return true;
    const char *config = osw_yaml_print(arena, root);
    for (const char *at = config; suggestion.typed[0] && (at = strstr(at, suggestion.typed)); at++)
        if (at > config && strchr(" (+-*/^,\"", at[-1]) && strchr(" )+-*/^,\"\n", at[strlen(suggestion.typed)]))
            return true;
    for (size_t i = 0; parameters && parameters->keys && i < parameters->count; i++)
        osw_suggestion_offer(&suggestion, parameters->keys[i]->text);
    return osw_fail_at(error, place, "the config has no parameter '%s', and does not use one%s", suggestion.typed,
                       osw_suggestion_text(arena, &suggestion));
}

const osw_yaml *osw_yaml_override(osw_arena *arena, const osw_yaml *root, const char *assignment, osw_error *error) {
    osw_source_text *whole = OSW_NEW(arena, osw_source_text, 2), *right = whole + 1;
    const char *line = osw_lines_next(osw_lines_of_text(arena, assignment));
    *whole = (osw_source_text){"--set", line ? line : ""};
    osw_place place = {whole, 0, 0};
    size_t length = strcspn(whole->text, "="), dots = 0;
    for (size_t i = 0; i < length; i++)
        dots += whole->text[i] == '.';
    if (!length || !whole->text[length] || !whole->text[length + 1] || dots > OSW_MAX_YAML_DEPTH ||
        strchr(assignment, '\n')) {
        osw_error_at(error, place, "expected KEY=VALUE on one line, as in parameters.mu=2");
        return NULL;
    }
    const char *path = full_path(arena, root, osw_copy_text(arena, whole->text, length), place, error);
    if (!path || !check_target(arena, root, path, place, error))
        return NULL;
    *right = (osw_source_text){osw_format(arena, "--set %s", path), whole->text + length + 1};
    const osw_yaml *value = osw_starts_with(right->text, "- ")
                                ? scalar(arena, (osw_place){right, 0, 0}, right->text, strlen(right->text))
                                : osw_yaml_parse(arena, right, error);
    return value ? with_value(arena, root, path, place, false, value) : NULL;
}

/* Controls; what YAML takes for a line's end, or refuses; and what the reader of a config's lines cleans away. */
static bool needs_escape(uint32_t code) {
    return code < ' ' || (code >= 0x7f && code <= 0xa0) || code == 0x2028 || code == 0x2029 || code == 0xfeff ||
           code == 0xfffe || code == 0xffff;
}

static bool can_be_plain(const char *chars) {
    long open = 0; /* the reader takes an open bracket for an expression that a comma has cut */
    for (const char *at = chars; *at;) {
        uint32_t code = osw_next_character(&at);
        open += (code == '(') - (code == ')');
        if (needs_escape(code))
            return false;
    }
    return chars[0] && open <= 0 && !strchr(" *&!|>'%@`?~", chars[0]) && !osw_starts_with(chars, "- ") &&
           chars[strlen(chars) - 1] != ' ' && !osw_same(chars, "-") && !osw_same(chars, "null") &&
           !strpbrk(chars, ":#,[]{}\"\\");
}

/* So that it reads back as the same text. */
static void print_string(osw_text *text, const char *chars) {
    if (can_be_plain(chars)) {
        osw_text_print(text, "%s", chars);
        return;
    }
    osw_text_print(text, "\"");
    while (*chars) {
        const char *start = chars;
        uint32_t code = osw_next_character(&chars);
        if (needs_escape(code))
            osw_text_print(text, code <= 0xff ? "\\x%02x" : "\\u%04x", code);
        else
            osw_text_print(text, "%s%.*s", code == '"' || code == '\\' ? "\\" : "", (int)(chars - start), start);
    }
    osw_text_print(text, "\"");
}

static void print_inline(osw_text *text, const osw_yaml *value) {
    if (value->kind == OSW_YAML_SCALAR) {
        if (osw_yaml_is_empty(value))
            osw_text_print(text, "null");
        else
            print_string(text, value->text);
        return;
    }
    osw_text_print(text, value->kind == OSW_YAML_MAP ? "{" : "[");
    for (size_t i = 0; i < value->count; i++) {
        osw_text_print(text, "%s", i ? ", " : "");
        if (value->kind == OSW_YAML_MAP) {
            print_string(text, value->keys[i]->text);
            osw_text_print(text, ": ");
        }
        print_inline(text, value->values[i]);
    }
    osw_text_print(text, value->kind == OSW_YAML_MAP ? "}" : "]");
}

static void print_block(osw_text *text, const osw_yaml *map, int indent) {
    for (size_t i = 0; i < map->count; i++) {
        const osw_yaml *value = map->values[i];
        osw_text_print(text, "%*s", indent, "");
        print_string(text, map->keys[i]->text);
        if (value->kind == OSW_YAML_MAP && value->count && !osw_yaml_get(value, "from")) {
            osw_text_print(text, ":\n");
            print_block(text, value, indent + 2);
        } else {
            osw_text_print(text, ": ");
            print_inline(text, value);
            osw_text_print(text, "\n");
        }
    }
}

const char *osw_yaml_print(osw_arena *arena, const osw_yaml *root) {
    osw_text text = osw_text_start(arena);
    if (root->kind == OSW_YAML_MAP)
        print_block(&text, root, 0);
    else
        print_inline(&text, root);
    return text.chars;
}

static const char *inline_text(osw_arena *arena, const osw_yaml *value) {
    osw_text text = osw_text_start(arena);
    if (value)
        print_inline(&text, value);
    return value ? text.chars : "not given";
}

static const char *difference_at(osw_arena *arena, const char *path, const osw_yaml *before, const osw_yaml *now) {
    if (!before || !now || before->kind != OSW_YAML_MAP || now->kind != OSW_YAML_MAP) {
        const char *was = inline_text(arena, before), *is = inline_text(arena, now);
        return osw_same(was, is) ? NULL : osw_format(arena, "%s was %.200s, and is now %.200s", path, was, is);
    }
    for (size_t i = 0; i < before->count + now->count; i++) {
        const char *key = i < before->count ? before->keys[i]->text : now->keys[i - before->count]->text;
        const osw_yaml *was = osw_yaml_get(before, key);
        const char *found = i >= before->count && was
                                ? NULL
                                : difference_at(arena, osw_format(arena, "%s%s%s", path, *path ? "." : "", key), was,
                                                osw_yaml_get(now, key));
        if (found)
            return found;
    }
    /* The order of these decides the order of axes and of arithmetic. */
    static const char *const ordered[] = {"oscillator", "oscillators", "parameters", "initial", "equations",
                                          "models",     "ranges",      "summaries",  NULL};
    const char *last = strrchr(path, '.');
    bool is_ordered = osw_find_word(ordered, last ? last + 1 : path) >= 0 || osw_starts_with(path, "oscillators.");
    for (size_t i = 0; i < before->count && is_ordered; i++)
        if (!osw_same(before->keys[i]->text, now->keys[i]->text))
            return osw_format(arena, "the keys of %s are in another order", path);
    return NULL;
}

const char *osw_yaml_difference(osw_arena *arena, const osw_yaml *before, const osw_yaml *now) {
    return difference_at(arena, "", before, now);
}
