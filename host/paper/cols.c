/* Constrained least squares. */
#include "paper/ensemble.h"

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const nf_sample *sample = request->sample;
  double *beta = NF_NEW(arena, double, sample->system.columns);
  if (!beta) return nf_out_of_memory(error);
  nf_system_coefficients(&sample->system, beta);
  return nf_paper_estimate(
      (nf_solution){&sample->system, beta, .unsettled = sample->nonlinear.unsettled}, arena,
      estimate, error);
}

const nf_method nf_cols = {fit, .stage = "point estimates"};
