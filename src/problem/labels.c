#include "problem/labels.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST_PHRASE = 100, LONGEST_SHOWN = 60 };
static const char unnamed[] = "label";

/* The bytes of a blank or a mark of punctuation, or 0. */
static size_t gap_length(const char *text) {
    if ((unsigned char)*text < 0x80)
        return !isalnum((unsigned char)*text) && *text != '_';
    return osw_starts_with(text, "\u00a0")                                        ? 2
           : osw_starts_with(text, "\u3000") || osw_starts_with(text, "\xe2\x80") ? 3
                                                                                  : 0;
}

static bool continues_character(char byte) {
    return (byte & 0xc0) == 0x80;
}

const char *osw_label_name(osw_arena *arena, const char *heading) {
    osw_text name = osw_text_start(arena);
    for (bool gap = false;
         *heading && (name.length < (gap ? LONGEST_PHRASE : OSW_MAX_NAME_BYTES) || continues_character(*heading));) {
        size_t skipped = *heading == '_' && !name.length ? 1 : gap_length(heading); /* netCDF keeps _names for itself */
        if (!skipped && gap && name.length)
            osw_text_append(&name, "_", 1);
        if (!skipped)
            osw_text_append(&name, heading, 1);
        gap = skipped > 0;
        heading += gap ? skipped : 1;
    }
    return name.length ? name.chars : unnamed;
}

bool osw_has_only_row_names(const osw_columns *table) {
    const char *name = table->label_count == 1 ? table->labels[0].name : "";
    return osw_starts_with(name, unnamed) &&
           (!name[strlen(unnamed)] || osw_starts_with(name + strlen(unnamed), "_label"));
}

osw_labels osw_labels_copy(osw_arena *arena, const char *name, const char *const *texts, size_t count) {
    osw_labels labels = {.name = osw_format(arena, "%s", name), .texts = OSW_NEW(arena, const char *, count)};
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += (texts[i] ? strlen(texts[i]) : 0) + 1;
    char *to = OSW_NEW(arena, char, bytes);
    for (size_t i = 0; i < count; i++) {
        labels.texts[i] = to;
        to = stpcpy(to, texts[i] ? texts[i] : "") + 1;
    }
    return labels;
}

void osw_own_labels(osw_arena *arena, osw_columns *table) {
    const osw_labels *given = table->labels;
    table->labels = OSW_NEW(arena, osw_labels, table->label_count);
    for (size_t i = 0; i < table->label_count; i++)
        table->labels[i] = osw_labels_copy(arena, given[i].name, given[i].texts, table->row_count);
}

static void take_result(osw_names *taken, const char *name) {
    static const char *const suffixes[] = {"", "_mean", "_std", "_i", "_j"};
    for (size_t i = 0; i < OSW_LENGTH(suffixes); i++)
        osw_names_add(taken, osw_format(taken->map.arena, "%s%s", name, suffixes[i]));
}

static osw_names names_in_result(const osw_problem *problem, osw_arena *scratch) {
    osw_names taken = {.map.arena = scratch};
    for (const char *const *name = osw_reserved_names; *name; name++)
        osw_names_add(&taken, *name);
    osw_names_add(&taken, "instance");
    osw_names_add(&taken, "wiener");
    if (problem->averaging.keep)
        osw_names_add(&taken, "sample");
    if (problem->steady.is_wanted) {
        osw_names_add(&taken, "mode");
        take_result(&taken, "multiplier");
        take_result(&taken, "spectral_radius");
    }
    for (const osw_model *model = problem->models; model < problem->models + problem->model_count; model++) {
        for (size_t i = 0; i < model->variable_count; i++)
            osw_names_add(&taken, model->variables[i].name);
        for (size_t i = 0; i < model->names.count; i++)
            take_result(&taken, model->names.names[i]);
        for (size_t i = 0; i < model->summary_count; i++)
            take_result(&taken, model->summaries[i].name);
    }
    return taken;
}

void osw_place_labels(osw_problem *problem, osw_arena *scratch) {
    osw_columns *table = &problem->instances;
    if (!table->label_count)
        return;
    osw_names taken = names_in_result(problem, scratch);
    for (osw_labels *labels = table->labels; labels < table->labels + table->label_count; labels++) {
        const char *wanted = osw_label_name(problem->arena, labels->name), *name = wanted;
        for (size_t tries = 1; osw_names_find(&taken, name) != OSW_ABSENT; tries++)
            name = tries == 1 ? osw_format(problem->arena, "%s_label", wanted)
                              : osw_format(problem->arena, "%s_label%zu", wanted, tries);
        if (name != wanted)
            osw_csv_notice(problem->arena, table,
                           osw_format(scratch, "the labels '%s' are called %s, as the name is taken", wanted, name));
        osw_names_add(&taken, name);
        labels->name = name;
    }
    for (osw_model *model = problem->models; model < problem->models + problem->model_count; model++) {
        model->labels = table->labels;
        model->label_count = table->label_count;
        while (model->axes[model->label_axis].variable != OSW_NONE)
            model->label_axis++;
    }
}

const osw_labels *osw_labels_named(const osw_model *model, const char *name) {
    for (size_t i = 0; i < model->label_count; i++)
        if (osw_same(model->labels[i].name, name))
            return &model->labels[i];
    return NULL;
}

const char *osw_label_shown(osw_arena *arena, const char *text) {
    osw_text shown = osw_text_start(arena);
    for (; *text && (shown.length < LONGEST_SHOWN || continues_character(*text)); text++)
        osw_text_append(&shown, (unsigned char)*text < ' ' ? " " : text, 1);
    osw_text_print(&shown, "%s", *text ? "..." : "");
    return shown.chars;
}
