/* Two-stage least squares on the stationarity rows, over B.
 *
 * A decision on its bound has a multiplier of its own, so its residual r says only that the noise
 * was at most r. It enters with the noise's mean given that, under normal noise. */
#ifndef NF_ESTIMATORS_IV_TWO_STAGE_H
#define NF_ESTIMATORS_IV_TWO_STAGE_H

#include "inference/linearised.h"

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

#endif
