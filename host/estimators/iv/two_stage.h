/* Two-stage least squares on the stationarity rows, over B.
 *
 * A decision on its bound has a multiplier of its own, so its residual r says only that the noise
 * was at most r. It enters with the noise's mean given that, under normal noise. */
#ifndef NF_ESTIMATORS_IV_TWO_STAGE_H
#define NF_ESTIMATORS_IV_TWO_STAGE_H

#include "estimators/iv/first_stage.h"
#include "estimators/sample.h"
#include "inference/linearised.h"

/* What inference adds to the fit. */
typedef struct {
  nf_intervals *intervals;
  nf_uncertainty *uncertainties; /* [blocks] */
  nf_first_stage *stages;        /* [blocks] */
} nf_iv_findings;

/* Without `findings`, only the values and statuses are found. */
bool nf_fit_iv(const nf_sample *sample, const nf_crew *crew, nf_linearised *iv,
               const nf_iv_findings *findings, nf_error *error);

#endif
