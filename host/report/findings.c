#include "report/findings.h"

#include <string.h>

#include "base/number.h"

enum { MOST_COALITIONS = 8 };

static void compare_with_baselines(const nf_view *view, const char *lead, nf_text *out) {
  const pb_metric *own = nf_view_overall(view, lead);
  const pb_metric *rival = NULL;
  for (size_t b = 0; b < NF_BASELINES; b++) {
    const pb_metric *row = nf_view_overall(view, nf_baseline_name(b));
    if (row && (!rival || row->rmse < rival->rmse)) rival = row;
  }
  if (!own || !rival) return;
  nf_text_printf(out,
                 "On the held-out rounds %s has an RMSE of %s. %s the baseline %s (each player's "
                 "%s), which has %s.\n",
                 lead, nf_format_rounded(NF_OR_NAN(own, rmse), 4).text,
                 NF_OR_NAN(own, rmse) < rival->rmse ? "That beats" : "It does not beat",
                 rival->estimator, nf_baseline_meaning(rival->estimator),
                 nf_format_rounded(rival->rmse, 4).text);
}

static void name_coalitions(const pb_result *result, nf_text *out) {
  bool asked = false;
  for (size_t i = 0; i < result->model->n_estimators; i++) {
    const nf_estimator *estimator = nf_estimator_find(result->model->estimators[i]);
    asked |= estimator && estimator->method->forms_coalitions;
  }
  if (asked && result->n_coalitions == 0)
    nf_text_add(out, "No player has partners, so the correlated estimators equal their bases.\n");
  size_t count = 0;
  for (; count < result->n_coalitions &&
         strcmp(result->coalitions[count]->estimator, result->coalitions[0]->estimator) == 0;
       count++) {
    const pb_coalition *coalition = result->coalitions[count];
    for (size_t i = 0; count < MOST_COALITIONS && i < coalition->n_members; i++) {
      nf_text_add(out, i == 1      ? " with "
                       : i > 1     ? ", "
                       : count > 0 ? "; "
                                   : "Pseudo-coalitions, with their correlations: ");
      nf_text_add(out, coalition->members[i]);
      if (i > 0 && !isnan(coalition->correlation[i]))
        nf_text_printf(out, " (%s)", nf_format_rounded(coalition->correlation[i], 2).text);
    }
  }
  if (count > MOST_COALITIONS) nf_text_printf(out, "; and %zu more", count - MOST_COALITIONS);
  if (count > 0) nf_text_add(out, ".\n");
}

static void explain_best(const pb_result *result, nf_text *out) {
  const char *best = result->run->best;
  const pb_validation *own = NULL;
  const pb_validation *rivals[2] = {NULL, NULL}; /* the next estimator, and the better baseline */
  for (size_t i = 0; best && i < result->n_validation; i++) {
    const pb_validation *row = result->validation[i];
    const pb_validation **rival = &rivals[nf_is_baseline(row->estimator)];
    if (strcmp(row->estimator, best) == 0) {
      own = row;
    } else if (row->has_rmse && (!*rival || row->rmse < (*rival)->rmse)) {
      *rival = row;
    }
  }
  if (!own || !rivals[0] || !rivals[1]) return;
  nf_text_printf(out,
                 "best is %s, which forecast best in cross-validation within the training rounds: "
                 "an RMSE of %s, against %s for %s.",
                 best, nf_format_rounded(own->rmse, 4).text,
                 nf_format_rounded(rivals[0]->rmse, 4).text, rivals[0]->estimator);
  if (!(own->rmse < rivals[1]->rmse)) {
    nf_text_printf(out, " There it did not beat the baseline %s (%s).", rivals[1]->estimator,
                   nf_format_rounded(rivals[1]->rmse, 4).text);
  }
  nf_text_char(out, '\n');
}

static void qualify_intervals(const nf_view *view, nf_text *out) {
  const pb_result *result = view->result;
  if (nf_replicates_of(result, nf_replicate_lender()->name)) {
    nf_text_add(out,
                "The intervals of cfgls and bagging show sampling noise only. They do not cover "
                "the bias that noisy decisions give "
                "the paper's estimators; iv's do, given good instruments.\n");
  }
  const pb_first_stage *weakest = NULL;
  for (size_t i = 0; i < result->n_first_stages; i++) {
    if (result->first_stages[i]->has_strength &&
        (!weakest || result->first_stages[i]->strength < weakest->strength))
      weakest = result->first_stages[i];
  }
  if (weakest)
    nf_text_printf(out, "iv's weakest first stage is %s's, with an F of %s.\n", weakest->player,
                   nf_format_rounded(weakest->strength, 3).text);
}

static void describe_regret(const pb_result *result, nf_text *out) {
  const pb_regret *worst = NULL;
  double forgone = 0;
  double distance = 0;
  double rows = 0;
  for (size_t i = 0; i < result->n_regrets; i++) {
    const pb_regret *own = result->regrets[i];
    forgone += own->rows * own->mean_forgone;
    distance += own->rows * own->mean_distance;
    rows += own->rows;
    if (!worst || own->mean_forgone > worst->mean_forgone) worst = own;
  }
  if (!worst || rows == 0) return;
  nf_text_printf(out,
                 "On average a decision lies %s from its best response, and forgoes %s of utility; "
                 "%s forgoes most, %s.\n",
                 nf_format_rounded(distance / rows, 3).text,
                 nf_format_rounded(forgone / rows, 3).text, worst->player,
                 nf_format_rounded(worst->mean_forgone, 3).text);
}

void nf_view_findings(const nf_view *view, nf_text *out) {
  if (view->parameters == 0) return;
  explain_best(view->result, out);
  compare_with_baselines(view, nf_view_estimate(view, view->lead, 0)->estimator, out);
  qualify_intervals(view, out);
  describe_regret(view->result, out);
  name_coalitions(view->result, out);
}
