/* From a file or a text to a validated problem. */
#include "problem/document_edit.h"
#include "problem/inputs.h"
#include "problem/labels.h"
#include "problem/reader.h"
#include "problem/system.h"
#include "problem/system_create.h"

#include <errno.h>
#include <string.h>

static bool load_document(osw_reader *r) {
    const osw_problem_input *input = r->input;
    osw_lines *lines =
        input->text ? osw_lines_of_text(r->scratch, input->text) : osw_open_input(r->scratch, r->problem, input->path);
    if (!lines)
        return osw_fail(r->error, OSW_BAD_INPUT, "cannot open %s: %s", input->path, strerror(errno));
    osw_text text = osw_text_start(r->arena);
    for (char *line; (line = osw_lines_next(lines));) {
        if (osw_lines_config_complaint(lines))
            return osw_fail(r->error, OSW_BAD_INPUT, "%s:%zu:1: %s", input->path, osw_lines_number(lines),
                            osw_lines_config_complaint(lines));
        osw_clean_pasted(line);
        osw_text_append(&text, line, strlen(line));
        osw_text_append(&text, "\n", 1);
        if (text.length > OSW_MAX_CONFIG_BYTES)
            return osw_fail(r->error, OSW_BAD_INPUT,
                            "%s:%zu:1: the config is larger than the limit of %d MiB; long lists of values go in a CSV "
                            "file under `instances`",
                            input->path, osw_lines_number(lines), OSW_MAX_CONFIG_BYTES >> 20);
    }
    if (osw_lines_problem(lines))
        return osw_fail(r->error, OSW_BAD_INPUT, "%s:%zu:1: cannot be read as a config: %s", input->path,
                        osw_lines_number(lines), osw_lines_problem(lines));
    osw_source_text *source = OSW_NEW(r->arena, osw_source_text, 1);
    *source = (osw_source_text){osw_format(r->arena, "%s", input->path), text.chars};
    r->root = osw_yaml_parse(r->arena, source, r->error);
    for (size_t i = 0; r->root && i < input->override_count; i++)
        r->root = osw_yaml_override(r->arena, r->root, input->overrides[i], r->error);
    if (!r->root)
        return false;
    r->problem->document = r->root;
    r->problem->text = input->override_count ? osw_yaml_print(r->arena, r->root) : text.chars;
    return true;
}

static void bind_constants(osw_reader *r) {
    r->binding = osw_binding_create(r->scratch, osw_graph_create(r->scratch), r->problem, r->model);
}

/* `instances` and a model's own entries are read after the constants that might have used the names they replace. The
 * first `bound` symbols were there when the model's own binding was made. */
static bool check_constants_stand(const osw_reader *r, const osw_model *shared, size_t bound) {
    for (size_t i = 0; i < r->model->names.count; i++) {
        const osw_symbol *symbol = &r->model->symbols[i];
        bool is_shared = osw_names_find(&r->relied_on, symbol->name) != OSW_ABSENT;
        if (symbol->kind != OSW_STATE && symbol->quantity.variable != OSW_NONE &&
            (is_shared || (i < bound && osw_is_bound(r->binding, i))))
            return osw_fail_at(r->error, symbol->place,
                               "%s comes from `instances`, so it cannot also set a time, a range or the method; to let "
                               "it set the oscillator, give it no value under `parameters`",
                               symbol->name);
        if (is_shared && symbol->quantity.expression.source !=
                             shared->symbols[osw_names_find(&shared->names, symbol->name)].quantity.expression.source)
            return osw_fail_at(
                r->error, symbol->place,
                "a model cannot have its own %s, which sets the oscillator, the time or the method for all models",
                symbol->name);
    }
    return true;
}

static bool check_sizes(osw_reader *r) {
    osw_model *model = r->model;
    double trajectories = (double)r->problem->averaging.samples;
    model->instance_count = 1;
    for (size_t i = model->axis_count; i-- > 0;) {
        model->axes[i].stride = model->instance_count;
        model->instance_count *= model->axes[i].count;
        trajectories *= (double)model->axes[i].count;
    }
    for (size_t i = 0; i < model->variable_count; i++)
        if (model->variables[i].axis != OSW_NONE)
            model->variables[i].stride = model->axes[model->variables[i].axis].stride;
    if (trajectories > OSW_MAX_TRAJECTORIES)
        return osw_fail_at(r->error, model->variable_count ? r->axis_places[model->variable_count - 1] : r->root->place,
                           "the sweeps multiply to %.3g trajectories, and the limit is %g", trajectories,
                           OSW_MAX_TRAJECTORIES);
    return true;
}

static bool take_shapes(osw_reader *r, const osw_system *system) {
    osw_model *model = r->model;
    model->has_arrays = system->binding->scope.saw_array;
    for (size_t i = 0; i < model->saved_count; i++) {
        model->symbols[model->saved[i]].shape = system->saved[i].shape;
        model->saved_entries += osw_shape_size(system->saved[i].shape);
    }
    if (r->problem->time_count * osw_max(model->state_count, model->saved_entries) > OSW_MAX_TRAJECTORY_VALUES)
        return osw_fail_at(r->error, (osw_yaml_get(r->root, "time") ? osw_yaml_get(r->root, "time") : r->root)->place,
                           "outputs times states passes the limit of %d values in one trajectory",
                           OSW_MAX_TRAJECTORY_VALUES);
    return osw_check_result_names(r);
}

static bool sees_drive(const osw_graph *graph, osw_array array) {
    for (size_t at = 0; at < osw_shape_size(array.shape); at++)
        if (osw_depends(graph, osw_entry(&array, at).re, OSW_ON_DRIVE) ||
            osw_depends(graph, osw_entry(&array, at).im, OSW_ON_DRIVE))
            return true;
    return false;
}

static bool check_method_suits(osw_reader *r, const osw_system *system) {
    const osw_problem *problem = r->problem;
    osw_method_kind kind = problem->method.kind;
    if (osw_is_stochastic(problem)) {
        bool sees_noise = osw_depends(system->graph, system->stop, OSW_ON_DRIVE);
        for (size_t i = 0; i < r->model->saved_count; i++)
            sees_noise |= sees_drive(system->graph, system->saved[i]);
        for (size_t i = 0; i < r->model->summary_count; i++)
            sees_noise |= sees_drive(system->graph, osw_scalar(system->summaries[i].of));
        if (sees_noise)
            return osw_fail_at(
                r->error, problem->method.place,
                "white noise has no value at one time, so v cannot be in what is saved, summarised or stopped on");
    }
    if (kind == OSW_CDI && problem->oscillator_count > 1)
        return osw_fail_at(
            r->error, problem->method.place,
            "the expansion of cdi is in one frequency, so it takes one oscillator; integral and averaged take several");
    if (!system->not_affine || (kind == OSW_AVERAGED && system->rates_in_time.count) ||
        !osw_method_has(kind, OSW_NEEDS_AFFINE))
        return true;
    return osw_fail_at(r->error, problem->method.place, "the method %s cannot take this problem, because %s%s",
                       osw_method_names[kind], system->not_affine,
                       osw_is_stochastic(problem) ? "" : "; stroboscopic and direct can, and auto picks between them");
}

/* Each model has its own list of the names that are used. */
static bool mention_oscillator(osw_reader *r) {
    for (size_t k = 0; k < r->problem->oscillator_count; k++) {
        osw_oscillator *oscillator = &r->problem->oscillators[k];
        osw_expression *used[] = {&oscillator->amplitude.expression, &oscillator->rate.formula,
                                  &oscillator->phase.formula, &oscillator->duty.formula};
        for (size_t i = 0; i < OSW_LENGTH(used); i++)
            if (used[i]->syntax && !osw_read_expression(r, used[i]->source, used[i]))
                return false;
    }
    return true;
}

static bool read_model(osw_reader *r, const osw_model *shared, const osw_yaml *own) {
    osw_model *model = r->model;
    model->names.map.arena = r->arena;
    r->mentioned = (osw_names){.map.arena = r->scratch};
    for (size_t i = 0; i < shared->variable_count; i++)
        OSW_PUSH(r->arena, model->variables, model->variable_count, shared->variables[i]);
    for (size_t i = 0; i < shared->axis_count; i++)
        OSW_PUSH(r->arena, model->axes, model->axis_count, shared->axes[i]);
    if (!osw_read_symbols(r, own) || !mention_oscillator(r))
        return false;
    if (!model->state_count)
        return osw_fail_at(r->error, (own ? own : r->root)->place,
                           "`equations` is missing here, as in equations: {x': -x + v}");
    bind_constants(r);
    size_t bound = model->names.count;
    if (!osw_read_events(r, own) || !osw_read_summaries(r) || !osw_read_instances(r) ||
        !check_constants_stand(r, shared, bound))
        return false;
    bind_constants(r);
    if (!osw_read_sweeps(r, own))
        return false;
    bind_constants(r);
    if (!osw_shape_states(r) || !osw_read_saved(r) || !check_sizes(r) || !osw_tabulate_settings(r))
        return false;
    osw_choose_leader(r);
    if (!osw_check_periods(r))
        return false;
    osw_arena *trial = osw_arena_child(r->scratch);
    const osw_system *system = osw_system_create(trial, r->problem, model, OSW_STATES_ONLY, r->error);
    if (!system || !take_shapes(r, system) || !check_method_suits(r, system) || !osw_check_steady_state(r, system))
        return false;
    model->is_complex = system->is_complex;
    for (size_t i = 0; i < model->summary_count; i++)
        model->summaries[i].is_complex =
            model->is_complex && (model->summaries[i].kind == OSW_MEAN || model->summaries[i].kind == OSW_FINAL) &&
            !osw_is_real(system->summaries[i].of);
    osw_lead_with_tone(r, system);
    osw_arena_destroy(trial);
    return true;
}

static bool read_models(osw_reader *r, const osw_model *shared) {
    osw_problem *problem = r->problem;
    const osw_yaml *models = osw_yaml_get(r->root, "models");
    if (!osw_read_map(r, models, "`models`", NULL))
        return false;
    if (models && (!models->count || models->count > OSW_MAX_MODELS))
        return osw_fail_at(r->error, models->place, "`models` takes from one model up to the limit of %d",
                           OSW_MAX_MODELS);
    problem->model_count = models ? models->count : 1;
    problem->models = OSW_NEW(r->arena, osw_model, problem->model_count);
    for (size_t i = 0; i < problem->model_count; i++) {
        r->model = &problem->models[i];
        const char *name = r->model->name = models ? models->keys[i]->text : NULL;
        if (name && (!name[0] || name[0] == '.' || strpbrk(name, "/\n") || strlen(name) > OSW_MAX_NAME_BYTES ||
                     osw_find_word(osw_reserved_names, name) >= 0))
            return osw_fail_at(r->error, models->keys[i]->place,
                               "'%.200s' cannot name a model's group in the result file; choose another name", name);
        if ((models &&
             !osw_read_map(r, models->values[i], "a model",
                           OSW_WORDS("equations", "definitions", "tables", "parameters", "initial", "events"))) ||
            !read_model(r, shared, models ? models->values[i] : NULL))
            return false;
    }
    return true;
}

static void copy_instances(osw_reader *r) {
    osw_columns *table = &r->problem->instances;
    *table = *r->input->instances;
    table->path = osw_format(r->arena, "%s", table->path);
    osw_own_labels(r->arena, table);
    table->columns = OSW_NEW(r->arena, osw_column, table->column_count);
    for (size_t i = 0; i < table->column_count; i++) {
        const osw_column *given = &r->input->instances->columns[i];
        table->columns[i] = (osw_column){
            osw_format(r->arena, "%s", given->name), i + 1,
            memcpy(OSW_NEW(r->arena, double, table->row_count), given->values, table->row_count * sizeof(double))};
    }
}

static bool read_config(void *context, osw_error *error) {
    osw_reader *r = context;
    r->error = error;
    r->problem = OSW_NEW(r->arena, osw_problem, 1);
    r->problem->arena = r->arena;
    r->scratch = r->mentioned.map.arena = r->relied_on.map.arena = osw_arena_child(r->arena);
    if (r->input->instances)
        copy_instances(r);
    if (!load_document(r) ||
        !osw_read_map(r, r->root, "the config",
                      OSW_WORDS("oscillator", "oscillators", "equations", "definitions", "tables", "parameters",
                                "initial", "instances", "models", "time", "method", "phase_average", "path_average",
                                "output", "stop", "events", "steady_state")))
        return false;
    /* What all models share is read first, with the top-level names in sight. */
    osw_model shared = {.names.map.arena = r->scratch};
    r->model = r->problem->models = &shared;
    if (!osw_name_oscillators(r) || !osw_read_symbols(r, NULL))
        return false;
    bind_constants(r);
    if (!osw_read_oscillators(r) || !osw_read_steady_state(r) || !osw_read_time(r) || !osw_read_method(r) ||
        !osw_read_averaging(r))
        return false;
    osw_rely_on(r, r->binding);
    osw_add_phase_variables(r);
    if (!read_models(r, &shared))
        return false;
    osw_place_labels(r->problem, r->scratch);
    osw_note_cautions(r);
    osw_arena_destroy(r->scratch);
    return true;
}

osw_problem *osw_problem_read(const osw_problem_input *input, osw_error *error) {
    osw_reader reader = {.arena = osw_arena_create(), .input = input};
    if (osw_arena_guard(reader.arena, error, read_config, &reader))
        return reader.problem;
    osw_arena_destroy(reader.arena);
    return NULL;
}

static void free_problem(void *resource) {
    osw_problem_free(*(osw_problem **)resource);
}

const osw_problem *osw_problem_read_into(osw_arena *arena, const osw_problem_input *input, osw_error *error) {
    osw_problem **owned = osw_allocate_resource(arena, sizeof(osw_problem *), free_problem);
    return *owned = osw_problem_read(input, error);
}
