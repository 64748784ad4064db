/* Recovering a shock costs more than a solve, but off the bounds a linear model's is affine in θ.
 */
#ifndef NF_SCENARIO_SHOCKS_SLOPES_H
#define NF_SCENARIO_SHOCKS_SLOPES_H

#include "scenario/question.h"

/* [theta_size][rows][decisions], with the kept shocks themselves last; or NULL where that does not
 * hold, or would not repay so many draws. */
bool nf_find_shock_slopes(const nf_what_if *what_if, size_t draws, nf_arena *arena,
                          const double **slopes, nf_error *error);
/* Those under θ, in cells first..end−1. */
void nf_move_shocks(const nf_what_if *what_if, const double *slopes, const double *theta,
                    size_t first, size_t end, double *shocks);

#endif
