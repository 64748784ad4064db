/* Of cFGLS's estimate and its replicates, the one that fits the data best. */
#include "paper/ensemble.h"

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const nf_estimate *base = request->bases[0];
  const nf_replicates *all = &base->workings.replicates;
  size_t chosen = 0; /* counted from 1 */
  double least = all->estimate_excess;
  for (size_t j = 0; j < all->count; j++) {
    if (all->excess[j] < least) {
      least = all->excess[j];
      chosen = j + 1;
    }
  }
  const double *beta = base->coefficients;
  if (chosen)
    beta = NF_CLONE(arena, double, all->values + (chosen - 1) * all->columns, all->columns);
  estimate->details = NF_CLONE(arena, size_t, &chosen, 1);
  return nf_arena_ok(arena, error) && nf_ensemble_estimate(base, beta, arena, estimate, error);
}

static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  (void)sample;
  NF_SET(draft->result->run, bumping_replicate, (uint32_t) * (const size_t *)estimate->details);
}

const nf_method nf_bumping = {fit, record, .stage = "ensembles",
                              .base_replicates = NF_NEEDS_REPLICATES};
