#include "estimators/estimator.h"

#include <stdlib.h>

size_t nf_count_failures(const nf_estimate *estimate) {
  const nf_arrangement *arrangement = estimate->sample->arrangement;
  size_t count = 0;
  for (size_t b = 0; b < arrangement->count; b++) {
    for (int k = 0; k < arrangement->blocks[b].parameters; k++) {
      nf_status status = estimate->status[arrangement->blocks[b].labels[k].slot];
      count += status == NF_UNIDENTIFIED || status == NF_NOT_CONVERGED || status == NF_EXACT_FIT;
    }
  }
  return count;
}

bool nf_estimate_borrow(const nf_estimate *from, const char *name, const char *reason,
                        nf_arena *arena, nf_estimate *estimate, nf_error *error) {
  size_t size = estimate->sample->view.game->theta_size;
  uint8_t *status = NF_CLONE(arena, uint8_t, estimate->status, size);
  if (!status) return nf_out_of_memory(error);
  for (size_t slot = 0; slot < size; slot++) {
    bool tells = from->status[slot] == NF_UNIDENTIFIED || from->status[slot] == NF_WEAK;
    bool stands = status[slot] == NF_UNIDENTIFIED || status[slot] == NF_TOO_FEW_ROWS;
    if (tells && !stands) status[slot] = from->status[slot];
  }
  estimate->status = status;
  estimate->inference.intervals = from->inference.intervals;
  estimate->inference.dispersion = from->inference.dispersion;
  estimate->inference.source = from->inference.source ? from->inference.source : name;
  estimate->inference.reason = reason;
  return true;
}

bool nf_revision_start(const nf_estimate *from, nf_arena *arena, nf_revision *revision,
                       nf_error *error) {
  size_t size = from->sample->view.game->theta_size;
  const nf_inference *old = &from->inference;
  *revision = (nf_revision){*from, .values = NF_CLONE(arena, double, from->values, size),
                            .status = NF_CLONE(arena, uint8_t, from->status, size)};
  nf_inference *fresh = &revision->estimate.inference;
  revision->estimate.values = revision->values;
  revision->estimate.status = revision->status;
  if (old->intervals) {
    revision->intervals = nf_intervals_copy(old->intervals, &from->sample->system, arena);
    revision->dispersion = revision->intervals ? &revision->intervals->dispersion : NULL;
  } else if (old->dispersion) {
    nf_dispersion copy = nf_dispersion_copy(old->dispersion, size, arena);
    revision->dispersion = NF_CLONE(arena, nf_dispersion, &copy, 1);
  }
  if (old->resampled) {
    nf_resampled copy = *old->resampled;
    copy.stored = NF_CLONE(arena, double, copy.stored, copy.stored_count *copy.width);
    revision->resampled = NF_CLONE(arena, nf_resampled, &copy, 1);
  }
  if (old->draws) {
    nf_shared_draws copy = *old->draws;
    copy.terms = NF_CLONE(arena, nf_terms, copy.terms, size);
    revision->draws = NF_CLONE(arena, nf_shared_draws, &copy, 1);
  }
  fresh->intervals = revision->intervals;
  fresh->dispersion = revision->dispersion;
  fresh->resampled = revision->resampled;
  fresh->draws = revision->draws;
  return nf_arena_ok(arena, error);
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
