/* What is allowed in a config, but is seldom what was meant. */
#include "problem/reader.h"

static bool is_mentioned(const osw_reader *r, const char *name) {
    return osw_names_find(&r->mentioned, name) != OSW_ABSENT;
}

bool osw_is_drive_mentioned(const osw_reader *r, size_t oscillator) {
    const char *name = r->problem->oscillators[oscillator].name;
    return is_mentioned(r, name) || is_mentioned(r, osw_derivative_name(r->scratch, name, 1));
}

static bool has_clock(const osw_model *model) {
    for (size_t i = 0; i < model->event_count; i++)
        if (!model->events[i].when.syntax)
            return true;
    return false;
}

static void note_unused(const osw_reader *r, osw_text *text) {
    for (size_t k = 0; k < r->problem->oscillator_count; k++)
        if (!osw_is_drive_mentioned(r, k) && (k || !has_clock(r->model)))
            osw_text_print(text, "nothing uses %s, so the oscillator's waveform, amplitude and phase have no effect\n",
                           r->problem->oscillators[k].name);
    for (size_t i = 0; i < r->model->names.count; i++) {
        const osw_symbol *symbol = &r->model->symbols[i];
        if (symbol->kind == OSW_PARAMETER && symbol->quantity.variable != OSW_NONE && !is_mentioned(r, symbol->name))
            osw_text_print(text, "the parameter %s is swept, but nothing uses it%s\n", symbol->name,
                           osw_find_word(OSW_WORDS("amplitude", "frequency", "phase", "duty"), symbol->name) >= 0
                               ? "; the drive's own goes under `oscillator`"
                               : "");
    }
}

void osw_note_cautions(osw_reader *r) {
    osw_text text = osw_text_start(r->arena);
    if (r->problem->instances.notices)
        osw_text_print(&text, "%s", r->problem->instances.notices);
    if (r->problem->model_count == 1) /* of several, each may well leave something out */
        note_unused(r, &text);
    r->problem->cautions = text.chars;
}
