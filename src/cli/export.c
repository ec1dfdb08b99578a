/* A result as CSV: a row for each point of the axes, a column for each axis and dataset. */
#include "cli/selection.h"

#include "base/file.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum { READ_AT_ONCE = 4096 };

typedef struct {
    const osw_dataset *dataset;
    size_t column;
    double *values; /* a run along its last axis, read at `starts` */
    uint64_t starts[OSW_MAX_RANK], length;
} source;

typedef struct {
    const cli_selection *selection;
    source *sources;
    size_t count;
    size_t axes[OSW_MAX_RANK], axis_count; /* scales, outermost first */
} sheet;

typedef struct {
    osw_arena *arena;
    const osw_result *result;
    FILE *to;
    osw_names columns;
    osw_digits *cells;
    source *status;   /* its cell comes after the columns */
    uint64_t *places; /* by scale */
    osw_error *error;
} exporter;

static bool is_complex(const osw_dataset *dataset) {
    return dataset->type >= OSW_COMPLEX64;
}

/* A spreadsheet would run text that starts like a formula, and turn text that starts like a number into one. */
static void put_text(FILE *to, const char *text) {
    text = text ? text : "";
    bool guarded = strchr("=+-@\t\r0123456789", text[0]) != NULL, quoted = guarded || strpbrk(text, ",;\"\n\r");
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

/* The axes are those of the wanted datasets; the columns along `instance` come with that axis. */
static sheet lay_out(exporter *e, const cli_selection *selection, bool per_instance) {
    const osw_group *group = selection->group;
    sheet s = {.selection = selection};
    bool *needed = OSW_NEW(e->arena, bool, group->count);
    for (size_t i = 0; i < group->count; i++)
        for (size_t k = 0; is_wanted(e, selection, &group->datasets[i], per_instance) && k < group->datasets[i].rank;
             k++)
            needed[group->datasets[i].scales[k]] = true;
    for (size_t i = 0; i < group->count; i++) {
        const osw_dataset *dataset = &group->datasets[i];
        if (needed[i])
            s.axes[s.axis_count++] = i;
        if (needed[i] || (dataset->role == OSW_COLUMN && needed[dataset->scales[0]]) ||
            is_wanted(e, selection, dataset, per_instance))
            add_source(e, &s, dataset);
    }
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

static bool write_row(const exporter *e, const sheet *s) {
    const osw_group *group = s->selection->group;
    if (!e->result->complete ||
        e->result->shard.count > 1) { /* what is not computed yet reads as zeros, which would mislead */
        if (!fill_cell(e, e->status))
            return false;
        if (e->cells[e->status->column].chars[0] == '-')
            return true;
    }
    for (size_t i = 0; i < s->count; i++)
        if (!fill_cell(e, &s->sources[i]))
            return false;
    if (group->model->name)
        put_text(e->to, group->model->name);
    for (size_t column = group->model->name != NULL; column < e->columns.count; column++)
        fprintf(e->to, "%s%s", column ? "," : "", e->cells[column].chars);
    return fputc('\n', e->to) != EOF || osw_fail(e->error, OSW_FAILED, "cannot write the output: %s", strerror(errno));
}

static bool write_rows(const exporter *e, const sheet *s, size_t depth) {
    if (depth == s->axis_count)
        return write_row(e, s);
    size_t scale = s->axes[depth];
    osw_range places = s->selection->axes[scale].places;
    for (e->places[scale] = places.first; e->places[scale] < places.end; e->places[scale]++)
        if (cli_is_selected(s->selection, scale, e->places[scale]) && !write_rows(e, s, depth + 1))
            return false;
    return true;
}

static bool write_sheets(exporter *e, const sheet *sheets, size_t count) {
    bool ascii = true;
    for (size_t column = 0; column < e->columns.count + count; column++) {
        const char *name = column < e->columns.count ? e->columns.names[column]
                                                     : sheets[column - e->columns.count].selection->group->model->name;
        ascii &= !name || osw_count_characters(name, strlen(name)) == strlen(name);
    }
    if (!ascii && e->to != stdout) /* without the mark, Excel does not take a file for UTF-8 */
        fprintf(e->to, "\ufeff");
    for (size_t column = 0; column < e->columns.count; column++) {
        put_text(e->to, e->columns.names[column]);
        fputc(column + 1 < e->columns.count ? ',' : '\n', e->to);
    }
    for (size_t i = 0; i < count; i++) {
        e->cells = OSW_NEW(e->arena, osw_digits, e->columns.count + 1);
        e->status = OSW_NEW(e->arena, source, 1);
        *e->status = (source){osw_statuses(sheets[i].selection->group),
                              e->columns.count,
                              OSW_NEW(e->arena, double, READ_AT_ONCE),
                              {0},
                              0};
        e->places = OSW_NEW(e->arena, uint64_t, sheets[i].selection->group->count);
        if (sheets[i].count && !write_rows(e, &sheets[i], 0))
            return false;
    }
    return true;
}

static const char *model_heading(const osw_result *result) {
    for (size_t g = 0; g < result->problem->model_count; g++)
        if (osw_group_find(&result->layout->groups[g], "model"))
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
