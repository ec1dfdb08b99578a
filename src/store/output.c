#include "store/output.h"

#include "base/file.h"
#include "base/map.h"
#include "store/flags.h"
#include "store/lock.h"
#include "store/result.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum { LONGEST_STEM = 200 /* leaves room for what is added, in a name of 255 bytes */ };

struct osw_output {
    osw_arena *arena;
    const char *shown, *path, *temporary; /* the path is anchored, and has any symbolic link followed */
    int *existing, *created;
    osw_lock *existing_mark;
    bool resumes, published, was_complete;
};

static bool fail_system(const osw_output *output, const char *doing, osw_error *error) {
    bool mistyped = errno == ENOENT || errno == ENOTDIR || errno == EISDIR || errno == ENAMETOOLONG;
    return osw_fail(error, mistyped ? OSW_BAD_INPUT : OSW_FAILED, "cannot %s %s: %s", doing, output->shown,
                    errno == ENOENT ? "its folder does not exist" : strerror(errno));
}

static bool in_use(const osw_output *output, osw_error *error) {
    return osw_fail(error, OSW_FAILED, "%s is in use: another oscsweep is writing it", output->shown);
}

/* A hidden file beside the result. Long names that start alike, as those of shards do, are told apart by a hash. */
static const char *companion(const osw_output *output, const char *ending) {
    const char *slash = strrchr(output->path, '/'), *name = slash ? slash + 1 : output->path;
    const char *hash = strlen(name) > LONGEST_STEM
                           ? osw_format(output->arena, ".%016jx", (uintmax_t)osw_hash_bytes(0, name, strlen(name)))
                           : "";
    return osw_format(output->arena, "%.*s.%.*s%s.%s", (int)(name - output->path), output->path, LONGEST_STEM, name,
                      hash, ending);
}

static bool claim_name(const osw_output *output, osw_error *error) {
    struct stat facts;
    if (stat(output->path, &facts) == 0 && !S_ISREG(facts.st_mode))
        return osw_fail(error, OSW_BAD_INPUT, "%s is %s; name a file to write", output->shown,
                        S_ISDIR(facts.st_mode) ? "a folder" : "not an ordinary file");
    return osw_lock_exclusively(output->arena, companion(output, "lock")) || in_use(output, error);
}

static bool claim_existing(osw_output *output, osw_file_mode mode, osw_error *error) {
    struct stat facts;
    if (stat(output->path, &facts) != 0)
        return errno == ENOENT || fail_system(output, "create", error);
    output->existing = osw_file_open(output->arena, output->path, mode == OSW_CREATE ? O_RDONLY : O_RDWR);
    if (*output->existing >= 0) {
        output->existing_mark = osw_lock_mark(output->arena, *output->existing, output->path);
        if (!output->existing_mark)
            return in_use(output, error);
    }
    if (mode == OSW_CREATE)
        return osw_fail(error, OSW_BAD_INPUT,
                        "%s already exists; use --force to replace it, --resume to finish it, or -o for another name",
                        output->shown);
    output->resumes = mode == OSW_RESUME;
    return *output->existing >= 0 || fail_system(output, "write", error);
}

static void remove_unpublished(void *resource) {
    const osw_output *output = *(osw_output **)resource;
    if (!output->published)
        unlink(output->temporary);
}

/* The temporary name is fixed, so what a killed run leaves is reused by the next. */
static bool claim_temporary(osw_output *output, osw_error *error) {
    output->temporary = companion(output, "unfinished");
    output->created = osw_file_open(output->arena, output->temporary, O_RDWR | O_CREAT | O_NOFOLLOW);
    if (*output->created < 0)
        return fail_system(output, "create", error);
    if (!osw_lock_mark(output->arena, *output->created, output->temporary))
        return in_use(output, error);
    *(osw_output **)osw_allocate_resource(output->arena, sizeof(osw_output *), remove_unpublished) = output;
    return true;
}

osw_output *osw_output_claim(osw_arena *arena, const char *path, osw_file_mode mode, osw_error *error) {
    osw_output *output = OSW_NEW(arena, osw_output, 1);
    char *resolved = OSW_NEW(arena, char, PATH_MAX);
    const char *anchored = osw_path_from(arena, osw_working_folder(arena), path);
    *output = (osw_output){.arena = arena, .shown = path, .path = realpath(anchored, resolved) ? resolved : anchored};
    if (!path[0] || path[strlen(path) - 1] == '/') {
        osw_error_set(error, OSW_BAD_INPUT, 0, "'%s' is not the name of a file to write", path);
        return NULL;
    }
    bool claimed = claim_name(output, error) && claim_existing(output, mode, error) &&
                   (output->resumes || claim_temporary(output, error));
    return claimed ? output : NULL;
}

bool osw_output_resumes(const osw_output *output) {
    return output->resumes;
}

static bool check_room(const osw_output *output, const osw_layout *layout, osw_shard shard, osw_error *error) {
    const double for_metadata = 32768;
    double needed = osw_layout_bytes(layout, shard) + for_metadata,
           length = osw_layout_bytes(layout, (osw_shard){1, 1});
    struct statvfs disk;
    struct rlimit limit;
    const char *advice = "free some, or store less with output: {save: [], precision: single, summaries}";
    if (fstatvfs(*output->created, &disk) == 0 && disk.f_blocks > 0 &&
        needed > (double)disk.f_bavail * (double)disk.f_frsize)
        return osw_fail(error, OSW_FAILED, "not enough disk space for %s: it needs %s, and %s are free; %s",
                        output->shown, osw_size_text(needed).chars,
                        osw_size_text((double)disk.f_bavail * (double)disk.f_frsize).chars, advice);
    if (length > 0x1p62 || (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY &&
                            length + for_metadata > (double)limit.rlim_cur))
        return osw_fail(error, OSW_FAILED,
                        "not enough space for %s: it needs %s, which is too large for the file size limit (ulimit -f)",
                        output->shown, osw_size_text(length + for_metadata).chars);
    return true;
}

/* The file is sparse until written. Reserving its blocks finds a full disk or quota now, and not hours later. */
static bool reserve(const osw_output *output, const osw_layout *layout, osw_shard shard, osw_error *error) {
    for (size_t g = 0; g < layout->problem->model_count; g++)
        for (size_t i = 0; i < layout->groups[g].stored_count; i++) {
            const osw_dataset *dataset = &layout->groups[g].datasets[i];
            osw_range range = osw_shard_elements(layout, &layout->groups[g], dataset, shard);
            size_t size = osw_type_size(dataset->type);
            if (range.end > range.first &&
                fallocate(layout->file, 0, (off_t)(dataset->offset + range.first * size),
                          (off_t)((range.end - range.first) * size)) != 0 &&
                (errno == ENOSPC || errno == EDQUOT || errno == EFBIG))
                return fail_system(output, "reserve disk space for", error);
        }
    return true;
}

bool osw_output_create(osw_output *output, osw_layout *layout, const osw_provenance *provenance, osw_error *error) {
    layout->file = *output->created;
    layout->path = output->shown;
    if (ftruncate(layout->file, 0) != 0)
        return fail_system(output, "create", error);
    return check_room(output, layout, provenance->shard, error) &&
           osw_skeleton_write(output->arena, output->temporary, layout, provenance, error) &&
           reserve(output, layout, provenance->shard, error) && osw_layout_start(layout, error);
}

bool osw_output_publish(osw_output *output, osw_error *error) {
    if (fdatasync(*output->created) != 0)
        return fail_system(output, "write", error);
    /* Every writer holds the temporary name while it publishes, so none can slip in after this look. */
    if (!output->existing && access(output->path, F_OK) == 0)
        return in_use(output, error);
    if (rename(output->temporary, output->path) != 0)
        return fail_system(output, "create", error);
    output->published = true;
    osw_release(output->existing_mark);
    osw_release(output->existing);
    output->existing_mark = NULL;
    output->existing = NULL;
    return true;
}

bool osw_output_reopen(osw_output *output, osw_layout *layout, osw_shard shard, osw_error *error) {
    osw_arena *scratch = osw_arena_child(output->arena);
    const osw_result *result = osw_result_open(scratch, output->path, error);
    if (!result)
        return false;
    const char *change = osw_problem_difference(scratch, result->problem, layout->problem);
    if (!change && (result->shard.index != shard.index || result->shard.count != shard.count))
        change = osw_format(scratch, "it is shard %ju/%ju, and this run is %ju/%ju", (uintmax_t)result->shard.index,
                            (uintmax_t)result->shard.count, (uintmax_t)shard.index, (uintmax_t)shard.count);
    if (!change && !result->contiguous)
        change = "another tool has rewritten the file";
    if (change)
        return osw_fail(error, OSW_BAD_INPUT,
                        "cannot resume %s, as something has changed: %s; use --force to start again", output->shown,
                        change);
    for (size_t g = 0; g < layout->problem->model_count; g++) {
        layout->groups[g].stored_count = result->layout->groups[g].stored_count;
        for (size_t i = 0; i < layout->groups[g].stored_count; i++)
            layout->groups[g].datasets[i].offset = result->layout->groups[g].datasets[i].offset;
    }
    output->was_complete = result->complete;
    bool outdated = !result->complete && osw_flags_are_outdated(result->hdf, layout);
    osw_arena_destroy(scratch);
    layout->file = *output->existing;
    layout->path = output->shown;
    return reserve(output, layout, shard, error) &&
           (!outdated || osw_flags_renew(output->arena, output->path, layout, error));
}

bool osw_output_complete(osw_output *output, osw_error *error) {
    int file = output->resumes ? *output->existing : *output->created, copy = dup(file);
    if (copy >= 0 && close(copy) != 0) /* a network file system reports a failed write only now */
        return fail_system(output, "write", error);
    const char *path = output->resumes || output->published ? output->path : output->temporary;
    if (!osw_file_is_at(file, path))
        return osw_fail(error, OSW_FAILED,
                        "%s was moved or deleted during the run; if it was moved, --resume finishes it", output->shown);
    return output->was_complete || osw_skeleton_mark_complete(output->arena, path, true, error);
}

void osw_output_retract(osw_output *output) {
    if (output->was_complete && osw_file_is_at(*output->existing, output->path))
        osw_skeleton_mark_complete(output->arena, output->path, false, &(osw_error){0});
}
