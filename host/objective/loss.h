/* What a fit makes of one block's residuals, once they are linearised at a point. */
#ifndef NF_OBJECTIVE_LOSS_H
#define NF_OBJECTIVE_LOSS_H

#include "regress/residuals.h"

typedef struct {
  const nf_residuals *residuals; /* with the effects absorbed */
  size_t block;
  const double *beta;
  /* [effects]: least squares' step in them, where the residuals are nonlinear in them; or NULL. */
  const double *effect_step;
} nf_block_point;

typedef struct {
  double value, variance; /* as in nf_quadratic */
  double resolution;      /* in units of the variance; 0 if it is smooth */
  nf_residuals rows;      /* plain ones, whose sum of squares changes as the value does */
  /* With an `effect_step`: the step in the effects at fixed `beta`, and the fall that it gives. */
  const double *effect_step;
  double effect_fall;
} nf_local_loss;

typedef struct {
  /* `out` comes zeroed, and what it points to goes in the arena. */
  bool (*at)(const void *context, nf_block_point point, nf_arena *arena, nf_local_loss *out,
             nf_error *error);
  const void *context;
  bool relative; /* it shrinks with the residual, so minima are compared by value over variance */
  bool is_equation; /* its value is the length of Newton's step, which is not to be turned */
} nf_loss;

/* Of one row's variance: where a search on an objective with corners has arrived. */
#define NF_CORNER_RESOLUTION 0.1

#endif
