#include "store/layout.h"

#include "base/file.h"

#include <errno.h>
#include <string.h>

enum { CHUNK = 4096 };

/* How samples are cut into portions. Stored files rest on these, so a change needs a new format version. */
enum {
    WANTED_PORTIONS = 128,    /* of a whole model: so many shards can share it, and a kill loses a few of them */
    PORTION_BYTES = 32 << 20, /* for all of them; there are fewer if trajectories are long */
    FEWEST_PORTIONS = 8,      /* however long they are */
    PORTION_MULTIPLE = 64     /* samples, to fill the lanes */
};

const char *const osw_status_names[OSW_STATUS_COUNT] = {"not_computed", "ok", "not_finite", "tolerance_not_met",
                                                        "stopped"};

typedef struct {
    osw_arena *arena;
    const osw_problem *problem;
    osw_group *group;
    size_t time_scale, sample_scale, mode_scale; /* the scales of the model's axes are the first datasets */
} builder;

size_t osw_type_size(osw_type type) {
    static const size_t sizes[] = {[OSW_INT8] = 1,    [OSW_INT64] = 8,     [OSW_FLOAT32] = 4,
                                   [OSW_FLOAT64] = 8, [OSW_COMPLEX64] = 8, [OSW_COMPLEX128] = 16};
    return sizes[type];
}

uint64_t osw_dataset_elements(const osw_dataset *dataset) {
    uint64_t elements = 1;
    for (size_t i = 0; i < dataset->rank; i++)
        elements *= dataset->shape[i];
    return elements;
}

static osw_dataset *add(const builder *b, const char *name, osw_dataset_role role, osw_type type) {
    const char *group = b->group->model->name;
    osw_dataset dataset = {.name = name,
                           .path = group ? osw_format(b->arena, "%s/%s", group, name) : name,
                           .role = role,
                           .type = type,
                           .per_instance = 1,
                           .per_sample = 1};
    OSW_PUSH(b->arena, b->group->datasets, b->group->count, dataset);
    return &b->group->datasets[b->group->count - 1];
}

static void add_dimension(const builder *b, osw_dataset *dataset, size_t scale) {
    dataset->scales[dataset->rank] = scale;
    dataset->shape[dataset->rank++] = b->group->datasets[scale].shape[0];
    if (scale < b->group->model->axis_count)
        return;
    dataset->per_instance *= b->group->datasets[scale].shape[0];
    if (!b->problem->averaging.keep || scale != b->sample_scale)
        dataset->per_sample *= b->group->datasets[scale].shape[0];
}

static size_t add_scale(const builder *b, const char *name, osw_type type, osw_sequence values) {
    osw_dataset *scale = add(b, name, OSW_SCALE, type);
    scale->rank = 1;
    scale->shape[0] = values.count;
    scale->scales[0] = b->group->count - 1;
    scale->parts[0] = values;
    return b->group->count - 1;
}

static size_t add_numbering(const builder *b, const char *name, uint64_t count) {
    return add_scale(b, name, OSW_INT64, (osw_sequence){.count = count});
}

static void add_scales(builder *b) {
    const osw_model *model = b->group->model;
    for (size_t i = 0; i < model->axis_count; i++) {
        const osw_axis *axis = &model->axes[i];
        if (axis->variable == OSW_NONE) {
            add_numbering(b, axis->name, axis->count);
            continue;
        }
        const osw_variable *variable = &model->variables[axis->variable];
        add_scale(b, axis->name, variable->starts_complex ? OSW_COMPLEX128 : OSW_FLOAT64, variable->sequence);
        if (variable->starts_complex)
            b->group->datasets[i].parts[1] = variable[1].sequence;
    }
    if (b->problem->averaging.keep)
        b->sample_scale = add_numbering(b, "sample", b->problem->averaging.samples);
    if (model->mode_count)
        b->mode_scale = add_numbering(b, "mode", model->mode_count);
    b->time_scale =
        add_scale(b, "t", OSW_FLOAT64,
                  (osw_sequence){.spacing = OSW_LISTED, .count = b->problem->time_count, .values = b->problem->times});
    for (size_t i = 0; i < model->variable_count; i++)
        if (model->variables[i].axis != OSW_NONE && model->axes[model->variables[i].axis].variable == OSW_NONE) {
            osw_dataset *column = add(b, model->variables[i].name, OSW_COLUMN, OSW_FLOAT64);
            column->parts[0] = model->variables[i].sequence;
            add_dimension(b, column, model->variables[i].axis);
        }
}

static osw_dataset *add_swept(const builder *b, const char *name, osw_dataset_role role, osw_type type) {
    osw_dataset *dataset = add(b, name, role, type);
    for (size_t axis = 0; axis < b->group->model->axis_count; axis++)
        add_dimension(b, dataset, axis);
    return dataset;
}

/* `along` is the scale of its own last axis, or OSW_NONE. */
static void add_quantity(const builder *b, size_t quantity, const char *name, bool is_complex, size_t along) {
    const osw_model *model = b->group->model;
    osw_shape shape = quantity < model->saved_count ? model->symbols[model->saved[quantity]].shape : OSW_SCALAR_SHAPE;
    size_t first_index = b->group->count;
    for (size_t k = 0; k < shape.rank; k++)
        add_numbering(b, osw_format(b->arena, k ? "%s_j" : "%s_i", name), k ? shape.columns : shape.rows);
    const osw_averaging *averaging = &b->problem->averaging;
    bool single = along == b->time_scale && b->problem->single_precision;
    for (osw_dataset_role role = OSW_VALUES; role <= OSW_DEVIATIONS; role++) {
        if (role == OSW_VALUES ? averaging->sampled && !averaging->keep : !averaging->sampled)
            continue;
        osw_type type = is_complex && role != OSW_DEVIATIONS ? (single ? OSW_COMPLEX64 : OSW_COMPLEX128)
                        : single                             ? OSW_FLOAT32
                                                             : OSW_FLOAT64;
        osw_dataset *dataset = add_swept(
            b, role == OSW_VALUES ? name : osw_format(b->arena, role == OSW_MEANS ? "%s_mean" : "%s_std", name), role,
            type);
        dataset->quantity = quantity;
        if (role == OSW_VALUES && averaging->keep)
            add_dimension(b, dataset, b->sample_scale);
        for (size_t k = 0; k < shape.rank; k++)
            add_dimension(b, dataset, first_index + k);
        if (along != OSW_NONE)
            add_dimension(b, dataset, along);
    }
}

static void add_results(const builder *b) {
    const osw_model *model = b->group->model;
    for (size_t i = 0; i < model->saved_count; i++)
        add_quantity(b, i, model->symbols[model->saved[i]].name, model->is_complex, b->time_scale);
    for (size_t i = 0; i < model->summary_count; i++)
        add_quantity(b, model->saved_count + i, model->summaries[i].name, model->summaries[i].is_complex, OSW_NONE);
    if (model->mode_count) {
        size_t named = model->saved_count + model->summary_count;
        add_quantity(b, named + OSW_MULTIPLIERS, "multiplier", true, b->mode_scale);
        add_quantity(b, named + OSW_SPECTRAL_RADIUS, "spectral_radius", false, OSW_NONE);
    }
    if (osw_is_stochastic(b->problem) && b->problem->averaging.keep) {
        osw_dataset *paths = add(b, "wiener", OSW_PATHS, b->problem->single_precision ? OSW_FLOAT32 : OSW_FLOAT64);
        add_dimension(b, paths, b->sample_scale);
        add_dimension(b, paths, b->time_scale);
    }
    if (!osw_is_stochastic(b->problem) && !b->problem->method.is_local)
        add_swept(b, "error", OSW_ERRORS, OSW_FLOAT64);
    add_swept(b, "method", OSW_METHODS, OSW_INT8);
    if (osw_can_stop(model))
        add_swept(b, "stop_time", OSW_STOP_TIMES, OSW_FLOAT64);
    add_swept(b, "status", OSW_STATUSES, OSW_INT8);
}

size_t osw_group_moments(const osw_group *group) {
    size_t numbers = 0;
    for (size_t i = 0; i < group->count; i++)
        if (group->datasets[i].role == OSW_MEANS || group->datasets[i].role == OSW_DEVIATIONS)
            numbers += group->datasets[i].per_instance * osw_dataset_parts(&group->datasets[i]);
    return numbers;
}

osw_range osw_portion_samples(const osw_layout *layout, const osw_group *group, osw_range portions) {
    uint64_t samples = layout->problem->averaging.samples;
    return (osw_range){osw_min(portions.first * group->portion_samples, samples),
                       osw_min(portions.end * group->portion_samples, samples)};
}

/* In the group `table`, where it takes no name from the user. */
static void add_records(const builder *b, const char *name, size_t model, osw_dataset_role role, uint64_t words) {
    osw_dataset *dataset = add(b, osw_format(b->arena, "%s_%zu", name, model), role, OSW_INT64);
    dataset->path = osw_format(b->arena, "table/%s", dataset->name);
    dataset->per_instance = dataset->per_sample = words;
    dataset->shape[dataset->rank++] = b->group->model->instance_count * words;
}

static void add_bookkeeping(const builder *b, size_t model) {
    osw_group *group = b->group;
    uint64_t samples = b->problem->averaging.samples, words = OSW_PORTION_HEADER_WORDS + osw_group_moments(group);
    uint64_t in_all = osw_max(FEWEST_PORTIONS, osw_min(WANTED_PORTIONS, PORTION_BYTES / sizeof(int64_t) / words)),
             each = osw_divide_up(in_all, group->model->instance_count);
    group->portion_samples = osw_divide_up(samples, each * PORTION_MULTIPLE) * PORTION_MULTIPLE;
    group->portion_count = osw_divide_up(samples, group->portion_samples);
    size_t count = group->count;
    add_records(b, "checksum", model, OSW_CHECKSUMS, 1);
    if (group->portion_count > 1)
        add_records(b, "portion", model, OSW_PORTIONS, group->portion_count * words);
    group->stored_count = group->count;
    group->count = count;
}

osw_layout *osw_layout_create(osw_arena *arena, const osw_problem *problem) {
    osw_layout *layout = OSW_NEW(arena, osw_layout, 1);
    *layout = (osw_layout){problem, OSW_NEW(arena, osw_group, problem->model_count), -1, ""};
    for (size_t i = 0; i < problem->model_count; i++) {
        builder b = {.arena = arena, .problem = problem, .group = &layout->groups[i]};
        b.group->model = &problem->models[i];
        add_scales(&b);
        add_results(&b);
        add_bookkeeping(&b, i);
    }
    return layout;
}

const osw_dataset *osw_group_find(const osw_group *group, const char *name) {
    for (size_t i = 0; i < group->count; i++)
        if (osw_same(group->datasets[i].name, name))
            return &group->datasets[i];
    return NULL;
}

osw_index_axes osw_index_axes_of(const osw_group *group, const osw_dataset *dataset) {
    osw_index_axes axes = {group->model->axis_count, 0};
    for (size_t k = axes.first; dataset->role >= OSW_VALUES && k < dataset->rank; k++) {
        const char *name = group->datasets[dataset->scales[k]].name;
        if (osw_same(name, "sample"))
            axes.first++;
        else if (!osw_same(name, "t") && !osw_same(name, "mode"))
            axes.count++;
    }
    return axes;
}

bool osw_layout_write(const osw_layout *layout, const osw_dataset *dataset, uint64_t first, size_t count,
                      const void *elements, osw_error *error) {
    size_t size = osw_type_size(dataset->type);
    if (layout->file < 0)
        memcpy(dataset->memory + first * size, elements, count * size);
    return layout->file < 0 ||
           osw_file_write_at(layout->file, elements, count * size, dataset->offset + first * size) ||
           osw_fail(error, OSW_FAILED, "cannot write %s: %s", layout->path, strerror(errno));
}

bool osw_layout_read(const osw_layout *layout, const osw_dataset *dataset, uint64_t first, size_t count, void *elements,
                     osw_error *error) {
    size_t size = osw_type_size(dataset->type);
    if (layout->file < 0)
        memcpy(elements, dataset->memory + first * size, count * size);
    return layout->file < 0 || osw_file_read_at(layout->file, elements, count * size, dataset->offset + first * size) ||
           osw_fail(error, OSW_FAILED, "cannot read %s: %s", layout->path, strerror(errno));
}

static bool write_known(const osw_layout *layout, const osw_dataset *dataset, osw_error *error) {
    union {
        double reals[2 * CHUNK];
        int64_t numbers[CHUNK];
        int8_t statuses[16 * CHUNK];
    } chunk;
    size_t parts = dataset->type == OSW_COMPLEX128 ? 2 : 1, most = dataset->role == OSW_STATUSES ? sizeof chunk : CHUNK;
    memset(&chunk, OSW_STATUS_NOT_COMPUTED, sizeof chunk);
    for (uint64_t first = 0, elements = osw_dataset_elements(dataset); first < elements; first += most) {
        size_t count = osw_min(most, elements - first);
        for (size_t i = 0; dataset->role != OSW_STATUSES && i < count * parts; i++)
            if (dataset->type == OSW_INT64)
                chunk.numbers[i] = (int64_t)(first + i);
            else
                chunk.reals[i] = osw_sequence_value(&dataset->parts[i % parts], first + i / parts);
        if (!osw_layout_write(layout, dataset, first, count, &chunk, error))
            return false;
    }
    return true;
}

bool osw_layout_start(const osw_layout *layout, osw_error *error) {
    for (size_t g = 0; g < layout->problem->model_count; g++)
        for (size_t i = 0; i < layout->groups[g].count; i++) {
            const osw_dataset *dataset = &layout->groups[g].datasets[i];
            if ((dataset->role <= OSW_COLUMN || dataset->role == OSW_STATUSES) && !write_known(layout, dataset, error))
                return false;
        }
    return true;
}

void osw_layout_in_memory(osw_arena *arena, osw_layout *layout) {
    for (size_t g = 0; g < layout->problem->model_count; g++) {
        osw_group *group = &layout->groups[g];
        group->stored_count = group->count;
        for (size_t i = 0; i < group->count; i++) {
            osw_dataset *dataset = &group->datasets[i];
            dataset->memory = osw_allocate(arena, osw_dataset_elements(dataset), osw_type_size(dataset->type));
        }
    }
}
