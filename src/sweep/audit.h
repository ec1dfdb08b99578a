/* Compares what a file claims to hold with its checksums. A file that has none is taken at its word. */
#ifndef OSW_SWEEP_AUDIT_H
#define OSW_SWEEP_AUDIT_H

#include "store/shard.h"

typedef struct {
    bool mends; /* marks what is lost as not computed */
    /* If given, it is asked now and then whether to stop. */
    bool (*is_cancelled)(void *context);
    void *context;
    /* The findings. */
    uint64_t lost_instances;   /* that have a status, but not the values that went with it */
    uint64_t kept_samples;     /* in sound portions, of instances that have no status */
    uint64_t missing_portions; /* of the same instances */
} osw_audit;

bool osw_audit_file(osw_arena *arena, const osw_layout *layout, osw_shard shard, osw_audit *audit, osw_error *error);

#endif
