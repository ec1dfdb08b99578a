/* A result as CSV: a row for each point of the axes, a column for each axis and dataset. Vectors and matrices of one
 * shape share their rows, and those of another shape get rows of their own. */
#include "cli/selection.h"

#include "base/file.h"
#include "problem/labels.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { READ_AT_ONCE = 4096 };

typedef struct {
    const osw_dataset *dataset;
    size_t column;
    double *values; /* a run along its last axis, read at `starts` */
    uint64_t starts[OSW_MAX_RANK], length;
} source;

/* The arrays of one shape. The first one's index axes lead, and those of the others go along. */
typedef struct {
    const osw_dataset **arrays;
    size_t count;
} family;

typedef struct {
    const cli_selection *selection;
    source *sources;
    size_t count;
    size_t axes[OSW_MAX_RANK], axis_count; /* scales, outermost first, less the index axes */
    size_t outer_count;                    /* of those that come before the index axes */
    family *families;
    size_t family_count;
    size_t *family_of;     /* by dataset, for arrays and their index axes; OSW_NONE for the rest */
    size_t *label_columns; /* by the model's labels; NULL without the axis `instance` */
} sheet;

typedef struct {
    osw_arena *arena;
    const osw_result *result;
    FILE *to;
    osw_names columns;
    osw_digits *cells;
    const char **labels; /* by column; NULL where it has numbers */
    source *status;      /* its cell comes after the columns */
    uint64_t *places;    /* by scale */
    osw_error *error;
} exporter;

static bool is_complex(const osw_dataset *dataset) {
    return dataset->type >= OSW_COMPLEX64;
}

/* Such as SEPT2 or Mar-1. */
static bool looks_like_date(const char *text) {
    static const char *const months[] = {"january", "february", "march",     "april",   "may",      "june",
                                         "july",    "august",   "september", "october", "november", "december"};
    size_t letters = 0;
    while (isalpha((unsigned char)text[letters]))
        letters++;
    const char *rest = text + letters + strspn(text + letters, " -./");
    for (size_t i = 0; letters >= 3 && isdigit((unsigned char)*rest) && i < OSW_LENGTH(months); i++)
        if (!strncasecmp(text, months[i], letters))
            return true;
    return false;
}

/* A spreadsheet would run text that starts like a formula, and turn what looks like a number, a date or a truth value
 * into one. Text that starts with the guard gets another, so that taking one off always gives the text back. */
static bool needs_guard(const char *text) {
    const char *start = text + strspn(text, " ");
    return (*start && strchr("=+-@\t\r\n0123456789'#", *start)) ||
           (*start && strchr(".,($", *start) && isdigit((unsigned char)start[1])) || looks_like_date(start) ||
           !strcasecmp(start, "true") || !strcasecmp(start, "false");
}

static void put_text(FILE *to, const char *text) {
    text = text ? text : "";
    bool guarded = needs_guard(text), quoted = guarded || strpbrk(text, ",;\"\n\r");
    fprintf(to, "%s%s", quoted ? "\"" : "", guarded ? "'" : "");
    for (; *text; text++)
        fprintf(to, *text == '"' ? "\"\"" : "%c", *text);
    fprintf(to, "%s", quoted ? "\"" : "");
}

static void add_source(exporter *e, sheet *s, const osw_dataset *dataset) {
    size_t column =
        osw_names_add(&e->columns, is_complex(dataset) ? osw_format(e->arena, "%s.re", dataset->name) : dataset->name);
    if (is_complex(dataset))
        osw_names_add(&e->columns, osw_format(e->arena, "%s.im", dataset->name));
    OSW_PUSH(e->arena, s->sources, s->count,
             ((source){
                 .dataset = dataset, .column = column, .values = OSW_NEW(e->arena, double, (size_t)2 * READ_AT_ONCE)}));
}

/* With no names given: the values or their averages, and how each instance ended. */
static bool is_wanted(const exporter *e, const cli_selection *selection, const osw_dataset *dataset,
                      bool per_instance) {
    for (size_t i = 0; i < selection->dataset_count; i++)
        if (selection->datasets[i] == dataset)
            return true;
    bool is_average = dataset->role == OSW_MEANS || dataset->role == OSW_DEVIATIONS;
    bool usual = is_average || dataset->role == OSW_STATUSES || dataset->role == OSW_STOP_TIMES ||
                 (dataset->role == OSW_VALUES && !e->result->problem->averaging.sampled);
    const osw_model *model = selection->group->model;
    if (model->mode_count && dataset->quantity == model->saved_count + model->summary_count + OSW_MULTIPLIERS &&
        dataset->role >= OSW_VALUES && dataset->role <= OSW_DEVIATIONS)
        usual = !model->saved_count; /* beside the trajectories, each row would come once for each mode */
    return !selection->dataset_count && usual &&
           (!per_instance || dataset->rank == selection->group->model->axis_count);
}

static void join_family(osw_arena *arena, sheet *s, const osw_dataset *array) {
    const osw_group *group = s->selection->group;
    osw_index_axes indices = osw_index_axes_of(group, array);
    size_t f = 0;
    while (f < s->family_count && !cli_have_same_entries(s->selection, s->families[f].arrays[0], array))
        f++;
    if (f == s->family_count)
        OSW_PUSH(arena, s->families, s->family_count, (family){0});
    OSW_PUSH(arena, s->families[f].arrays, s->families[f].count, array);
    s->family_of[array - group->datasets] = f;
    for (size_t k = 0; k < indices.count; k++)
        s->family_of[array->scales[indices.first + k]] = f;
}

static void add_labels(exporter *e, sheet *s) {
    const osw_model *model = s->selection->group->model;
    s->label_columns = OSW_NEW(e->arena, size_t, model->label_count);
    for (size_t i = 0; i < model->label_count; i++)
        s->label_columns[i] = osw_names_add(&e->columns, model->labels[i].name);
}

/* In the order of the datasets' own axes: the sweeps and `sample`, then indices, then `mode` and `t`. */
static void add_axes(exporter *e, sheet *s, const bool *needed) {
    enum { OUTER, INDEX, INNER };
    const osw_group *group = s->selection->group;
    for (int level = OUTER; level <= INNER; level++) {
        for (size_t i = 0; i < group->count; i++) {
            bool is_outer = i < group->model->axis_count || osw_same(group->datasets[i].name, "sample");
            if (!needed[i] || level != (is_outer ? OUTER : s->family_of[i] != OSW_NONE ? INDEX : INNER))
                continue;
            if (level != INDEX)
                s->axes[s->axis_count++] = i;
            add_source(e, s, &group->datasets[i]);
            if (group->model->label_count && i == group->model->label_axis)
                add_labels(e, s);
        }
        s->outer_count = level == OUTER ? s->axis_count : s->outer_count;
    }
}

/* The axes are those of the wanted datasets; the columns along `instance` come with that axis. */
static sheet lay_out(exporter *e, const cli_selection *selection, bool per_instance) {
    const osw_group *group = selection->group;
    sheet s = {.selection = selection, .family_of = OSW_NEW(e->arena, size_t, group->count)};
    bool *needed = OSW_NEW(e->arena, bool, group->count);
    for (size_t i = 0; i < group->count; i++)
        s.family_of[i] = OSW_NONE;
    for (const osw_dataset *dataset = group->datasets; dataset < group->datasets + group->count; dataset++) {
        if (!is_wanted(e, selection, dataset, per_instance))
            continue;
        for (size_t k = 0; k < dataset->rank; k++)
            needed[dataset->scales[k]] = true;
        if (osw_index_axes_of(group, dataset).count)
            join_family(e->arena, &s, dataset);
    }
    add_axes(e, &s, needed);
    for (const osw_dataset *dataset = group->datasets; dataset < group->datasets + group->count; dataset++)
        if ((dataset->role == OSW_COLUMN && needed[dataset->scales[0]]) ||
            (dataset->role != OSW_SCALE && is_wanted(e, selection, dataset, per_instance)))
            add_source(e, &s, dataset);
    return s;
}

static bool fill_cell(const exporter *e, source *from) {
    const osw_dataset *dataset = from->dataset;
    size_t last = dataset->rank - 1;
    uint64_t along = dataset->rank ? e->places[dataset->scales[last]] : 0, counts[OSW_MAX_RANK];
    bool held = from->length > 0 && (!dataset->rank || along - from->starts[last] < from->length);
    for (size_t k = 0; k + 1 < dataset->rank; k++)
        held &= from->starts[k] == e->places[dataset->scales[k]];
    if (!held) {
        from->length = dataset->rank ? osw_min(READ_AT_ONCE, dataset->shape[last] - along) : 1;
        for (size_t k = 0; k < dataset->rank; k++) {
            from->starts[k] = e->places[dataset->scales[k]];
            counts[k] = k == last ? from->length : 1;
        }
        if (!osw_result_read_box(e->result, dataset, from->starts, counts,
                                 is_complex(dataset) ? OSW_COMPLEX128 : OSW_FLOAT64, from->values, e->error))
            return false;
    }
    size_t parts = is_complex(dataset) ? 2 : 1, at = dataset->rank ? along - from->starts[last] : 0;
    for (size_t part = 0; part < parts; part++) {
        double value = from->values[at * parts + part];
        osw_digits *cell = &e->cells[from->column + part];
        if (isnan(value) || dataset->type == OSW_FLOAT32 || dataset->type == OSW_COMPLEX64)
            snprintf(cell->chars, sizeof cell->chars, isnan(value) ? "NaN" : "%.9g", value);
        else
            *cell = osw_shortest(value);
    }
    return true;
}

/* The cells of the other families stay empty. */
static bool fill_cells(const exporter *e, const sheet *s, size_t f) {
    const osw_group *group = s->selection->group;
    for (source *from = s->sources; from < s->sources + s->count; from++) {
        size_t own = s->family_of[from->dataset - group->datasets];
        if (own != OSW_NONE && own != f)
            e->cells[from->column].chars[0] = e->cells[from->column + is_complex(from->dataset)].chars[0] = '\0';
        else if (!fill_cell(e, from))
            return false;
    }
    for (size_t i = 0; s->label_columns && i < group->model->label_count; i++)
        e->labels[s->label_columns[i]] = group->model->labels[i].texts[e->places[group->model->label_axis]];
    return true;
}

static bool write_row(const exporter *e, const sheet *s, size_t f) {
    if (!e->result->complete ||
        e->result->shard.count > 1) { /* what is not computed yet reads as zeros, which would mislead */
        if (!fill_cell(e, e->status))
            return false;
        if (e->cells[e->status->column].chars[0] == '-')
            return true;
    }
    if (!fill_cells(e, s, f))
        return false;
    for (size_t column = 0; column < e->columns.count; column++) {
        if (column)
            fputc(',', e->to);
        if (e->labels[column])
            put_text(e->to, e->labels[column]);
        else
            fputs(e->cells[column].chars, e->to);
    }
    return fputc('\n', e->to) != EOF || osw_fail(e->error, OSW_FAILED, "cannot write the output: %s", strerror(errno));
}

static bool write_rows(const exporter *e, const sheet *s, size_t depth, size_t f);

/* The rows of a family, from its index axis `k` inward. */
static bool write_entries(const exporter *e, const sheet *s, size_t f, size_t k) {
    const osw_group *group = s->selection->group;
    const family *own = &s->families[f];
    osw_index_axes indices = osw_index_axes_of(group, own->arrays[0]);
    if (k == indices.count)
        return write_rows(e, s, s->outer_count, f);
    osw_range places = s->selection->axes[own->arrays[0]->scales[indices.first + k]].places;
    for (uint64_t place = places.first; place < places.end; place++) {
        for (size_t i = 0; i < own->count; i++)
            e->places[own->arrays[i]->scales[osw_index_axes_of(group, own->arrays[i]).first + k]] = place;
        if (!write_entries(e, s, f, k + 1))
            return false;
    }
    return true;
}

/* The family `f` is OSW_NONE outside the index axes. */
static bool write_rows(const exporter *e, const sheet *s, size_t depth, size_t f) {
    if (depth == s->outer_count && f == OSW_NONE && s->family_count) {
        for (f = 0; f < s->family_count; f++)
            if (!write_entries(e, s, f, 0))
                return false;
        return true;
    }
    if (depth == s->axis_count)
        return write_row(e, s, f);
    size_t scale = s->axes[depth];
    osw_range places = s->selection->axes[scale].places;
    for (e->places[scale] = places.first; e->places[scale] < places.end; e->places[scale]++)
        if (cli_is_selected(s->selection, scale, e->places[scale]) && !write_rows(e, s, depth + 1, f))
            return false;
    return true;
}

static bool is_ascii(const char *text) {
    return !text || osw_count_characters(text, strlen(text)) == strlen(text);
}

static bool write_sheets(exporter *e, const sheet *sheets, size_t count) {
    const osw_columns *instances = &e->result->problem->instances;
    bool ascii = true;
    for (size_t column = 0; column < e->columns.count; column++)
        ascii &= is_ascii(e->columns.names[column]);
    for (size_t i = 0; i < count; i++)
        ascii &= is_ascii(sheets[i].selection->group->model->name);
    for (size_t i = 0; i < instances->label_count; i++)
        for (size_t row = 0; ascii && row < instances->row_count; row++)
            ascii = is_ascii(instances->labels[i].texts[row]);
    if (!ascii && e->to != stdout) /* without the mark, Excel does not take a file for UTF-8 */
        fprintf(e->to, "\ufeff");
    for (size_t column = 0; column < e->columns.count; column++) {
        put_text(e->to, e->columns.names[column]);
        fputc(column + 1 < e->columns.count ? ',' : '\n', e->to);
    }
    for (size_t i = 0; i < count; i++) {
        e->cells = OSW_NEW(e->arena, osw_digits, e->columns.count + 1);
        e->labels = OSW_NEW(e->arena, const char *, e->columns.count + 1);
        e->labels[0] = sheets[i].selection->group->model->name;
        e->status = OSW_NEW(e->arena, source, 1);
        *e->status = (source){osw_statuses(sheets[i].selection->group),
                              e->columns.count,
                              OSW_NEW(e->arena, double, READ_AT_ONCE),
                              {0},
                              0};
        e->places = OSW_NEW(e->arena, uint64_t, sheets[i].selection->group->count);
        if (sheets[i].count && !write_rows(e, &sheets[i], 0, OSW_NONE))
            return false;
    }
    return true;
}

static const char *model_heading(const osw_result *result) {
    for (size_t g = 0; g < result->problem->model_count; g++)
        if (osw_group_find(&result->layout->groups[g], "model") ||
            osw_labels_named(&result->problem->models[g], "model"))
            return "model name";
    return "model";
}

static bool execute(cli_call *call, osw_error *error) {
    const char *path = cli_value(call, "output");
    exporter e = {.arena = call->arena,
                  .result = osw_result_open(call->arena, call->operands.values[0], error),
                  .to = stdout,
                  .columns.map.arena = call->arena,
                  .error = error};
    cli_selection *selections;
    size_t count;
    if (!e.result || !cli_select(call, e.result, &selections, &count, error))
        return false;
    if (e.result->problem->models[0].name)
        osw_names_add(&e.columns, model_heading(e.result));
    sheet *sheets = OSW_NEW(call->arena, sheet, count);
    for (size_t i = 0; i < count; i++)
        sheets[i] = lay_out(&e, &selections[i], cli_value(call, "summaries") != NULL);
    if (!path)
        return write_sheets(&e, sheets, count);
    if (osw_same_file(path, e.result->path))
        return osw_fail(error, OSW_BAD_INPUT, "%s is the result itself; name another file", path);
    e.to = fopen(path, cli_value(call, "force") ? "w" : "wx");
    if (!e.to)
        return osw_fail(error, errno == EEXIST || errno == ENOENT ? OSW_BAD_INPUT : OSW_FAILED, "cannot create %s: %s",
                        path, errno == EEXIST ? "it already exists; use --force to replace it" : strerror(errno));
    bool written = write_sheets(&e, sheets, count);
    return (fclose(e.to) == 0 || osw_fail(error, OSW_FAILED, "cannot write %s: %s", path, strerror(errno))) && written;
}

const cli_command cli_export = {
    "export",
    "FILE",
    "Write a result, or a selection of it, as CSV",
    (const cli_option[]){{"output", 'o', "FILE", "by default, standard output"},
                         CLI_SELECTION_OPTIONS,
                         {"summaries", 0, NULL, "one row for each instance, with no trajectories"},
                         {"force", 0, NULL, "replace the file if it exists"},
                         {0}},
    false,
    execute};
