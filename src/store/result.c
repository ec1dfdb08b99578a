#include "store/result.h"

#include "base/file.h"
#include "problem/document_edit.h"
#include "problem/labels.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { SCAN_PIECE = 1 << 16, LONGEST_LIST = 200000000 };

static bool damaged(const osw_result *result, const char *what, osw_error *error) {
    return osw_fail(error, OSW_BAD_INPUT, "%s is damaged or has been changed: %s", result->path, what);
}

static bool check_is_hdf5(osw_arena *arena, const char *path, osw_error *error) {
    static const char signature[] = "\211HDF\r\n\032\n";
    char start[sizeof signature - 1];
    struct stat facts;
    int *file = osw_file_open(arena, path, O_RDONLY | O_NONBLOCK);
    if (*file < 0 || fstat(*file, &facts) != 0)
        return osw_fail(error, OSW_BAD_INPUT, "cannot open %s: %s", path, strerror(errno));
    bool is_hdf5 = S_ISREG(facts.st_mode) && osw_file_read_at(*file, start, sizeof start, 0) &&
                   !memcmp(start, signature, sizeof start);
    osw_release(file);
    return is_hdf5 || osw_fail(error, OSW_BAD_INPUT, "%s is not an oscsweep result: it is not an HDF5 file", path);
}

static bool exists(const osw_hdf *hdf, const char *path) {
    return H5Lexists(hdf->file, path, H5P_DEFAULT) > 0;
}

/* NULL if it is not there, or is not a list. */
static void *read_list(osw_hdf *hdf, osw_arena *arena, const char *path, hid_t type, size_t *count) {
    if (!exists(hdf, path))
        return NULL;
    hid_t dataset = osw_hdf_keep(hdf, H5Dopen2(hdf->file, path, H5P_DEFAULT));
    hssize_t length = H5Sget_simple_extent_npoints(osw_hdf_keep(hdf, H5Dget_space(dataset)));
    if (length <= 0 || length > LONGEST_LIST || (*count && *count != (size_t)length))
        return NULL;
    void *values = osw_allocate(arena, *count = (size_t)length, H5Tget_size(type));
    return H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0 ? values : NULL;
}

static void read_samples(osw_hdf *hdf, osw_arena *arena, osw_columns *samples) {
    static const char *const paths[] = {"table/waveform_at", "table/waveform_value"};
    for (size_t i = 0; i < 2; i++) {
        double *values = read_list(hdf, arena, paths[i], H5T_NATIVE_DOUBLE, &samples->row_count);
        const char *heading =
            values
                ? osw_hdf_get_text(hdf, arena, osw_hdf_keep(hdf, H5Dopen2(hdf->file, paths[i], H5P_DEFAULT)), "heading")
                : NULL;
        if (heading)
            OSW_PUSH(arena, samples->columns, samples->column_count, ((osw_column){heading, i + 1, values}));
    }
}

/* False after the last. */
static bool read_file(osw_hdf *hdf, osw_arena *arena, const char *result_path, osw_data_files *files) {
    const char *path = osw_format(arena, "table/file_%zu", files->count);
    size_t count = 0;
    osw_data_file file = {.table.path = result_path};
    double *values = read_list(hdf, arena, path, H5T_NATIVE_DOUBLE, &count);
    char **headings =
        values ? read_list(hdf, arena, osw_format(arena, "%s_column", path), hdf->text_type, &file.table.column_count)
               : NULL;
    if (!headings)
        return false;
    file.name = osw_hdf_get_text(hdf, arena, osw_hdf_keep(hdf, H5Dopen2(hdf->file, path, H5P_DEFAULT)), "name");
    file.table.row_count = count / file.table.column_count;
    file.table.columns = OSW_NEW(arena, osw_column, file.table.column_count);
    for (size_t i = 0; i < file.table.column_count; i++) {
        file.table.columns[i] = (osw_column){osw_format(arena, "%s", headings[i] ? headings[i] : ""), i + 1,
                                             values + i * file.table.row_count};
        H5free_memory(headings[i]);
    }
    if (file.name)
        OSW_PUSH(arena, files->items, files->count, file);
    return file.name != NULL;
}

/* Every model's group has them all. */
static bool read_labels(osw_hdf *hdf, osw_arena *arena, const osw_yaml *models, osw_columns *instances) {
    const char *group = models && models->keys && models->count ? models->keys[0]->text : "";
    for (const char *names = osw_hdf_get_text(hdf, arena, hdf->file, "instance_labels"); names && *names;
         names += *names == ' ') {
        const char *name = osw_copy_text(arena, names, strcspn(names, " "));
        char **texts =
            read_list(hdf, arena, osw_format(arena, "%s/%s", group, name), hdf->text_type, &instances->row_count);
        if (!texts)
            return false;
        osw_labels labels = osw_labels_copy(arena, name, (const char *const *)texts, instances->row_count);
        for (size_t row = 0; row < instances->row_count; row++)
            H5free_memory(texts[row]);
        OSW_PUSH(arena, instances->labels, instances->label_count, labels);
        names += strlen(name);
    }
    return true;
}

/* Each column is in the group of every model that uses it. */
static bool read_instances(osw_hdf *hdf, osw_arena *arena, const char *config, const char *names,
                           osw_columns *instances) {
    osw_error ignored;
    const osw_yaml *models = osw_yaml_get(osw_yaml_parse(arena, &(osw_source_text){"", config}, &ignored), "models");
    while (*names) {
        osw_column column = {osw_copy_text(arena, names, strcspn(names, " ")), instances->column_count + 1, NULL};
        column.values = read_list(hdf, arena, column.name, H5T_NATIVE_DOUBLE, &instances->row_count);
        for (size_t i = 0; !column.values && models && models->keys && i < models->count; i++)
            column.values = read_list(hdf, arena, osw_format(arena, "%s/%s", models->keys[i]->text, column.name),
                                      H5T_NATIVE_DOUBLE, &instances->row_count);
        if (!column.values)
            return false;
        OSW_PUSH(arena, instances->columns, instances->column_count, column);
        names += strlen(column.name);
        names += *names == ' ';
    }
    return read_labels(hdf, arena, models, instances);
}

static bool read_problem(osw_arena *arena, osw_result *result, const char *config, osw_error *error) {
    osw_columns samples = {.path = result->path}, instances = samples;
    osw_arena *scratch = osw_arena_child(arena);
    const char *columns = osw_hdf_get_text(result->hdf, scratch, result->hdf->file, "instance_columns");
    read_samples(result->hdf, arena, &samples);
    osw_data_files files = {0};
    while (read_file(result->hdf, arena, result->path, &files))
        continue;
    if (columns && !read_instances(result->hdf, scratch, config, columns, &instances))
        return damaged(result, "a column of its instances is missing", error);
    result->problem = osw_problem_read_into(arena,
                                            &(osw_problem_input){.path = "its config",
                                                                 .text = config,
                                                                 .instances = columns ? &instances : NULL,
                                                                 .samples = samples.columns ? &samples : NULL,
                                                                 .files = &files},
                                            error);
    osw_arena_destroy(scratch);
    return result->problem || (error->code == OSW_BAD_INPUT && damaged(result, error->message, error));
}

static bool locate(osw_result *result, osw_dataset *dataset, uint64_t file_size) {
    osw_hdf *hdf = result->hdf;
    size_t kept = hdf->handle_count;
    hsize_t extents[H5S_MAX_RANK];
    hid_t handle = osw_hdf_keep(hdf, H5Dopen2(hdf->file, dataset->path, H5P_DEFAULT));
    bool right =
        H5Sget_simple_extent_dims(osw_hdf_keep(hdf, H5Dget_space(handle)), extents, NULL) == (int)dataset->rank;
    for (size_t k = 0; right && k < dataset->rank; k++)
        right = extents[k] == dataset->shape[k];
    dataset->offset = H5Dget_offset(handle);
    result->contiguous &= dataset->offset < file_size &&
                          H5Tequal(osw_hdf_keep(hdf, H5Dget_type(handle)), hdf->types[dataset->type]) > 0 &&
                          osw_dataset_elements(dataset) * osw_type_size(dataset->type) <= file_size - dataset->offset;
    osw_hdf_drop(hdf, kept);
    return right && !hdf->failed;
}

static bool read_attributes(osw_arena *arena, osw_result *result, osw_error *error) {
    osw_hdf *hdf = result->hdf;
    int64_t format = 0, complete = 0;
    if (!osw_hdf_get_number(hdf, hdf->file, "format_version", OSW_INT64, &format))
        return osw_fail(error, OSW_BAD_INPUT,
                        "%s is not an oscsweep result, or is damaged: it is HDF5, but has no format_version",
                        result->path);
    result->version = osw_hdf_get_text(hdf, arena, hdf->file, "version");
    if (format > OSW_FORMAT_VERSION)
        return osw_fail(error, OSW_BAD_INPUT,
                        "%s has the newer format version %" PRId64
                        ", and this oscsweep (%s) reads up to %d; upgrade it",
                        result->path, format, osw_version(), OSW_FORMAT_VERSION);
    const char *config = osw_hdf_get_text(hdf, arena, hdf->file, "config"),
               *shard = osw_hdf_get_text(hdf, arena, hdf->file, "shard");
    result->plan = osw_hdf_get_text(hdf, arena, hdf->file, "plan");
    if (format < 1 || !config || !result->plan || !result->version ||
        !osw_hdf_get_number(hdf, hdf->file, "complete", OSW_INT64, &complete))
        return damaged(result, "one of its root attributes is missing or wrong", error);
    result->complete = complete == 1;
    result->shard = (osw_shard){1, 1};
    if (shard && !osw_shard_parse(shard, &result->shard))
        return damaged(result, "its shard attribute is not I/N", error);
    return read_problem(arena, result, config, error);
}

osw_result *osw_result_open(osw_arena *arena, const char *path, osw_error *error) {
    osw_result *result = OSW_NEW(arena, osw_result, 1);
    hsize_t size = 0;
    if (!check_is_hdf5(arena, path, error))
        return NULL;
    *result = (osw_result){.path = path, .hdf = osw_hdf_open(arena, path, OSW_HDF_READ), .contiguous = true};
    if ((result->hdf->failed || H5Fget_filesize(result->hdf->file, &size) < 0)
            ? !damaged(result, "HDF5 cannot open it; was it cut short in copying?", error)
            : !read_attributes(arena, result, error))
        return NULL;
    result->layout = osw_layout_create(arena, result->problem);
    result->layout->path = path;
    for (size_t g = 0; g < result->problem->model_count; g++) {
        osw_group *group = &result->layout->groups[g];
        if (!exists(result->hdf, osw_checksums(group)->path))
            group->stored_count = group->count;
        for (size_t i = 0; i < group->stored_count; i++) {
            osw_dataset *dataset = &group->datasets[i];
            if (!locate(result, dataset, size) &&
                !damaged(result, osw_format(arena, "'%s' is missing, or does not fit its config", dataset->path),
                         error))
                return NULL;
        }
    }
    if (result->contiguous)
        result->layout->file = *osw_file_open(arena, path, O_RDONLY);
    return result;
}

bool osw_result_read_box(const osw_result *result, const osw_dataset *dataset, const uint64_t *starts,
                         const uint64_t *counts, osw_type as, void *elements, osw_error *error) {
    osw_hdf *hdf = result->hdf;
    size_t kept = hdf->handle_count;
    hsize_t from[OSW_MAX_RANK], extents[OSW_MAX_RANK];
    for (size_t k = 0; k < dataset->rank; k++) {
        from[k] = starts[k];
        extents[k] = counts[k];
    }
    hid_t handle = osw_hdf_keep(hdf, H5Dopen2(hdf->file, dataset->path, H5P_DEFAULT)),
          space = osw_hdf_keep(hdf, H5Dget_space(handle));
    if (dataset->rank)
        osw_hdf_check(hdf, H5Sselect_hyperslab(space, H5S_SELECT_SET, from, NULL, extents, NULL));
    osw_hdf_check(hdf, H5Dread(handle, hdf->types[as],
                               osw_hdf_keep(hdf, H5Screate_simple((int)dataset->rank, extents, NULL)), space,
                               H5P_DEFAULT, elements));
    osw_hdf_drop(hdf, kept);
    return !hdf->failed ||
           osw_fail(error, OSW_BAD_INPUT, "%s is damaged: '%s' cannot be read", result->path, dataset->path);
}

bool osw_result_read_instance(const osw_result *result, const osw_group *group, const osw_dataset *dataset,
                              uint64_t instance, osw_type as, void *elements, osw_error *error) {
    const osw_model *model = group->model;
    uint64_t starts[OSW_MAX_RANK], counts[OSW_MAX_RANK];
    for (size_t k = 0; k < dataset->rank; k++) {
        starts[k] = k < model->axis_count ? instance / model->axes[k].stride % model->axes[k].count : 0;
        counts[k] = k < model->axis_count ? 1 : dataset->shape[k];
    }
    return osw_result_read_box(result, dataset, starts, counts, as, elements, error);
}

bool osw_result_scan(const osw_result *result, const osw_dataset *dataset,
                     void (*take)(void *context, const double *values, size_t count), void *context, osw_error *error) {
    double *values = OSW_NEW(result->hdf->arena, double, SCAN_PIECE);
    for (uint64_t first = 0, total = osw_dataset_elements(dataset), piece; first < total; first += piece) {
        /* The largest box from here on that is all in one piece: whole inner axes, and part of the next. */
        uint64_t starts[OSW_MAX_RANK], counts[OSW_MAX_RANK], place = first;
        bool growing = true;
        piece = 1;
        for (size_t k = dataset->rank; k-- > 0; place /= dataset->shape[k]) {
            starts[k] = place % dataset->shape[k];
            // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): no axis is empty while there are elements
            counts[k] = growing ? osw_min(dataset->shape[k] - starts[k], SCAN_PIECE / piece) : 1;
            growing &= counts[k] == dataset->shape[k];
            piece *= counts[k];
        }
        if (!osw_result_read_box(result, dataset, starts, counts, OSW_FLOAT64, values, error))
            return false;
        take(context, values, piece);
    }
    osw_release(values);
    return true;
}

osw_first_table osw_result_table(osw_arena *arena, const osw_result *result) {
    osw_hdf *hdf = result->hdf;
    size_t count = 0;
    char **spellings = read_list(hdf, arena, "table/word", hdf->text_type, &count);
    osw_cells cells = {{1}};
    size_t drives = 1;
    for (size_t w = 0; spellings && w < count; w++) {
        unsigned counts[2] = {0, 0};
        for (const char *letter = spellings[w]; letter && *letter; letter++) {
            counts[*letter != '0']++;
            drives = osw_max(drives, osw_min((size_t)(*letter - '0'), OSW_MAX_OSCILLATORS));
        }
        osw_cells_add_box(&cells, counts[0], counts[1]);
        H5free_memory(spellings[w]);
    }
    if (!spellings || osw_cells_word_count(&cells, drives) != (double)count)
        return (osw_first_table){0};
    osw_first_table table = {.words = osw_words_create(arena, &cells, drives),
                             .integrals = OSW_NEW(arena, double complex, count + 1)};
    const double complex *complex_values = read_list(hdf, arena, "table/integral", hdf->types[OSW_COMPLEX128], &count);
    const double *real_values =
        complex_values ? NULL : read_list(hdf, arena, "table/integral", H5T_NATIVE_DOUBLE, &count);
    table.is_complex = complex_values != NULL;
    for (size_t w = 0; (complex_values || real_values) && w < count; w++)
        table.integrals[w + 1] = complex_values ? complex_values[w] : real_values[w];
    hid_t group = osw_hdf_keep(hdf, H5Gopen2(hdf->file, "table", H5P_DEFAULT));
    const char *const names[] = {"length", "omega", "phase", "duty"};
    double *const values[] = {&table.length, &table.drive.omega, &table.drive.lead, &table.drive.duty};
    for (size_t i = 0; i < OSW_LENGTH(names); i++)
        osw_hdf_get_number(hdf, group, names[i], OSW_FLOAT64, values[i]);
    table.drive.lead /= 2 * M_PI;
    return table;
}

static const char *labels_difference(osw_arena *arena, const char *what, const osw_columns *before,
                                     const osw_columns *now) {
    /* Earlier releases skipped row names, so their results have none. */
    if ((!before->label_count && osw_has_only_row_names(now)) || (!now->label_count && osw_has_only_row_names(before)))
        return NULL;
    if (before->label_count != now->label_count)
        return osw_format(arena, "%s had %zu column%s of labels, and now has %zu", what, before->label_count,
                          before->label_count == 1 ? "" : "s", now->label_count);
    for (size_t i = 0; i < now->label_count; i++) {
        const osw_labels *was = &before->labels[i], *is = &now->labels[i];
        if (!osw_same(was->name, is->name))
            return osw_format(arena, "in %s, the labels '%s' are now called '%s'", what, was->name, is->name);
        for (size_t row = 0; row < now->row_count; row++)
            if (!osw_same(was->texts[row], is->texts[row]))
                return osw_format(arena, "in %s, label %zu of column '%s' was '%s', and is now '%s'", what, row + 1,
                                  is->name, osw_label_shown(arena, was->texts[row]),
                                  osw_label_shown(arena, is->texts[row]));
    }
    return NULL;
}

static const char *columns_difference(osw_arena *arena, const char *what, const osw_columns *before,
                                      const osw_columns *now) {
    if (before->row_count != now->row_count || before->column_count != now->column_count)
        return osw_format(arena, "%s had %zu rows of %zu columns, and now has %zu of %zu", what, before->row_count,
                          before->column_count, now->row_count, now->column_count);
    for (size_t i = 0; i < now->column_count; i++) {
        const osw_column *was = &before->columns[i], *is = &now->columns[i];
        if (!osw_same(was->name, is->name))
            return osw_format(arena, "in %s, column %zu was '%s', and is now '%s'", what, i + 1, was->name, is->name);
        for (size_t row = 0; row < now->row_count; row++)
            if (was->values[row] != is->values[row])
                return osw_format(arena, "in %s, value %zu of column '%s' was %s, and is now %s", what, row + 1,
                                  is->name, osw_shortest(was->values[row]).chars, osw_shortest(is->values[row]).chars);
    }
    return labels_difference(arena, what, before, now);
}

const char *osw_problem_difference(osw_arena *arena, const osw_problem *before, const osw_problem *now) {
    const char *found = osw_yaml_difference(arena, before->document, now->document);
    const char *file =
        now->instances.path ? osw_format(arena, "the instances file %s", now->instances.path) : "the instances";
    found = found ? found : columns_difference(arena, file, &before->instances, &now->instances);
    for (size_t i = 0; !found && i < osw_min(before->files.count, now->files.count); i++)
        found = columns_difference(arena, now->files.items[i].name, &before->files.items[i].table,
                                   &now->files.items[i].table);
    return found ? found
                 : columns_difference(arena, "the waveform's samples", &before->oscillator.samples,
                                      &now->oscillator.samples);
}
