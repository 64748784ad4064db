/* The parameters themselves: by the method of moments, on all rounds, and never shrunk. */
#include <stdlib.h>

#include "base/number.h"
#include "estimators/assumptions.h"
#include "estimators/decision_fit.h"
#include "estimators/efficient/adopt.h"
#include "estimators/equations/with_game.h"
#include "estimators/moment_record.h"
#include "estimators/placing.h"
#include "inference/robust/player_effects.h"
#include "model/errors.h"
#include "moments/instrument_choice.h"
#include "regress/layout.h"

/* Gives an estimate that is being made findings of its own, to add to. */
static nf_moment_findings *findings_of(nf_estimate *estimate, nf_arena *arena) {
  nf_moment_findings *found = NF_CLONE(arena, nf_moment_findings, estimate->moments, 1);
  if (found) estimate->moments = found;
  return found;
}

static bool explain(const char *reason, const char *caveat, nf_arena *arena, nf_estimate *estimate,
                    nf_error *error) {
  nf_moment_findings *found = findings_of(estimate, arena);
  if (!found) return nf_out_of_memory(error);
  found->errors_reason = reason;
  found->caveat = caveat;
  return true;
}

/* All of them; but where it holds the equations' values, those that gave them. */
static size_t rounds_of(const nf_game_view *view) {
  return view->held ? view->rounds : view->game->panel->rounds;
}

/* All rounds, less the rows that lack an instrument. Where only the held-out ones admit no fit, the
 * request's own rounds stand in. */
static bool take_sample(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                        nf_moment_findings *found, nf_error *error) {
  const nf_game_view *view = &request->sample->view;
  for (size_t rounds = rounds_of(view);; rounds = view->rounds) {
    const bool *fitted = nf_rows_with_instruments(view, rounds, arena, &found->lacking);
    if (fitted && found->lacking == 0 && rounds == view->rounds) return true;
    if (!estimate->own_sample) estimate->own_sample = calloc(1, sizeof(nf_sample));
    if (!fitted || !estimate->own_sample) return nf_out_of_memory(error);
    nf_sample_free(estimate->own_sample);
    if (nf_sample_select(request->sample, rounds, fitted, &request->procedure->parallel,
                         estimate->own_sample, error))
      break;
    if (error->code != NASHFIT_BAD_INPUT || rounds == view->rounds) return false;
    found->refusal = nf_arena_string(arena, error->message);
  }
  estimate->sample = estimate->own_sample;
  return true;
}

static bool fit_conditions(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                           nf_error *error) {
  nf_moment_findings *found = NF_NEW(arena, nf_moment_findings, 1);
  nf_moment_options options = {NF_EXOGENOUS_INSTRUMENTS, .fixed_weights = true,
                               .tests_model = true};
  if (!found) return nf_out_of_memory(error);
  if (!take_sample(request, arena, estimate, found, error)) return false;
  const nf_sample *sample = estimate->sample;
  if (request->like) options.set = request->like->moments->set;
  return (request->like ||
          nf_choose_instrument_set(&sample->view, sample->arrangement, sample->residuals,
                                   &request->procedure->parallel, &options.set, error)) &&
         nf_fit_moments(request, sample, options, arena, estimate, found, error);
}

/* Starts from the conditions' fit, unless they have no anchor. Weak instruments can put that where
 * every equilibrium is on a bound, so least squares on the conditions is the next start. */
static bool fit_decisions(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                          nf_error *error) {
  const nf_sample *sample = request->sample;
  size_t rounds = rounds_of(&sample->view);
  if (sample->view.game->compiled->anchor == NF_NO_ANCHOR)
    return nf_fit_decisions(request, rounds, nf_all_starts(NULL), arena, estimate, error);
  nf_request brief = *request;
  nf_moment_findings *unused = NF_NEW(arena, nf_moment_findings, 1);
  brief.values_only = true;
  if (!nf_arena_ok(arena, error) ||
      !nf_fit_moments(&brief, sample,
                      (nf_moment_options){NF_OWN_LAG_INSTRUMENTS, .fixed_weights = true}, arena,
                      estimate, unused, error))
    return false;
  const double *instrumented = nf_count_failures(estimate) > 0 ? NULL : estimate->theta;
  const double *plain = nf_least_squares_theta(&sample->view, &sample->system, arena);
  if (!nf_fit_decisions(request, rounds, nf_all_starts(instrumented ? instrumented : plain), arena,
                        estimate, error))
    return false;
  if (!instrumented || nf_count_failures(estimate) == 0) return true;
  nf_estimate other = {0};
  bool fitted = nf_fit_decisions(request, rounds, nf_near_start(plain), arena, &other, error);
  bool better = fitted && nf_count_failures(&other) < nf_count_failures(estimate);
  nf_estimate_free(better ? estimate : &other);
  if (better) *estimate = other;
  return fitted || error->code == NASHFIT_BAD_INPUT;
}

/* Fits the decisions too, into `other`. They are better than conditions that failed for want of a
 * decision as their anchor, or that are less likely: `*reason` then says which. */
static bool try_decisions(const nf_request *request, const nf_estimate *conditions, nf_arena *arena,
                          nf_estimate *other, const char **reason, nf_error *error) {
  const nf_game_view *view = &conditions->sample->view;
  size_t failures = nf_count_failures(conditions);
  bool unanchored = view->game->compiled->anchor == NF_DATA_ANCHOR && failures > 0;
  bool likelier = false;
  *reason = NULL;
  if (!nf_fit_decisions(request, rounds_of(view),
                        (unanchored ? nf_all_starts : nf_near_start)(conditions->theta), arena,
                        other, error))
    return error->code == NASHFIT_BAD_INPUT;
  if (unanchored && nf_count_failures(other) < failures)
    *reason = "the conditions cannot determine the parameters";
  else if ((request->rough || nf_count_failures(other) <= failures) &&
           !nf_decisions_are_likelier(conditions, other, request->rough, &likelier))
    return nf_out_of_memory(error);
  /* Least squares would give a lagged decision what lasts in a player's noise. */
  likelier = likelier &&
             !nf_rejected_player_effects(other->inference.intervals, other->sample->system.count);
  if (likelier) *reason = "that is likelier than noise in the conditions";
  return true;
}

/* Scoring is dear where rows are censored, and most dear for the wrong placing, so a rough fit must
 * win first. */
static bool weigh_decisions(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                            nf_error *error) {
  nf_request trial = *request;
  nf_estimate other = {0};
  const char *reason = NULL;
  trial.rough = estimate->moments->censored > 0 && nf_count_failures(estimate) == 0;
  bool ok = try_decisions(&trial, estimate, arena, &other, &reason, error);
  if (ok && reason && trial.rough) {
    nf_estimate_free(&other);
    other = (nf_estimate){0};
    ok = try_decisions(request, estimate, arena, &other, &reason, error);
  }
  nf_estimate_free(ok && reason ? estimate : &other);
  if (!ok || !reason) return ok;
  *estimate = other;
  return explain(reason, NULL, arena, estimate, error);
}

static bool fit_in_one_step(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                            nf_error *error) {
  const nf_compiled_model *compiled = request->sample->view.game->compiled;
  if (request->like)
    return request->like->sample->view.decision_errors
               ? nf_fit_decisions(request, request->like->sample->view.rounds,
                                  nf_near_start(request->start), arena, estimate, error)
               : fit_conditions(request, arena, estimate, error);
  if (nf_asks_for_errors(compiled, NF_DECISION_ERRORS))
    return fit_decisions(request, arena, estimate, error);
  const char *obstacle = nf_decision_errors_obstacle(compiled);
  if (compiled->model->has_errors) return fit_conditions(request, arena, estimate, error);
  if (compiled->anchor != NF_NO_ANCHOR)
    return fit_conditions(request, arena, estimate, error) &&
           (request->values_only || !nf_placing_may_matter(estimate) ||
            weigh_decisions(request, arena, estimate, error));
  nf_estimate blank = *estimate;
  if (!obstacle && fit_decisions(request, arena, estimate, error))
    return explain("every term of the conditions has a parameter", NULL, arena, estimate, error);
  if (!obstacle && error->code != NASHFIT_BAD_INPUT) return false;
  const char *caveat = nf_arena_printf(arena,
                                       "Every term of the conditions has a parameter, so their "
                                       "minimum may mean nothing, and `errors: "
                                       "decision` is not possible: %s.",
                                       obstacle ? obstacle : error->message);
  nf_estimate_free(estimate);
  *estimate = blank;
  return fit_conditions(request, arena, estimate, error) &&
         explain(NULL, caveat, arena, estimate, error);
}

static bool fit_game(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                     nf_error *error) {
  const pb_model *model = request->sample->view.game->compiled->model;
  return fit_in_one_step(request, arena, estimate, error) &&
         (model->gmm->steps == 1 || (model->gmm->joint && model->n_equations > 0) ||
          nf_take_second_step(request, arena, estimate, error));
}

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  if (!request->sample->equations) return fit_game(request, arena, estimate, error);
  const char *refusal = NULL;
  if (!nf_fit_with_equations(request, fit_game, arena, estimate, &refusal, error)) return false;
  nf_moment_findings *found = findings_of(estimate, arena);
  if (found) found->refusal = refusal;
  return nf_arena_ok(arena, error);
}

static char *describe_law(const nf_law_parts *law, nf_arena *arena) {
  bool uneven = nf_is_uneven(law);
  return nf_arena_printf(arena, "%s%s%s%s", law->mixture ? "a mixture of normals" : "a normal law",
                         uneven ? " whose spread differs between rows" : "",
                         uneven && law->group ? "," : "",
                         law->of_effects ? " with effects that are integrated out"
                         : law->group    ? " with a shock that rivals share"
                                         : "");
}

static void record(const nf_sample *training, const nf_estimate *estimate, const nf_draft *draft) {
  (void)training;
  const nf_moment_findings *found = estimate->moments;
  pb_structural *facts = draft->result->structural =
      nf_message_new(draft->arena, NF_TYPE(structural));
  if (!facts) return;
  NF_SET(facts, rounds, (uint32_t)estimate->sample->view.rounds);
  NF_SET(facts, rows, (uint32_t)found->rows);
  NF_SET(facts, censored_rows, (uint32_t)found->censored);
  bool of_decisions = estimate->sample->view.decision_errors;
  NF_SET(facts, errors, of_decisions ? NF_DECISION_ERRORS : NF_CONDITION_ERRORS);
  if (nf_law_is_wide(&found->law)) facts->noise_law = describe_law(&found->law, draft->arena);
  facts->errors_reason = (char *)found->errors_reason;
  if (found->caveat) nf_draft_warn(draft, "%s", found->caveat);
  if (!of_decisions || estimate->sample->view.game->compiled->given_instruments)
    facts->first_stages = nf_record_instruments(estimate, draft, &facts->n_first_stages);
  if (found->refusal)
    nf_draft_warn(draft,
                  "%s is fitted on the training rounds alone, since the others admit no fit: %s.",
                  found->name, found->refusal);
  nf_warn_of_instruments(estimate, draft);
  nf_warn_of_assumptions(estimate, draft);
}

const nf_method nf_structural = {
    fit, record, .stage = "structural", .resamples = true, .whole_sample = true, .robust = true};
