#include "estimators/estimator.h"
#include "inference/effect_errors.h"
#include "inference/robust/replicates.h"
#include "regress/layout.h"

#include <stdlib.h>
#include <string.h>

bool nf_estimate_start(const nf_sample *sample, nf_arena *arena, nf_estimate *estimate) {
  estimate->sample = sample;
  estimate->beta = NF_NEW(arena, double, sample->system.columns);
  estimate->status = NF_NEW(arena, uint8_t, sample->system.columns);
  return !arena->failed;
}

double *nf_estimate_theta(const nf_estimate *estimate, nf_arena *arena) {
  return nf_theta_of(&estimate->sample->game, &estimate->sample->system, estimate->beta,
                     estimate->effect_offset, arena);
}

bool nf_estimate_resample(const nf_request *request, const nf_intervals *intervals,
                          const nf_uncertainty *uncertainties, nf_arena *arena,
                          nf_estimate *estimate, nf_error *error) {
  const nf_procedure *procedure = request->procedure;
  const nf_system *system = &request->sample->system;
  estimate->inference.intervals =
      nf_intervals_holding(intervals, estimate->beta, system->columns, arena);
  if (!estimate->inference.intervals) return nf_out_of_memory(error);
  estimate->inference.dispersion = &estimate->inference.intervals->dispersion;
  const nf_shared_draws *earlier =
      request->sample->equations ? request->sample->equations->draws : NULL;
  if (earlier &&
      !(estimate->inference.draws = nf_share_draws(system, uncertainties, earlier, arena)))
    return nf_out_of_memory(error);
  if (!request->resample || nf_stored_count(system, procedure->resampling) == 0) return true;
  estimate->inference.resampled =
      nf_draw_replicates(system, uncertainties, earlier, procedure->resampling, &procedure->engine,
                         &procedure->parallel, arena, error);
  return estimate->inference.resampled &&
         (nf_scatter_effects(system, estimate->effect_offset, intervals->effect_noise,
                             procedure->resampling.seed, estimate->inference.resampled) ||
          nf_out_of_memory(error));
}

bool nf_estimate_carry_effects(const nf_sample *sample, const nf_system *own, nf_arena *arena,
                               nf_estimate *estimate, nf_error *error) {
  double *effect_offset = NF_NEW(arena, double, nf_effect_total(own));
  const double *theta =
      nf_theta_of(&sample->game, own, estimate->beta, estimate->effect_offset, arena);
  for (size_t b = 0; b < own->count && !arena->failed; b++) {
    const nf_columns *about = nf_about(own, b);
    for (size_t e = 0; e < about->effect_count; e++)
      effect_offset[about->first_effect + e] =
          theta[about->effects[e].slot] -
          nf_effect_value(&sample->regressions[b], estimate->beta + nf_offset_of(own, b), NULL, e);
  }
  estimate->effect_offset = effect_offset;
  return nf_arena_ok(arena, error);
}

bool nf_estimate_take_intervals(const nf_sample *sample, const nf_estimate *from, const char *name,
                                const char *reason, nf_arena *arena, nf_estimate *estimate,
                                nf_error *error) {
  estimate->inference.intervals = nf_intervals_holding(from->inference.intervals, estimate->beta,
                                                       sample->system.columns, arena);
  if (!estimate->inference.intervals) return nf_out_of_memory(error);
  estimate->inference.dispersion = &estimate->inference.intervals->dispersion;
  estimate->inference.source = from->inference.source ? from->inference.source : name;
  estimate->inference.reason = reason;
  for (size_t i = 0; i < sample->system.columns; i++) {
    bool tells = from->status[i] == NF_UNIDENTIFIED || from->status[i] == NF_WEAK;
    if (tells && estimate->status[i] != NF_UNIDENTIFIED) estimate->status[i] = from->status[i];
  }
  return true;
}

void nf_estimate_free(nf_estimate *estimate) {
  if (estimate->own_sample) nf_sample_free(estimate->own_sample);
  free(estimate->own_sample);
  estimate->own_sample = NULL;
  if (estimate->own_equations) nf_equation_fits_free(estimate->own_equations);
}

void nf_equation_fits_free(nf_equation_fits *fits) {
  for (size_t e = 0; fits->estimates && e <= fits->count; e++)
    nf_estimate_free(&fits->estimates[e]);
}

void nf_estimate_adopt(nf_estimate *estimate, const nf_linearised *linearised) {
  memcpy(estimate->beta, linearised->beta, linearised->system.columns * sizeof(double));
  memcpy(estimate->status, linearised->status, linearised->system.columns);
}
