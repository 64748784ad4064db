/* One Gauss-Newton step for all players at once:
 *
 *     minimise gᵀδ + ½ δᵀ(JᵀJ + diag(weight))δ    with β + δ in B.
 *
 * Projected gradient steps find the constraints that hold, and conjugate gradients search their
 * face (Moré and Toraldo). Both are preconditioned by each pool's own direct effects, and need only
 * products with J, so the cost grows with the players and not with their square. */
#ifndef NF_ESTIMATORS_MATCH_GAUSS_NEWTON_H
#define NF_ESTIMATORS_MATCH_GAUSS_NEWTON_H

#include "estimators/match/sensitivity.h"
#include "inference/linearised.h"

typedef struct {
  const nf_sensitivity *sensitivity;
  const nf_regression *limits; /* [pools]: their feasible sets */
  double *grams;               /* as nf_sensitivity_direct_grams gives them; the caller's to fill */
  double *gradient, *weight;   /* [columns]; the caller's to fill */
  double *step;                /* [columns]: the answer */

  double *factors, *faces; /* [pools][width][width] */
  int *face_sizes, *members;
  double *work, *slope, *trial, *trial_slope, *direction, *search, *residual, *image;
} nf_newton;

bool nf_newton_create(const nf_sensitivity *sensitivity, const nf_regression *limits,
                      nf_arena *arena, nf_newton *newton);

/* Returns the fall in the quadratic model. */
double nf_newton_step(nf_newton *newton, const double *beta);

#endif
