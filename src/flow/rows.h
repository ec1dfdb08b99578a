/* Loops over rows of lanes. For *_lanes.c files only. */
#ifndef OSW_FLOW_ROWS_H
#define OSW_FLOW_ROWS_H

#include "kernel/vector.h"

#define UNROLLED static inline __attribute__((always_inline))
#define FOR_VECTORS(lane, lanes) for (size_t lane = 0; (lane) < (lanes); (lane) += WIDTH)

static inline void copy_rows(double *to, const double *from, size_t rows, size_t lanes) {
    for (size_t row = 0; row < rows * OSW_LANES; row += OSW_LANES)
        FOR_VECTORS(lane, lanes) {
            store(to + row + lane, load(from + row + lane));
        }
}

#endif
