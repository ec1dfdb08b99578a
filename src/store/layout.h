/* The datasets of a result, whether it goes to a file or stays in memory. */
#ifndef OSW_STORE_LAYOUT_H
#define OSW_STORE_LAYOUT_H

#include "problem/problem.h"

enum { OSW_FORMAT_VERSION = 1, OSW_MAX_RANK = OSW_MAX_AXES + 5 };

typedef enum {
    OSW_SCALE,  /* these two are known before the run */
    OSW_COLUMN, /* a variable along `instance` */
    OSW_VALUES, /* these three are of a quantity: a saved name or a summary */
    OSW_MEANS,
    OSW_DEVIATIONS,
    OSW_PATHS, /* the same for every instance, and written with the first */
    OSW_ERRORS,
    OSW_METHODS,
    OSW_STOP_TIMES,
    OSW_STATUSES, /* last, as it is written last */
} osw_dataset_role;

typedef struct {
    const char *name, *path; /* the path has the model's group in front */
    osw_dataset_role role;
    osw_type type;
    size_t rank;
    uint64_t shape[OSW_MAX_RANK];
    size_t scales[OSW_MAX_RANK]; /* datasets of the same group */
    uint64_t per_instance;       /* elements */
    size_t quantity;             /* among the model's */
    osw_sequence parts[2];       /* of one known before the run */
    /* Where its elements are: in memory, or at this offset in the file. */
    char *memory;
    uint64_t offset;
} osw_dataset;

typedef struct {
    const osw_model *model;
    osw_dataset *datasets;
    size_t count;
} osw_group;

typedef struct {
    const osw_problem *problem;
    osw_group *groups; /* one for each model */
    int file;          /* -1 in memory */
    const char *path;
} osw_layout;

typedef struct {
    uint64_t index, count; /* from 1; the whole sweep is 1 of 1 */
} osw_shard;

typedef struct {
    uint64_t first, end;
} osw_range;

osw_layout *osw_layout_create(osw_arena *arena, const osw_problem *problem);

size_t osw_type_size(osw_type type);
uint64_t osw_dataset_elements(const osw_dataset *dataset);

static inline const osw_dataset *osw_statuses(const osw_group *group) {
    return &group->datasets[group->count - 1];
}

/* NULL if there is none. */
const osw_dataset *osw_group_find(const osw_group *group, const char *name);
/* The place among a dataset's axes of the first that indexes a vector or matrix, and how many do: 0, 1 or 2. */
typedef struct {
    size_t first, count;
} osw_index_axes;
osw_index_axes osw_index_axes_of(const osw_group *group, const osw_dataset *dataset);
/* From I/N. */
bool osw_shard_parse(const char *text, osw_shard *shard);
osw_range osw_shard_instances(const osw_model *model, osw_shard shard);
/* The elements that a shard writes. */
osw_range osw_shard_elements(const osw_group *group, const osw_dataset *dataset, osw_shard shard);
double osw_layout_bytes(const osw_layout *layout, osw_shard shard);

/* Safe from several threads at once, for different elements. */
bool osw_layout_write(const osw_layout *layout, const osw_dataset *dataset, uint64_t first, size_t count,
                      const void *elements, osw_error *error);
bool osw_layout_read(const osw_layout *layout, const osw_dataset *dataset, uint64_t first, size_t count, void *elements,
                     osw_error *error);

/* Writes what is known before the run: the scales, the columns, and a status of "not computed" everywhere. */
bool osw_layout_start(const osw_layout *layout, osw_error *error);
void osw_layout_in_memory(osw_arena *arena, osw_layout *layout);

enum { OSW_STATUS_COUNT = 5 };
/* By status + 1. */
extern const char *const osw_status_names[OSW_STATUS_COUNT];
/* Adds a shard's instances to `counts`, by status + 1. */
bool osw_layout_count(const osw_layout *layout, osw_shard shard, uint64_t counts[OSW_STATUS_COUNT], osw_error *error);

#endif
