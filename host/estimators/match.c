/* The parameters that forecast the training rounds best. Its variants are the shrinkages. */
#include <math.h>
#include <string.h>

#include "estimators/decision_fit.h"
#include "estimators/estimator.h"
#include "estimators/match/influence.h"
#include "estimators/match/shrinkage.h"
#include "estimators/solution.h"
#include "model/errors.h"
#include "regress/layout.h"

/* match's search, with the effects that it takes from iv. */
typedef struct {
  nf_search search;
  nf_solution iv;
} matcher;

static nf_solution solution_of(const matcher *m) {
  return (nf_solution){m->iv.system,         m->search.fit.beta,  m->iv.effect_offset,
                       m->search.fit.status, m->iv.effect_status, NULL};
}

static bool score_path(const nf_request *request, const nf_fold_scorer *scorer, matcher *m,
                       nf_arena *arena, nf_estimate *estimate, nf_error *error) {
  const nf_sample *sample = request->sample;
  estimate->shrinkage.path = NF_NEW(arena, const double *, NF_SHRINKAGES);
  for (size_t s = 0; s < NF_SHRINKAGES && estimate->shrinkage.path; s++) {
    if (!nf_shrinkage_is_open(sample, s, scorer->errors)) scorer->errors[s] = NAN;
    if (isnan(scorer->errors[s]) &&
        !(request->later_errors && nf_shrinkage_is_open(sample, s, request->later_errors)))
      continue;
    nf_shrinkage shrinkage = nf_shrinkage_of(sample, s);
    if (shrinkage.weight > 0 && !nf_match_shrink(&m->search, shrinkage, error)) return false;
    estimate->shrinkage.path[s] = estimate->theta =
        nf_theta_of(&sample->view, &sample->system, m->search.fit.beta, m->iv.effect_offset, arena);
    if (!nf_arena_ok(arena, error) ||
        (!isnan(scorer->errors[s]) && !scorer->score(scorer, s, estimate, error)))
      return false;
  }
  nf_drop_lost_path(scorer->errors);
  return true;
}

/* In a column that the rows themselves would determine. */
static bool has_status(nf_solution solution, nf_status status) {
  const nf_system *system = solution.system;
  for (size_t b = 0; b < system->count; b++) {
    for (int k = 0; k < nf_parameters_of(system, b); k++) {
      if (solution.status[nf_column_of(system, b, k)] == status &&
          !system->blocks[b].basis.unidentified[k])
        return true;
    }
  }
  return false;
}

/* Why match's own intervals would not hold the truth where iv's do, or NULL. */
static const char *reason_to_borrow(const nf_sample *sample, nf_solution iv) {
  if (has_status(iv, NF_WEAK)) return "the instruments are weak";
  if (sample->equations) return "match takes the equations' estimates as known";
  if (nf_effect_total(&sample->system) > 0) return "match takes its effects from iv";
  if (has_status(iv, NF_UNIDENTIFIED)) return NULL;
  if (sample->view.game->compiled->given_instruments)
    return "match does not use the model's instruments";
  if (!sample->view.game->compiled->affine)
    return "a forecast without noise is not the mean decision in a nonlinear game";
  for (const nf_residuals *r = sample->residuals; r < sample->residuals + sample->system.count;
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
    for (int k = 0; k < nf_parameters_of(system, b); k++) {
      size_t i = nf_about(system, b)->labels[k].slot;
      if (isnan(iv->inference.dispersion->std_error[i]))
        intervals->dispersion.std_error[i] = intervals->dispersion.lower[i] =
            intervals->dispersion.upper[i] = NAN;
    }
  }
}

/* The intervals and replicates are those of the unshrunk fit. */
static bool finish(const nf_request *request, matcher *m, nf_arena *arena, nf_estimate *estimate,
                   nf_error *error) {
  const nf_sample *sample = request->sample;
  const nf_system *system = &sample->system;
  const nf_estimate *iv = request->bases[1];
  nf_search *match = &m->search;
  const char *reason = reason_to_borrow(sample, m->iv);
  nf_uncertainty *uncertainties = NF_NEW(&match->fit.arena, nf_uncertainty, system->count);
  nf_intervals *intervals = nf_intervals_create(system, sample->view.game->theta_size, arena);
  nf_estimate unshrunk = {.sample = sample};
  bool own = false;
  if (!nf_arena_ok(arena, error) || !nf_arena_ok(&match->fit.arena, error) ||
      (match->normal.joint && match->normal.size <= NF_MOST_JOINT_COLUMNS &&
       !nf_match_influence(match, reason ? NULL : uncertainties, intervals, &own, error)) ||
      !nf_estimate_from(solution_of(m), arena, &unshrunk, error))
    return false;
  if (own) drop_lacking(system, iv, intervals);
  if (own && !nf_infer(request, solution_of(m), intervals, uncertainties, NULL, arena,
                       &estimate->inference, error))
    return false;

  nf_shrinkage shrinkage = nf_shrinkage_of(sample, request->variant);
  estimate->details = NF_CLONE(arena, nf_shrinkage, &shrinkage, 1);
  estimate->shrinkage.weight = shrinkage.weight;
  estimate->shrinkage.unshrunk = NF_CLONE(arena, nf_estimate, &unshrunk, 1);
  if (shrinkage.weight > 0 && !nf_match_shrink(match, shrinkage, error)) return false;
  for (size_t i = 0; i < system->columns && !match->converged; i++) {
    if (match->fit.status[i] == NF_OK) match->fit.status[i] = NF_NOT_CONVERGED;
  }
  if (!reason) reason = "match has no variance of its own for data of this shape or size";
  return nf_estimate_from(solution_of(m), arena, estimate, error) &&
         (own || nf_estimate_borrow(iv, "iv", reason, arena, estimate, error));
}

static bool start(const nf_request *request, matcher *m, nf_error *error) {
  const nf_sample *sample = request->sample;
  return nf_solution_of(request->bases[1], &m->search.fit.arena, &m->iv, error) &&
         nf_match_start(sample, request->bases[0]->coefficients, m->iv.beta, m->iv.effect_offset,
                        request->values_only ? nf_fold_effort(sample) : NF_FULL_EFFORT,
                        &request->procedure->parallel, &m->search, error);
}

/* Conditions without an anchor, whose fit has failed, give neither a start nor a scale. The same
 * loss is then minimised on its own residual, unshrunk. */
static bool fit_unanchored(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                           bool *fitted, nf_error *error) {
  const nf_game_view *view = &request->sample->view;
  *fitted = view->game->compiled->anchor != NF_DECISION_ANCHOR &&
            !nf_asks_for_errors(view->game->compiled, NF_CONDITION_ERRORS) &&
            !nf_decision_errors_obstacle(view->game->compiled) &&
            nf_count_failures(request->bases[1]) > 0;
  if (!*fitted) return true;
  nf_estimate own = {0};
  *fitted = nf_fit_decisions(request, view->rounds, nf_all_starts(NULL), arena, &own, error);
  if (*fitted) *estimate = own;
  if (!*fitted) nf_estimate_free(&own);
  return *fitted || error->code == NASHFIT_BAD_INPUT;
}

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  matcher match = {0};
  bool fitted = false;
  bool ok = fit_unanchored(request, arena, estimate, &fitted, error) &&
            (fitted ||
             (start(request, &match, error) && finish(request, &match, arena, estimate, error)));
  nf_linearised_free(&match.search.fit);
  return ok;
}

static bool score_variants(const nf_request *request, const nf_fold_scorer *scorer, nf_arena *arena,
                           nf_estimate *estimate, nf_error *error) {
  matcher match = {0};
  bool fitted = false;
  bool ok = fit_unanchored(request, arena, estimate, &fitted, error);
  if (fitted) nf_fill(scorer->errors + 1, NAN, NF_SHRINKAGES - 1);
  ok = ok && (fitted ? scorer->score(scorer, 0, estimate, error)
                     : start(request, &match, error) &&
                           score_path(request, scorer, &match, arena, estimate, error));
  nf_linearised_free(&match.search.fit);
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
