/* The mean of cFGLS's replicates. */
#include "estimators/estimator.h"

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  (void)arena;
  (void)error;
  nf_estimate_derive(estimate, request->bases[0]);
  estimate->inference.dispersion = request->bases[0]->inference.dispersion;
  estimate->beta = estimate->inference.dispersion->mean;
  return true;
}

const nf_method nf_bagging = {fit, .stage = "ensembles", .base_replicates = NF_NEEDS_REPLICATES};
