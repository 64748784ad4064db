#include "estimators/estimator.h"

#include <string.h>

bool nf_estimate_resample(const nf_request *request, const nf_linearised *linearised,
                          nf_arena *arena, nf_estimate *estimate, nf_error *error) {
  if (!request->resample) return true;
  const nf_procedure *procedure = request->procedure;
  const nf_panel *panel = request->sample->game.panel;
  nf_arena scratch = {0};
  nf_problem problem;
  nf_replicates replicates;
  if (nf_replicates_create(procedure->resampling.replicates, linearised->system.columns, &scratch,
                           &replicates, error) &&
      nf_linearised_problem(linearised, procedure->resampling, panel->cluster, panel->clusters,
                            &scratch, &problem, error)) {
    estimate->resampled =
        nf_resample(&linearised->system, &problem, procedure->resampling.keep, &procedure->engine,
                    &procedure->crew, &replicates, arena, error);
  }
  nf_arena_free(&scratch);
  if (estimate->resampled) estimate->spread = &estimate->resampled->spread;
  return estimate->resampled;
}

void nf_estimate_adopt(nf_estimate *estimate, const nf_linearised *linearised) {
  memcpy(estimate->beta, linearised->beta, linearised->system.columns * sizeof(double));
  memcpy(estimate->status, linearised->status, linearised->system.columns);
}
