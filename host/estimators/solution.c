#include "estimators/solution.h"

#include "inference/effect_errors.h"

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

static bool is_unseen(const nf_residuals *r, int k) {
  return r->observations == 0 || (r->counts && r->counts[k] == 0);
}

static nf_status column_status(const nf_sample *sample, nf_solution solution, size_t b, int k) {
  const nf_block_fit *fit = &sample->system.blocks[b];
  const nf_residuals *r = fit->rows;
  const double *beta = solution.beta + fit->block.offset;
  nf_status own = solution.status ? solution.status[fit->block.offset + (size_t)k] : NF_OK;
  if (r->about->labels[k].is_reference) return NF_REFERENCE;
  if (nf_has_too_few_rows(r) || is_unseen(r, k)) return NF_TOO_FEW_ROWS;
  if (nf_conditions_mean_nothing(&sample->view) && !nf_block_fit_is_exact(fit))
    return NF_UNIDENTIFIED;
  if (own != NF_OK) return own;
  bool unsettled = solution.unsettled && solution.unsettled[b];
  if (fit->basis.unidentified[k] && !unsettled) return NF_UNIDENTIFIED;
  if (unsettled || isnan(beta[k]) || fit->failed || (r->effects && r->effects->unsettled))
    return NF_NOT_CONVERGED;
  if (nf_block_fit_is_exact(fit)) return NF_EXACT_FIT;
  return is_held_by_a_limit(&r->feasible, beta, k) ? NF_AT_BOUND : NF_OK;
}

/* An effect shares the trouble of any parameter that moves it. `statuses` is [θ]. */
static nf_status effect_status(const nf_residuals *r, nf_solution solution, const uint8_t *statuses,
                               size_t e) {
  if (nf_has_too_few_rows(r)) return NF_TOO_FEW_ROWS;
  nf_status status = solution.effect_status ? solution.effect_status[r->about->first_effect + e]
                                            : r->effects->status[e];
  const double *slopes = nf_effect_slopes(r, e);
  for (int k = 0; status == NF_OK && k < r->parameters; k++) {
    nf_status theirs = statuses[r->about->labels[k].slot];
    if (slopes[k] != 0 && nf_is_troubled(theirs)) status = theirs;
  }
  return status;
}

bool nf_estimate_from(nf_solution solution, nf_arena *arena, nf_estimate *estimate,
                      nf_error *error) {
  const nf_sample *sample = estimate->sample;
  const nf_game_view *view = &sample->view;
  double *theta = nf_theta_of(view, &sample->system, solution.beta, solution.effect_offset, arena);
  const double *effects =
      solution.system == &sample->system || nf_effect_total(solution.system) == 0
          ? theta
          : nf_theta_of(view, solution.system, solution.beta, solution.effect_offset, arena);
  double *values = theta ? NF_CLONE(arena, double, theta, view->game->theta_size) : NULL;
  uint8_t *status = NF_NEW(arena, uint8_t, view->game->theta_size);
  if (!nf_arena_ok(arena, error) || !values) return false;
  for (size_t b = 0; b < sample->system.count; b++) {
    const nf_residuals *r = &sample->residuals[b];
    for (int k = 0; k < r->parameters; k++) {
      size_t slot = r->about->labels[k].slot;
      values[slot] = is_unseen(r, k) ? NAN : solution.beta[nf_column_of(&sample->system, b, k)];
      status[slot] = (uint8_t)column_status(sample, solution, b, k);
    }
    for (size_t e = 0; e < r->about->effect_count; e++) {
      size_t slot = r->about->effects[e].slot;
      if (!isnan(theta[slot])) theta[slot] = effects[slot];
      status[slot] = (uint8_t)effect_status(r, solution, status, e);
      values[slot] = status[slot] == NF_TOO_FEW_ROWS ? NAN : theta[slot];
    }
  }
  nf_theta_seal(view->game, theta);
  estimate->theta = theta;
  estimate->values = values;
  estimate->status = status;
  return true;
}

/* Where the estimate shows none, the one that its forecasts use. */
static double value_of(const nf_estimate *estimate, const nf_label *label) {
  double value = estimate->values[label->slot];
  if (isnan(value)) value = estimate->theta[label->slot];
  return isnan(value) ? fmin(fmax(0, label->min), label->max) : value;
}

bool nf_solution_of(const nf_estimate *estimate, nf_arena *arena, nf_solution *solution,
                    nf_error *error) {
  const nf_system *system = &estimate->sample->system;
  double *beta = NF_NEW(arena, double, system->columns);
  double *offset = NF_NEW(arena, double, nf_effect_total(system));
  uint8_t *status = NF_NEW(arena, uint8_t, system->columns);
  uint8_t *effect_status = NF_NEW(arena, uint8_t, nf_effect_total(system));
  if (!nf_arena_ok(arena, error)) return false;
  for (size_t b = 0; b < system->count; b++) {
    const nf_residuals *r = system->blocks[b].rows;
    double *own = beta + nf_offset_of(system, b);
    nf_fill(own, NAN, system->blocks[b].block.columns);
    for (int k = 0; k < r->parameters; k++) {
      uint8_t theirs = estimate->status[r->about->labels[k].slot];
      own[k] = value_of(estimate, &r->about->labels[k]);
      status[nf_column_of(system, b, k)] = nf_is_troubled(theirs) ? theirs : NF_OK;
    }
    for (size_t e = 0, at = r->about->first_effect; e < r->about->effect_count; e++, at++) {
      offset[at] = value_of(estimate, &r->about->effects[e]) - nf_effect_value(r, own, NULL, e);
      effect_status[at] = estimate->status[r->about->effects[e].slot];
    }
  }
  *solution = (nf_solution){system, beta, offset, status, effect_status, NULL};
  return true;
}

bool nf_infer(const nf_request *request, nf_solution solution, const nf_intervals *intervals,
              const nf_uncertainty *uncertainties, const nf_shared_draws *earlier, nf_arena *arena,
              nf_inference *inference, nf_error *error) {
  const nf_procedure *procedure = request->procedure;
  const nf_system *system = solution.system;
  *inference = (nf_inference){&intervals->dispersion, .intervals = intervals};
  if (earlier &&
      !(inference->draws = nf_share_draws(system, uncertainties, earlier, intervals->size, arena)))
    return nf_out_of_memory(error);
  if (!request->resample || nf_stored_count(system, procedure->resampling) == 0) return true;
  inference->resampled = nf_draw_replicates(system, uncertainties, earlier, procedure->resampling,
                                            &procedure->engine, &procedure->parallel, arena, error);
  return inference->resampled &&
         (nf_scatter_effects(system, solution.effect_offset, intervals->effect_noise,
                             procedure->resampling.seed, inference->resampled) ||
          nf_out_of_memory(error));
}
