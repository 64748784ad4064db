/* Best responses by bisection on the sign of the marginal utility. That holds where the utility is
 * too flat for Newton's method, as a logit firm's is at a tiny share. */
#ifndef NF_EQUILIBRIUM_BEST_RESPONSE_H
#define NF_EQUILIBRIUM_BEST_RESPONSE_H

#include "equilibrium/conditions.h"

/* Moves solver->point by `share` of the way to each player's nearest maximum uphill, one decision
 * after another. General constraints are not looked at. */
void nf_respond_best(nf_solver *solver, double share);

#endif
