/* time, method, phase_average and path_average. */
#include "problem/reader.h"

#include "series/words.h"

enum { DEFAULT_OUTPUTS = 101, HIGHEST_CDI_ORDER = 12 };
static const double default_tolerance = 1e-8, least_tolerance = 1e-14;

static bool read_time_list(osw_reader *r, const osw_yaml *list, bool has_end) {
    osw_problem *problem = r->problem;
    double *times = OSW_NEW(r->arena, double, list->count);
    if (!list->count)
        return osw_fail_at(r->error, list->place,
                           "the list of output times is empty; for no trajectories, write output: {save: []}");
    for (size_t i = 0; i < list->count; i++) {
        if (!osw_read_real(r, list->values[i], "an output time", &times[i]))
            return false;
        if (i && times[i] <= times[i - 1])
            return osw_fail_at(r->error, list->values[i]->place, "output times must increase");
        if (times[i] < problem->start || (has_end && times[i] > problem->end))
            return osw_fail_at(r->error, list->values[i]->place, "this output time is not between start and end");
    }
    problem->end = has_end ? problem->end : times[list->count - 1];
    problem->times = times;
    problem->time_count = list->count;
    return true;
}

static bool read_time_count(osw_reader *r, const osw_yaml *value, osw_place place) {
    osw_problem *problem = r->problem;
    osw_sequence sequence = {.spacing = OSW_EVEN, .count = DEFAULT_OUTPUTS, .from = problem->start, .to = problem->end};
    if (!osw_read_whole(r, value, "outputs, which counts both ends,", 2, OSW_MAX_OUTPUTS, &sequence.count))
        return false;
    double *times = OSW_NEW(r->arena, double, sequence.count);
    for (size_t i = 0; i < sequence.count; i++) {
        times[i] = osw_sequence_value(&sequence, i);
        if (i && times[i] == times[i - 1] && problem->end > problem->start)
            return osw_fail_at(r->error, place, "these output times are too close together to tell apart");
    }
    problem->times = times;
    problem->time_count = sequence.count;
    problem->evenly_spaced = true;
    return true;
}

/* The orbit's own length is the run's. */
static bool read_orbit_times(osw_reader *r) {
    const osw_yaml *map = osw_yaml_get(r->root, "time"), *outputs = osw_yaml_get(map, "outputs");
    r->problem->in_periods = true;
    r->problem->end = (double)r->problem->steady.periods;
    return osw_read_map(r, map, "the `time` of a steady state", OSW_WORDS("outputs")) &&
           (outputs && outputs->kind == OSW_YAML_LIST ? read_time_list(r, outputs, true)
                                                      : read_time_count(r, outputs, r->root->place));
}

bool osw_read_time(osw_reader *r) {
    osw_problem *problem = r->problem;
    if (problem->steady.is_wanted)
        return read_orbit_times(r);
    const osw_yaml *map = osw_read_required(r, r->root, "time", "time: {end: 10, outputs: 101}");
    int in_periods = 0;
    if (!map || !osw_read_map(r, map, "`time`", OSW_WORDS("start", "end", "outputs", "unit")) ||
        !osw_read_choice(r, osw_yaml_get(map, "unit"), "unit", OSW_WORDS("time", "periods"), &in_periods))
        return false;
    problem->in_periods = in_periods;
    if (in_periods && (!problem->oscillator.given || osw_is_stochastic(problem)))
        return osw_fail_at(r->error, osw_yaml_get(map, "unit")->place, "time in periods needs a periodic `oscillator`");
    const osw_yaml *outputs = osw_yaml_get(map, "outputs"), *end = osw_yaml_get(map, "end");
    bool listed = outputs && outputs->kind == OSW_YAML_LIST;
    if ((!listed && !osw_read_required(r, map, "end", "end: 10")) ||
        !osw_read_real(r, osw_yaml_get(map, "start"), "start", &problem->start) ||
        !osw_read_real(r, end, "end", &problem->end) ||
        !(listed ? read_time_list(r, outputs, end) : read_time_count(r, outputs, map->place)))
        return false;
    return (problem->end > problem->start && isfinite(problem->end - problem->start)) ||
           osw_fail_at(r->error, (end ? end : map)->place, "end must come after start, which is %g", problem->start);
}

bool osw_check_periods(osw_reader *r) {
    const osw_problem *problem = r->problem;
    double least, most;
    osw_problem_omegas(problem, r->model, &least, &most);
    if (problem->oscillator.given &&
        most / (2 * M_PI) * fmax(fabs(problem->start), fabs(problem->end)) > OSW_MAX_PERIODS)
        return osw_fail_at(
            r->error, osw_yaml_get(r->root, "time")->place,
            "these times are more than the limit of %g periods from 0, where a time no longer tells the phase",
            OSW_MAX_PERIODS);
    return true;
}

static bool read_tolerance(osw_reader *r, const osw_yaml *value) {
    osw_method_choice *method = &r->problem->method;
    double absolute = 0;
    if (value->kind == OSW_YAML_SCALAR
            ? !osw_read_positive(r, value, "the tolerance", &method->tolerance)
            : !osw_read_map(r, value, "`tolerance`", OSW_WORDS("relative", "absolute")) ||
                  !osw_read_positive(r, osw_yaml_get(value, "relative"), "the relative tolerance",
                                     &method->tolerance) ||
                  !osw_read_positive(r, osw_yaml_get(value, "absolute"), "the absolute tolerance", &absolute))
        return false;
    if (method->tolerance < least_tolerance || method->tolerance >= 1)
        return osw_fail_at(r->error, value->place,
                           "the tolerance must be below 1, and at least %g, near the limit of double precision",
                           least_tolerance);
    method->has_own_floors = absolute == 0;
    method->floor = absolute > 0 ? absolute / method->tolerance : 1;
    return true;
}

static bool check_words(osw_reader *r, osw_place place) {
    const osw_method_choice *method = &r->problem->method;
    osw_cells cells = osw_cells_triangle(method->kappa0, method->kappa1);
    double words = osw_cells_word_count(&cells, osw_max(1, r->problem->oscillator_count));
    if (isinf(words))
        return osw_fail_at(r->error, place, "with several oscillators, the orders are limited to (%d, %d)",
                           OSW_LONGEST_MIXED_WORD - 1, OSW_MOST_MIXED_ONES - 1);
    if (words > OSW_MAX_WORDS)
        return osw_fail_at(r->error, place,
                           "the truncation (%g, %g) keeps %s%.0f words, and the limit is %d; lower the orders, or give "
                           "a tolerance in their place",
                           method->kappa0, method->kappa1,
                           fmax(method->kappa0, method->kappa1) > OSW_MAX_WORD_LENGTH ? "over " : "", words,
                           OSW_MAX_WORDS);
    if (fmax(method->kappa0, method->kappa1) >= OSW_MAX_WORD_LENGTH + 1)
        return osw_fail_at(r->error, place, "the orders (%g, %g) pass the limit of %d letters in a word",
                           method->kappa0, method->kappa1, OSW_MAX_WORD_LENGTH);
    return words > 0 || osw_fail_at(r->error, place, "with both orders below 1 no word is kept");
}

static bool read_orders(osw_reader *r, const osw_yaml *map) {
    static const char example[] = "{name: integral, kappa0: 8, kappa1: 3, step: 0.1}, or with kappa and rho";
    osw_method_choice *method = &r->problem->method;
    bool by_rho = osw_yaml_get(map, "kappa") || osw_yaml_get(map, "rho") || osw_yaml_get(map, "nu");
    if (by_rho && (osw_yaml_get(map, "kappa0") || osw_yaml_get(map, "kappa1")))
        return osw_fail_at(r->error, map->place, "give either kappa0 and kappa1, or kappa, rho and nu");
    const char *names[] = {by_rho ? "kappa" : "kappa0", by_rho ? "rho" : "kappa1"};
    double values[2], nu = 0;
    for (int i = 0; i < 2; i++)
        if (!osw_read_required(r, map, names[i], example) ||
            !osw_read_positive(r, osw_yaml_get(map, names[i]), names[i], &values[i]))
            return false;
    if (!osw_read_real(r, osw_yaml_get(map, "nu"), "nu", &nu))
        return false;
    if (nu <= -1)
        return osw_fail_at(r->error, osw_yaml_get(map, "nu")->place,
                           "nu must be above -1; for a drive that strong, give a tolerance in place of orders");
    method->kappa0 = values[0];
    method->kappa1 = by_rho ? values[0] / (values[1] * (1 + nu)) : values[1];
    return check_words(r, osw_yaml_get(map, names[0])->place);
}

static bool check_method_keys(osw_reader *r, const osw_yaml *map) {
    const osw_method_choice *method = &r->problem->method;
    for (size_t i = 0; map && i < map->count; i++) {
        const osw_yaml *key = map->keys[i];
        bool stochastic = osw_method_has(method->kind, OSW_NEEDS_WIENER),
             takes_kappas = osw_method_has(method->kind, OSW_TAKES_KAPPAS);
        if (osw_same(key->text, "tolerance") && (method->is_fixed || osw_is_stochastic(r->problem)))
            return osw_fail_at(
                r->error, key->place,
                stochastic || osw_is_stochastic(r->problem)
                    ? "a wiener path is rough at every scale, so no tolerance applies; give euler or milstein a step"
                    : "with a step and orders the truncation is fixed, so no tolerance applies; give one or the other");
        bool applies = osw_same(key->text, "order") ? osw_method_has(method->kind, OSW_NEEDS_ORDER)
                       : osw_same(key->text, "step")
                           ? takes_kappas || stochastic
                           : takes_kappas || osw_same(key->text, "name") || osw_same(key->text, "tolerance") ||
                                 osw_same(key->text, "control");
        if (!applies)
            return osw_fail_at(r->error, key->place, "the method %s takes no %s; that is for name: %s",
                               osw_method_names[method->kind], key->text,
                               osw_same(key->text, "order")                                   ? "cdi"
                               : osw_is_stochastic(r->problem) && osw_same(key->text, "step") ? "euler or milstein"
                                                                                              : "integral");
    }
    return true;
}

bool osw_read_method(osw_reader *r) {
    osw_problem *problem = r->problem;
    osw_method_choice *method = &problem->method;
    const osw_yaml *map = osw_yaml_get(r->root, "method"), *name = osw_yaml_get(map, "name");
    *method = (osw_method_choice){.place = (name  ? name
                                            : map ? map
                                                  : r->root)
                                               ->place,
                                  .tolerance = default_tolerance,
                                  .floor = 1,
                                  .has_own_floors = true};
    if (map && map->kind == OSW_YAML_SCALAR && !osw_yaml_is_empty(map))
        name = map;
    int kind = OSW_AUTO, is_local = 0;
    if ((name != map && !osw_read_map(r, map, "`method`",
                                      OSW_WORDS("name", "tolerance", "step", "kappa0", "kappa1", "kappa", "rho", "nu",
                                                "order", "control"))) ||
        !osw_read_choice(r, osw_yaml_get(map, "control"), "control", OSW_WORDS("global", "local"), &is_local) ||
        !osw_read_choice(r, name, "method", osw_method_names, &kind))
        return false;
    method->kind = (osw_method_kind)kind;
    method->is_local = is_local;
    const osw_yaml *control = osw_yaml_get(map, "control");
    if (is_local && osw_method_has(method->kind, OSW_NEEDS_WIENER | OSW_TAKES_KAPPAS | OSW_NEEDS_ORDER))
        return osw_fail_at(r->error, control->place,
                           "the method %s does not hold each step to a tolerance, so control cannot be local",
                           osw_method_names[kind]);
    bool stochastic = osw_method_has(method->kind, OSW_NEEDS_WIENER);
    const osw_yaml *tolerance = osw_yaml_get(map, "tolerance");
    method->is_fixed = stochastic || (osw_method_has(method->kind, OSW_TAKES_KAPPAS) && map &&
                                      map->count > 1U + (tolerance != NULL) + (control != NULL));
    if (!check_method_keys(r, map) || (tolerance && !read_tolerance(r, tolerance)))
        return false;
    if (stochastic != osw_is_stochastic(problem))
        return osw_fail_at(
            r->error, method->place,
            stochastic ? "euler and milstein are for waveform: wiener; for a periodic drive, leave the method out"
                       : "a wiener drive needs method: {name: milstein, step: ...}, or euler");
    if (osw_method_has(method->kind, OSW_NEEDS_ORDER)) {
        const osw_yaml *order = osw_read_required(r, map, "order", "{name: cdi, order: 2}");
        uint64_t number = 0;
        if (!order || !osw_read_whole(r, order, "order", 0, HIGHEST_CDI_ORDER, &number))
            return false;
        method->order = (unsigned)number;
    }
    if (!method->is_fixed)
        return true;
    const osw_yaml *step = osw_read_required(r, map, "step", "step: 0.01");
    if (!step || !osw_read_positive(r, step, "the step", &method->step))
        return false;
    const osw_oscillator *oscillator = &problem->oscillator;
    if (problem->in_periods && oscillator->rate.variable != OSW_NONE)
        return osw_fail_at(
            r->error, step->place,
            "a step is a time, so under a swept omega it cannot go with time in periods; give a tolerance");
    if (problem->in_periods)
        method->step *= oscillator->rate.value / (oscillator->by_frequency ? 1 : 2 * M_PI);
    if ((problem->end - problem->start) / method->step > OSW_MAX_FIXED_STEPS)
        return osw_fail_at(r->error, step->place, "this step gives more than the limit of %g steps",
                           OSW_MAX_FIXED_STEPS);
    return stochastic || read_orders(r, map);
}

/* The samples run over every combination, with the last one named fastest. */
static bool read_averaged_phases(osw_reader *r, const osw_yaml *over) {
    osw_problem *problem = r->problem;
    osw_averaging *averaging = &problem->averaging;
    if (over && (over->kind == OSW_YAML_MAP || (over->kind == OSW_YAML_LIST && !over->count)))
        return osw_fail_at(r->error, over->place, "`over` takes the names of oscillators, as in [one, two]");
    for (size_t i = over && over->kind == OSW_YAML_LIST ? over->count : 1; i-- > 0;) {
        const osw_yaml *name = over && over->kind == OSW_YAML_LIST ? over->values[i] : over;
        size_t k = name ? osw_oscillator_named(problem, name->text, "") : 0;
        if (name && (k == OSW_NONE || problem->oscillators[k].sample_stride))
            return osw_fail_at(r->error, name->place,
                               k == OSW_NONE ? "'%.200s' is not the name of an oscillator" : "'%.200s' is named twice",
                               name->text);
        if (name && (double)averaging->samples * (double)averaging->phases > OSW_MAX_TRAJECTORIES)
            return osw_fail_at(r->error, name->place, "the samples multiply to more than the limit of %g trajectories",
                               OSW_MAX_TRAJECTORIES);
        problem->oscillators[k].sample_stride = averaging->samples;
        averaging->samples *= averaging->phases;
    }
    return true;
}

bool osw_read_averaging(osw_reader *r) {
    osw_problem *problem = r->problem;
    osw_averaging *averaging = &problem->averaging;
    bool stochastic = osw_is_stochastic(problem);
    const osw_yaml *map = osw_yaml_get(r->root, stochastic ? "path_average" : "phase_average");
    const osw_yaml *other = osw_yaml_key(r->root, stochastic ? "phase_average" : "path_average");
    int per_step = 0;
    averaging->samples = averaging->phases = 1;
    if (other)
        return osw_fail_at(r->error, other->place,
                           stochastic ? "a wiener drive has no phase; use path_average"
                                      : "path_average is for waveform: wiener; for a periodic drive use phase_average");
    if (!map)
        return true;
    if (!problem->oscillator.given)
        return osw_fail_at(r->error, map->place, "a phase average needs an `oscillator`");
    if (!osw_read_map(r, map, stochastic ? "`path_average`" : "`phase_average`",
                      stochastic ? OSW_WORDS("samples", "keep", "seed")
                                 : OSW_WORDS("samples", "keep", "mode", "over")) ||
        !osw_read_choice(r, osw_yaml_get(map, "mode"), "mode", OSW_WORDS("samples", "per-step"), &per_step))
        return false;
    averaging->per_step = per_step;
    averaging->sampled = !per_step;
    if (per_step && map->count > 1)
        return osw_fail_at(r->error, map->place, "the per-step average has no samples to count or keep");
    if (per_step && problem->oscillator_count > 1)
        return osw_fail_at(
            r->error, map->place,
            "the per-step average is over the one phase of a step's table, so it takes one oscillator; give `samples`");
    if (per_step)
        return problem->method.is_fixed ||
               osw_fail_at(
                   r->error, map->place,
                   "the per-step average depends on the step, so it needs the method integral with a step and orders");
    const osw_yaml *samples = osw_read_required(r, map, "samples", "{samples: 64}");
    return samples && osw_read_whole(r, samples, "samples", 1, OSW_MAX_TRAJECTORIES, &averaging->phases) &&
           read_averaged_phases(r, osw_yaml_get(map, "over")) &&
           osw_read_whole(r, osw_yaml_get(map, "seed"), "seed", 0, 0x1p53, &averaging->seed) &&
           osw_read_flag(r, osw_yaml_get(map, "keep"), "value for keep", &averaging->keep);
}
