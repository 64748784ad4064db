/* Effects whose levels have few rows that nothing holds. Fitting each would leave too little noise
 * and too wide a spread of effects, and none at all for a level that is always on a bound. So they
 * are integrated out, as the factor of the wide law, about a mean that is linear in the level's
 * mean columns (Mundlak) and its first lagged decisions (Wooldridge). The instruments stay within
 * levels. */
#ifndef NF_MOMENTS_LATENT_EFFECTS_H
#define NF_MOMENTS_LATENT_EFFECTS_H

#include "moments/posterior.h"

/* The parameter whose effects are such, or -1. */
int nf_find_latent_effects(const nf_game *game, const nf_arrangement *arrangement,
                           const nf_residuals *residuals);

typedef struct {
  const nf_residuals *absorbed;
  const nf_effect_term *term;
  nf_residuals rows; /* with that term's fit put back */
  size_t count;
  double *means;     /* [count][observations], orthonormal: what the effects' mean is linear in */
  double *exposures; /* [observations]: the term without its weight, of mean square 1 */
} nf_latent_effects;

/* `term` stays NULL if the block has none of the parameter's effects. */
bool nf_latent_effects_create(const nf_residuals *r, int id, const bool *lags_a_decision,
                              nf_arena *arena, nf_latent_effects *latent, nf_error *error);

/* Adds to `levels` what takes each from least squares' value to its posterior mean, and gives each
 * row's part of that mean, [decisions][observations]. */
void nf_place_latent_effects(const nf_latent_effects *latent, nf_posterior *posterior,
                             double *levels, double *parts);

/* Gives a new system its exposures, and takes `means` out of the controls of every decision that
 * the effects do not move. */
void nf_enter_latent_effects(const nf_latent_effects *latent, nf_censored *system);

#endif
