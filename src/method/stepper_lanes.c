#include "method/stepper_stages.h"

void OSW_PER_ISA(osw_march)(const osw_stepper *stepper, double *x, double *u, const double *h, size_t steps,
                            size_t lanes) {
    for (size_t step = 0; step < steps; step++) {
        evaluate_start(stepper, x, u, lanes);
#pragma GCC unroll 16
        for (size_t stage = 1; stage < DOP853_STAGES; stage++) {
            place_stage(stepper, stage, x, u, h, lanes);
            stepper->field(stepper->context, stage_slopes(stepper, stage), lanes);
        }
        place_stage(stepper, DOP853_STAGES, x, u, h, lanes);
        copy_rows(x, stepper->x, 1, lanes);
        copy_rows(u, stepper->u, stepper->states, lanes);
    }
}
