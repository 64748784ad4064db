/* One Gauss-Newton step for all players at once:
 *
 *     minimise gᵀδ + ½ δᵀ(JᵀJ + weights)δ    with β + Tδ in B.
 *
 * Projected gradient steps find the constraints that hold, and conjugate gradients search their
 * face (Moré and Toraldo). Both are preconditioned by each pool's own direct effects, and need only
 * products with J, so the cost grows with the players and not with their square. Each
 * component is a problem of its own, and a small one is first solved directly. */
#ifndef NF_ESTIMATORS_MATCH_GAUSS_NEWTON_H
#define NF_ESTIMATORS_MATCH_GAUSS_NEWTON_H

#include "estimators/match/normal.h"
#include "regress/linearised.h"

typedef struct {
  const nf_normal *normal;
  double *gradient; /* [size]; the caller's to fill */
  double *weights;  /* a matrix for each block, laid out as the Gram matrices; the same */
  double *step;     /* [size]: the answer */

  double *factors, *faces; /* laid out as the Gram matrices */
  nf_active_set *active;   /* [blocks] */
  double *work, *slope, *trial, *trial_slope, *direction, *residual, *image;
  size_t work_size;       /* `work` holds two */
  const nf_component *at; /* whose step is sought; the vectors then start at its first entry */
} nf_gauss_newton;

bool nf_gauss_newton_create(const nf_normal *normal, nf_arena *arena, nf_gauss_newton *newton);

/* From where the local fits are centred. Returns the fall in the quadratic model. */
double nf_gauss_newton_step(nf_gauss_newton *newton);

#endif
