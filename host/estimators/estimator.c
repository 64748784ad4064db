#include "estimators/estimator.h"
#include "inference/robust/replicates.h"

#include <string.h>

bool nf_estimate_resample(const nf_request *request, const nf_intervals *intervals,
                          const nf_uncertainty *uncertainties, nf_arena *arena,
                          nf_estimate *estimate, nf_error *error) {
  const nf_procedure *procedure = request->procedure;
  const nf_system *system = &request->sample->system;
  estimate->intervals = nf_intervals_holding(intervals, estimate->beta, system->columns, arena);
  if (!estimate->intervals) return nf_out_of_memory(error);
  estimate->spread = &estimate->intervals->spread;
  if (!request->resample || nf_stored_count(system, procedure->resampling) == 0) return true;
  estimate->resampled = nf_draw_replicates(system, uncertainties, procedure->resampling,
                                           &procedure->engine, &procedure->crew, arena, error);
  return estimate->resampled;
}

bool nf_estimate_borrow(const nf_sample *sample, const nf_estimate *from, const char *name,
                        const char *reason, nf_arena *arena, nf_estimate *estimate,
                        nf_error *error) {
  estimate->intervals =
      nf_intervals_holding(from->intervals, estimate->beta, sample->system.columns, arena);
  if (!estimate->intervals) return nf_out_of_memory(error);
  estimate->spread = &estimate->intervals->spread;
  estimate->lender = from->lender ? from->lender : name;
  estimate->loan = reason;
  for (size_t i = 0; i < sample->system.columns; i++) {
    bool tells = from->status[i] == NF_UNIDENTIFIED || from->status[i] == NF_WEAK;
    if (tells && estimate->status[i] != NF_UNIDENTIFIED) estimate->status[i] = from->status[i];
  }
  return true;
}

void nf_estimate_adopt(nf_estimate *estimate, const nf_linearised *linearised) {
  memcpy(estimate->beta, linearised->beta, linearised->system.columns * sizeof(double));
  memcpy(estimate->status, linearised->status, linearised->system.columns);
}
