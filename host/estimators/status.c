#include "estimators/status.h"

static bool is_held_by_a_limit(const nf_feasible_set *feasible, const double *beta, int parameter) {
  const nf_constraints *constraints = &feasible->constraints;
  if (beta[parameter] == feasible->lower[parameter] ||
      beta[parameter] == feasible->upper[parameter])
    return true;
  for (int i = constraints->equalities; i < constraints->count + constraints->curvatures; i++) {
    if (i < constraints->count && feasible->bounded_column[i] >= 0) continue;
    if (nf_limit_reaches(feasible, i, parameter) && nf_limit_binds(feasible, i, beta)) return true;
  }
  return false;
}

nf_status nf_estimate_status(const nf_sample *sample, const nf_estimate *estimate, size_t pool,
                             int k) {
  const nf_block_fit *fit = &sample->system.blocks[pool];
  size_t column = nf_column_of(&sample->system, pool, k);
  if (nf_has_too_few_rows(fit->regression)) return NF_TOO_FEW_ROWS;
  if (fit->regression->counts && fit->regression->counts[k] == 0) return NF_TOO_FEW_ROWS;
  if (!estimate->inference.intervals && sample->nonlinear.unsettled &&
      sample->nonlinear.unsettled[pool])
    return NF_NOT_CONVERGED;
  if (nf_conditions_mean_nothing(&sample->game) && !nf_block_fit_is_exact(fit))
    return NF_UNIDENTIFIED;
  if (estimate->status[column] != NF_OK) return estimate->status[column];
  if (fit->basis.unidentified[k]) return NF_UNIDENTIFIED;
  if (isnan(estimate->beta[column]) || fit->failed ||
      (fit->regression->effects && fit->regression->effects->unsettled) ||
      (estimate->search.unsettled && estimate->search.unsettled[pool]))
    return NF_NOT_CONVERGED;
  if (nf_block_fit_is_exact(fit)) return NF_EXACT_FIT;
  const double *beta = estimate->beta + nf_offset_of(&sample->system, pool);
  return is_held_by_a_limit(&fit->regression->feasible, beta, k) ? NF_AT_BOUND : NF_OK;
}

size_t nf_count_failures(const nf_estimate *estimate) {
  const nf_system *system = &estimate->sample->system;
  size_t count = 0;
  for (size_t b = 0; b < system->count; b++) {
    for (int k = 0; k < nf_parameters_of(system, b); k++) {
      nf_status status = nf_estimate_status(estimate->sample, estimate, b, k);
      count += status == NF_UNIDENTIFIED || status == NF_NOT_CONVERGED || status == NF_EXACT_FIT;
    }
  }
  return count;
}

bool nf_mark_broken_bounds(const nf_estimate *estimate, bool *binding) {
  const nf_system *system = &estimate->sample->system;
  bool any = false;
  for (size_t b = 0; b < system->count; b++) {
    const nf_regression *r = system->blocks[b].regression;
    for (size_t e = 0; e < r->about->effect_count; e++) {
      const nf_label *label = &r->about->effects[e];
      if (!nf_has_rows(r->effects, e) || (isinf(label->min) && isinf(label->max))) continue;
      double value =
          nf_effect_value(r, estimate->beta + nf_offset_of(system, b), estimate->effect_offset, e);
      if (value < label->min || value > label->max) any = binding[label->id] = true;
    }
  }
  return any;
}
