/* Constrained least squares. */
#include "estimators/estimator.h"

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  (void)arena;
  (void)error;
  nf_system_coefficients(&request->sample->system, estimate->beta);
  return true;
}

const nf_method nf_cols = {fit, .stage = "point estimates"};
