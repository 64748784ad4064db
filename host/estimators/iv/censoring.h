#ifndef NF_ESTIMATORS_IV_CENSORING_H
#define NF_ESTIMATORS_IV_CENSORING_H

#include "regress/regression.h"

/* One observation's expected noise, given which of its constraints bind. */
typedef struct {
  double noise[NF_MAX_DECISIONS];
  double slope[NF_MAX_DECISIONS * NF_MAX_DECISIONS]; /* of the noise in the residual */
  /* Its terms in the equation Σ squares = σ² Σ seen, for each decision. */
  double squares[NF_MAX_DECISIONS], seen[NF_MAX_DECISIONS];
} nf_censored;

/* False, leaving `out` alone, if none binds. No slope is below `least_slope`. */
bool nf_censor(const nf_regression *regression, size_t k, const double *residual,
               const double *sigma, double least_slope, nf_censored *out);

/* The noise of a decision on a kink lies within `residual` ± `reach`. Its mean there, the mean's
 * slopes in the residual and in the reach, and its `squares` as above. */
typedef struct {
  double noise, by_residual, by_reach, squares;
} nf_bracketed;

nf_bracketed nf_bracket(double residual, double reach, double sigma);

#endif
