/* output and stop, and the check that no two things in the file get one name. */
#include "problem/reader.h"

static bool read_counted(osw_reader *r, const osw_yaml *value, size_t *event) {
    osw_suggestion suggestion = {.typed = value->kind == OSW_YAML_SCALAR ? value->text : ""};
    *event = osw_event_named(r->model, value);
    for (size_t i = 0; i < r->model->event_count; i++)
        osw_suggestion_offer(&suggestion, r->model->events[i].name);
    return *event != OSW_NONE || osw_fail_at(r->error, value->place, "count takes the name of one of the `events`%s",
                                             osw_suggestion_text(r->scratch, &suggestion));
}

static bool read_summary(osw_reader *r, const osw_yaml *key, const osw_yaml *map) {
    const osw_problem *problem = r->problem;
    osw_summary summary = {.name = osw_read_name(r, key),
                           .place = key->place,
                           .from = problem->start,
                           .to = problem->end,
                           .index = r->model->summary_count,
                           .counted = OSW_NONE};
    if (!summary.name || !osw_read_map(r, map, "a summary",
                                       OSW_WORDS("mean", "rms", "fourier", "min", "max", "final", "crossings", "count",
                                                 "from", "to", "omega")))
        return false;
    size_t operations = 0;
    for (size_t i = 0; i < map->count; i++) {
        int kind = osw_find_word(osw_summary_names, map->keys[i]->text);
        if (kind >= 0 && !(kind == OSW_COUNT ? read_counted(r, map->values[i], &summary.counted)
                                             : osw_read_expression(r, map->values[i], &summary.of)))
            return false;
        summary.kind = kind >= 0 ? (osw_summary_kind)kind : summary.kind;
        operations += kind >= 0;
    }
    if (operations != 1)
        return osw_fail_at(r->error, key->place, "a summary takes exactly one of %s, as in {mean: x, from: 5}",
                           osw_list_words(r->scratch, osw_summary_names));
    summary.ended_by = osw_event_named(r->model, osw_yaml_get(map, "to"));
    if (osw_event_named(r->model, osw_yaml_get(map, "from")) != OSW_NONE)
        return osw_fail_at(r->error, osw_yaml_get(map, "from")->place, "an event can end a window, but not start one");
    if (!osw_read_real(r, osw_yaml_get(map, "from"), "from", &summary.from) ||
        (summary.ended_by == OSW_NONE && !osw_read_real(r, osw_yaml_get(map, "to"), "to", &summary.to)))
        return false;
    if (summary.from < problem->start || summary.to > problem->end || !(summary.from < summary.to))
        return osw_fail_at(r->error, map->place, "a summary needs %g <= from < to <= %g, the start and end of the run",
                           problem->start, problem->end);
    if (osw_is_stochastic(problem) && summary.kind != OSW_FINAL)
        return osw_fail_at(r->error, map->place,
                           "a wiener path is not known between its steps, so its only summary is final");
    const osw_yaml *omega = osw_yaml_get(map, "omega");
    if (summary.kind != OSW_FOURIER && omega)
        return osw_fail_at(r->error, omega->place, "only a fourier summary takes omega");
    if (summary.kind == OSW_FOURIER && !(osw_read_required(r, map, "omega", "{fourier: x, omega: omega}") &&
                                         osw_read_expression(r, omega, &summary.omega)))
        return false;
    OSW_PUSH(r->arena, r->model->summaries, r->model->summary_count, summary);
    return true;
}

bool osw_read_summaries(osw_reader *r) {
    const osw_yaml *map = osw_yaml_get(r->root, "output"), *summaries = osw_yaml_get(map, "summaries"),
                   *stop = osw_yaml_get(r->root, "stop");
    int single = 0;
    if (!osw_read_map(r, map, "`output`", OSW_WORDS("save", "precision", "summaries")) ||
        !osw_read_choice(r, osw_yaml_get(map, "precision"), "precision", OSW_WORDS("double", "single"), &single) ||
        !osw_read_map(r, summaries, "`summaries`", NULL))
        return false;
    r->problem->single_precision = single;
    if (summaries && summaries->count > OSW_MAX_SUMMARIES)
        return osw_fail_at(r->error, summaries->place, "more than the limit of %d summaries", OSW_MAX_SUMMARIES);
    for (size_t i = 0; summaries && i < summaries->count; i++)
        if (!read_summary(r, summaries->keys[i], summaries->values[i]))
            return false;
    return !stop || osw_read_expression(r, stop, &r->model->stop);
}

static bool can_be_saved(const osw_symbol *symbol) {
    return symbol->kind == OSW_STATE || symbol->kind == OSW_DEFINITION;
}

/* With several models, a name need be in only one of them. */
static bool save_one(osw_reader *r, size_t index, const osw_yaml *value) {
    osw_model *model = r->model;
    size_t primes;
    const char *name = osw_parse_name(r->scratch, value->text, &primes);
    uint32_t symbol = name ? osw_names_find(&model->names, osw_derivative_name(r->scratch, name, primes)) : OSW_ABSENT;
    r->save_used = osw_reserve(r->scratch, r->save_used, index + 1, sizeof *r->save_used);
    if (symbol != OSW_ABSENT && can_be_saved(&model->symbols[symbol])) {
        for (size_t i = 0; i < model->saved_count; i++)
            if (model->saved[i] == symbol)
                return osw_fail_at(r->error, value->place, "'%s' is saved twice", value->text);
        OSW_PUSH(r->arena, model->saved, model->saved_count, symbol);
        r->save_used[index] = true;
    }
    if (r->save_used[index] || model != &r->problem->models[r->problem->model_count - 1])
        return true;
    osw_suggestion suggestion = {.typed = value->text};
    for (size_t i = 0; i < model->names.count; i++)
        if (can_be_saved(&model->symbols[i]))
            osw_suggestion_offer(&suggestion, model->symbols[i].name);
    return osw_fail_at(r->error, value->place, "'%.200s' is neither a state nor a definition%s", value->text,
                       suggestion.best ? osw_suggestion_text(r->scratch, &suggestion)
                                       : "; to save an expression, name it under `definitions`");
}

static bool claim(osw_reader *r, osw_names *taken, const char *name, const char *suffix, osw_place place) {
    size_t before = taken->count;
    const char *full = osw_format(r->scratch, "%s%s", name, suffix);
    return osw_names_add(taken, full) == before ||
           osw_fail_at(r->error, place, "the result file already has something called '%s'; choose another name", full);
}

static bool claim_result(osw_reader *r, osw_names *taken, const char *name, osw_place place) {
    return claim(r, taken, name, "", place) &&
           (!r->problem->averaging.sampled ||
            (claim(r, taken, name, "_mean", place) && claim(r, taken, name, "_std", place)));
}

bool osw_check_result_names(osw_reader *r) {
    const osw_model *model = r->model;
    const osw_problem *problem = r->problem;
    osw_names taken = {.map.arena = r->scratch};
    for (const char *const *name = osw_reserved_names; *name; name++)
        osw_names_add(&taken, *name);
    if (problem->steady.is_wanted) {
        osw_names_add(&taken, "mode");
        claim_result(r, &taken, "multiplier", r->root->place);
        claim_result(r, &taken, "spectral_radius", r->root->place);
    }
    if (problem->averaging.keep)
        osw_names_add(&taken, "sample");
    if (problem->averaging.keep && osw_is_stochastic(problem))
        osw_names_add(&taken, "wiener");
    for (size_t i = 0; i < model->axis_count; i++)
        if (model->axes[i].variable == OSW_NONE)
            osw_names_add(&taken, model->axes[i].name);
    for (size_t i = 0; i < model->variable_count; i++)
        if (model->variables[i].axis != OSW_NONE && !claim(r, &taken, model->variables[i].name, "", r->axis_places[i]))
            return false;
    for (size_t i = 0; i < model->saved_count; i++) {
        const osw_symbol *saved = &model->symbols[model->saved[i]];
        if (!claim_result(r, &taken, saved->name, saved->place) ||
            (saved->shape.rank > 0 && !claim(r, &taken, saved->name, "_i", saved->place)) ||
            (saved->shape.rank > 1 && !claim(r, &taken, saved->name, "_j", saved->place)))
            return false;
    }
    for (size_t i = 0; i < model->summary_count; i++)
        if (!claim_result(r, &taken, model->summaries[i].name, model->summaries[i].place))
            return false;
    return true;
}

bool osw_read_saved(osw_reader *r) {
    osw_model *model = r->model;
    const osw_yaml *save = osw_yaml_get(osw_yaml_get(r->root, "output"), "save");
    if (!save) {
        for (size_t i = 0; i < model->state_count; i++)
            if (model->symbols[model->states[i]].first_state == i)
                OSW_PUSH(r->arena, model->saved, model->saved_count, model->states[i]);
    } else if (save->kind == OSW_YAML_MAP || osw_yaml_is_empty(save)) {
        return osw_fail_at(r->error, save->place, "save takes a list of names, as in [x, y], or [] for none");
    } else if (save->kind == OSW_YAML_SCALAR && !save_one(r, 0, save)) {
        return false;
    }
    for (size_t i = 0; save && i < save->count; i++)
        if (!save_one(r, i, save->values[i]))
            return false;
    return true;
}
