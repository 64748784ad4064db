/* Noise in the conditions has a density, and the decisions' own is that times |det ∂F/∂x|, along
 * the directions that nothing holds. */
#ifndef NF_EQUILIBRIUM_VOLUME_H
#define NF_EQUILIBRIUM_VOLUME_H

#include "game/view.h"

typedef struct {
  const double *theta, *typical_size;
  const double *shocks; /* [training rows][decisions]; NaN in a row whose decisions are all held */
  const bool *on_grid;  /* [decisions]: each interval already has its own curvature as a factor */
} nf_fitted_conditions;

/* The sum over the training rounds of its logarithm, by their weights; NaN where one is singular.
 * False if memory ran out. */
bool nf_log_volume(const nf_game_view *view, nf_fitted_conditions fitted, double *volume);

#endif
