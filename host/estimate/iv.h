/* Two-stage least squares on the stationarity rows, over B.
 *
 * A decision on its bound has a multiplier of its own, so its residual r says only that the noise
 * was at most r. It enters with the noise's mean given that, under normal noise. */
#ifndef NF_ESTIMATE_IV_H
#define NF_ESTIMATE_IV_H

#include "estimate/linearised.h"

/* Cragg and Donald's F is the first-stage F of the regressors' worst-explained combination. */
typedef struct {
  int instruments, endogenous;
  bool too_few;    /* they identify less than the data itself would */
  double strength; /* infinite where no regressor needs an instrument */
} nf_first_stage;

#define NF_WEAK_INSTRUMENTS 10.0

/* `usual` holds the rows to use. `stages` is [blocks]. */
bool nf_fit_iv(const nf_game *game, const nf_system *usual, const nf_crew *crew, nf_linearised *iv,
               nf_first_stage *stages, nf_error *error);

/* censoring.c: one observation's expected noise, given which of its constraints bind. */
typedef struct {
  double noise[NF_MAX_DECISIONS];
  double slope[NF_MAX_DECISIONS * NF_MAX_DECISIONS]; /* of the noise in the residual */
  /* Its terms in the equation Σ squares = σ² Σ seen, for each decision. */
  double squares[NF_MAX_DECISIONS], seen[NF_MAX_DECISIONS];
} nf_censored;

/* False, leaving `out` alone, if none binds. No slope is below `least_slope`. */
bool nf_censor(const nf_regression *regression, size_t k, const double *residual,
               const double *sigma, double least_slope, nf_censored *out);

#endif
