/* Newton's method cycles around a kink that it keeps stepping over, since it never sees the steep
 * slope of the ramp there. So a player who overshoots across a ramp stops on it. */
#ifndef NF_EQUILIBRIUM_RAMPS_H
#define NF_EQUILIBRIUM_RAMPS_H

#include "equilibrium/conditions.h"

/* Lists the ramps that are evaluated in every row. False if memory ran out. */
bool nf_ramps_create(nf_solver *solver, nf_arena *arena);

/* Notes how far each player is from each ramp in the last evaluation. */
void nf_ramps_note(const nf_solver *solver);

/* After an evaluation at the whole step, shortens the steps of those who overshot. Returns whether
 * there were any. */
bool nf_ramps_stop(const nf_solver *solver);

#endif
