/* The parameters themselves: by the method of moments, on all rounds, and never shrunk. */
#include <stdlib.h>

#include "base/number.h"
#include "estimators/assumptions.h"
#include "estimators/decision_fit.h"
#include "estimators/disagreement.h"
#include "estimators/efficient/adopt.h"
#include "estimators/equations/with_game.h"
#include "estimators/moment_record.h"
#include "model/errors.h"
#include "regress/layout.h"

/* Beyond this many values that move each other, or players in a network, the other kind of error is
 * not tried unasked. */
enum { MOST_COMPARED = 100, LARGEST_COMPARED_ROUND = 1000 };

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

/* Whether the lags of the exogenous columns leave a lagged decision's parameter unidentified in
 * most of the blocks that have one. */
static bool lacks_exogenous_lags(const nf_estimate *estimate, const nf_moment_findings *found) {
  const nf_sample *sample = estimate->sample;
  long balance = 0;
  for (size_t b = 0; b < sample->system.count && !sample->view.game->compiled->given_instruments;
       b++) {
    const nf_residuals *r = &sample->residuals[b];
    bool lags = false;
    bool lost = false;
    for (int k = 0; k < r->parameters && !nf_has_too_few_rows(r); k++) {
      if (!sample->arrangement->lags_a_decision[r->about->labels[k].id]) continue;
      lags = true;
      lost |=
          found->stages[b].too_few && estimate->status[r->about->labels[k].slot] == NF_UNIDENTIFIED;
    }
    balance += lost ? 1 : -(long)lags;
  }
  return balance > 0;
}

static bool fit_conditions(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                           nf_error *error) {
  nf_moment_findings *found = NF_NEW(arena, nf_moment_findings, 1);
  nf_moment_options options = {NF_EXOGENOUS_INSTRUMENTS, .fixed_weights = true,
                               .tests_model = true};
  if (!found) return nf_out_of_memory(error);
  if (request->like) options.set = request->like->moments->set;
  if (!take_sample(request, arena, estimate, found, error) ||
      !nf_fit_moments(request, estimate->sample, options, arena, estimate, found, error))
    return false;
  options.set = NF_OWN_LAG_INSTRUMENTS;
  return request->like || !lacks_exogenous_lags(estimate, found) ||
         nf_fit_moments(request, estimate->sample, options, arena, estimate, found, error);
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

static const char *describe(nf_disagreement found, nf_arena *arena) {
  bool owned = found.owner && *found.owner != '(';
  return nf_arena_printf(
      arena,
      "Where the noise is matters: %.60s%s%.60s is %s with errors in the conditions, as shown, and "
      "%s with errors in the decisions%s. If a decision is the equilibrium plus noise, give "
      "`errors: "
      "decision`; otherwise `errors: condition` ends this warning.",
      found.name, owned ? " of " : "", owned ? found.owner : "",
      nf_format_rounded(found.values[0], 4).text, nf_format_rounded(found.values[1], 4).text,
      found.count > 1 ? ", and other parameters differ too" : "");
}

/* Fits the decisions too. They take the place of conditions that failed for want of a decision as
 * their anchor, unless that would drop the model's instruments. Otherwise they only tell whether
 * the choice matters. */
static bool weigh_decisions(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                            nf_error *error) {
  const nf_sample *sample = estimate->sample;
  const nf_compiled_model *compiled = sample->view.game->compiled;
  bool may_replace = compiled->anchor == NF_DATA_ANCHOR && !compiled->given_instruments;
  size_t failures = may_replace ? nf_count_failures(estimate) : 0;
  nf_request second = *request;
  second.resample &= failures > 0;
  nf_estimate other = {0};
  bool fitted = nf_fit_decisions(&second, rounds_of(&sample->view),
                                 (failures == 0 ? nf_near_start : nf_all_starts)(estimate->theta),
                                 arena, &other, error);
  if (fitted && nf_count_failures(&other) < failures) {
    nf_estimate_free(estimate);
    *estimate = other;
    return explain("the conditions cannot determine the parameters", NULL, arena, estimate, error);
  }
  nf_disagreement found =
      fitted ? nf_find_disagreement(estimate, &other, arena) : (nf_disagreement){0};
  nf_estimate_free(&other);
  return found.name ? explain(NULL, describe(found, arena), arena, estimate, error)
                    : fitted || error->code == NASHFIT_BAD_INPUT;
}

/* Decisions that lie exactly on a kink have no noise added. */
static bool may_differ(const nf_sample *sample) {
  const nf_compiled_model *compiled = sample->view.game->compiled;
  return ((compiled->curved && !compiled->kinked) || compiled->anchor == NF_DATA_ANCHOR) &&
         (!nf_is_strategic(compiled) || nf_parameter_total(&sample->system) <= MOST_COMPARED) &&
         (!compiled->coupled || sample->view.game->panel->largest_round <= LARGEST_COMPARED_ROUND);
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
           (obstacle || !may_differ(request->sample) ||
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
                         uneven ? " whose spread differs between rows" : "", uneven && law->group ? "," : "",
                         law->group ? " with a shock that rivals share" : "");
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
  if (!of_decisions)
    facts->first_stages = nf_record_instruments(estimate, draft, &facts->n_first_stages);
  if (of_decisions && estimate->sample->view.game->compiled->given_instruments)
    nf_draft_warn(draft,
                  "With errors in the decisions, %s is least squares and does not use "
                  "`instruments`: it takes every column as exogenous.",
                  found->name);
  if (found->refusal)
    nf_draft_warn(draft,
                  "%s is fitted on the training rounds alone, since the others admit no fit: %s.",
                  found->name, found->refusal);
  nf_warn_of_instruments(estimate, draft);
  nf_warn_of_assumptions(estimate, draft);
}

const nf_method nf_structural = {
    fit, record, .stage = "structural", .resamples = true, .whole_sample = true, .robust = true};
