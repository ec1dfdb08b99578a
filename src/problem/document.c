#include "problem/document.h"

#include "base/encoding.h"
#include "base/limits.h"
#include "base/map.h"

#include <ctype.h>
#include <string.h>
#include <yaml.h>

typedef struct {
    osw_arena *arena;
    osw_error *error;
    const osw_source_text *source;
    yaml_parser_t parser;
    yaml_event_t event;
    osw_names anchor_names;
    const osw_yaml **anchors;
    size_t values_read;
} reader;

static void close_reader(void *resource) {
    reader *r = resource;
    yaml_event_delete(&r->event);
    yaml_parser_delete(&r->parser);
}

static osw_place place_of(const reader *r, yaml_mark_t mark) {
    return (osw_place){r->source, mark.line, mark.column};
}

static bool lacks_space_after_colon(const char *line) {
    size_t key = strcspn(line, ":\n#");
    return line[key] == ':' && line[key + 1] && !isspace((unsigned char)line[key + 1]);
}

/* libyaml describes its own state. This looks at the line for the slip that usually leads there. */
static bool explain_syntax_error(const reader *r) {
    const yaml_parser_t *parser = &r->parser;
    const char *problem = parser->problem ? parser->problem : "out of memory";
    if (parser->error == YAML_READER_ERROR) {
        const char *text = r->source->text;
        osw_place place = {r->source, 0, 0};
        size_t line_start = 0, at = 0;
        for (; at < parser->problem_offset && text[at]; at++)
            if (text[at] == '\n') {
                place.line++;
                line_start = at + 1;
            }
        place.column = osw_count_characters(text + line_start, at - line_start);
        return osw_fail_at(r->error, place, "%s; retype this character, and save the file as UTF-8", problem);
    }
    osw_place place = place_of(r, parser->problem_mark), opening = place_of(r, parser->context_mark);
    const char *line = osw_place_text((osw_place){r->source, place.line, 0}), *here = osw_place_text(place);
    if (*here == '\t' || memchr(line, '\t', strspn(line, " \t")))
        return osw_fail_at(r->error, place, "a tab: YAML indents with spaces only");
    if (here[0] == '-' && here > line + strspn(line, " "))
        return osw_fail_at(
            r->error, place,
            "YAML takes a leading '- ' for a list item: write -y with no space, or quote the expression");
    if (strstr(problem, "expected ':'"))
        return osw_fail_at(r->error, opening, "expected 'key: value', with a colon and then a space");
    if (parser->context && (strstr(parser->context, "flow") || strstr(parser->context, "quoted")))
        return osw_fail_at(r->error, opening, "this bracket or quote is not closed properly (line %zu: %s)",
                           place.line + 1, problem);
    if (strstr(problem, "mapping values")) {
        osw_place above = {r->source, place.line - (place.line > 0), 0};
        if (lacks_space_after_colon(osw_place_text(above)))
            return osw_fail_at(r->error, above, "a space is missing after the colon");
        return osw_fail_at(r->error, place,
                           "a colon cannot stand here: each 'key: value' needs its own line, indented like the keys "
                           "beside it, and the line above needs its colon");
    }
    return osw_fail_at(r->error, place,
                       "not valid YAML: %s; check the indentation, and quote a value that starts with punctuation",
                       problem);
}

static bool next_event(reader *r) {
    yaml_event_delete(&r->event);
    return yaml_parser_parse(&r->parser, &r->event) || explain_syntax_error(r);
}

static bool leaves_bracket_open(const osw_yaml *value) {
    long open = 0;
    for (const char *at = value->text; *at; at++)
        open += (*at == '(') - (*at == ')');
    return open > 0 && !value->quoted;
}

static bool ends_with_digit(const osw_yaml *value) {
    return value->text[0] && isdigit((unsigned char)value->text[strlen(value->text) - 1]);
}

/* Whether only a comma, with no space, lies between two values. */
static bool touches(const osw_yaml *before, const osw_yaml *after) {
    return before->place.line == after->place.line &&
           after->place.column == before->place.column + osw_count_characters(before->text, strlen(before->text)) + 1;
}

/* Inside braces and brackets every comma separates, also one meant for a function or a decimal. */
static bool check_commas(const reader *r, const osw_yaml *parent) {
    const osw_yaml *after_decimal_comma = NULL;
    bool spaced = false;
    for (size_t i = 0; i < parent->count; i++) {
        const osw_yaml *value = parent->values[i], *key = parent->keys ? parent->keys[i] : NULL;
        if (i + 1 < parent->count && leaves_bracket_open(value))
            return osw_fail_at(
                r->error, value->place,
                "inside braces or square brackets a comma ends the value: put this expression in quotes");
        if (key && osw_yaml_is_empty(value) && strchr(key->text, ':'))
            return osw_fail_at(r->error, key->place, "a space is missing after the colon");
        const osw_yaml *start = key ? key : value, *before = i ? parent->values[i - 1] : NULL;
        if (before && ends_with_digit(before) && isdigit((unsigned char)start->text[0]) && touches(before, start))
            after_decimal_comma = after_decimal_comma ? after_decimal_comma : start;
        else if (before)
            spaced |= before->place.line == start->place.line && !touches(before, start);
    }
    if (after_decimal_comma && (spaced || parent->keys))
        return osw_fail_at(r->error, after_decimal_comma->place,
                           "this looks like a decimal comma: write a decimal point, as in 0.5, or put a space after "
                           "every comma that separates");
    return true;
}

static const osw_yaml *read_value(reader *r, size_t depth);

static bool read_key(reader *r, osw_yaml *map, osw_names *seen, size_t depth) {
    const osw_yaml *key = read_value(r, depth);
    if (!key)
        return false;
    if (key->kind != OSW_YAML_SCALAR)
        return osw_fail_at(r->error, key->place, "a key must be a plain name");
    uint32_t earlier = osw_names_add(seen, key->text);
    if (earlier < map->count)
        return osw_fail_at(r->error, key->place, "'%.200s' is given twice; it is also on line %zu", key->text,
                           map->keys[earlier]->place.line + 1);
    map->keys = osw_reserve(r->arena, map->keys, map->count + 1, sizeof(osw_yaml *));
    map->keys[map->count] = key;
    return next_event(r);
}

static bool read_children(reader *r, osw_yaml *parent, size_t depth) {
    osw_names seen = {.map.arena = r->arena};
    bool in_brackets = parent->kind == OSW_YAML_MAP ? r->event.data.mapping_start.style == YAML_FLOW_MAPPING_STYLE
                                                    : r->event.data.sequence_start.style == YAML_FLOW_SEQUENCE_STYLE;
    while (next_event(r)) {
        if (r->event.type == YAML_MAPPING_END_EVENT || r->event.type == YAML_SEQUENCE_END_EVENT)
            return !in_brackets || check_commas(r, parent);
        const osw_yaml *value =
            parent->kind == OSW_YAML_LIST || read_key(r, parent, &seen, depth) ? read_value(r, depth) : NULL;
        if (!value)
            return false;
        OSW_PUSH(r->arena, parent->values, parent->count, value);
        parent->size += value->size;
        parent->height = osw_max(parent->height, value->height + 1);
    }
    return false;
}

static const osw_yaml *within_limits(reader *r, osw_place place, const osw_yaml *value, size_t depth) {
    /* Long text counts for more, so that aliases cannot multiply it either. */
    r->values_read += value->size;
    if (r->values_read > OSW_MAX_YAML_VALUES)
        osw_error_at(r->error, place, "with its aliases expanded the config passes the limit of %d values",
                     OSW_MAX_YAML_VALUES);
    else if (depth + value->height > OSW_MAX_YAML_DEPTH)
        osw_error_at(r->error, place, "the config is nested more than %d deep, which is the limit", OSW_MAX_YAML_DEPTH);
    else
        return value;
    return NULL;
}

static const osw_yaml *read_value(reader *r, size_t depth) {
    const yaml_event_t *event = &r->event;
    osw_place place = place_of(r, event->start_mark);
    if (event->type == YAML_ALIAS_EVENT) {
        /* An anchor is known only once its value is complete, so there are no cycles. */
        uint32_t known = osw_names_find(&r->anchor_names, (const char *)event->data.alias.anchor);
        if (known != OSW_ABSENT)
            return within_limits(r, place, r->anchors[known], depth);
        osw_error_at(r->error, place, "this alias names no finished anchor above it (a value cannot start with '*')");
        return NULL;
    }
    osw_yaml *value = OSW_NEW(r->arena, osw_yaml, 1);
    *value = (osw_yaml){.place = place, .text = "", .size = 1};
    const yaml_char_t *anchor = event->data.scalar.anchor; /* at the same place in all three kinds of event */
    const char *name = anchor ? osw_format(r->arena, "%s", (const char *)anchor) : NULL;
    if (event->type == YAML_SCALAR_EVENT) {
        value->text = osw_copy_text(r->arena, (const char *)event->data.scalar.value, event->data.scalar.length);
        value->quoted = event->data.scalar.style != YAML_PLAIN_SCALAR_STYLE;
        value->size += event->data.scalar.length / 8;
        if (strlen(value->text) != event->data.scalar.length) {
            osw_error_at(r->error, place, "a value cannot hold a null character");
            return NULL;
        }
    } else {
        value->kind = event->type == YAML_MAPPING_START_EVENT ? OSW_YAML_MAP : OSW_YAML_LIST;
    }
    if (!within_limits(r, place, value, depth) ||
        (value->kind != OSW_YAML_SCALAR && !read_children(r, value, depth + 1)))
        return NULL;
    if (name) {
        uint32_t index = osw_names_add(&r->anchor_names, name);
        r->anchors = osw_reserve(r->arena, r->anchors, index + 1, sizeof(osw_yaml *));
        r->anchors[index] = value;
    }
    return value;
}

static const osw_yaml *read_document(reader *r) {
    do
        if (!next_event(r))
            return NULL;
    while (r->event.type == YAML_STREAM_START_EVENT || r->event.type == YAML_DOCUMENT_START_EVENT);
    if (r->event.type == YAML_STREAM_END_EVENT) {
        osw_error_at(r->error, (osw_place){r->source, 0, 0}, "there is nothing here");
        return NULL;
    }
    const osw_yaml *root = read_value(r, 0);
    while (root && next_event(r)) {
        if (r->event.type == YAML_STREAM_END_EVENT)
            return root;
        if (r->event.type != YAML_DOCUMENT_END_EVENT && r->event.type != YAML_DOCUMENT_START_EVENT &&
            (r->event.type != YAML_SCALAR_EVENT || r->event.data.scalar.length)) {
            osw_error_at(r->error, place_of(r, r->event.start_mark),
                         "a second YAML document: a config is one, so remove the '---' above");
            break;
        }
    }
    return NULL;
}

const osw_yaml *osw_yaml_parse(osw_arena *arena, const osw_source_text *source, osw_error *error) {
    reader *r = osw_allocate_resource(arena, sizeof *r, close_reader);
    r->arena = r->anchor_names.map.arena = arena;
    r->error = error;
    r->source = source;
    if (!yaml_parser_initialize(&r->parser)) {
        osw_error_set(error, OSW_FAILED, 0, "out of memory");
        return NULL;
    }
    yaml_parser_set_input_string(&r->parser, (const unsigned char *)source->text, strlen(source->text));
    const osw_yaml *root = read_document(r);
    osw_release(r);
    return root;
}

static const osw_yaml *look_up(const osw_yaml *map, const char *key, bool want_key) {
    for (size_t i = 0; map && map->kind == OSW_YAML_MAP && i < map->count; i++)
        if (osw_same(map->keys[i]->text, key))
            return want_key ? map->keys[i] : map->values[i];
    return NULL;
}

const osw_yaml *osw_yaml_get(const osw_yaml *map, const char *key) {
    return look_up(map, key, false);
}

const osw_yaml *osw_yaml_key(const osw_yaml *map, const char *key) {
    return look_up(map, key, true);
}

bool osw_yaml_is_empty(const osw_yaml *value) {
    return value->kind == OSW_YAML_SCALAR && !value->quoted &&
           (!value->text[0] || osw_same(value->text, "~") || osw_same(value->text, "null"));
}
