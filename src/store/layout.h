/* The datasets of a result, whether it goes to a file or stays in memory. */
#ifndef OSW_STORE_LAYOUT_H
#define OSW_STORE_LAYOUT_H

#include "problem/problem.h"

enum { OSW_FORMAT_VERSION = 1, OSW_MAX_RANK = OSW_MAX_AXES + 5, OSW_PORTION_HEADER_WORDS = 11 };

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
    OSW_STATUSES,  /* the last of the user's, as it is written last */
    OSW_CHECKSUMS, /* these two are for resuming and merging; see checksum.h and sweep/portions.h */
    OSW_PORTIONS,
} osw_dataset_role;

typedef struct {
    const char *name, *path; /* the path has the model's group in front */
    osw_dataset_role role;
    osw_type type;
    size_t rank;
    uint64_t shape[OSW_MAX_RANK];
    size_t scales[OSW_MAX_RANK]; /* datasets of the same group */
    uint64_t per_instance;       /* elements */
    uint64_t per_sample;         /* the same, unless it has the axis `sample` */
    size_t quantity;             /* among the model's */
    osw_sequence parts[2];       /* of one known before the run */
    /* Where its elements are: in memory, or at this offset in the file. */
    char *memory;
    uint64_t offset;
} osw_dataset;

typedef struct {
    const osw_model *model;
    osw_dataset *datasets;
    size_t count;        /* of the user's */
    size_t stored_count; /* with the checksums and portions, which memory and files of release 0.1 lack */
    /* An instance's samples are averaged in portions of this many, the last one perhaps shorter. */
    uint64_t portion_samples, portion_count;
} osw_group;

typedef struct {
    const osw_problem *problem;
    osw_group *groups; /* one for each model */
    int file;          /* -1 in memory */
    const char *path;
} osw_layout;

typedef struct {
    uint64_t first, end;
} osw_range;

osw_layout *osw_layout_create(osw_arena *arena, const osw_problem *problem);

size_t osw_type_size(osw_type type);

static inline size_t osw_dataset_parts(const osw_dataset *dataset) {
    return dataset->type >= OSW_COMPLEX64 ? 2 : 1;
}

/* How many numbers hold the means and deviations of one instance. */
size_t osw_group_moments(const osw_group *group);
/* The samples in a run of portions. */
osw_range osw_portion_samples(const osw_layout *layout, const osw_group *group, osw_range portions);
uint64_t osw_dataset_elements(const osw_dataset *dataset);

static inline const osw_dataset *osw_statuses(const osw_group *group) {
    return &group->datasets[group->count - 1];
}

/* These three are NULL if there is none. */
static inline const osw_dataset *osw_checksums(const osw_group *group) {
    return group->stored_count > group->count ? &group->datasets[group->count] : NULL;
}

static inline const osw_dataset *osw_portions(const osw_group *group) {
    return group->stored_count > group->count + 1 ? &group->datasets[group->count + 1] : NULL;
}

const osw_dataset *osw_group_find(const osw_group *group, const char *name);
/* The place among a dataset's axes of the first that indexes a vector or matrix, and how many do: 0, 1 or 2. */
typedef struct {
    size_t first, count;
} osw_index_axes;
osw_index_axes osw_index_axes_of(const osw_group *group, const osw_dataset *dataset);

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

#endif
