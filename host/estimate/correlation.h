/* How players' estimates move together over the replicates, and the utilities built on that. */
#ifndef NF_ESTIMATE_CORRELATION_H
#define NF_ESTIMATE_CORRELATION_H

#include "estimate/ensembles.h"

typedef struct {
  size_t pools;
  /* [pools][pools], over the identified parameters that two pools share by name; NaN if none. */
  double *covariance, *correlation;
} nf_correlations;

bool nf_correlations_build(const nf_game *game, const nf_system *system,
                           const nf_replicates *replicates, const nf_spread *spread,
                           nf_arena *arena, nf_correlations *out, nf_error *error);

/* K_i: the pool itself, then its partners. */
typedef struct {
  uint32_t *members;
  size_t count;
} nf_coalition;

/* The partners that the model gives, or else the few most correlated. False if memory ran out. */
bool nf_coalition_of(const nf_game *game, const nf_correlations *correlations, size_t pool,
                     nf_arena *arena, nf_coalition *coalition);

/* correlated.c: fits ĝ = s·f̄ + ⟨φ, t⟩ with t = Σ σ_ij θ̂_j, from the coefficients `base` of all
 * blocks. On success `beta` is the pool's (t, μ)/s. `*scale` is s, or NaN, with `beta` untouched,
 * where the base utility must be kept. */
bool nf_fit_correlated(const nf_game *game, const nf_system *system,
                       const nf_correlations *correlations, nf_coalition coalition,
                       const double *base, double *beta, double *scale, nf_error *error);

static inline bool nf_is_estimated(const nf_block_fit *fit, int parameter) {
  return !nf_has_too_few_rows(fit->regression) && !fit->basis.unidentified[parameter];
}

#endif
