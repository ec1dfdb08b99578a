/* Measures the terms of a series at sample states. */
#ifndef OSW_METHOD_AVERAGED_SIZING_H
#define OSW_METHOD_AVERAGED_SIZING_H

#include "method/averaged/spectrum.h"

typedef struct {
    osw_arena *arena;
    const osw_backend *backend;
    const osw_system *system;
    osw_samples samples;
} osw_sizer;

/* The samples are of the true states. It takes any lift of the spectrum out of them. */
osw_sizer osw_sizer_create(osw_arena *arena, const osw_backend *backend, const osw_system *system,
                           const osw_spectrum *spectrum, osw_samples samples);

/* The effect of one cell on the run, through the field and through the ripple, relative to the state, that `share` of
 * the jobs do not pass. Its terms are one for each state in the field, and then any number of such sets in the ripple.
 */
void osw_size_cell(const osw_sizer *sizer, double share, osw_nodes terms, double sizes[2]);

#endif
