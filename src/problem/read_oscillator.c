/* `oscillator` and `oscillators`. */
#include "problem/reader.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

static bool read_waveform_name(osw_reader *r, const osw_yaml *value, osw_oscillator *oscillator) {
    size_t primes;
    int kind = OSW_WAVE_EXPRESSION;
    if (value->kind != OSW_YAML_SCALAR)
        kind = OSW_WAVE_SAMPLES;
    else if (osw_parse_name(r->scratch, value->text, &primes) && !osw_same(value->text, "theta") &&
             !osw_read_choice(r, value, "waveform", osw_waveform_names, &kind))
        return false;
    oscillator->wave = osw_waveform_named((osw_waveform_kind)kind);
    return kind != OSW_WAVE_EXPRESSION || osw_read_expression(r, value, &oscillator->shape);
}

static bool fit_expression(osw_reader *r, osw_oscillator *oscillator) {
    osw_graph *graph = osw_graph_create(r->scratch);
    osw_binding *binding = osw_binding_create(r->scratch, graph, r->problem, r->model);
    osw_value value;
    binding->theta = osw_input(graph, OSW_ON_OTHER, "theta");
    if (!osw_bind_expression(binding, oscillator->shape, OSW_ON_OTHER, "the waveform, a function of theta,", &value,
                             r->error))
        return false;
    osw_rely_on(r, binding);
    return osw_waveform_from_expression(r->arena, graph, value, binding->theta, &oscillator->wave, r->error) ||
           osw_fail_at(r->error, oscillator->shape.source->place, "%s", r->error->message);
}

typedef struct {
    double least, most;
    const char *text;
} setting_rule;
static const setting_rule rate_rule = {1e-30, 1e30, "positive (from 1e-30 to 1e30)"},
                          phase_rule = {-1e15, 1e15, "between -1e15 and 1e15"},
                          duty_rule = {0, 1, "a fraction from 0 to 1"};

static bool check_range(osw_reader *r, osw_place place, const char *name, double low, double high, setting_rule rule) {
    return (low >= rule.least && high <= rule.most) ||
           osw_fail_at(r->error, place, "%s must be %s, not %g", name, rule.text, low >= rule.least ? high : low);
}

/* A name that is unknown so far may be a column of `instances`, or a model's own. */
static bool follows_sweeps(osw_reader *r, osw_expression expression) {
    osw_binding *trial = osw_binding_create(r->scratch, osw_graph_create(r->scratch), r->problem, r->model);
    osw_error later;
    osw_value value;
    trial->known_rates = r->binding->known_rates;
    if (!osw_bind_expression(trial, expression, OSW_ON_PARAMETER, "", &value, &later))
        return r->input->instances || osw_yaml_get(r->root, "instances") || osw_yaml_get(r->root, "models");
    return osw_depends(trial->scope.graph, value.re, OSW_ON_PARAMETER) ||
           osw_depends(trial->scope.graph, value.im, OSW_ON_PARAMETER);
}

static bool read_setting(osw_reader *r, const char *name, const osw_yaml *value, osw_setting *setting,
                         setting_rule rule) {
    osw_expression expression;
    if (value->kind == OSW_YAML_SCALAR && !osw_read_expression(r, value, &expression))
        return false;
    if (value->kind == OSW_YAML_SCALAR && follows_sweeps(r, expression)) {
        setting->formula = expression;
        setting->variable = osw_add_variable(r, (osw_variable){.name = name, .axis = OSW_NONE}, value->place);
        return true;
    }
    if (value->kind == OSW_YAML_SCALAR ? !osw_read_real(r, value, name, &setting->value)
                                       : !osw_read_sweep(r, value, name, &setting->variable))
        return false;
    double low = setting->value, high = low;
    if (setting->variable != OSW_NONE) {
        if (r->model->variables[setting->variable].starts_complex)
            return osw_fail_at(r->error, value->place, "%s must be real", name);
        osw_sequence_bounds(&r->model->variables[setting->variable].sequence, &low, &high);
    }
    return check_range(r, value->place, name, low, high, rule);
}

/* Over the axes from the first to the last that it follows. */
bool osw_tabulate_node(osw_reader *r, const osw_binding *binding, osw_node node, osw_variable *variable) {
    const osw_model *model = r->model;
    osw_evaluator evaluator = osw_evaluator_create(r->scratch, binding->scope.graph, (osw_nodes){&node, 1});
    size_t *used = NULL, used_count = 0;
    uint64_t cycle = 1;
    variable->stride = model->instance_count;
    for (size_t k = 0; k < evaluator.order.count; k++)
        for (size_t i = 0; i < binding->variables.count; i++)
            if (binding->variables.nodes[i] == evaluator.order.nodes[k]) {
                OSW_PUSH(r->scratch, used, used_count, i);
                variable->stride = osw_min(variable->stride, model->variables[i].stride);
                cycle = osw_max(cycle, model->variables[i].stride * model->variables[i].sequence.count);
            }
    uint64_t count = osw_max(1, cycle / variable->stride);
    variable->sequence = (osw_sequence){.spacing = OSW_LISTED, .count = count};
    if (count > OSW_MAX_FORMULA_VALUES)
        return false;
    double *values = OSW_NEW(r->arena, double, count);
    for (uint64_t at = 0; at < count; at++) {
        for (size_t k = 0; k < used_count; k++)
            evaluator.values[binding->variables.nodes[used[k]]] =
                osw_variable_value(model, used[k], at * variable->stride);
        osw_evaluate(&evaluator);
        values[at] = evaluator.values[node];
    }
    variable->sequence.values = values;
    return true;
}

static bool tabulate(osw_reader *r, const osw_setting *setting, setting_rule rule, size_t known_rates) {
    if (!setting->formula.syntax)
        return true;
    osw_variable *own = &r->model->variables[setting->variable];
    osw_place place = setting->formula.source->place;
    osw_binding *binding = osw_binding_create(r->scratch, osw_graph_create(r->scratch), r->problem, r->model);
    osw_value value;
    binding->known_rates = known_rates;
    if (!osw_bind_expression(binding, setting->formula, OSW_ON_PARAMETER, own->name, &value, r->error))
        return false;
    if (!osw_is_real(value))
        return osw_fail_at(r->error, place, "%s must be real", own->name);
    if (!osw_tabulate_node(r, binding, value.re, own))
        return osw_fail_at(
            r->error, place,
            "%s takes %ju values over the sweeps that it follows and those between them, and the limit is %d",
            own->name, (uintmax_t)own->sequence.count, OSW_MAX_FORMULA_VALUES);
    for (uint64_t at = 0; at < own->sequence.count; at++)
        if (!check_range(r, place, own->name, own->sequence.values[at], own->sequence.values[at], rule))
            return false;
    return true;
}

bool osw_tabulate_settings(osw_reader *r) {
    for (size_t k = 0; k < r->problem->oscillator_count; k++) {
        const osw_oscillator *oscillator = &r->problem->oscillators[k];
        if (!tabulate(r, &oscillator->rate, rate_rule, k) || !tabulate(r, &oscillator->phase, phase_rule, k + 1) ||
            !tabulate(r, &oscillator->duty, duty_rule, k + 1))
            return false;
    }
    return true;
}

static bool read_entry(osw_reader *r, const osw_yaml *key, const osw_yaml *value, osw_oscillator *oscillator) {
    const char *name =
        osw_yaml_get(r->root, "oscillator") ? key->text : osw_format(r->arena, "%s_%s", oscillator->name, key->text);
    if (osw_same(key->text, "waveform"))
        return true;
    if (osw_same(key->text, "amplitude"))
        return value->kind == OSW_YAML_SCALAR ? osw_read_expression(r, value, &oscillator->amplitude.expression)
                                              : osw_read_sweep(r, value, name, &oscillator->amplitude.variable);
    if (oscillator->wave.kind == OSW_WAVE_WIENER)
        return osw_fail_at(r->error, key->place, "a wiener drive has no period, so it takes no %s", key->text);
    if (osw_same(key->text, "phase"))
        return read_setting(r, name, value, &oscillator->phase, phase_rule);
    if (osw_same(key->text, "duty"))
        return osw_waveform_has_duty(&oscillator->wave)
                   ? read_setting(r, name, value, &oscillator->duty, duty_rule)
                   : osw_fail_at(r->error, key->place, "only the waveforms square and pwm have a duty");
    oscillator->by_frequency = osw_same(key->text, "frequency");
    if (!read_setting(r, name, value, &oscillator->rate, rate_rule))
        return false;
    r->binding->known_rates++;
    return true;
}

static bool read_oscillator(osw_reader *r, const osw_yaml *map, osw_oscillator *oscillator) {
    if (!osw_read_map(r, map, osw_yaml_get(r->root, "oscillator") ? "`oscillator`" : "an oscillator",
                      OSW_WORDS("waveform", "omega", "frequency", "amplitude", "phase", "duty")))
        return false;
    const osw_yaml *waveform = osw_read_required(r, map, "waveform", "waveform: cos"),
                   *frequency = osw_yaml_key(map, "frequency");
    if (!waveform || !read_waveform_name(r, waveform, oscillator))
        return false;
    if (oscillator->wave.kind == OSW_WAVE_WIENER && r->problem->oscillator_count > 1)
        return osw_fail_at(r->error, waveform->place,
                           "a wiener drive must be the only oscillator, since its methods take "
                           "steps that know no period; write a periodic drive beside it as a function of t");
    if (frequency && osw_yaml_get(map, "omega"))
        return osw_fail_at(r->error, frequency->place, "give either omega or frequency, not both");
    if (!frequency && oscillator->wave.kind != OSW_WAVE_WIENER &&
        !osw_read_required(r, map, "omega", "omega: 1e4 (or frequency: 50)"))
        return false;
    /* A plain omega first, since the others may use it; sweeps in the order written, which is that of the axes. */
    for (int pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < map->count; i++) {
            bool early = map->values[i]->kind == OSW_YAML_SCALAR &&
                         osw_find_word(OSW_WORDS("omega", "frequency"), map->keys[i]->text) >= 0;
            if (early == (pass == 0) && !read_entry(r, map->keys[i], map->values[i], oscillator))
                return false;
        }
    if (oscillator->wave.kind == OSW_WAVE_SAMPLES)
        return osw_read_sampled_waveform(r, waveform, oscillator);
    return oscillator->wave.kind != OSW_WAVE_EXPRESSION || fit_expression(r, oscillator);
}

static osw_oscillator plain_oscillator(const char *name) {
    return (osw_oscillator){name,
                            .given = name != NULL,
                            .wave = osw_waveform_named(OSW_WAVE_COS),
                            .rate = {1, .variable = OSW_NONE},
                            .phase = {0, .variable = OSW_NONE},
                            .duty = {0.5, .variable = OSW_NONE},
                            .amplitude.variable = OSW_NONE,
                            .lead = OSW_NONE};
}

bool osw_name_oscillators(osw_reader *r) {
    static const char example[] = "{one: {waveform: cos, omega: 1e4}, two: {waveform: cos, omega: 1.3e4}}";
    osw_problem *problem = r->problem;
    const osw_yaml *several = osw_yaml_get(r->root, "oscillators");
    problem->oscillator = plain_oscillator(NULL);
    problem->leader = OSW_NONE;
    if (osw_yaml_get(r->root, "oscillator"))
        OSW_PUSH(r->arena, problem->oscillators, problem->oscillator_count, plain_oscillator("v"));
    if (!several)
        return true;
    osw_place place = osw_yaml_key(r->root, "oscillators")->place;
    if (problem->oscillator_count)
        return osw_fail_at(r->error, place, "give either `oscillator` or `oscillators`, not both");
    if (several->kind != OSW_YAML_MAP || !several->count || osw_yaml_get(several, "waveform"))
        return osw_fail_at(r->error, place, "`oscillators` gives each a name, as in %s", example);
    if (several->count > OSW_MAX_OSCILLATORS)
        return osw_fail_at(r->error, place, "more than the limit of %d oscillators", OSW_MAX_OSCILLATORS);
    for (size_t k = 0; k < several->count; k++) {
        const char *name = osw_read_name(r, several->keys[k]);
        if (!name)
            return false;
        if (osw_is_function_name(name) || osw_find_word(OSW_WORDS("t", "pi", "omega"), name) >= 0 ||
            osw_oscillator_named(problem, name, "") != OSW_NONE)
            return osw_fail_at(r->error, several->keys[k]->place, "'%s' already has a meaning; choose another name",
                               name);
        OSW_PUSH(r->arena, problem->oscillators, problem->oscillator_count, plain_oscillator(name));
    }
    return true;
}

bool osw_read_oscillators(osw_reader *r) {
    osw_problem *problem = r->problem;
    const osw_yaml *several = osw_yaml_get(r->root, "oscillators");
    for (size_t k = 0; k < problem->oscillator_count; k++) {
        r->binding->known_rates = k;
        if (!read_oscillator(r, several ? several->values[k] : osw_yaml_get(r->root, "oscillator"),
                             &problem->oscillators[k]))
            return false;
    }
    r->binding->known_rates = SIZE_MAX;
    if (problem->oscillator_count)
        problem->oscillator = problem->oscillators[problem->leader = 0];
    return true;
}

void osw_add_phase_variables(osw_reader *r) {
    osw_problem *problem = r->problem;
    for (size_t k = 0; k < problem->oscillator_count && !osw_is_stochastic(problem); k++) {
        osw_oscillator *oscillator = &problem->oscillators[k];
        osw_variable phase = {"phase", OSW_NONE, {.spacing = OSW_EVEN, .count = 1}, .stride = 1};
        /* A clock is told apart in the graph by its phase, so that is never folded into it. */
        bool may_be_clock = problem->oscillator_count > 1 && !osw_waveform_is_harmonic(&oscillator->wave);
        if (!may_be_clock && !oscillator->sample_stride && oscillator->phase.variable == OSW_NONE &&
            oscillator->rate.variable == OSW_NONE &&
            (!problem->in_periods || problem->oscillators[0].rate.variable == OSW_NONE))
            continue;
        oscillator->lead = osw_add_variable(r, phase, r->root->place);
        osw_add_variable(r, phase, r->root->place);
    }
    if (problem->oscillator_count)
        problem->oscillator = problem->oscillators[0];
}
