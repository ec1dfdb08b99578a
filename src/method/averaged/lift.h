/* Takes a drive that is merely added out of the equations, by a change of variables u = y + lift(theta).
 *
 * Write the rates as J u + f(theta) + g(t, u, theta), where J is constant and f is a sum of harmonics. The lift is the
 * periodic solution of omega lift' = J lift + f, found as a Neumann series in J/omega. What remains is
 *
 *     y' = J y + g(t, y + lift, theta),
 *
 * in which nothing need grow with omega, however strong f is. This is the frame of Kramers and Henneberger. */
#ifndef OSW_METHOD_AVERAGED_LIFT_H
#define OSW_METHOD_AVERAGED_LIFT_H

#include "method/pilot.h"

/* Each is by state. */
typedef struct {
    osw_nodes lift;     /* in theta; empty if no drive is merely added */
    osw_nodes rates;    /* of y, which has the nodes of the states */
    osw_nodes left_out; /* a bound on what the series leaves of f, which is not in those rates */
} osw_lifted;

/* The rates are periodic in the input `theta`. The pilot shows where the series can end. */
osw_lifted osw_lift(osw_arena *arena, const osw_system *system, const osw_pilot *pilot, osw_nodes rates,
                    osw_node theta);

#endif
