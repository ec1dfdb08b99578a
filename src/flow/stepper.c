#include "flow/stepper.h"

#include <string.h>

osw_stepper osw_stepper_create(osw_arena *arena, const osw_step_formula *formula, size_t states,
                               void (*field)(void *, double *, size_t), void *context) {
    return (osw_stepper){.formula = formula,
                         .states = states,
                         .x = osw_allocate_rows(arena, 1, OSW_LANES),
                         .u = osw_allocate_rows(arena, states, OSW_LANES),
                         .slopes = osw_allocate_rows(arena, formula->stages * states, OSW_LANES),
                         .field = field,
                         .context = context};
}

void osw_march(const osw_stepper *stepper, double *x, double *u, const double *h, size_t steps, size_t lanes) {
    size_t row_bytes = OSW_LANES * sizeof *x;
    memcpy(stepper->x, x, row_bytes);
    memcpy(stepper->u, u, stepper->states * row_bytes);
    for (size_t step = 0; step < steps; step++) {
        stepper->field(stepper->context, stepper->slopes, lanes);
        stepper->formula->take(stepper, (osw_step){x, u, h, lanes, .part = OSW_WHOLE_STEP});
        memcpy(x, stepper->x, row_bytes);
        memcpy(u, stepper->u, stepper->states * row_bytes);
    }
}
