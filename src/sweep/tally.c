#include "sweep/tally.h"

#include "problem/labels.h"

static const double unconverged_error = 1e-3;
enum { VARIABLES_DESCRIBED = 8, LABELS_DESCRIBED = 3 };

static void add_examples(osw_examples *into, osw_examples other, bool largest_first) {
    bool earlier = other.model < into->model || (other.model == into->model && other.instance < into->instance);
    uint64_t count = into->count + other.count;
    if (other.count &&
        (!into->count || (largest_first && other.value != into->value ? other.value > into->value : earlier)))
        *into = other;
    into->count = count;
}

void osw_tally_note(osw_tally *tally, const osw_plan *plan, size_t model, uint64_t instance,
                    const osw_verdict *verdict) {
    tally->statuses[verdict->status + 1]++;
    tally->methods[verdict->method]++;
    add_examples(&tally->unstable, (osw_examples){verdict->is_unstable, model, instance, 0}, false);
    if (verdict->status == OSW_STATUS_NOT_FINITE || verdict->status == OSW_STATUS_TOLERANCE_NOT_MET) {
        add_examples(&tally->endings[verdict->ending], (osw_examples){1, model, instance, verdict->end_time}, false);
        return;
    }
    add_examples(&tally->plain_floors, (osw_examples){verdict->plain_floors != 0, model, instance, 0}, false);
    tally->plain_parts[model] |= verdict->plain_floors;
    if (verdict->error > tally->largest_error && !plan->problem->method.is_local)
        tally->largest_error = verdict->error;
    if (!plan->models[model].main.enforces_tolerance && verdict->error > unconverged_error)
        add_examples(&tally->unconverged, (osw_examples){1, model, instance, verdict->error}, true);
}

void osw_tally_add(osw_tally *tally, const osw_tally *other) {
    for (size_t i = 0; i < OSW_STATUS_COUNT; i++)
        tally->statuses[i] += other->statuses[i];
    for (size_t i = 0; i < OSW_LENGTH(tally->methods); i++)
        tally->methods[i] += other->methods[i];
    for (size_t i = 0; i < OSW_ENDING_COUNT; i++)
        add_examples(&tally->endings[i], other->endings[i], false);
    add_examples(&tally->unconverged, other->unconverged, true);
    add_examples(&tally->unstable, other->unstable, false);
    add_examples(&tally->plain_floors, other->plain_floors, false);
    for (size_t i = 0; i < OSW_MAX_MODELS; i++)
        tally->plain_parts[i] |= other->plain_parts[i];
    tally->overflows += other->overflows;
    tally->retried += other->retried;
    tally->largest_error = fmax(tally->largest_error, other->largest_error);
}

const char *osw_describe_instance(osw_arena *arena, const osw_model *model, uint64_t instance) {
    osw_text text = osw_text_start(arena);
    osw_text_print(&text, "%s", model->name ? model->name : "");
    for (size_t i = 0; i < osw_min(model->label_count, LABELS_DESCRIBED); i++) {
        const osw_axis *axis = &model->axes[model->label_axis];
        const char *label = model->labels[i].texts[instance / axis->stride % axis->count];
        if (label[0])
            osw_text_print(&text, "%s%s = '%s'", text.length ? ", " : "", model->labels[i].name,
                           osw_label_shown(arena, label));
    }
    for (size_t i = 0, shown = 0; i < model->variable_count && shown < VARIABLES_DESCRIBED; i++)
        if (model->variables[i].axis != OSW_NONE) {
            osw_text_print(&text, "%s%s = %.6g", text.length ? ", " : "", model->variables[i].name,
                           osw_variable_value(model, i, instance));
            shown++;
        }
    return text.chars;
}

static const char *instances(osw_arena *arena, uint64_t count) {
    return osw_format(arena, "%ju instance%s", (uintmax_t)count, count == 1 ? "" : "s");
}

static void warn_of_endings(osw_text *text, const osw_tally *tally, const osw_plan *plan) {
    uint64_t not_finite = tally->statuses[OSW_STATUS_NOT_FINITE + 1],
             not_met = tally->statuses[OSW_STATUS_TOLERANCE_NOT_MET + 1], all = 0;
    for (size_t i = 0; i < OSW_STATUS_COUNT; i++)
        all += tally->statuses[i];
    if (not_finite + not_met)
        osw_text_print(text, "%ju of %s failed: %ju not finite (status 1), %ju tolerance not met (status 2)\n",
                       (uintmax_t)(not_finite + not_met), instances(text->arena, all), (uintmax_t)not_finite,
                       (uintmax_t)not_met);
    for (osw_ending ending = 0; ending < OSW_ENDING_COUNT; ending++) {
        const osw_examples *examples = &tally->endings[ending];
        if (!examples->count)
            continue;
        const char *which =
            osw_describe_instance(text->arena, &plan->problem->models[examples->model], examples->instance);
        const char *when = ending < OSW_INACCURATE
                               ? osw_format(text->arena, "%sat t = %.6g", which[0] ? ", " : "", examples->value)
                               : "";
        osw_text_print(text, "%s %s", instances(text->arena, examples->count), osw_ending_text(ending));
        osw_text_print(text, which[0] || when[0] ? " (%s%s%s)\n" : "%s%s%s\n", examples->count > 1 ? "the first: " : "",
                       which, when);
    }
}

static const char *first_of(osw_arena *arena, const osw_plan *plan, const osw_examples *examples) {
    const char *which = osw_describe_instance(arena, &plan->problem->models[examples->model], examples->instance);
    return which[0] ? osw_format(arena, " (%s%s)", examples->count > 1 ? "the first: " : "", which) : "";
}

static void warn_of_floors(osw_text *text, const osw_tally *tally, const osw_plan *plan) {
    osw_text names = osw_text_start(text->arena);
    for (size_t m = 0; m < plan->problem->model_count; m++) {
        const osw_model_plan *part = &plan->models[m];
        const osw_system *system = (part->for_summaries ? part->for_summaries : &part->main)->system;
        for (size_t i = 0; i < osw_min(system->part_count, 64); i++)
            if (tally->plain_parts[m] & osw_part_bit(i))
                osw_text_print(&names, "%s%s%s%s", names.length ? ", " : "",
                               part->model->name ? osw_format(text->arena, "%s/", part->model->name) : "",
                               i == 63 ? "one or more of the states from " : "", osw_part_name(text->arena, system, i));
    }
    osw_text_print(
        text,
        "in %s%s, %s kept the floor 1, being mere rounding noise or too costly to hold to its own small size; "
        "its error is within the tolerance, but not relative to that size\n",
        instances(text->arena, tally->plain_floors.count), first_of(text->arena, plan, &tally->plain_floors),
        names.chars);
}

const char *osw_tally_warnings(osw_arena *arena, const osw_tally *tally, const osw_plan *plan) {
    osw_text text = osw_text_start(arena);
    osw_text_print(&text, "%s", plan->problem->cautions);
    if (tally->lost)
        osw_text_print(
            &text, "%s had to be computed again: the stored values did not fit their checksums, as after a power cut\n",
            instances(arena, tally->lost));
    warn_of_endings(&text, tally, plan);
    if (tally->plain_floors.count)
        warn_of_floors(&text, tally, plan);
    if (tally->unstable.count)
        osw_text_print(&text,
                       "%s is unstable at the step %g in %s%s: it makes grow what the equation does not, so the values "
                       "are far off; shorten the step\n",
                       osw_method_names[plan->problem->method.kind], plan->problem->method.step,
                       instances(arena, tally->unstable.count), first_of(arena, plan, &tally->unstable));
    if (tally->overflows)
        osw_text_print(&text,
                       "%ju value%s beyond 3.4e38 overflowed `precision: single`, and the file has infinity there; use "
                       "precision: double\n",
                       (uintmax_t)tally->overflows, tally->overflows == 1 ? "" : "s");
    if (tally->unconverged.count)
        osw_text_print(&text,
                       "the series may not be converging: in %s its last terms add up to as much as %.2g of the "
                       "solution (see `error`); "
                       "for a strong drive, or to be sure, use the method auto with a tolerance\n",
                       instances(arena, tally->unconverged.count), tally->unconverged.value);
    if (atomic_load(&plan->backend->failed))
        osw_text_print(&text, "%s; the kernels were interpreted, which gives the same results more slowly\n",
                       plan->backend->failure.message);
    return text.chars;
}
