/* Limits a flow's steps so that no probe moves too far in one; expr/probes.h says why that is enough. The motion is
 * read from the stages of both halves. */
#ifndef OSW_FLOW_PROBING_H
#define OSW_FLOW_PROBING_H

#include "flow/batch.h"

typedef void osw_widen_function(const double *values, double *low, double *high, size_t rows, size_t lanes);
typedef void osw_motion_function(const osw_probes *probes, const double *low, const double *high, double *worst,
                                 size_t lanes);
/* With the end of the step in `probes`: fills the distances, the limit and `is_hasty`, and adds to the refusals. */
typedef void osw_probing_function(osw_flow *flow);

OSW_DECLARE_PER_ISA(osw_widen_function, osw_widen);
OSW_DECLARE_PER_ISA(osw_motion_function, osw_probe_motion);
OSW_DECLARE_PER_ISA(osw_probing_function, osw_judge_probes);

#endif
