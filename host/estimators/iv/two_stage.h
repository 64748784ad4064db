/* Two-stage least squares on the stationarity rows, over B. */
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

/* Without `findings`, only the values and statuses are found. `effect_offset` is that of the effects. */
bool nf_fit_iv(const nf_sample *sample, const nf_instruments *instruments, const nf_parallel *parallel,
               nf_linearised *iv, double *effect_offset, const nf_iv_findings *findings, nf_error *error);

/* For nf_nonlinear_problem, with the instruments as its context: the rows projected on them. */
bool nf_project_rows(const void *instruments, size_t block, const nf_regression *regression,
                     const double *beta, nf_arena *arena, nf_regression *rows);

#endif
