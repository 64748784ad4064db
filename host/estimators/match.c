/* The parameters that forecast the training rounds best. Its variants are the shrinkages. */
#include <math.h>
#include <string.h>

#include "estimators/decision_fit.h"
#include "estimators/estimator.h"
#include "estimators/match/influence.h"
#include "estimators/match/shrinkage.h"
#include "estimators/status.h"
#include "model/errors.h"
#include "regress/layout.h"

static bool score_path(const nf_request *request, const nf_fold_scorer *scorer, nf_search *match,
                       nf_arena *arena, nf_estimate *estimate, nf_error *error) {
  estimate->shrinkage.path = NF_NEW(arena, const double *, NF_SHRINKAGES);
  for (size_t s = 0; s < NF_SHRINKAGES && estimate->shrinkage.path; s++) {
    if (!nf_shrinkage_is_open(request->sample, s, scorer->errors)) scorer->errors[s] = NAN;
    if (isnan(scorer->errors[s]) &&
        !(request->later_errors && nf_shrinkage_is_open(request->sample, s, request->later_errors)))
      continue;
    nf_shrinkage shrinkage = nf_shrinkage_of(request->sample, s);
    if (shrinkage.weight > 0 && !nf_match_shrink(match, shrinkage, error)) return false;
    nf_estimate_adopt(estimate, &match->fit);
    if (request->later_errors)
      estimate->shrinkage.path[s] =
          NF_CLONE(arena, double, estimate->beta, request->sample->system.columns);
    if (!isnan(scorer->errors[s]) && !scorer->score(scorer, s, estimate, error)) return false;
  }
  nf_drop_lost_path(scorer->errors);
  return true;
}

static bool has_status(const nf_system *system, const nf_estimate *estimate, nf_status status) {
  for (size_t b = 0; b < system->count; b++) {
    for (int k = 0; k < nf_parameters_of(system, b); k++) {
      if (estimate->status[nf_column_of(system, b, k)] == status &&
          !system->blocks[b].basis.unidentified[k])
        return true;
    }
  }
  return false;
}

/* Why match's own intervals would not hold the truth where iv's do, or NULL. */
static const char *doubt(const nf_sample *sample, const nf_estimate *iv) {
  if (has_status(&sample->system, iv, NF_WEAK)) return "the instruments are weak";
  if (sample->equations) return "match takes the equations' estimates as known";
  if (nf_effect_total(&sample->system) > 0) return "match takes its effects from iv";
  if (has_status(&sample->system, iv, NF_UNIDENTIFIED)) return NULL;
  if (sample->game.compiled->given_instruments) return "match does not use the model's instruments";
  if (!sample->game.compiled->affine)
    return "a forecast without noise is not the mean decision in a nonlinear game";
  for (const nf_regression *r = sample->regressions; r < sample->regressions + sample->system.count;
       r++) {
    if (memchr(r->binding, true, r->observations * (size_t)r->slacks))
      return "a forecast without noise is not the mean decision where bounds bind";
  }
  return NULL;
}

/* What iv's rows cannot give a variance, match's rounds cannot either. */
static void drop_lacking(const nf_system *system, const nf_estimate *iv, nf_intervals *intervals) {
  for (size_t b = 0; b < system->count; b++) {
    if (!iv->inference.intervals->blocks[b].lacking) continue;
    intervals->blocks[b].lacking = true;
    for (size_t i = nf_offset_of(system, b);
         i < nf_column_of(system, b, nf_parameters_of(system, b)); i++) {
      if (isnan(iv->inference.dispersion->std_error[i]))
        intervals->dispersion.std_error[i] = intervals->dispersion.lower[i] =
            intervals->dispersion.upper[i] = NAN;
    }
  }
}

/* The intervals and replicates are those of the unshrunk fit. */
static bool finish(const nf_request *request, nf_search *match, nf_arena *arena,
                   nf_estimate *estimate, nf_error *error) {
  const nf_sample *sample = request->sample;
  const nf_system *system = &sample->system;
  const nf_estimate *iv = request->bases[1];
  const char *reason = doubt(sample, iv);
  nf_uncertainty *uncertainties = NF_NEW(&match->fit.arena, nf_uncertainty, system->count);
  nf_intervals *intervals = nf_intervals_create(system, arena);
  bool own = false;
  if (!nf_arena_ok(arena, error) || !nf_arena_ok(&match->fit.arena, error) ||
      (match->normal.joint && match->normal.size <= NF_MOST_JOINT_COLUMNS &&
       !nf_match_influence(match, reason ? NULL : uncertainties, intervals, &own, error)))
    return false;
  nf_estimate_adopt(estimate, &match->fit);
  if (own) drop_lacking(system, iv, intervals);
  if (own && !nf_estimate_resample(request, intervals, uncertainties, arena, estimate, error))
    return false;

  nf_shrinkage shrinkage = nf_shrinkage_of(sample, request->variant);
  estimate->details = NF_CLONE(arena, nf_shrinkage, &shrinkage, 1);
  estimate->shrinkage.weight = shrinkage.weight;
  estimate->shrinkage.unshrunk = NF_CLONE(arena, double, estimate->beta, system->columns);
  if (shrinkage.weight > 0 && !nf_match_shrink(match, shrinkage, error)) return false;
  nf_estimate_adopt(estimate, &match->fit);
  for (size_t i = 0; i < system->columns && !match->converged; i++) {
    if (estimate->status[i] == NF_OK) estimate->status[i] = NF_NOT_CONVERGED;
  }
  if (!own)
    return nf_estimate_take_intervals(
        sample, iv, "iv",
        reason ? reason : "match has no variance of its own for data of this shape or size", arena,
        estimate, error);
  return nf_estimate_take_intervals(sample, estimate, NULL, NULL, arena, estimate, error);
}

static bool start(const nf_request *request, nf_estimate *estimate, nf_search *match,
                  nf_error *error) {
  estimate->effect_offset = request->bases[1]->effect_offset;
  estimate->effect_status = request->bases[1]->effect_status;
  return nf_match_start(request->sample, request->bases[0]->beta, request->bases[1]->beta,
                        estimate->effect_offset, !request->values_only,
                        &request->procedure->parallel, match, error);
}

/* Conditions without an anchor, whose fit has failed, give neither a start nor a scale. The same
 * loss is then minimised on its own residual, unshrunk. */
static bool fit_unanchored(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                           bool *fitted, nf_error *error) {
  const nf_game *game = &request->sample->game;
  *fitted = game->compiled->anchor != NF_DECISION_ANCHOR &&
            !nf_asks_for_errors(game->compiled, NF_CONDITION_ERRORS) &&
            !nf_decision_errors_obstacle(game->compiled) &&
            nf_count_failures(request->bases[1]) > 0;
  if (!*fitted) return true;
  nf_estimate own = {0};
  *fitted = nf_fit_decisions(request, game->training_rounds, NULL, false, arena, &own, error);
  if (*fitted) *estimate = own;
  if (!*fitted) nf_estimate_free(&own);
  return *fitted || error->code == NASHFIT_BAD_INPUT;
}

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  nf_search match = {0};
  bool fitted = false;
  bool ok = fit_unanchored(request, arena, estimate, &fitted, error) &&
            (fitted || (start(request, estimate, &match, error) &&
                        finish(request, &match, arena, estimate, error)));
  nf_linearised_free(&match.fit);
  return ok;
}

static bool score_variants(const nf_request *request, const nf_fold_scorer *scorer, nf_arena *arena,
                           nf_estimate *estimate, nf_error *error) {
  nf_search match = {0};
  bool fitted = false;
  bool ok = fit_unanchored(request, arena, estimate, &fitted, error);
  if (fitted) nf_fill(scorer->errors + 1, NAN, NF_SHRINKAGES - 1);
  ok = ok && (fitted ? scorer->score(scorer, 0, estimate, error)
                     : start(request, estimate, &match, error) &&
                           score_path(request, scorer, &match, arena, estimate, error));
  nf_linearised_free(&match.fit);
  return ok;
}

static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  (void)sample;
  NF_SET(draft->result->run, match_shrinkage, estimate->shrinkage.weight);
  if (estimate->shrinkage.weight > 0)
    draft->result->run->match_target =
        ((const nf_shrinkage *)estimate->details)->to_zero ? "zero" : "common";
}

const nf_method nf_match = {fit,
                            record,
                            .stage = "match",
                            .variants = NF_SHRINKAGES,
                            .resamples = true,
                            .base_replicates = NF_USES_REPLICATES,
                            .score_variants = score_variants,
                            .robust = true};
