#include "estimators/estimator.h"
#include "inference/effect_errors.h"
#include "inference/robust/replicates.h"
#include "regress/layout.h"

#include <string.h>

bool nf_estimate_resample(const nf_request *request, const nf_intervals *intervals,
                          const nf_uncertainty *uncertainties, nf_arena *arena,
                          nf_estimate *estimate, nf_error *error) {
  const nf_procedure *procedure = request->procedure;
  const nf_system *system = &request->sample->system;
  estimate->intervals = nf_intervals_holding(intervals, estimate->beta, system->columns, arena);
  if (!estimate->intervals) return nf_out_of_memory(error);
  estimate->dispersion = &estimate->intervals->dispersion;
  if (!request->resample || nf_stored_count(system, procedure->resampling) == 0) return true;
  estimate->resampled = nf_draw_replicates(system, uncertainties, procedure->resampling,
                                           &procedure->engine, &procedure->parallel, arena, error);
  return estimate->resampled &&
         (nf_scatter_effects(system, estimate->effect_offset, intervals->effect_noise,
                             procedure->resampling.seed, estimate->resampled) ||
          nf_out_of_memory(error));
}

bool nf_estimate_carry_effects(const nf_sample *sample, const nf_system *own, nf_arena *arena,
                               nf_estimate *estimate, nf_error *error) {
  double *effect_offset = NF_NEW(arena, double, nf_effect_total(own));
  for (size_t b = 0; effect_offset && b < own->count; b++) {
    const double *beta = estimate->beta + nf_offset_of(own, b);
    for (size_t e = 0; e < nf_about(own, b)->effect_count; e++) {
      effect_offset[nf_about(own, b)->first_effect + e] =
          nf_effect_value(own->blocks[b].regression, beta, estimate->effect_offset, e) -
          nf_effect_value(&sample->regressions[b], beta, NULL, e);
    }
  }
  estimate->effect_offset = effect_offset;
  return nf_arena_ok(arena, error);
}

bool nf_estimate_take_intervals(const nf_sample *sample, const nf_estimate *from, const char *name,
                        const char *reason, nf_arena *arena, nf_estimate *estimate,
                        nf_error *error) {
  estimate->intervals =
      nf_intervals_holding(from->intervals, estimate->beta, sample->system.columns, arena);
  if (!estimate->intervals) return nf_out_of_memory(error);
  estimate->dispersion = &estimate->intervals->dispersion;
  estimate->interval_source = from->interval_source ? from->interval_source : name;
  estimate->source_reason = reason;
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
