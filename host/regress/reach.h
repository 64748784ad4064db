/* A decision on a grid stands for any that lies within half a step. One on a notch stands for all
 * that would have been best without the jump, up to where a player is indifferent. Either limits
 * the noise to an interval, as a kink does. */
#ifndef NF_REGRESS_REACH_H
#define NF_REGRESS_REACH_H

#include "game/view.h"

/* Each makes or widens `*reach`, as a view has it, and leaves it alone if it finds nothing. Both
 * are false if memory ran out. */

/* Of the decisions whose grid is coarse enough to matter. */
bool nf_reach_on_grids(const nf_game_view *view, nf_arena *arena, double **reach);
/* Under θ. Where θ shows no jump, as when its size is a parameter, the gap in the data serves. */
bool nf_reach_on_notches(const nf_game_view *view, const double *theta, nf_arena *arena,
                         double **reach);

#endif
