#include "estimators/decision_fit.h"

#include <stdlib.h>

#include "estimators/match/unshrunk.h"

bool nf_fit_decisions(const nf_request *request, size_t rounds, nf_starts starts, nf_arena *arena,
                      nf_estimate *estimate, nf_error *error) {
  if (!nf_fit_unshrunk_match(request, rounds, starts.first, arena, estimate, error)) return false;
  if (estimate->theta) return true;
  nf_estimate_free(estimate);
  nf_moment_findings *found = NF_NEW(arena, nf_moment_findings, 1);
  nf_sample *sample = calloc(1, sizeof *sample);
  *estimate = (nf_estimate){sample, .own_sample = sample};
  if (!sample || !found) return nf_out_of_memory(error);
  if (!nf_sample_of_decisions(request->sample, rounds, starts, &request->procedure->parallel,
                              sample, error))
    return false;
  return nf_fit_moments(
      request, sample,
      (nf_moment_options){NF_EXOGENOUS_INSTRUMENTS, .fixed_weights = true, .tests_model = true},
      arena, estimate, found, error);
}
