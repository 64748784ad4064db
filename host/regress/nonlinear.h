/* Parameters that enter nonlinearly: Levenberg and Marquardt's method over B, on the regressions
 * linearised anew at each point. Coefficients are laid out as a system's. */
#ifndef NF_REGRESS_NONLINEAR_H
#define NF_REGRESS_NONLINEAR_H

#include "base/parallel.h"
#include "regress/regression.h"

typedef struct {
  const nf_game *game;
  const nf_arrangement *arrangement;
  const nf_parallel *parallel;
  /* The rows whose squared residuals at the block's `beta` are its loss, with one decision and no
   * slacks, and room for as many more as they have columns. NULL: the regression's own. */
  bool (*condense)(const void *context, size_t block, const nf_regression *regression,
                   const double *beta, nf_arena *arena, nf_regression *rows);
  const void *context;
  const void
      *pilot_context; /* the same for the pilot's rounds; without it `condense` has no pilot */
} nf_nonlinear_problem;

typedef struct {
  double *beta;    /* [columns] */
  bool *unsettled; /* [blocks]: it did not converge */
  bool *apart;     /* [blocks]: other starts ended at worse minima */
  bool doubted;    /* some parameter has next to no effect at its end */
} nf_nonlinear_fit;

/* In a large sample the starts are first tried on this many rounds, the pilot; 0 for none. Where
 * they all end at one point, the whole sample needs only one start. */
size_t nf_pilot_rounds(const nf_game *game, const nf_arrangement *arrangement);

/* From `first`, if it is not NULL, and from the model's starts. Where the model gives a start, or
 * with `quickly`, further ones are tried only while some block has not converged. */
bool nf_fit_nonlinear(const nf_nonlinear_problem *problem, const double *first, bool quickly,
                      nf_arena *arena, nf_nonlinear_fit *fit, nf_error *error);

#endif
