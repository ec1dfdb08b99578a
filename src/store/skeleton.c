#include "store/skeleton.h"

#include "store/flags.h"
#include "store/scales.h"

#include <hdf5_hl.h>
#include <string.h>

static hid_t create_group(osw_hdf *hdf, const char *name) {
    hid_t creation = osw_hdf_keep(hdf, H5Pcreate(H5P_GROUP_CREATE));
    osw_hdf_check(hdf, H5Pset_link_creation_order(creation, H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED));
    osw_hdf_check(hdf, H5Pset_obj_track_times(creation, false));
    return osw_hdf_keep(hdf, H5Gcreate2(hdf->file, name, hdf->names, creation, H5P_DEFAULT));
}

/* netCDF leaves out a dataset whose compound type has no name. The dot keeps the name apart from any dataset's, but a
 * model may have taken it. */
static hid_t stored_type(osw_hdf *hdf, osw_type type) {
    if (type >= OSW_COMPLEX64 && H5Tcommitted(hdf->types[type]) == 0) {
        const char *name = type == OSW_COMPLEX64 ? "complex.single" : "complex.double";
        while (H5Lexists(hdf->file, name, H5P_DEFAULT) > 0)
            name = osw_format(hdf->arena, "%s_", name);
        osw_hdf_check(hdf, H5Tcommit2(hdf->file, name, hdf->types[type], H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    }
    return hdf->types[type];
}

static hid_t create_dataset(osw_hdf *hdf, hid_t group, const char *name, hid_t type, size_t rank,
                            const uint64_t *shape) {
    hsize_t extents[OSW_MAX_RANK];
    for (size_t i = 0; i < rank; i++)
        extents[i] = shape[i];
    hid_t space = osw_hdf_keep(hdf, H5Screate_simple((int)rank, extents, NULL)),
          creation = osw_hdf_keep(hdf, H5Pcreate(H5P_DATASET_CREATE));
    osw_hdf_check(hdf, H5Pset_obj_track_times(creation, false));
    if (type != hdf->text_type) {
        osw_hdf_check(hdf, H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY));
        osw_hdf_check(hdf, H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER));
    }
    return osw_hdf_keep(hdf, H5Dcreate2(group, name, type, space, hdf->names, creation, H5P_DEFAULT));
}

/* A whole list at once: along `scale`, or as a scale itself if that is negative. */
static hid_t write_list(osw_hdf *hdf, hid_t group, const char *name, hid_t type, const void *values, uint64_t count,
                        hid_t scale) {
    hid_t dataset = create_dataset(hdf, group, name, type, 1, &count);
    osw_hdf_check(hdf, H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
    osw_hdf_check(hdf, scale < 0 ? H5DSset_scale(dataset, name) : H5DSattach_scale(dataset, scale, 0));
    return dataset;
}

static hid_t write_numbering(osw_hdf *hdf, hid_t group, const char *name, size_t count) {
    int64_t *numbers = OSW_NEW(hdf->arena, int64_t, count);
    for (size_t i = 0; i < count; i++)
        numbers[i] = (int64_t)i;
    return write_list(hdf, group, name, hdf->types[OSW_INT64], numbers, count, -1);
}

static const char *label_names(osw_arena *arena, const osw_labels *labels, size_t count) {
    osw_text names = osw_text_start(arena);
    for (size_t i = 0; i < count; i++)
        osw_text_print(&names, "%s%s", i ? " " : "", labels[i].name);
    return names.chars;
}

/* CF's attribute `coordinates` is what makes xarray carry them along with each dataset. */
static void write_labels(osw_hdf *hdf, hid_t parent, const osw_group *group, const hid_t *handles) {
    const osw_model *model = group->model;
    const char *names = label_names(hdf->arena, model->labels, model->label_count);
    for (size_t i = 0; i < model->label_count; i++) {
        hid_t dataset =
            write_list(hdf, parent, model->labels[i].name, hdf->text_type, (const void *)model->labels[i].texts,
                       model->axes[model->label_axis].count, handles[model->label_axis]);
        osw_hdf_check(hdf, H5DSset_label(dataset, 0, "instance"));
    }
    osw_hdf_put_text(hdf, handles[model->label_axis], "labels", names);
    for (size_t i = 0; i < group->count; i++)
        if (group->datasets[i].role != OSW_SCALE && group->datasets[i].role != OSW_PATHS)
            osw_hdf_put_text(hdf, handles[i], "coordinates", names);
}

static void write_group(osw_hdf *hdf, osw_group *group) {
    size_t kept = hdf->handle_count;
    hid_t parent =
        group->model->name ? osw_hdf_keep(hdf, H5Gopen2(hdf->file, group->model->name, H5P_DEFAULT)) : hdf->file;
    hid_t *handles = OSW_NEW(hdf->arena, hid_t, group->count), instances = H5I_INVALID_HID;
    osw_text columns = osw_text_start(hdf->arena);
    for (size_t i = 0; i < group->count && !hdf->failed; i++) {
        osw_dataset *dataset = &group->datasets[i];
        handles[i] =
            create_dataset(hdf, parent, dataset->name, stored_type(hdf, dataset->type), dataset->rank, dataset->shape);
        dataset->offset = H5Dget_offset(handles[i]);
        hdf->failed |= dataset->offset == HADDR_UNDEF;
        if (dataset->role == OSW_SCALE)
            osw_hdf_check(hdf, H5DSset_scale(handles[i], dataset->name));
        for (unsigned k = 0; dataset->role != OSW_SCALE && k < dataset->rank; k++)
            osw_hdf_check(hdf, H5DSset_label(handles[i], k, group->datasets[dataset->scales[k]].name));
        osw_flags_put(hdf, handles[i], dataset->role);
        if (dataset->role == OSW_COLUMN) {
            osw_text_print(&columns, "%s%s", columns.length ? " " : "", dataset->name);
            instances = handles[dataset->scales[0]];
        }
    }
    osw_attach_scales(hdf, group, handles);
    if (columns.length)
        osw_hdf_put_text(hdf, instances, "columns", columns.chars);
    if (group->model->label_count && !hdf->failed)
        write_labels(hdf, parent, group, handles);
    osw_hdf_drop(hdf, kept);
}

/* Each is its own scale, since netCDF wants one for every axis. */
static void write_bookkeeping(osw_hdf *hdf, hid_t table, osw_group *group) {
    for (osw_dataset *dataset = group->datasets + group->count; dataset < group->datasets + group->stored_count;
         dataset++) {
        hid_t handle = create_dataset(hdf, table, dataset->name, hdf->types[dataset->type], 1, dataset->shape);
        dataset->offset = H5Dget_offset(handle);
        hdf->failed |= dataset->offset == HADDR_UNDEF;
        osw_hdf_check(hdf, H5DSset_scale(handle, dataset->name));
    }
}

static void write_words(osw_hdf *hdf, hid_t group, const osw_first_table *table, double start) {
    size_t count = table->words->count - 1;
    const char **spellings = OSW_NEW(hdf->arena, const char *, count);
    double *reals = OSW_NEW(hdf->arena, double, count);
    for (size_t w = 0; w < count; w++) {
        spellings[w] = osw_format(hdf->arena, "%s", osw_word_spelling(table->words->words[w + 1]).chars);
        reals[w] = creal(table->integrals[w + 1]);
    }
    hid_t words = write_list(hdf, group, "word", hdf->text_type, (const void *)spellings, count, -1);
    write_list(hdf, group, "integral", stored_type(hdf, table->is_complex ? OSW_COMPLEX128 : OSW_FLOAT64),
               table->is_complex ? (const void *)(table->integrals + 1) : reals, count, words);
    const char *const names[] = {"start", "length", "omega", "phase", "duty"};
    const double values[] = {start, table->length, table->drive.omega, 2 * M_PI * table->drive.lead, table->drive.duty};
    for (size_t i = 0; i < OSW_LENGTH(names); i++)
        osw_hdf_put_numbers(hdf, group, names[i], OSW_FLOAT64, &values[i], 1);
}

/* So that the file alone can be verified, and a resumed run can tell that the waveform has changed. */
static void write_samples(osw_hdf *hdf, hid_t group, const osw_columns *samples) {
    hid_t scale = write_numbering(hdf, group, "waveform_row", samples->row_count);
    for (size_t i = 0; i < samples->column_count; i++) {
        const char *name = i + 1 == samples->column_count ? "waveform_value" : "waveform_at";
        hid_t column = write_list(hdf, group, name, hdf->types[OSW_FLOAT64], samples->columns[i].values,
                                  samples->row_count, scale);
        osw_hdf_put_text(hdf, column, "heading", samples->columns[i].name);
    }
}

/* Likewise for any other file. */
static void write_file(osw_hdf *hdf, hid_t group, const osw_data_file *file, size_t number) {
    const osw_columns *table = &file->table;
    size_t kept = hdf->handle_count;
    const char *name = osw_format(hdf->arena, "file_%zu", number),
               **headings = OSW_NEW(hdf->arena, const char *, table->column_count);
    double *values = OSW_NEW(hdf->arena, double, table->column_count * table->row_count);
    for (size_t i = 0; i < table->column_count; i++) {
        headings[i] = table->columns[i].name;
        memcpy(values + i * table->row_count, table->columns[i].values, table->row_count * sizeof *values);
    }
    hid_t columns = write_list(hdf, group, osw_format(hdf->arena, "%s_column", name), hdf->text_type,
                               (const void *)headings, table->column_count, -1);
    hid_t rows = write_numbering(hdf, group, osw_format(hdf->arena, "%s_row", name), table->row_count);
    hid_t dataset = create_dataset(hdf, group, name, hdf->types[OSW_FLOAT64], 2,
                                   (uint64_t[]){table->column_count, table->row_count});
    osw_hdf_check(hdf, H5Dwrite(dataset, hdf->types[OSW_FLOAT64], H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
    osw_hdf_check(hdf, H5DSattach_scale(dataset, columns, 0));
    osw_hdf_check(hdf, H5DSattach_scale(dataset, rows, 1));
    osw_hdf_put_text(hdf, dataset, "name", file->name);
    osw_hdf_drop(hdf, kept);
}

static void write_attributes(osw_hdf *hdf, const osw_problem *problem, const osw_provenance *provenance) {
    const int64_t version = OSW_FORMAT_VERSION, complete = 0;
    osw_hdf_put_numbers(hdf, hdf->file, "format_version", OSW_INT64, &version, 1);
    osw_hdf_put_numbers(hdf, hdf->file, "complete", OSW_INT64, &complete, 1);
    osw_hdf_put_text(hdf, hdf->file, "version", osw_version());
    osw_hdf_put_text(hdf, hdf->file, "config", problem->text);
    osw_hdf_put_text(hdf, hdf->file, "plan", provenance->plan);
    if (provenance->shard.count > 1)
        osw_hdf_put_text(
            hdf, hdf->file, "shard",
            osw_format(hdf->arena, "%ju/%ju", (uintmax_t)provenance->shard.index, (uintmax_t)provenance->shard.count));
    osw_text columns = osw_text_start(hdf->arena);
    for (size_t i = 0; i < problem->instances.column_count; i++)
        osw_text_print(&columns, "%s%s", i ? " " : "", problem->instances.columns[i].name);
    if (columns.length)
        osw_hdf_put_text(hdf, hdf->file, "instance_columns", columns.chars);
    if (problem->instances.label_count)
        osw_hdf_put_text(hdf, hdf->file, "instance_labels",
                         label_names(hdf->arena, problem->instances.labels, problem->instances.label_count));
}

static bool close_or_fail(osw_arena *scratch, osw_hdf *hdf, const char *path, osw_error *error) {
    bool written = osw_hdf_close(hdf) || osw_fail(error, OSW_FAILED, "cannot write %s: %s", path, osw_hdf_failure(hdf));
    osw_arena_destroy(scratch);
    return written;
}

bool osw_skeleton_write(osw_arena *arena, const char *path, osw_layout *layout, const osw_provenance *provenance,
                        osw_error *error) {
    const osw_problem *problem = layout->problem;
    osw_arena *scratch = osw_arena_child(arena);
    osw_hdf *hdf = osw_hdf_open(scratch, path, OSW_HDF_CREATE);
    write_attributes(hdf, problem, provenance);
    if (problem->models[0].name)
        write_list(hdf, hdf->file, "t", hdf->types[OSW_FLOAT64], problem->times, problem->time_count, -1);
    for (size_t i = 0; i < problem->model_count && problem->models[i].name; i++) /* before any type is named */
        create_group(hdf, problem->models[i].name);
    for (size_t i = 0; i < problem->model_count; i++)
        write_group(hdf, &layout->groups[i]);
    hid_t table = create_group(hdf, "table");
    if (provenance->table->words)
        write_words(hdf, table, provenance->table, problem->start);
    if (problem->oscillator.samples.columns)
        write_samples(hdf, table, &problem->oscillator.samples);
    for (size_t i = 0; i < problem->files.count; i++)
        write_file(hdf, table, &problem->files.items[i], i);
    for (size_t i = 0; i < problem->model_count; i++)
        write_bookkeeping(hdf, table, &layout->groups[i]);
    return close_or_fail(scratch, hdf, layout->path, error);
}

bool osw_skeleton_mark_complete(osw_arena *arena, const char *path, bool is_complete, osw_error *error) {
    const int64_t complete = is_complete;
    osw_arena *scratch = osw_arena_child(arena);
    osw_hdf *hdf = osw_hdf_open(scratch, path, OSW_HDF_UPDATE);
    osw_hdf_put_numbers(hdf, hdf->file, "complete", OSW_INT64, &complete, 1);
    return close_or_fail(scratch, hdf, path, error);
}
