/* The values along an axis. Ranges and samples are computed from the index, so their length costs no memory. */
#ifndef OSW_PROBLEM_SEQUENCE_H
#define OSW_PROBLEM_SEQUENCE_H

#include <stdint.h>

typedef enum { OSW_LISTED, OSW_EVEN, OSW_LOGARITHMIC, OSW_RANDOM, OSW_LATIN } osw_spacing;

typedef struct {
    osw_spacing spacing;
    uint64_t count;
    const double *values;
    double from, to;
    uint64_t seed, stream;
} osw_sequence;

double osw_sequence_value(const osw_sequence *sequence, uint64_t index);
/* Bounds on its values. */
void osw_sequence_bounds(const osw_sequence *sequence, double *least, double *most);

#endif
