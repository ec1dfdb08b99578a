/* The size of a row. */
#ifndef OSW_KERNEL_ROW_H
#define OSW_KERNEL_ROW_H

#include <stddef.h>

/* Trajectories advance in batches of OSW_LANES. A row holds one value for each, and every count of lanes that reaches
 * vector code is a multiple of OSW_VECTOR, the widest vector of any instruction set. */
enum { OSW_LANES = 64, OSW_VECTOR = 8 };

static inline size_t osw_padded(size_t lanes) {
    return (lanes + OSW_VECTOR - 1) / OSW_VECTOR * OSW_VECTOR;
}

#endif
