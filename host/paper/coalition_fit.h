/* One player's correlated utility, as a regression in the one parameter s. */
#ifndef NF_PAPER_COALITION_FIT_H
#define NF_PAPER_COALITION_FIT_H

#include "paper/correlation.h"

/* Fits ĝ = s·f̄ + ⟨φ, t⟩ with t = Σ σ_ij θ̂_j, from the coefficients `base` of all
 * blocks. On success `beta` is the pool's (t, μ)/s. `*scale` is s, or NaN, with `beta` untouched,
 * where the base utility must be kept. */
bool nf_fit_correlated(const nf_game *game, const nf_system *system,
                       const nf_correlations *correlations, nf_coalition coalition,
                       const double *base, double *beta, double *scale, nf_error *error);

#endif
