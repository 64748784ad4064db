/* The mean of cFGLS's replicates. */
#include "paper/ensemble.h"

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const nf_estimate *cfgls = request->bases[0];
  estimate->inference.dispersion = cfgls->inference.dispersion;
  return nf_ensemble_estimate(cfgls, cfgls->workings.scatter.mean, arena, estimate, error);
}

const nf_method nf_bagging = {fit, .stage = "ensembles", .base_replicates = NF_NEEDS_REPLICATES};
