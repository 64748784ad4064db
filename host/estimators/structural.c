/* The parameters themselves: by the method of moments, on all rounds, and never shrunk. */
#include <stdlib.h>

#include "estimators/assumptions.h"
#include "estimators/moment_record.h"
#include "regress/layout.h"

/* All rounds, less the rows that lack an instrument. Where only the held-out ones admit no fit, the
 * request's own rounds stand in. */
static bool take_sample(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                        nf_moment_findings *found, nf_error *error) {
  const nf_game *game = &request->sample->game;
  for (size_t rounds = game->panel->rounds;; rounds = game->training_rounds) {
    const bool *fitted = nf_rows_with_instruments(game, rounds, arena, &found->lacking);
    if (fitted && found->lacking == 0 && rounds == game->training_rounds) return true;
    if (!estimate->own_sample) estimate->own_sample = calloc(1, sizeof(nf_sample));
    if (!fitted || !estimate->own_sample) return nf_out_of_memory(error);
    nf_sample_free(estimate->own_sample);
    if (nf_sample_select(request->sample, rounds, fitted, &request->procedure->parallel,
                         estimate->own_sample, error))
      break;
    if (error->code != NASHFIT_BAD_INPUT || rounds == game->training_rounds) return false;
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
  for (size_t b = 0; b < sample->system.count && !sample->game.compiled->given_instruments; b++) {
    const nf_regression *r = &sample->regressions[b];
    bool lags = false;
    bool lost = false;
    for (int k = 0; k < r->parameters && !nf_has_too_few_rows(r); k++) {
      if (!sample->arrangement->lags_a_decision[r->about->labels[k].id]) continue;
      lags = true;
      lost |= found->stages[b].too_few &&
              estimate->status[nf_column_of(&sample->system, b, k)] == NF_UNIDENTIFIED;
    }
    balance += lost ? 1 : -(long)lags;
  }
  return balance > 0;
}

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  nf_moment_findings *found = NF_NEW(arena, nf_moment_findings, 1);
  nf_moment_options options = {NF_EXOGENOUS_INSTRUMENTS, .fixed_weights = true,
                               .tests_noise = true};
  estimate->details = found;
  if (!found) return nf_out_of_memory(error);
  if (!take_sample(request, arena, estimate, found, error) ||
      !nf_fit_moments(request, estimate->sample, options, arena, estimate, found, error))
    return false;
  options.set = NF_OWN_LAG_INSTRUMENTS;
  return !lacks_exogenous_lags(estimate, found) ||
         nf_fit_moments(request, estimate->sample, options, arena, estimate, found, error);
}

static void record(const nf_sample *training, const nf_estimate *estimate, const nf_draft *draft) {
  (void)training;
  const nf_moment_findings *found = estimate->details;
  pb_structural *facts = draft->result->structural =
      nf_message_new(draft->arena, NF_TYPE(structural));
  if (!facts) return;
  NF_SET(facts, rounds, (uint32_t)estimate->sample->game.training_rounds);
  NF_SET(facts, rows, (uint32_t)found->rows);
  NF_SET(facts, censored_rows, (uint32_t)found->censored);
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
