/* Equations as a + the sum of b_l v_l, where each drive v_l is a sum of fast tones. Oscillators, tones typed in t, and
 * their products and powers all come to this. Drives whose b differ only by a constant of the job share a letter. */
#ifndef OSW_METHOD_AVERAGED_SPECTRUM_H
#define OSW_METHOD_AVERAGED_SPECTRUM_H

#include "method/pilot.h"
#include "series/tone_table.h"

typedef struct {
    const osw_system *system;  /* with that a and those b; NULL if the equations are not of this form */
    osw_nodes slopes, offsets; /* of the angles: theta = slope*t + offset */
    osw_lines_of_drives drives;
    double fastest_other; /* of the fast tones other than the leader's, over omega; 0 if there are none */
    /* Of harmonics alone; see harmonics.h. The true states are the system's plus the lift, if there is one. */
    osw_node theta;
    osw_nodes lift, left_out; /* the second bounds what each rate lacks */
} osw_spectrum;

/* What counts as fast is judged on the pilot. */
osw_spectrum osw_spectrum_of(osw_arena *arena, const osw_system *system, const osw_pilot *pilot);

/* Some states plus or minus its lift, where omega*t has come to the angle `turned`. */
osw_nodes osw_with_lift(osw_arena *arena, const osw_spectrum *spectrum, osw_nodes states, double sign, osw_node turned);

#endif
