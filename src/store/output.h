/* The life of a result file on disk. It appears under its name only when it is whole and opens, and its writer holds
 * the locks of store/lock.h to the end. */
#ifndef OSW_STORE_OUTPUT_H
#define OSW_STORE_OUTPUT_H

#include "store/skeleton.h"

typedef struct osw_output osw_output;

/* Takes the locks, and refuses a file that exists under OSW_CREATE. NULL on an error. The arena closes it, and removes
 * a new file that was never published. */
osw_output *osw_output_claim(osw_arena *arena, const char *path, osw_file_mode mode, osw_error *error);
/* Whether there is a file to resume. */
bool osw_output_resumes(const osw_output *output);

/* Lays out a new file under a temporary name, with its room on the disk reserved. */
bool osw_output_create(osw_output *output, osw_layout *layout, const osw_provenance *provenance, osw_error *error);
/* Gives the new file its name, once its content is on the disk. */
bool osw_output_publish(osw_output *output, osw_error *error);
/* Points the layout at the existing file, if that was made from the same problem. */
bool osw_output_reopen(osw_output *output, osw_layout *layout, osw_shard shard, osw_error *error);
bool osw_output_complete(osw_output *output, osw_error *error);
/* Takes the mark of completeness from a resumed file, if it can. The statuses are right without that. */
void osw_output_retract(osw_output *output);

#endif
