#include "cli/selection.h"

#include "problem/labels.h"

#include <stdlib.h>
#include <string.h>

double cli_scale_value(const osw_dataset *scale, uint64_t place) {
    return scale->type == OSW_INT64 ? (double)place : osw_sequence_value(scale->parts, place);
}

bool cli_is_selected(const cli_selection *selection, size_t scale, uint64_t place) {
    double value = cli_scale_value(&selection->group->datasets[scale], place);
    const cli_axis_choice *choice = &selection->axes[scale];
    return value >= choice->low && value <= choice->high && (!choice->labelled || choice->labelled[place]);
}

static bool read_bound(const char *text, size_t length, double *bound) {
    char *end;
    if (length)
        *bound = strtod(text, &end);
    return !length || (end == text + length && !isnan(*bound));
}

/* One value picks the nearest on the axis, so that nobody has to type sixteen digits; but not from far outside it. */
static bool choose_values(cli_selection *selection, size_t index, const char *text, osw_error *error) {
    const osw_dataset *scale = &selection->group->datasets[index];
    cli_axis_choice *choice = &selection->axes[index];
    size_t first = strcspn(text, ":");
    if (!text[0] || !read_bound(text, first, &choice->low) ||
        (text[first] && !read_bound(text + first + 1, strlen(text + first + 1), &choice->high)))
        return osw_fail(error, OSW_BAD_INPUT, "--select %s takes a number or a range LOW:HIGH, not '%.200s'",
                        scale->name, text);
    double nearest = cli_scale_value(scale, 0), least = nearest, most = nearest;
    for (uint64_t place = 1; place < scale->shape[0]; place++) {
        double value = cli_scale_value(scale, place);
        nearest = fabs(value - choice->low) < fabs(nearest - choice->low) ? value : nearest;
        least = fmin(least, value);
        most = fmax(most, value);
    }
    double slack = 1e-6 * fmax(fabs(least), fabs(most));
    if (!text[first] && choice->low >= least - slack && choice->low <= most + slack)
        choice->low = nearest;
    choice->high = text[first] ? choice->high + 1e-12 * fabs(choice->high) : choice->low;
    choice->low -= text[first] ? 1e-12 * fabs(choice->low) : 0;
    choice->places = (osw_range){scale->shape[0], 0};
    for (uint64_t place = 0; place < scale->shape[0]; place++)
        if (cli_is_selected(selection, index, place))
            choice->places = (osw_range){osw_min(choice->places.first, place), place + 1};
    return choice->places.end > 0 || osw_fail(error, OSW_BAD_INPUT, "%s has no value %s %.200s: it runs from %g to %g",
                                              scale->name, text[first] ? "in" : "near", text, least, most);
}

static bool choose_label(osw_arena *arena, cli_selection *selection, const osw_labels *labels, const char *text,
                         osw_error *error) {
    enum { EXAMPLES = 6 };
    const osw_model *model = selection->group->model;
    uint64_t count = model->axes[model->label_axis].count;
    for (uint64_t place = 0; place < count; place++)
        if (osw_same(labels->texts[place], text)) {
            OSW_PUSH(arena, selection->labels, selection->label_count, ((cli_label_choice){labels, text}));
            return true;
        }
    osw_names seen = {.map.arena = arena};
    osw_text examples = osw_text_start(arena);
    for (uint64_t place = 0; place < count && seen.count <= EXAMPLES; place++) {
        size_t before = seen.count;
        if (osw_names_add(&seen, labels->texts[place]) == before)
            osw_text_print(&examples, before == EXAMPLES ? "%sand more" : "%s'%s'", before ? ", " : "",
                           osw_label_shown(arena, labels->texts[place]));
    }
    return osw_fail(error, OSW_BAD_INPUT, "%s has no label '%.200s'; it has %s", labels->name, text, examples.chars);
}

/* Any of those asked for in one column, and that in every column asked for. */
static bool has_labels(const cli_selection *selection, uint64_t place) {
    const osw_model *model = selection->group->model;
    for (const osw_labels *labels = model->labels; labels < model->labels + model->label_count; labels++) {
        bool is_asked = false, is_met = false;
        for (size_t i = 0; i < selection->label_count; i++)
            if (selection->labels[i].labels == labels) {
                is_asked = true;
                is_met |= osw_same(labels->texts[place], selection->labels[i].text);
            }
        if (is_asked && !is_met)
            return false;
    }
    return true;
}

static bool mark_labelled(osw_arena *arena, cli_selection *selection, osw_error *error) {
    if (!selection->label_count)
        return true;
    size_t axis = selection->group->model->label_axis;
    cli_axis_choice *choice = &selection->axes[axis];
    bool any = false;
    choice->labelled = OSW_NEW(arena, bool, choice->places.end);
    for (uint64_t place = 0; place < choice->places.end; place++) {
        choice->labelled[place] = has_labels(selection, place);
        any |= cli_is_selected(selection, axis, place);
    }
    return any || osw_fail(error, OSW_BAD_INPUT, "no instance meets every --select at once");
}

static bool is_narrowed(const cli_axis_choice *choice) {
    return isfinite(choice->low) || isfinite(choice->high);
}

static bool have_same_shape(const osw_group *group, const osw_dataset *a, const osw_dataset *b) {
    osw_index_axes of_a = osw_index_axes_of(group, a), of_b = osw_index_axes_of(group, b);
    return of_a.count && of_a.count == of_b.count &&
           !memcmp(a->shape + of_a.first, b->shape + of_b.first, of_a.count * sizeof *a->shape);
}

static cli_axis_choice *index_choice(const cli_selection *selection, const osw_dataset *dataset, size_t k) {
    return &selection->axes[dataset->scales[osw_index_axes_of(selection->group, dataset).first + k]];
}

bool cli_have_same_entries(const cli_selection *selection, const osw_dataset *a, const osw_dataset *b) {
    bool same = have_same_shape(selection->group, a, b);
    for (size_t k = 0; same && k < osw_index_axes_of(selection->group, a).count; k++) {
        osw_range of_a = index_choice(selection, a, k)->places, of_b = index_choice(selection, b, k)->places;
        same = of_a.first == of_b.first && of_a.end == of_b.end;
    }
    return same;
}

/* Arrays of one shape share their rows, so x_i=3 picks from x_dot too, unless that has a choice of its own. */
static void share_index_choices(const cli_selection *selection) {
    const osw_group *group = selection->group;
    for (const osw_dataset *from = group->datasets; from < group->datasets + group->count; from++)
        for (size_t k = 0; k < osw_index_axes_of(group, from).count; k++)
            for (size_t i = 0; is_narrowed(index_choice(selection, from, k)) && i < group->count; i++)
                if (have_same_shape(group, from, &group->datasets[i]) &&
                    !is_narrowed(index_choice(selection, &group->datasets[i], k)))
                    *index_choice(selection, &group->datasets[i], k) = *index_choice(selection, from, k);
}

static bool unknown(const cli_call *call, const cli_selection *selections, size_t count, const char *name, bool scales,
                    osw_error *error) {
    osw_names known = {.map.arena = call->arena};
    for (size_t g = 0; g < count; g++)
        for (size_t i = 0; i < selections[g].group->count; i++)
            if ((selections[g].group->datasets[i].role == OSW_SCALE) == scales)
                osw_names_add(&known, selections[g].group->datasets[i].name);
    for (size_t i = 0; i < selections[0].group->model->label_count; i++)
        osw_names_add(&known, selections[0].group->model->labels[i].name);
    OSW_PUSH(call->arena, known.names, known.count, NULL);
    return osw_fail(error, OSW_BAD_INPUT, "the result has no %s '%.200s'; it has %.1000s", scales ? "axis" : "dataset",
                    name, osw_list_words(call->arena, known.names));
}

static bool apply_selection(const cli_call *call, cli_selection *selections, size_t count, const char *text,
                            osw_error *error) {
    const char *name = osw_copy_text(call->arena, text, strcspn(text, "="));
    bool found = false;
    if (!text[strlen(name)])
        return osw_fail(error, OSW_BAD_INPUT, "--select takes AXIS=VALUE or AXIS=LOW:HIGH, not '%.200s'", text);
    for (size_t g = 0; g < count; g++) {
        const osw_dataset *scale = osw_group_find(selections[g].group, name);
        const osw_labels *labels =
            scale ? NULL : osw_labels_named(selections[g].group->model, osw_label_name(call->arena, name));
        if (labels && !choose_label(call->arena, &selections[g], labels, text + strlen(name) + 1, error))
            return false;
        found |= labels != NULL;
        if (!scale || scale->role != OSW_SCALE)
            continue;
        found = true;
        if (!choose_values(&selections[g], (size_t)(scale - selections[g].group->datasets), text + strlen(name) + 1,
                           error))
            return false;
    }
    return found || unknown(call, selections, count, name, true, error);
}

/* In an averaged run a name stands for its mean and deviation, unless the samples are kept. */
static bool apply_name(const cli_call *call, cli_selection *selections, size_t count, const char *name,
                       osw_error *error) {
    static const char *const suffixes[] = {"", "_mean", "_std"};
    bool found = false;
    if (osw_labels_named(selections[0].group->model, name)) { /* they come with their axis */
        for (cli_selection *s = selections; s < selections + count; s++)
            OSW_PUSH(call->arena, s->datasets, s->dataset_count, &s->group->datasets[s->group->model->label_axis]);
        return true;
    }
    for (size_t g = 0; g < count; g++)
        for (size_t k = 0; k < OSW_LENGTH(suffixes); k++) {
            const osw_dataset *dataset =
                osw_group_find(selections[g].group, osw_format(call->arena, "%s%s", name, suffixes[k]));
            if (!dataset || dataset->role == OSW_SCALE)
                continue;
            found = true;
            OSW_PUSH(call->arena, selections[g].datasets, selections[g].dataset_count, dataset);
            if (k == 0)
                break;
        }
    return found || unknown(call, selections, count, name, false, error);
}

bool cli_select(const cli_call *call, const osw_result *result, cli_selection **selections, size_t *count,
                osw_error *error) {
    const char *model = cli_value(call, "model");
    osw_text models = osw_text_start(call->arena);
    *selections = NULL;
    *count = 0;
    for (size_t g = 0; g < result->problem->model_count; g++) {
        const osw_group *group = &result->layout->groups[g];
        osw_text_print(&models, "%s%s", g ? ", " : "", group->model->name ? group->model->name : "none");
        if (model && !(group->model->name && osw_same(model, group->model->name)))
            continue;
        cli_selection selection = {.group = group, .axes = OSW_NEW(call->arena, cli_axis_choice, group->count)};
        for (size_t i = 0; i < group->count; i++)
            selection.axes[i] = (cli_axis_choice){-INFINITY, INFINITY, {0, group->datasets[i].shape[0]}, NULL};
        OSW_PUSH(call->arena, *selections, *count, selection);
    }
    if (!*count)
        return osw_fail(error, OSW_BAD_INPUT, "the result has no model '%.200s'; it has %.1000s", model, models.chars);
    cli_values wishes = cli_all(call, "select"), names = cli_all(call, "name");
    for (size_t i = 0; i < wishes.count; i++)
        if (!apply_selection(call, *selections, *count, wishes.values[i], error))
            return false;
    for (size_t g = 0; g < *count; g++) {
        share_index_choices(&(*selections)[g]);
        if (!mark_labelled(call->arena, &(*selections)[g], error))
            return false;
    }
    for (size_t i = 0; !names.count && i < wishes.count; i++)
        if (osw_starts_with(wishes.values[i], "sample=") && result->problem->averaging.keep)
            return osw_fail(error, OSW_BAD_INPUT,
                            "means have no axis `sample`; say which kept dataset to take it from, as in --name x");
    for (size_t i = 0; i < names.count; i++)
        for (const char *list = names.values[i]; *list; list += strcspn(list, ","), list += *list == ',')
            if (!apply_name(call, *selections, *count, osw_copy_text(call->arena, list, strcspn(list, ",")), error))
                return false;
    return true;
}
