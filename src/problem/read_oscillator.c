#include "problem/reader.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

static bool read_waveform_name(osw_reader *r, const osw_yaml *value) {
    osw_oscillator *oscillator = &r->problem->oscillator;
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

static bool fit_expression(osw_reader *r) {
    osw_oscillator *oscillator = &r->problem->oscillator;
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
    trial->omega_pending = r->binding->omega_pending;
    if (!osw_bind_expression(trial, expression, OSW_ON_PARAMETER, "", &value, &later))
        return r->input->instances || osw_yaml_get(r->root, "instances") || osw_yaml_get(r->root, "models");
    return osw_depends(trial->scope.graph, value.re, OSW_ON_PARAMETER) ||
           osw_depends(trial->scope.graph, value.im, OSW_ON_PARAMETER);
}

static bool read_setting(osw_reader *r, const osw_yaml *key, const osw_yaml *value, osw_setting *setting,
                         setting_rule rule) {
    osw_expression expression;
    if (value->kind == OSW_YAML_SCALAR && !osw_read_expression(r, value, &expression))
        return false;
    if (value->kind == OSW_YAML_SCALAR && follows_sweeps(r, expression)) {
        setting->formula = expression;
        setting->variable = osw_add_variable(r, (osw_variable){.name = key->text, .axis = OSW_NONE}, value->place);
        return true;
    }
    if (value->kind == OSW_YAML_SCALAR ? !osw_read_real(r, value, key->text, &setting->value)
                                       : !osw_read_sweep(r, value, key->text, &setting->variable))
        return false;
    double low = setting->value, high = low;
    if (setting->variable != OSW_NONE) {
        if (r->model->variables[setting->variable].starts_complex)
            return osw_fail_at(r->error, value->place, "%s must be real", key->text);
        osw_sequence_bounds(&r->model->variables[setting->variable].sequence, &low, &high);
    }
    return check_range(r, value->place, key->text, low, high, rule);
}

/* Over the axes from the first to the last that it follows. */
static bool tabulate(osw_reader *r, const osw_setting *setting, setting_rule rule) {
    if (!setting->formula.syntax)
        return true;
    osw_model *model = r->model;
    osw_variable *own = &model->variables[setting->variable];
    osw_place place = setting->formula.source->place;
    osw_graph *graph = osw_graph_create(r->scratch);
    osw_binding *binding = osw_binding_create(r->scratch, graph, r->problem, model);
    osw_value value;
    binding->omega_pending = setting == &r->problem->oscillator.rate;
    if (!osw_bind_expression(binding, setting->formula, OSW_ON_PARAMETER, own->name, &value, r->error))
        return false;
    if (!osw_is_real(value))
        return osw_fail_at(r->error, place, "%s must be real", own->name);
    osw_evaluator evaluator = osw_evaluator_create(r->scratch, graph, (osw_nodes){&value.re, 1});
    size_t *used = NULL, used_count = 0;
    uint64_t cycle = 1;
    own->stride = model->instance_count;
    for (size_t k = 0; k < evaluator.order.count; k++)
        for (size_t i = 0; i < binding->variables.count; i++)
            if (binding->variables.nodes[i] == evaluator.order.nodes[k]) {
                OSW_PUSH(r->scratch, used, used_count, i);
                own->stride = osw_min(own->stride, model->variables[i].stride);
                cycle = osw_max(cycle, model->variables[i].stride * model->variables[i].sequence.count);
            }
    uint64_t count = osw_max(1, cycle / own->stride);
    if (count > OSW_MAX_FORMULA_VALUES)
        return osw_fail_at(
            r->error, place,
            "%s takes %ju values over the sweeps that it follows and those between them, and the limit is %d",
            own->name, (uintmax_t)count, OSW_MAX_FORMULA_VALUES);
    double *values = OSW_NEW(r->arena, double, count);
    for (uint64_t at = 0; at < count; at++) {
        for (size_t k = 0; k < used_count; k++)
            evaluator.values[binding->variables.nodes[used[k]]] = osw_variable_value(model, used[k], at * own->stride);
        osw_evaluate(&evaluator);
        values[at] = evaluator.values[value.re];
        if (!check_range(r, place, own->name, values[at], values[at], rule))
            return false;
    }
    own->sequence = (osw_sequence){.spacing = OSW_LISTED, .count = count, .values = values};
    return true;
}

bool osw_tabulate_settings(osw_reader *r) {
    const osw_oscillator *oscillator = &r->problem->oscillator;
    return tabulate(r, &oscillator->rate, rate_rule) && tabulate(r, &oscillator->phase, phase_rule) &&
           tabulate(r, &oscillator->duty, duty_rule);
}

static bool read_entry(osw_reader *r, const osw_yaml *key, const osw_yaml *value) {
    osw_oscillator *oscillator = &r->problem->oscillator;
    if (osw_same(key->text, "waveform"))
        return true;
    if (osw_same(key->text, "amplitude"))
        return value->kind == OSW_YAML_SCALAR ? osw_read_expression(r, value, &oscillator->amplitude.expression)
                                              : osw_read_sweep(r, value, "amplitude", &oscillator->amplitude.variable);
    if (osw_is_stochastic(r->problem))
        return osw_fail_at(r->error, key->place, "a wiener drive has no period, so it takes no %s", key->text);
    if (osw_same(key->text, "phase"))
        return read_setting(r, key, value, &oscillator->phase, phase_rule);
    if (osw_same(key->text, "duty"))
        return osw_waveform_has_duty(&oscillator->wave)
                   ? read_setting(r, key, value, &oscillator->duty, duty_rule)
                   : osw_fail_at(r->error, key->place, "only the waveforms square and pwm have a duty");
    oscillator->by_frequency = osw_same(key->text, "frequency");
    if (!read_setting(r, key, value, &oscillator->rate, rate_rule))
        return false;
    r->binding->omega_pending = false;
    return true;
}

bool osw_read_oscillator(osw_reader *r) {
    osw_oscillator *oscillator = &r->problem->oscillator;
    const osw_yaml *map = osw_yaml_get(r->root, "oscillator");
    *oscillator = (osw_oscillator){.given = map != NULL,
                                   .wave = osw_waveform_named(OSW_WAVE_COS),
                                   .rate = {1, .variable = OSW_NONE},
                                   .phase = {0, .variable = OSW_NONE},
                                   .duty = {0.5, .variable = OSW_NONE},
                                   .amplitude.variable = OSW_NONE};
    if (!map)
        return true;
    if (!osw_read_map(r, map, "`oscillator`",
                      OSW_WORDS("waveform", "omega", "frequency", "amplitude", "phase", "duty")))
        return false;
    const osw_yaml *waveform = osw_read_required(r, map, "waveform", "waveform: cos"),
                   *frequency = osw_yaml_key(map, "frequency");
    if (!waveform || !read_waveform_name(r, waveform))
        return false;
    if (frequency && osw_yaml_get(map, "omega"))
        return osw_fail_at(r->error, frequency->place, "give either omega or frequency, not both");
    if (!frequency && !osw_is_stochastic(r->problem) &&
        !osw_read_required(r, map, "omega", "omega: 1e4 (or frequency: 50)"))
        return false;
    /* A plain omega first, since the others may use it; sweeps in the order written, which is that of the axes. */
    r->binding->omega_pending = true;
    for (int pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < map->count; i++) {
            bool early = map->values[i]->kind == OSW_YAML_SCALAR &&
                         osw_find_word(OSW_WORDS("omega", "frequency"), map->keys[i]->text) >= 0;
            if (early == (pass == 0) && !read_entry(r, map->keys[i], map->values[i]))
                return false;
        }
    r->binding->omega_pending = false;
    if (oscillator->wave.kind == OSW_WAVE_SAMPLES)
        return osw_read_sampled_waveform(r, waveform);
    return oscillator->wave.kind != OSW_WAVE_EXPRESSION || fit_expression(r);
}
